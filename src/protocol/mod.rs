//! The protocol: RTP and RTCP as state machines, which do no I/O and read no clock.

pub mod breaker;
pub mod control;
pub mod endpoint;
pub mod model;
pub mod transport;
pub mod wire;
