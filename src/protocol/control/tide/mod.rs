//! `tide`: each flow keeps a few milliseconds of queue at the bottleneck, and a slower flow more
//! than a faster one. `docs/tide.md` explains it.
//!
//! Rates count every header down to IP's, but for the budget and its bounds.

mod base_rate;
mod competitive_mode;
mod constants;
mod delivery_rate;
mod ewma_ratio;
mod jitter;
mod packet_train;
mod path_estimate;
mod queue_delay;
#[cfg(test)]
mod tests;
mod virtual_queue;

use self::base_rate::BaseRate;
use self::competitive_mode::{CompetitiveMode, CrossTrafficDetector};
use self::constants::Constants;
use self::ewma_ratio::EwmaRatio;
use self::path_estimate::PathEstimate;
use self::virtual_queue::VirtualQueue;
use super::algorithm::{Algorithm, FeedbackNeed, Origin};
use super::controller::{Bounds, Controller, Decision, Feedback, SendQueue, SentPacket};
use super::error::ControlError;
use super::feedback_timeout::FeedbackTimeout;
use crate::protocol::model::event::ControllerState;
use crate::protocol::model::{
    AUDIO_RATE, DataSize, Ecn, Rate, RateWindow, Span, Time, Tuning, VideoFormat,
};

/// Feedback after a longer wait than this tells of a stall more than of the link's rate, so it
/// weighs no more than one frame's.
const MAX_STEP: Span = Span::millis(150);
const LATE_STEP: Span = Span::millis(30);

/// The budget drifts by at most this share a second: under the 10% in 200 ms that RFC 8593 calls
/// abrupt.
const SLEW: f64 = 0.33;

/// A queue that has not been seen empty for so long is let run empty, by a dip of this length.
const DIP_AFTER: Span = Span::secs(4);
const DIP: Span = Span::millis(400);

/// A flow that suspects a competitor first cuts its rate to this, which drains any other queue.
const YIELD: f64 = 0.5;

/// The encoder leaves a share unused if its recent frames have under this much of their budget.
const UNUSED: f64 = 0.5;
const FRAME_MEMORY: Span = Span::millis(300);

/// The headers' rate is that of this long.
const HEADER_WINDOW: Span = Span::secs(1);

/// The pacer is gentle for this long after a mark, unless the queue has been empty for this long.
const GENTLE_FOR: Span = Span::secs(5);
const GENTLE_UNTIL_EMPTY: Span = Span::secs(1);

/// In a contest, frames go in bursts that no other flow's packets come between.
const CONTEST_PACING_FACTOR: f64 = 20.0;

/// Packets that left this much faster than the share are a burst: in peace, and in a contest.
const BURST_FACTORS: [f64; 2] = [1.1, 3.0];

/// In a contest the window is of this many round trips, as the competitor makes them grow.
const CONTEST_TRIPS: f64 = 1.5;

/// The window has room for two packets more, and always for the minimum rate over a round trip and
/// this long.
const SPARE: DataSize = DataSize::bytes(2400);
const MIN_WINDOW_TIME: Span = Span::millis(200);

/// Pictures are skipped behind a send queue this old, whatever the model of the link says.
const QUEUE_LIMIT: Span = Span::millis(120);

/// With no news for this long, a picture goes to draw some.
const MAX_SKIP: Span = Span::millis(500);

struct Tide {
    constants: Constants,
    bounds: Bounds,
    view: PathEstimate,
    share: BaseRate,
    backlog: VirtualQueue,
    watch: CrossTrafficDetector,
    contest: Option<CompetitiveMode>,
    timer: FeedbackTimeout,
    /// The bits of recent frames, and of their budgets.
    made: EwmaRatio,
    headers: RateWindow,
    /// The headers' rate, as of the last feedback.
    overhead: Rate,
    budget: Rate,
    /// When the last feedback came.
    heard: Option<Time>,
    dip_ends: Time,
    /// Of the last input.
    now: Time,
}

impl Algorithm {
    /// This project's own delay-based controller.
    pub fn tide() -> Self {
        Self::built_in("tide", FeedbackNeed::PerPacket, Origin::Tidewire, controller)
    }
}

