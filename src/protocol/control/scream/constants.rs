//! SCReAM's tunable constants. `docs/scream.md` has the measurements behind the tuned values.

use crate::protocol::control::tuning::{bytes, constants, millis, number, switch};
use crate::protocol::model::{DataSize, Span};

/// The preset `published=1`: the draft's value of each constant that is tuned here.
pub const PUBLISHED: &[(&str, f64)] = &[
    ("l4s", 0.0),
    ("reduce_jitter", 0.0),
    ("jitter_threshold_ms", 10.0),
    ("most_delay_target_ms", 400.0),
    ("tolerated_loss", 0.01),
    ("growth", 0.02),
    ("min_round_trip_ms", 1.0),
    ("most_overhead", 3.0),
];

constants! {
    /// SCReAM's constants. Each has the draft's value, unless its comment says why not.
    Constants of "scream" {
        /// Takes the values of [`PUBLISHED`].
        #[expect(dead_code, reason = "it selects values, and no rule")]
        published: bool = switch(0.0) in 0.0..=1.0,
        /// IS_L4S: send ECT(1) and respond to marks in proportion, instead of using ECT(0) and
        /// BETA_ECN. The draft has it off, which makes no use of an L4S queue.
        l4s: bool = switch(1.0) in 0.0..=1.0,
        /// REDUCE_JITTER: hold back growth and bursts while the queue varies. The draft has it
        /// off, which doubles the queue. The authors' code always does it.
        reduce_jitter: bool = switch(1.0) in 0.0..=1.0,
        /// QDELAY_DEV_THRESHOLD. At the draft's 10, RFC 8868's jitter alone slows growth tenfold.
        jitter_threshold_ms: Span = millis(20.0) in 1.0..=1000.0,
        /// QDELAY_TARGET_LO. The window shrinks when the queuing delay is over half of this.
        delay_target_ms: Span = millis(60.0) in 1.0..=10_000.0,
        /// QDELAY_TARGET_HI. At or under QDELAY_TARGET_LO, it turns §4.5.4 off. The draft's 400
        /// lengthens a single flow's queue, as its §6 warns.
        max_delay_target_ms as "most_delay_target_ms": Span = millis(0.0) in 0.0..=10_000.0,
        /// MIN_REF_WND.
        min_window_bytes as "least_window_bytes": DataSize = bytes(3000.0) in 100.0..=1e6,
        /// MSS.
        segment_bytes: DataSize = bytes(1000.0) in 100.0..=10_000.0,
        /// BYTES_IN_FLIGHT_HEAD_ROOM: how far the window may grow past what is in flight.
        flight_headroom: f64 = number(1.5) in 1.0..=100.0,
        /// BETA_LOSS.
        loss_backoff: f64 = number(0.7) in 0.1..=1.0,
        /// BETA_ECN.
        mark_backoff: f64 = number(0.8) in 0.1..=1.0,
        /// LOSS_RATE_THRESHOLD: without a queue, lower loss is treated as random loss. The draft's
        /// 0.01 leaves much of a lossy link unused.
        tolerated_loss: f64 = number(0.05) in 1e-4..=0.5,
        /// POST_CONGESTION_DELAY_RTT: multiplicative growth returns over this many round trips.
        post_congestion_round_trips as "caution_round_trips": f64 = number(100.0) in 1.0..=10_000.0,
        /// MUL_INCREASE_FACTOR: the multiplicative growth in a round trip. The draft's 0.02 is
        /// for growth that jitter does not slow.
        growth: f64 = number(0.1) in 0.0..=1.0,
        /// VIRTUAL_RTT.
        virtual_round_trip_ms: Span = millis(25.0) in 1.0..=1000.0,
        /// A shorter RTT counts as this. The draft has no such floor. At 1 ms its minimum window
        /// corresponds to 19 Mbit/s, so no lower rate could be held.
        min_round_trip_ms: Span = millis(25.0) in 1.0..=1000.0,
        /// QDELAY_AVG_G: the weight of a longer queuing delay in the mean.
        delay_gain: f64 = number(0.25) in 0.0..=1.0,
        /// BACKOFF_SCALE_LOW_TARGET_RATE. At 1 it turns §4.5.3 off.
        undershoot_scale: f64 = number(0.25) in 0.0..=1.0,
        /// REF_WND_OVERHEAD_MIN: the ratio of the send window to the reference window under jitter.
        min_overhead as "least_overhead": f64 = number(1.5) in 1.0..=100.0,
        /// REF_WND_OVERHEAD_MAX: the same without jitter. The draft's 3 loses more when the
        /// capacity drops, and 1.5 holds large frames back.
        max_overhead as "most_overhead": f64 = number(2.0) in 1.0..=100.0,
        /// PACKET_PACING_HEADROOM.
        pacing_factor: f64 = number(1.5) in 1.0..=100.0,
        /// MAX_RELAXED_PACING_FACTOR: a further factor on the pacing rate at the maximum bitrate.
        relaxed_pacing: f64 = number(4.0) in 1.0..=100.0,
        /// §4.4's unnamed divisor, which keeps the target under the window's rate.
        rate_margin: f64 = number(1.2) in 0.5..=10.0,
        /// The send queue delay above which frames are skipped, which §3.3 leaves to the
        /// application. A keyframe fits within it.
        queue_limit_ms: Span = millis(100.0) in 1.0..=10_000.0,
    }
}
