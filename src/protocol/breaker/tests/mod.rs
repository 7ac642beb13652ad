//! Each breaker, tripped and just short of it.

mod bench;
mod congestion;
mod loss;
mod timeouts;
mod variables;
