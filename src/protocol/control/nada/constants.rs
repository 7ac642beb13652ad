//! NADA's tunable constants: the RFC's Table 2, and what it leaves open. `docs/nada.md` has the
//! measurements behind the tuned values.

use crate::protocol::control::tuning::{constants, millis, number, switch};
use crate::protocol::model::{Rate, Span};

/// The preset `published=1`: Table 2's values, no cap on RMAX, and no periodic drain.
pub const PUBLISHED: &[(&str, f64)] = &[
    ("reference_loss", 0.01),
    ("warp_from_ms", 50.0),
    ("reference_max_kbps", 1e9),
    ("drain_interval_ms", 1e9),
];

constants! {
    /// NADA's constants. Each has the value of Table 2, unless its comment says why not.
    Constants of "nada" {
        /// Takes the values of [`PUBLISHED`], and ends a ramp-up on any packet's delay.
        published: bool = switch(0.0) in 0.0..=1.0,
        /// XREF: the congestion level at which a flow of priority 1 holds its maximum rate.
        reference_ms: Span = millis(10.0) in 0.1..=1000.0,
        /// Equation 5 caps RMAX at this + r_ref / 2. The default is Table 2's RMAX. Without a cap,
        /// the standing queue grows with the maximum bitrate until it overflows.
        reference_max_kbps: Rate = Rate::kbps(1500.0) in 1.0..=1e9,
        /// KAPPA: the speed of the gradual update.
        gain: f64 = number(0.5) in 0.0..=10.0,
        /// ETA: the weight of the signal's change against that of its offset.
        change_weight: f64 = number(2.0) in 0.0..=100.0,
        /// TAU: the longest round trip that the gradual update is stable on.
        max_round_trip_ms as "longest_round_trip_ms": Span = millis(500.0) in 10.0..=10_000.0,
        /// DELTA: the time between two updates of the rate.
        interval_ms: Span = millis(100.0) in 1.0..=10_000.0,
        /// LOGWIN: the window for the loss, the marks, the receiving rate and the mode.
        window_ms: Span = millis(500.0) in 10.0..=10_000.0,
        /// QEPS: a queuing delay under this counts as an empty queue.
        empty_queue_ms: Span = millis(10.0) in 0.0..=1000.0,
        /// The packets in the minimum filter of §5.1.1.
        filter_packets: f64 = number(15.0) in 1.0..=1000.0,
        /// DFILT: the delay that the filter adds, at most.
        filter_delay_ms: Span = millis(120.0) in 0.0..=10_000.0,
        /// GAMMA_MAX: the largest fraction by which a ramp-up exceeds the receiving rate.
        max_ramp_up as "most_ramp": f64 = number(0.5) in 0.0..=10.0,
        /// QBOUND: the queue that a ramp-up may cause.
        ramp_queue_ms: Span = millis(50.0) in 0.0..=10_000.0,
        /// MULTILOSS: a loss expires after this many mean loss intervals.
        loss_expiry: f64 = number(7.0) in 0.0..=1000.0,
        /// QTH: where delay warping begins. At 50, a flow mistakes its own queue for TCP's.
        warp_from_ms: Span = millis(100.0) in 1.0..=10_000.0,
        /// LAMBDA: how fast the warped delay falls.
        warp_decay: f64 = number(0.5) in 0.0..=100.0,
        /// PLRREF. At 0.01, a path's random loss of 2% holds a flow to a quarter of its maximum.
        reference_loss: f64 = number(0.02) in 1e-4..=1.0,
        /// PMRREF.
        reference_marking: f64 = number(0.01) in 1e-4..=1.0,
        /// DLOSS: the delay that the reference loss counts as.
        loss_penalty_ms: Span = millis(10.0) in 0.0..=1000.0,
        /// DMARK: the delay that the reference marking counts as.
        mark_penalty_ms: Span = millis(2.0) in 0.0..=1000.0,
        /// ALPHA: the weight of a new loss or marking ratio.
        smoothing: f64 = number(0.1) in 0.0..=1.0,
        /// FPS.
        frames_per_s: f64 = number(30.0) in 1.0..=1000.0,
        /// BETA_S: how much the send queue raises the sending rate.
        send_shaping: f64 = number(0.1) in 0.0..=10.0,
        /// BETA_V: how much it lowers the encoder's.
        video_shaping: f64 = number(0.1) in 0.0..=10.0,
        /// The cap on x_curr in the authors' ns-3 code. Without it, the signal's fall after heavy
        /// loss would raise the rate to its maximum.
        max_signal_ms as "most_signal_ms": Span = millis(500.0) in 1.0..=10_000.0,
        /// The time between two drains of the queue. The base delay drifts up by 4 ms in that time.
        drain_interval_ms: Span = millis(20_000.0) in 1000.0..=1e9,
        /// The pacing rate as a multiple of r_send.
        pacing_factor: f64 = number(1.0) in 1.0..=100.0,
        /// The bound on the rate-shaping buffer that §10 asks for. A keyframe fits.
        queue_limit_ms: Span = millis(100.0) in 1.0..=10_000.0,
    }
}
