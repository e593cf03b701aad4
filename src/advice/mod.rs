//! Applying a rule to real data.
