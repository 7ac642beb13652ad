//! Congestion controllers.
