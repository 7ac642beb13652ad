//! Each breaker, tripped and just short of it.
