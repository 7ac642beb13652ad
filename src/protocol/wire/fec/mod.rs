//! Forward error correction with FlexFEC as browsers implement it: draft 03, whose header differs
//! from RFC 8627's.
//!
//! FEC protects packets before SRTP, after [`zero_mutable_extensions`].

mod decoder;
mod mutable;
mod repair;
#[cfg(test)]
mod tests;

pub use decoder::FecDecoder;
pub use mutable::zero_mutable_extensions;
pub use repair::{MAX_FEC_SPAN, fec_overhead, protected_ssrc, repair_payload};
