//! Google Congestion Control (GCC), as in draft-alvestrand-rtcweb-congestion-01: a delay-based
//! bandwidth estimator at the receiver, and a loss-based controller at the sender.
//!
//! A bare "§" below means that draft. "The later draft" is draft-ietf-rmcat-gcc-02. `docs/gcc.md`
//! lists the departures from both, and the measurements behind the constants.

mod receiver;
mod sender;
#[cfg(test)]
mod tests;

pub use receiver::estimator;
