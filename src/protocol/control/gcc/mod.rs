//! Google Congestion Control, as in draft-alvestrand-rtcweb-congestion-01.
//!
//! A bare "§" below means that draft. "The later draft" is draft-ietf-rmcat-gcc-02.
//! `docs/gcc.md` lists the departures from both, and the measurements behind the constants.

mod receiver;
mod sender;
#[cfg(test)]
mod tests;

pub use receiver::estimator;
