//! The tunable and the shared constants of `tide`. `docs/tide.md` gives the value that turns each mechanism off, and
//! its effect.

use crate::protocol::control::tuning::{constants, millis, number, switch};
use crate::protocol::model::Span;

/// The gain of the averages that take a sample at a time, as in RFC 6298.
pub const SAMPLE_GAIN: f64 = 0.125;

/// How long the path is assumed to keep a property that shows only now and then, such as a policer.
pub const MEMORY: Span = Span::secs(10);

/// Keys that earlier releases had. They are accepted with a warning, and have no effect.
pub const RETIRED_KEYS: &[&str] = &[
    "filter_ms",
    "follow_trips",
    "busy_follow_ms",
    "window_ms",
    "ceiling_ms",
    "mark_ms",
    "contest_queue_ms",
    "step",
];

constants! {
    /// The constants of `tide`. Where a field has `as "key"`, the key is the name that users tune.
    Constants of "tide" {
        /// The fairness term of the target delay at 1 Mbit/s.
        target_delay_ms as "aim_ms": Span = millis(3.3) in 0.1..=1000.0,
        /// The fairness term is proportional to rate^−this, which makes flows converge.
        fairness_exponent as "aim_power": f64 = number(1.1) in 0.0..=2.0,
        /// The cap on the fairness term, which would otherwise add much delay on a slow link.
        max_target_delay_ms as "most_aim_ms": Span = millis(16.0) in 0.1..=10_000.0,
        /// The fraction of the base RTT that is added to the target delay, because control is
        /// coarser on a long path.
        target_delay_rtts as "aim_trips": f64 = number(0.012) in 0.0..=1.0,
        /// What a new flow adds to its target delay while it has under half of the link.
        join_ms: Span = millis(15.0) in 0.0..=1000.0,
        /// The window of the minimum filter on queuing delay, in frame intervals.
        filter_frames: f64 = number(2.25) in 0.1..=30.0,
        /// The fraction of a packet's serialisation time that is subtracted from its delay.
        serialisation_weight as "serial": f64 = number(0.6) in 0.0..=1.0,
        /// The minimum jitter margin: about what RFC 8868's default jitter leaves after the filter.
        min_jitter_ms as "least_jitter_ms": Span = millis(2.8) in 0.0..=1000.0,
        /// The maximum jitter margin. More would fill a cellular link better, and delay its frames.
        max_jitter_ms as "most_jitter_ms": Span = millis(10.0) in 0.0..=1000.0,
        /// The jitter margin as a multiple of the typical delay jump beyond `ignored_jump_ms`.
        jitter_gain: f64 = number(1.6) in 0.0..=10.0,
        /// The part of a delay jump that is ignored, because other flows' frames cause it too.
        ignored_jump_ms as "free_jump_ms": Span = millis(3.6) in 0.0..=1000.0,
        /// The most by which the integral term and the ramp-up slow down among many flows.
        max_crowding: f64 = number(2.5) in 1.0..=100.0,
        /// The medium is contended if both directions have this much queue.
        contention_ms: Span = millis(10.0) in 0.0..=100_000.0,
        /// On a contended medium, the control law sees this multiple of the mean queuing delay.
        contention_gain: f64 = number(2.0) in 0.0..=10.0,
        /// The fraction of a cellular link's rate that is left unused.
        headroom: f64 = number(0.3) in 0.0..=0.9,
        /// The proportional term brings the queue to the target in
        /// `drain_ms + drain_rtts × base RTT`.
        drain_ms: Span = millis(260.0) in 10.0..=10_000.0,
        drain_rtts as "drain_trips": f64 = number(1.4) in 0.0..=10.0,
        /// The base rate integrates that term over this + the base RTT.
        integral_ms as "follow_ms": Span = millis(520.0) in 10.0..=10_000.0,
        /// The queue is long when its delay is this far over the target.
        overload_ms as "busy_ms": Span = millis(16.0) in 0.0..=10_000.0,
        /// The window of the delivered rate and the packet train rate.
        delivery_ms: Span = millis(450.0) in 10.0..=2000.0,
        /// The largest relative increase of the base rate per feedback delay during ramp-up.
        max_ramp_up as "climb": f64 = number(0.55) in 0.0..=2.0,
        /// The ramp-up reaches its full gain after the queue has been empty for this long.
        ramp_up_onset_ms as "climb_ramp_ms": Span = millis(520.0) in 1.0..=10_000.0,
        /// After the queue has been empty for this long, spare capacity is assumed even if packet
        /// trains show none.
        spare_capacity_after_ms as "patience_ms": Span = millis(1200.0) in 0.0..=100_000.0,
        /// The largest ramp-up on a shared link, near the rate at which that link was last full.
        near_capacity_ramp_up as "wary_climb": f64 = number(0.05) in 0.0..=2.0,
        /// The highest packet train rate / base rate that is attributed to a full, shared link.
        max_full_link_ratio as "most_usual_spread": f64 = number(1.7) in 1.0..=10.0,
        /// The pacing rate as a multiple of the base rate. It is a little over a full link's rate,
        /// so that no frame is slowed.
        pacing_factor: f64 = number(1.25) in 1.0..=100.0,
        /// The same with spare capacity, where a burst both arrives sooner and measures the link.
        burst_pacing_factor as "roomy_pacing_factor": f64 = number(5.5) in 1.0..=100.0,
        /// The same on a contended medium, where packets that wait together are sent as one aggregate.
        contended_pacing_factor: f64 = number(100.0) in 1.0..=1000.0,
        /// The same behind an AQM, a short queue or a policer, which marks or drops at the first burst.
        gentle_pacing_factor: f64 = number(1.12) in 1.0..=100.0,
        /// The congestion window covers base RTT + target delay + this many frame intervals: a frame,
        /// and the wait for its feedback.
        window_frames: f64 = number(3.0) in 0.0..=10_000.0,
        /// A frame is skipped if it would queue for over `skip_ms + skip_targets × target delay`.
        skip_ms: Span = millis(24.0) in 0.0..=100_000.0,
        skip_targets as "skip_aims": f64 = number(2.0) in 0.0..=10.0,
        /// A frame is stale once it has waited in the sender for this many frame intervals.
        stale_frames: f64 = number(3.5) in 0.0..=10_000.0,
        /// Without a queue, loss up to this fraction is treated as random loss and ignored.
        random_loss: f64 = number(0.12) in 0.0..=1.0,
        /// The factor by which a congestion loss lowers the rate.
        loss_backoff: f64 = number(0.85) in 0.1..=1.0,
        /// L4S marks lower the rate by this × their fraction in each round trip, as in TCP Prague.
        mark_gain: f64 = number(0.5) in 0.0..=1.0,
        /// The fraction by which a base delay probe lowers the rate, to let the queue empty.
        probe_backoff as "dip": f64 = number(0.1) in 0.0..=0.5,
        /// Whether a delay that stays flat while the rate changes is treated as a route change.
        detect_route_changes as "reroute": bool = switch(1.0) in 0.0..=1.0,
        /// A long queue is other traffic's if it has not shrunk for this + the base RTT.
        detection_ms: Span = millis(1400.0) in 1.0..=1_000_000.0,
        /// The fraction of the capacity that a competing flow takes. It is just under half, so that
        /// two such flows leave no queue.
        competitive_share as "contest_share": f64 = number(0.47) in 0.0..=1.0,
        /// The same against traffic that does not yield to loss, such as BBR. A larger share only keeps
        /// the queue full.
        unyielding_share: f64 = number(0.3) in 0.0..=1.0,
    }
}
