//! Tests of each circuit breaker, just over and just under its limit.

mod bench;
mod congestion;
mod loss;
mod timeouts;
mod variables;
