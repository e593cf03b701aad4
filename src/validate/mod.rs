//! Checks the fast backends against the reference.
