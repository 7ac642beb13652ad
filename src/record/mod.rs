//! The run folder and captures.
