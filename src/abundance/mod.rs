//! Abundance indices from raw data.