fn controller(bounds: Bounds, tuning: &Tuning) -> Result<Box<dyn Controller>, ControlError> {
    let (constants, start) = (Constants::tuned(tuning)?, Time::default());
    Ok(Box::new(Tide {
        constants,
        bounds,
        view: PathEstimate::new(constants, bounds.priority),
        share: BaseRate::new(bounds.start, bounds.priority, constants),
        backlog: VirtualQueue::new(bounds.start * constants.roomy_pacing_factor),
        watch: CrossTrafficDetector::default(),
        contest: None,
        timer: FeedbackTimeout::default(),
        made: EwmaRatio::default(),
        headers: RateWindow::new(HEADER_WINDOW),
        overhead: Rate::ZERO,
        budget: bounds.start,
        heard: None,
        dip_ends: start,
        now: start,
    }))
}

impl Tide {
    /// Within the user's range, and clear of the congestion breaker.
    fn bounded(&self, rate: Rate) -> Rate {
        let safe = rate.min(self.view.delivery.safe_rate(self.view.round_trip()));
        self.bounds.clamp(safe - self.overhead) + self.overhead
    }

    fn move_share(&mut self, now: Time, step: Span) {
        let Self { view, share, constants, .. } = self;
        if constants.reroute && view.delay.follow_route(share.rate, self.contest.is_some()) {
            self.contest = None;
        }
        if self.contest.is_none() && self.watch.judge(now, view, share, constants) {
            self.contest = Some(CompetitiveMode::new(now, share.rate, view));
        }
        match self.contest.as_mut().and_then(|it| it.advance(now, step, view, share, constants)) {
            Some(rate) => share.impose(rate),
            None => {
                self.contest = None;
                self.follow_queue(now, step);
            }
        }
        self.share.rate = self.bounded(self.share.rate);
    }

    fn follow_queue(&mut self, now: Time, step: Span) {
        self.share.follow(now, step, &self.view, self.made.ratio(1.0) < UNUSED);
        if now - self.view.delay.touched.max(self.dip_ends) > DIP_AFTER {
            self.dip_ends = now + DIP;
        }
    }

    fn set_budget(&mut self, now: Time, elapsed: Span) {
        let target = match self.contest {
            Some(_) => self.share.rate,
            None if self.watch.suspects(now) => self.share.target(&self.view) * YIELD,
            None if now < self.dip_ends => {
                self.share.target(&self.view) * (1.0 - self.constants.dip)
            }
            None => self.share.target(&self.view),
        };
        let wanted = self.bounded(target) - self.overhead;
        let (change, most) = ((wanted / self.budget).ln(), SLEW * elapsed.as_secs().max(0.0));
        let is_step = change.abs() > self.constants.step;
        let change = if is_step { change } else { change.clamp(-most, most) };
        self.budget = self.bounds.clamp(self.budget * change.exp());
    }

    fn pacing(&self) -> Rate {
        let is_marked = self.now - self.view.delivery.marked_at < GENTLE_FOR
            && self.share.empty_for(self.now) < Some(GENTLE_UNTIL_EMPTY);
        let factor = if self.contest.is_some() {
            CONTEST_PACING_FACTOR
        } else if is_marked || self.share.has_ceiling() {
            self.constants.gentle_pacing_factor
        } else if self.share.has_room(self.now) {
            self.constants.roomy_pacing_factor
        } else {
            self.constants.pacing_factor
        };
        self.share.rate.max(self.budget + self.overhead) * factor
    }

    fn window(&self, aim: Span) -> DataSize {
        let (round_trip, empty_trip) = (self.view.round_trip(), self.view.empty_trip());
        let trip = if self.contest.is_some() { round_trip * CONTEST_TRIPS } else { empty_trip };
        let least = (self.bounds.min + self.overhead) * (round_trip + MIN_WINDOW_TIME);
        (self.share.rate * (trip + aim + self.constants.window_ms) + SPARE).max(least)
    }

