//! The constants of `tide`. They were tuned together, on the benchmark's tuning paths and RFC 8867's
//! cases. `docs/tide.md` has the value that turns each mechanism off, and what is then lost.

use crate::protocol::control::tuning::{constants, millis, number, switch};
use crate::protocol::model::Span;

constants! {
    /// What a user may tune.
    Constants of "tide" {
        /// The standing queue that a flow of 1 Mbit/s aims for, besides the allowance for jitter.
        aim_ms: Span = millis(3.3) in 0.1..=1000.0,
        /// The aim grows with this power as the rate falls, which is what makes flows share evenly.
        aim_power: f64 = number(1.1) in 0.0..=2.0,
        /// And no further than this, as on a slow link it would be all delay.
        most_aim_ms: Span = millis(16.0) in 0.1..=10_000.0,
        /// The aim grows by this share of the round trip, as a long path is steered less finely.
        aim_trips: f64 = number(0.012) in 0.0..=1.0,
        /// The standing queue is the least delay of this long: two frames and more.
        filter_ms: Span = millis(75.0) in 1.0..=1000.0,
        /// The share of a packet's own time on the link that is taken off its delay.
        serial: f64 = number(0.6) in 0.0..=1.0,
        /// The least allowance for jitter: about what RFC 8868's default leaves after the filter.
        least_jitter_ms: Span = millis(2.8) in 0.0..=1000.0,
        /// The most. A cellular link needs about this much queue to be kept busy.
        most_jitter_ms: Span = millis(20.0) in 0.0..=1000.0,
        /// The allowance over the usual jump in delay.
        jitter_gain: f64 = number(1.6) in 0.0..=10.0,
        /// Jumps up to this size are left out, as other flows' frames cause them too.
        free_jump_ms: Span = millis(3.6) in 0.0..=1000.0,
        /// The queue is brought to the aim over this long, and some round trips.
        drain_ms: Span = millis(260.0) in 10.0..=10_000.0,
        drain_trips: f64 = number(1.4) in 0.0..=10.0,
        /// The share takes up a lasting correction over this long, and some round trips.
        follow_ms: Span = millis(520.0) in 10.0..=10_000.0,
        follow_trips: f64 = number(1.0) in 0.0..=10.0,
        /// With the queue this far over the aim, the link is busy, and delivers all that it can.
        busy_ms: Span = millis(16.0) in 0.0..=10_000.0,
        /// How soon the share then becomes the delivered rate.
        busy_follow_ms: Span = millis(240.0) in 1.0..=10_000.0,
        /// The delivered rate is that of this long.
        delivery_ms: Span = millis(450.0) in 10.0..=2000.0,
        /// The most that a climb adds to the share in the time that feedback takes.
        climb: f64 = number(0.55) in 0.0..=2.0,
        /// A climb gathers its full pace over this long of an empty queue.
        climb_ramp_ms: Span = millis(520.0) in 1.0..=10_000.0,
        /// After this long of an empty queue, it no longer waits for bursts to show room.
        patience_ms: Span = millis(1200.0) in 0.0..=100_000.0,
        /// The most of a climb on a shared link, near the share at which that was last full.
        wary_climb: f64 = number(0.05) in 0.0..=2.0,
        /// The most that bursts may outrun the share on a full link, and not count as room.
        most_usual_spread: f64 = number(1.7) in 1.0..=10.0,
        /// The pacer's rate over the share: a little over a full link's, so that no frame is slowed.
        pacing_factor: f64 = number(1.25) in 1.0..=100.0,
        /// The same with room to spare, where a burst both arrives sooner and measures the link.
        roomy_pacing_factor: f64 = number(5.5) in 1.0..=100.0,
        /// The same behind a queue that marks or drops at the first delay.
        gentle_pacing_factor: f64 = number(1.12) in 1.0..=100.0,
        /// The window holds a round trip, the aim and this: a frame and its feedback's wait.
        window_ms: Span = millis(110.0) in 0.0..=100_000.0,
        /// A picture is skipped if it would wait this long for the link, and some aims.
        skip_ms: Span = millis(24.0) in 0.0..=100_000.0,
        skip_aims: f64 = number(2.6) in 0.0..=10.0,
        /// A smaller change of the budget is spread out, as an encoder answers a step with a burst.
        step: f64 = number(0.23) in 0.0..=10.0,
        /// Loss up to this share, without a queue, is put down to the link and not answered.
        random_loss: f64 = number(0.12) in 0.0..=1.0,
        /// How long the rate at which more was lost stays a ceiling.
        ceiling_ms: Span = millis(6000.0) in 0.0..=100_000.0,
        /// What the queue counts as when every packet is marked.
        mark_ms: Span = millis(10.0) in 0.0..=1000.0,
        /// The share of the rate that is given up for a moment, to let the queue run empty.
        dip: f64 = number(0.1) in 0.0..=0.5,
        /// Whether a delay that stands still as the rate changes is taken for a new route's.
        reroute: bool = switch(1.0) in 0.0..=1.0,
        /// A queue this long that does not drain as the flow backs off is a competitor's.
        contest_queue_ms: Span = millis(30.0) in 1.0..=100_000.0,
        /// The share of the link that is then held: just under half, so two flows leave no queue.
        contest_share: f64 = number(0.47) in 0.0..=1.0,
    }
}
