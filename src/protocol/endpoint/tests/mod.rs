//! Whole-call tests: two endpoints on the test bench, in virtual time.

mod ending;
mod field;
mod flood;
mod foreign_packets;
pub mod heap;
mod junk;
mod ltr;
mod packet_feedback;
mod playout;
mod rate_limits;
mod recovery;
mod repair;
mod sending;
#[cfg(feature = "webrtc")]
mod webrtc;

use super::bench;
