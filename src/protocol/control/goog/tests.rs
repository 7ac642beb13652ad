//! Tests of `goog` in lab runs.
