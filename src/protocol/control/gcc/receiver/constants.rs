//! The tunable constants of GCC's receive-side estimator, most of which §3 leaves open.

use crate::protocol::control::tuning::{constants, millis, number, switch};
use crate::protocol::model::{Rate, Span};

/// The preset `published=1`: the draft's Q, a fixed threshold, all of R_max and no additive
/// increase. The draft gives no B, so this uses the value that its authors shipped in WebRTC.
pub const PUBLISHED: &[(&str, f64)] = &[
    ("offset_noise", 0.01),
    ("threshold_up", 0.0),
    ("hold_factor", 1.0),
    ("additive_kbps", 1e8),
    ("eta_gain", 0.0407),
];

constants! {
    /// The receiver's constants. Those of the filter and the detector are in the draft's units:
    /// milliseconds, bytes and frames.
    Constants of "gcc's receiver" {
        /// Takes the values of [`PUBLISHED`], and leaves out the rules that the draft lacks.
        published: bool = switch(0.0) in 0.0..=1.0,

        /// Q's first element, in (ms/byte)². The draft's value: it matters little behind a pacer.
        slope_noise: f64 = number(1e-10) in 0.0..=1.0,
        /// Q's second element, in ms². The draft's 0.01 is slower, and doubles the queue.
        offset_noise: f64 = number(0.08) in 1e-6..=100.0,
        /// §3.2's alpha, the gain of the noise estimate. It averages over about a second.
        noise_gain: f64 = number(0.03) in 0.001..=0.1,
        /// The minimum var_v_hat, in ms². It bounds the filter's gain on a path without jitter.
        min_variance as "least_variance": f64 = number(10.0) in 0.01..=1000.0,

        /// The initial and minimum gamma_1. If it is much lower, jitter is detected as over-use.
        threshold_ms: f64 = number(0.35) in 0.001..=100.0,
        /// The later draft's K_u, per ms. At its 0.01 the threshold follows the flow's own queue.
        threshold_up: f64 = number(0.002) in 0.0..=1.0,
        /// The later draft's K_d, per ms. At its 0.00018 a raised threshold falls too slowly.
        threshold_down: f64 = number(0.0006) in 0.0..=1.0,
        /// An offset this far over the threshold does not move it, so a real queue is still seen.
        threshold_spike_ms: f64 = number(0.25) in 0.0..=100.0,
        /// gamma_2: three frames at 30 frames/s, so that one late frame is not over-use.
        overuse_ms: Span = millis(60.0) in 0.0..=10_000.0,
        /// gamma_3: the same protection at low frame rates.
        overuse_frames: f64 = number(2.0) in 1.0..=100.0,

        /// T, the window of R_hat. A longer one is fairer, and slower to rise and to fall.
        window_ms: Span = millis(400.0) in 100.0..=5000.0,
        /// The first estimate as a multiple of R_hat. A full link can tolerate this much.
        start_factor: f64 = number(1.3) in 1.0..=1.5,
        /// §3.4's alpha. It drains a queue of 300 ms in under 4 s.
        decrease_factor: f64 = number(0.92) in 0.5..=0.99,
        /// The fraction of R_max that is used on leaving Hold. All of it would refill the queue.
        hold_factor: f64 = number(0.88) in 0.0..=1.0,
        /// B, per second. It takes 150 kbit/s to 1 Mbit/s in about 4 s.
        eta_gain: f64 = number(0.8) in 0.0..=2.0,
        /// b, per ms. This and the next three are WebRTC's values. They slow the increase on a long
        /// or noisy path.
        eta_steepness: f64 = number(0.0025) in 0.0..=1.0,
        /// d: the weight of the round trip.
        eta_round_trip: f64 = number(0.85) in 0.0..=100.0,
        /// −c1: the weight of the noise, per ms.
        eta_variance: f64 = number(6.15) in 0.0..=1000.0,
        /// c2: where eta has half of B.
        eta_midpoint_ms: f64 = number(800.0) in 0.0..=100_000.0,
        /// The additive increase per second near the last over-use. More is fairer, but lengthens
        /// the queue.
        additive_kbps: Rate = Rate::kbps(70.0) in 1.0..=1e8,
        /// The minimum additive increase per second as a fraction of the estimate, for fast links.
        additive_share: f64 = number(0.03) in 0.0..=1.0,
        /// Additive increase starts at this multiple of R_hat at the last over-use. It is lower
        /// than the estimate after a decrease.
        near_below: f64 = number(0.8) in 0.0..=1.0,
        /// Additive increase ends at this multiple, which is above R_hat's own noise.
        near_above: f64 = number(1.2) in 1.0..=10.0,

        /// The relative change of the estimate that is significant. It is well under one decrease.
        feedback_change: f64 = number(0.02) in 0.0..=1.0,
        /// t_min_fb_interval, which is short compared with the RTT.
        min_feedback_interval_ms as "feedback_least_ms": Span = millis(50.0) in 1.0..=10_000.0,
        /// t_max_fb_interval. It is half the sender's, so that one or two lost messages do not
        /// halve the rate.
        heartbeat_ms: Span = millis(250.0) in 10.0..=10_000.0,
    }
}
