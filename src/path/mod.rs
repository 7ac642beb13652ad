//! The emulated path.
