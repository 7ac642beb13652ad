//! Holding a share beside traffic that fills the queue until it loses a packet.
//!
//! The rate never rises while the queue falls. Only a window such as TCP's can then keep the queue
//! from running empty, so a contest ends once the competitor has gone.

use super::base_rate::BaseRate;
use super::constants::Constants;
use super::ewma_ratio::EwmaRatio;
use super::path_estimate::PathEstimate;
use crate::protocol::control::controller::{Fate, Outcome};
use crate::protocol::model::{DataSize, Rate, Span, TcpEquation, Time};

/// A long queue is a competitor's if it has not drained by [`DRAINING`] in this and a round trip.
const EVIDENCE: Span = Span::millis(1400);
const DRAINING: Span = Span::millis(25);

/// A queue that has been long for this long may be a competitor's.
const SUSPICION: Span = Span::millis(600);

/// The queue must stay short for this long to end a contest: longer than after TCP has halved.
const PEACE: Span = Span::millis(1500);

/// The queue's change is judged over this long, so that it is more than noise.
const ROUND: Span = Span::millis(300);

/// A queue that shrinks by this much of the time is falling.
const FALLING: f64 = 0.02;

/// The most that the goal is over the rate.
const GROWTH: f64 = 1.5;

/// How soon the rate follows its goal.
const FOLLOW: Span = Span::millis(600);

/// Until the link is measured, the goal is a rate whose frames have the pairs to measure it with.
const PAIRED_RATE: Rate = Rate::kbps(500.0);

/// Jitter and other traffic only part a pair, so the capacity is an upper quantile of their rates.
const QUANTILE: f64 = 0.65;

/// One pair moves the capacity by a share between these: most at first.
const CAPACITY_STEPS: (f64, f64) = (0.02, 0.3);

/// The most that the first pair is believed.
const FIRST_CAPACITY: Rate = Rate::kbps(2000.0);

/// TCP's packet.
const SEGMENT: DataSize = DataSize::bytes(1500);

/// Loss events are remembered for so many round trips: a few of TCP's cycles.
const EVENT_TRIPS: f64 = 30.0;

/// Looks for a queue that is not the flow's own.
#[derive(Default)]
pub struct CrossTrafficDetector {
    long_since: Option<Time>,
    /// Since when it has not drained, and the longest that it was since.
    standing: Option<(Time, Span)>,
}

impl CrossTrafficDetector {
    /// Says whether a contest is to begin. A link that stalls keeps a long queue by itself.
    pub fn judge(
        &mut self,
        now: Time,
        view: &PathEstimate,
        share: &BaseRate,
        constants: &Constants,
    ) -> bool {
        let queue = view.delay.queue();
        let is_long =
            queue > view.allowance() + constants.contest_queue_ms.max(share.own_aim(view));
        let since = self.long_since.filter(|&since| view.jitter.stalled <= since);
        let standing =
            self.standing.filter(|&(_, most)| since.is_some() && queue > most - DRAINING);
        self.long_since = is_long.then(|| since.unwrap_or(now));
        let (since, most) = standing.unwrap_or((now, queue));
        self.standing = is_long.then_some((since, most.max(queue)));
        self.standing
            .take_if(|_| view.delay.newest - since > EVIDENCE + view.empty_trip())
            .is_some()
    }

    /// Whether the queue has been long for longer than skipping takes to drain one of our own.
    pub fn is_lasting(&self, now: Time) -> bool {
        self.long_since.is_some_and(|since| now - since > SUSPICION)
    }

    /// Whether it has not even begun to drain in that time.
    pub fn suspects(&self, now: Time) -> bool {
        self.standing.is_some_and(|(since, _)| now - since > SUSPICION)
    }
}

/// Rates count every header.
pub struct CompetitiveMode {
    goal: Rate,
    pub capacity: Option<Rate>,
    pairs: f64,
    /// Loss events, and segments sent.
    events: EwmaRatio,
    /// Packets sent before this belong to the last loss event.
    event: Time,
    /// When this round began, and the queue then.
    round: (Time, Span),
    /// When the queue was last over the aim.
    queued: Time,
}

impl CompetitiveMode {
    pub fn new(now: Time, rate: Rate, view: &PathEstimate) -> Self {
        let (round, events) = ((now, view.delay.queue()), EwmaRatio::default());
        Self { goal: rate, capacity: None, pairs: 0.0, events, event: now, round, queued: now }
    }

    /// `pair` is the rate at which it arrived behind a packet that was sent just before.
    pub fn add(&mut self, now: Time, outcome: &Outcome, pair: Option<Rate>, view: &PathEstimate) {
        if let Some(pair) = pair {
            self.pairs += 1.0;
            let capacity = self.capacity.unwrap_or(pair.min(FIRST_CAPACITY));
            let step = self.pairs.recip().clamp(CAPACITY_STEPS.0, CAPACITY_STEPS.1);
            let way = if pair > capacity { QUANTILE } else { QUANTILE - 1.0 };
            self.capacity = Some(capacity * (step * way).exp());
        }
        let is_signal = matches!(outcome.fate, Fate::Lost | Fate::Arrived { marked: true, .. });
        let is_event = is_signal && outcome.sent > self.event;
        if is_event {
            self.event = now;
        }
        let memory = view.round_trip().max(ROUND) * EVENT_TRIPS;
        self.events.add(now, f64::from(is_event), outcome.packet.wire / SEGMENT, memory);
    }

    /// The share after `step`, or none if the contest is over.
    pub fn advance(
        &mut self,
        now: Time,
        step: Span,
        view: &PathEstimate,
        share: &BaseRate,
        constants: &Constants,
    ) -> Option<Rate> {
        let (queue, rate) = (view.delay.queue(), share.rate);
        if queue > share.aim(view) {
            self.queued = now;
        }
        let (since, before) = self.round;
        if now - since >= ROUND {
            self.round = (now, queue);
            let is_falling = queue < before - (now - since) * FALLING || self.queued < since;
            let wanted =
                self.capacity.map_or(PAIRED_RATE.max(rate), |it| it * constants.contest_share);
            self.goal =
                wanted.min(self.tcp_rate(view)).min(if is_falling { rate } else { rate * GROWTH });
        }
        (now - self.queued < PEACE).then(|| rate + (self.goal - rate) * (step / FOLLOW))
    }

    /// What TCP would get from these losses, which is under half where there are many. One event
    /// tells no rate of events, so it is left out.
    fn tcp_rate(&self, view: &PathEstimate) -> Rate {
        let loss = (self.events.part - 1.0).max(0.0) / self.events.whole.max(1.0);
        TcpEquation::Simple.throughput(SEGMENT, view.round_trip(), loss)
    }
}
