//! What §3 leaves open.

use crate::control::tuning::{constants, millis, number};
use crate::model::{Rate, Span};

constants! {
    /// The receiver's constants. Those of the filter and the detector are in the draft's units:
    /// milliseconds, bytes and frames.
    Constants of "gcc's receiver" {
        /// Q's first element, in (ms/byte)², as in §3.2.
        slope_noise: f64 = number(1e-10) in 0.0..=1.0,
        /// Q's second element, in ms², as in §3.2.
        offset_noise: f64 = number(0.08) in 1e-6..=100.0,
        /// §3.2's alpha.
        noise_gain: f64 = number(0.015) in 0.001..=0.1,
        /// The least var_v_hat, in ms².
        least_variance: f64 = number(10.0) in 0.01..=1000.0,

        /// The first and least gamma_1.
        threshold_ms: f64 = number(0.35) in 0.001..=100.0,
        /// The later draft's K_u, per ms.
        threshold_up: f64 = number(0.002) in 0.0..=1.0,
        /// The later draft's K_d, per ms.
        threshold_down: f64 = number(0.0006) in 0.0..=1.0,
        /// An offset this far over the threshold does not move it.
        threshold_spike_ms: f64 = number(0.25) in 0.0..=100.0,
        /// gamma_2.
        overuse_ms: Span = millis(60.0) in 0.0..=10_000.0,
        /// gamma_3.
        overuse_frames: f64 = number(2.0) in 1.0..=100.0,

        /// T, the window of R_hat.
        window_ms: Span = millis(300.0) in 100.0..=5000.0,
        /// The first estimate over R_hat.
        start_factor: f64 = number(1.3) in 1.0..=1.5,
        /// §3.4's alpha.
        decrease_factor: f64 = number(0.91) in 0.5..=0.99,
        /// The share of R_max that is taken on leaving Hold.
        hold_factor: f64 = number(0.88) in 0.0..=1.0,
        /// B, per second.
        eta_gain: f64 = number(0.8) in 0.0..=2.0,
        /// b, per ms.
        eta_steepness: f64 = number(0.0025) in 0.0..=1.0,
        /// d.
        eta_round_trip: f64 = number(0.85) in 0.0..=100.0,
        /// −c1, per ms.
        eta_variance: f64 = number(6.15) in 0.0..=1000.0,
        /// c2.
        eta_midpoint_ms: f64 = number(800.0) in 0.0..=100_000.0,
        /// The growth in a second near the last over-use.
        additive_kbps: Rate = Rate::kbps(60.0) in 1.0..=1e8,
        /// Or this share.
        additive_share: f64 = number(0.03) in 0.0..=1.0,
        /// Near starts at this share of R_hat at the last over-use.
        near_below: f64 = number(0.8) in 0.0..=1.0,
        /// Near ends at this share.
        near_above: f64 = number(1.2) in 1.0..=10.0,

        /// The change of the estimate that is significant.
        feedback_change: f64 = number(0.02) in 0.0..=1.0,
        /// t_min_fb_interval.
        feedback_least_ms: Span = millis(50.0) in 1.0..=10_000.0,
        /// t_max_fb_interval.
        heartbeat_ms: Span = millis(250.0) in 10.0..=10_000.0,
    }
}