    /// A picture that would only wait for the link is better not made.
    fn skip_until(&self, aim: Span) -> Option<Time> {
        let is_own_queue = self.contest.is_none() && !self.watch.is_lasting(self.now);
        let most_wait = self.constants.skip_ms + aim * self.constants.skip_aims;
        let until = self.backlog.cleared_at(self.now) - most_wait;
        is_own_queue.then_some(until.min(self.now + MAX_SKIP))
    }
}

impl Controller for Tide {
    fn handle_frame(&mut self, now: Time, payload: DataSize) {
        let budget = (self.budget - AUDIO_RATE).max(Rate::ZERO) * VideoFormat::CIF_30.interval;
        self.made.add(now, payload.as_bits(), budget.as_bits(), FRAME_MEMORY);
    }

    fn handle_queue(&mut self, now: Time, queue: SendQueue) {
        self.now = now;
        self.backlog.queued = queue.wire;
    }

    fn handle_sent(&mut self, now: Time, packet: SentPacket) {
        self.now = now;
        self.timer.start(now);
        self.backlog.note_sent(now, packet.wire);
        self.headers.add(now, packet.wire - packet.payload);
    }

    fn handle_feedback(&mut self, now: Time, feedback: &Feedback) {
        self.now = now;
        self.timer.handle_feedback(now, feedback);
        self.overhead = self.headers.rate(now);
        let share = self.share.rate;
        let burst = share * BURST_FACTORS[usize::from(self.contest.is_some())];
        for outcome in &feedback.packets {
            let pair = self.view.add(outcome, share, burst);
            if let Some(contest) = &mut self.contest {
                contest.add(now, outcome, pair, &self.view);
            }
        }
        feedback.round_trip.into_iter().for_each(|sample| self.view.add_round_trip(sample));

        let elapsed = self.heard.replace(now).map_or(Span::ZERO, |heard| now - heard);
        if elapsed > MAX_STEP {
            self.share.troubled = now;
        }
        self.move_share(now, if elapsed > MAX_STEP { LATE_STEP } else { elapsed });
        self.set_budget(now, elapsed);

        let (view, share) = (&self.view, self.share.rate);
        let served = if self.share.is_busy(view) { share } else { view.link_rate(share) };
        self.backlog.note_seen(view.delay.newest, view.delay.latest(), served);
    }

    fn pause(&mut self, _now: Time) {
        self.timer.stop();
    }

    /// Others have had the link meanwhile, so the flow starts afresh.
    fn resume(&mut self, now: Time) {
        let rate = self.bounds.start.min(self.share.rate);
        self.share = BaseRate::new(rate, self.bounds.priority, self.constants);
        (self.now, self.contest, self.budget) = (now, None, self.bounds.clamp(rate));
    }

    /// Silence says nothing of the link's rate, so the share is kept for when feedback returns.
    fn handle_timeout(&mut self, now: Time) {
        if self.timer.expire(now) {
            (self.contest, self.budget) = (None, self.bounds.clamp(self.budget * 0.5));
        }
    }

    fn deadline(&self) -> Time {
        self.timer.deadline()
    }

    fn decision(&self) -> Decision {
        let aim = self.heard.map(|_| self.share.aim(&self.view));
        Decision {
            skip_until: aim.and_then(|aim| self.skip_until(aim)),
            window: aim.map(|aim| self.window(aim)),
            ecn: Ecn::Ect1,
            ..Decision::new(self.budget, self.pacing(), QUEUE_LIMIT)
        }
    }

    fn state(&self) -> ControllerState {
        let link = self.contest.as_ref().map_or(self.view.spread.rate(), |it| it.capacity);
        let state = [
            ("share_kbps", Some(self.share.rate.as_kbps())),
            ("delivered_kbps", self.view.delivered().map(Rate::as_kbps)),
            ("spread_kbps", link.map(Rate::as_kbps)),
            ("queue_ms", Some(self.view.delay.queue().as_millis())),
            ("aim_ms", Some(self.share.aim(&self.view).as_millis())),
            ("contest", Some(f64::from(self.contest.is_some()))),
        ];
        state.into_iter().filter_map(|(name, value)| Some((name.into(), value?))).collect()
    }
}
