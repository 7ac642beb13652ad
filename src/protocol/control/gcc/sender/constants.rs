//! What §4 leaves open.

use crate::protocol::control::tuning::{constants, millis, number, switch};
use crate::protocol::model::Span;

/// What `published=1` sets: the draft acts on every report.
pub const PUBLISHED: &[(&str, f64)] = &[("least_packets", 1.0)];

constants! {
    /// The sender's constants.
    Constants of "gcc" {
        /// Takes the values of [`PUBLISHED`], and leaves out the rules that the draft lacks.
        published: bool = switch(0.0) in 0.0..=1.0,
        /// The least t_max_fb_interval for a peer that repeats its limit: two of our heartbeats.
        feedback_interval_ms: Span = millis(500.0) in 10.0..=60_000.0,
        /// t_max_fb_interval for any other peer: RFC 3550's least report interval.
        report_interval_ms: Span = millis(5000.0) in 10.0..=60_000.0,
        /// Reports are pooled until they cover this many packets, so that one loss is under 10%.
        least_packets: f64 = number(20.0) in 1.0..=10_000.0,
        /// Growth with each report until loss, if the peer sends no limit. 5% would take minutes.
        blind_growth: f64 = number(1.25) in 1.0..=10.0,
        /// The most that the rate may be over TCP's while loss lasts. The breaker trips at 10.
        tcp_multiple: f64 = number(6.0) in 1.0..=1e6,
        /// The pacer's rate over the budget. A faster one moves each frame's wait into the network.
        pacing_factor: f64 = number(1.4) in 1.0..=100.0,
        /// Long enough that a keyframe costs no picture.
        queue_limit_ms: Span = millis(100.0) in 1.0..=10_000.0,
    }
}
