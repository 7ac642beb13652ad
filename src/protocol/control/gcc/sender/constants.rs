//! The tunable constants of GCC's sender, which §4 leaves open.

use crate::protocol::control::tuning::{constants, millis, number, switch};
use crate::protocol::model::Span;

/// The preset `published=1`: the draft acts on every report.
pub const PUBLISHED: &[(&str, f64)] = &[("least_packets", 1.0)];

constants! {
    /// The sender's constants.
    Constants of "gcc" {
        /// Takes the values of [`PUBLISHED`], and leaves out the rules that the draft lacks.
        published: bool = switch(0.0) in 0.0..=1.0,
        /// The minimum t_max_fb_interval for a peer that repeats its limit. It is two of the
        /// receiver's heartbeat intervals.
        feedback_interval_ms: Span = millis(500.0) in 10.0..=60_000.0,
        /// t_max_fb_interval for any other peer: RFC 3550's minimum report interval.
        report_interval_ms: Span = millis(5000.0) in 10.0..=60_000.0,
        /// Reports are pooled until they cover this many packets, so that one loss is under 10%.
        min_packets as "least_packets": f64 = number(20.0) in 1.0..=10_000.0,
        /// The growth per report before the first loss, if the peer sends no limit. The draft's 5%
        /// would take minutes.
        startup_growth as "blind_growth": f64 = number(1.25) in 1.0..=10.0,
        /// The cap under sustained loss, as a multiple of TCP's throughput. The congestion breaker
        /// triggers at 10.
        tcp_multiple: f64 = number(6.0) in 1.0..=1e6,
        /// The pacing rate as a multiple of the budget. A higher one only moves each frame's wait
        /// into the network.
        pacing_factor: f64 = number(1.4) in 1.0..=100.0,
        /// The send queue delay above which frames are skipped. A keyframe fits within it.
        queue_limit_ms: Span = millis(100.0) in 1.0..=10_000.0,
    }
}
