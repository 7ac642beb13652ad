//! Test cases as data.
