//! Runs and suites.
