//! Fitting operating models to data.
