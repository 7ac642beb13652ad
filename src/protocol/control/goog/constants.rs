//! The tunable constants of `goog`. The defaults are libwebrtc's.

use crate::protocol::control::tuning::{constants, millis, number, switch};
use crate::protocol::model::Span;

constants! {
    /// The constants of `goog`.
    Constants of "goog" {
        /// The number of packet groups that the trendline is fitted to.
        trendline_groups: f64 = number(20.0) in 2.0..=1000.0,
        /// The factor between the trendline's slope and the value that meets the threshold.
        threshold_gain: f64 = number(4.0) in 0.0..=100.0,
        /// An overuse lowers the estimate to this fraction of the acknowledged rate.
        beta: f64 = number(0.85) in 0.1..=1.0,
        /// The relative increase per second, far from the link's capacity.
        increase: f64 = number(0.08) in 0.0..=10.0,
        /// The fraction of the target that is sent once feedback has come. Chromium's encoder leaves the rest unused.
        encoder_share: f64 = number(0.95) in 0.1..=1.0,
        /// The pacing rate as a multiple of the target.
        pacing_factor: f64 = number(1.1) in 1.0..=100.0,
        /// Packets may leave this far ahead of the pacing rate.
        burst_ms: Span = millis(40.0) in 0.0..=1000.0,
        /// The congestion window holds the target rate for the RTT plus this.
        window_ms: Span = millis(350.0) in 0.0..=1_000_000.0,
        /// Whether to probe at the start, and after a drop.
        probing: bool = switch(1.0) in 0.0..=1.0,
        /// Whether to probe every 5 s while application-limited, as browsers do for screen sharing.
        periodic_probing: bool = switch(0.0) in 0.0..=1.0,
    }
}
