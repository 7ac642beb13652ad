//! `tide`: each flow keeps about one packet of its own in the bottleneck's queue. `docs/tide.md`
//! explains it.

mod backlog;
mod constants;
mod contest;
mod delay;
mod delivery;

use self::backlog::Backlog;
use self::constants::Constants;
use self::contest::Contest;
use self::delay::Delay;
use self::delivery::Delivery;
use super::{Bounds, ControlError, Controller, Decision, Fate, Feedback, SendQueue, SentPacket};
use crate::model::event::ControllerState;
use crate::model::*;

const FIRST_ROUND_TRIP: Span = Span::millis(100);
const LONGEST_STEP: Span = Span::millis(150);
const SILENCE: Span = Span::secs(1);
const PACKET: DataSize = DataSize::bytes(1200);

struct Tide {
    constants: Constants,
    bounds: Bounds,
    delay: Delay,
    delivery: Delivery,
    backlog: Backlog,
    contest: Option<Contest>,
    last_contest: Option<(Time, Rate)>,
    payload: RateWindow,
    headers: RateWindow,
    overhead: Rate,
    share: Rate,
    target: Rate,
    round_trip: Span,
    /// Without the forward queue.
    empty_trip: Span,
    heard: Option<Time>,
    silence: Time,
    empty_since: Option<Time>,
    long_since: Option<Time>,
    confirmed: Option<Time>,
    dip: Time,
    marked_at: Option<Time>,
    now: Time,
}

pub fn controller(bounds: Bounds, tuning: &Tuning) -> Result<Box<dyn Controller>, ControlError> {
    let constants = Constants::tuned(tuning)?;
    Ok(Box::new(Tide {
        constants,
        bounds,
        delay: Delay::new(constants.filter_ms),
        delivery: Delivery::new(constants.delivery_ms),
        backlog: Backlog::default(),
        contest: None,
        last_contest: None,
        payload: RateWindow::new(Span::secs(1)),
        headers: RateWindow::new(Span::millis(500)),
        overhead: Rate::ZERO,
        share: bounds.start,
        target: bounds.start,
        round_trip: FIRST_ROUND_TRIP,
        empty_trip: FIRST_ROUND_TRIP,
        heard: None,
        silence: Time::NEVER,
        empty_since: Some(Time::default()),
        long_since: None,
        confirmed: None,
        dip: Time::default(),
        marked_at: None,
        now: Time::default(),
    }))
}

impl Tide {
    fn aim(&self) -> Span {
        self.constants.noise_ms + self.constants.queued_bytes * self.bounds.priority / self.share
    }

    fn queue(&self) -> Span {
        self.delay.queue() + self.round_trip * (self.delivery.marked() * self.constants.mark_trips)
    }

    fn drain_time(&self) -> Span {
        self.constants.drain_ms + self.empty_trip * self.constants.drain_trips
    }

    fn empty_for(&self) -> Span {
        self.empty_since.map_or(Span::ZERO, |since| self.now - since)
    }

    fn bounded(&self, rate: Rate) -> Rate {
        let breaker = TcpEquation::Simple.throughput(
            DataSize::bytes(900),
            self.round_trip,
            self.delivery.loss.max(1e-9),
        ) * 7.0;
        rate.min(breaker).clamp(self.bounds.min + self.overhead, self.bounds.max + self.overhead)
    }

    fn retarget(&mut self) {
        if let Some(contest) = &self.contest {
            self.target = self.bounded(contest.rate);
            return;
        }
        let surplus = self.backlog.surplus(self.share) * self.constants.foresight;
        let expected = (self.queue() + surplus).max(Span::ZERO);
        let dip = if self.now < self.dip { self.constants.dip_ms / Span::millis(200) } else { 0.0 };
        self.target =
            self.bounded(self.share * (1.0 + (self.aim() - expected) / self.drain_time() - dip));
    }

    fn follow_queue(&mut self, now: Time, step: Span) {
        let c = self.constants;
        let (queue, aim) = (self.queue(), self.aim());
        let empty = queue < c.noise_ms + (aim - c.noise_ms) * c.empty_share;
        self.empty_since = empty.then(|| self.empty_since.unwrap_or(now));
        let sending = self.payload.rate(now) + self.overhead;
        let idle = sending < self.share * 0.5 && self.padding() == Rate::ZERO;
        if !empty || self.share >= self.bounds.max {
            if !idle {
                self.confirmed = Some(now);
            }
        }
        let lossy = self.delivery.loss > c.random_loss;
        let busy = self.delay.queue() > aim + c.busy_ms;
        let follow = c.follow_ms + self.empty_trip * c.follow_trips;
        match self.delivery.rate() {
            Some(rate) if busy => {
                self.share += (rate - self.share) * (step / c.busy_follow_ms).min(1.0)
            }
            Some(rate) if lossy => {
                self.empty_since = None;
                self.share = self.share.min(self.share + (rate - self.share) * (step / follow));
            }
            _ if idle && queue < aim => {}
            _ => {
                let pull = (aim - queue) / self.drain_time() * (step / follow);
                let ramp =
                    ((self.empty_for() - c.climb_after_ms) / c.climb_ramp_ms).clamp(0.0, 1.0);
                let climb = c.climb * ramp * (step / (self.empty_trip + c.filter_ms));
                self.share = self.share * (1.0 + pull + climb).max(0.5);
            }
        }
        self.share = self.bounded(self.share);
        if now - self.delay.touched().max(self.dip) > Span::secs(4) {
            self.dip = now + Span::millis(200);
        }
    }

    fn judge_contest(&mut self, now: Time) {
        let c = self.constants;
        let queue = self.delay.queue();
        if let Some(contest) = &mut self.contest {
            contest.advance(now, queue, self.round_trip, &c);
            let (rate, began) = (contest.rate, contest.began);
            self.share = self.bounded(rate);
            if self.delay.adopt_steady(began) || queue < c.contest_queue_ms * 0.5 {
                self.contest = None;
                self.long_since = None;
                self.last_contest = (now - began > Span::secs(3)
                    || self.last_contest.is_some_and(|l| began - l.0 < Span::secs(10)))
                .then_some((now, self.share));
            } else if let Some(contest) = &mut self.contest {
                contest.rate = self.share;
            }
            return;
        }
        let long = queue > c.contest_queue_ms.max(self.aim() * 1.5);
        self.long_since = long.then(|| self.long_since.unwrap_or(now));
        let recent = self.last_contest.filter(|last| now - last.0 < Span::secs(10));
        let wait = if recent.is_some() { Span::millis(400) } else { c.contest_after_ms }
            + self.empty_trip * 2.0;
        if self.long_since.is_some_and(|since| now - since > wait) {
            let rate = recent.map_or(self.share, |last| last.1.max(self.share));
            self.contest = Some(Contest::new(now, rate, queue, true));
            self.empty_since = None;
        }
    }

    fn padding(&self) -> Rate {
        let doubtful = self.confirmed.is_none_or(|at| self.now - at > Span::secs(10));
        if doubtful && self.heard.is_some() && self.contest.is_none() && self.empty_since.is_some()
        {
            self.target * self.constants.probe
        } else {
            Rate::ZERO
        }
    }
}

impl Controller for Tide {
    fn handle_frame(&mut self, now: Time, _payload: DataSize) {
        self.now = now;
        self.backlog.note_frame(now);
        if self.heard.is_some_and(|heard| now - heard < Span::millis(200)) {
            self.retarget();
        }
    }

    fn handle_queue(&mut self, _now: Time, queue: SendQueue) {
        self.backlog.queued = queue.wire;
    }

    fn handle_sent(&mut self, now: Time, packet: SentPacket) {
        self.backlog.note_sent(packet.wire);
        if packet.payload > DataSize::ZERO {
            self.payload.add(now, packet.payload);
            self.headers.add(now, packet.wire - packet.payload);
        }
        if self.silence == Time::NEVER {
            self.silence = now + SILENCE + self.round_trip;
        }
    }

    fn handle_feedback(&mut self, now: Time, feedback: &Feedback) {
        self.now = now;
        let step = self.heard.replace(now).map(|heard| (now - heard).min(LONGEST_STEP));
        self.silence = Time::NEVER;
        self.overhead = self.headers.rate(now);
        for outcome in &feedback.packets {
            if let Fate::Arrived { at, marked } = outcome.fate {
                self.delay.add(outcome.sent, at);
                if marked {
                    self.marked_at = Some(now);
                }
            }
            self.delivery.add(outcome);
            if let Some(contest) = &mut self.contest {
                contest.add(now, outcome, &self.constants);
            }
        }
        if let Some(sample) = feedback.round_trip {
            let weight = if step.is_some() { 0.2 } else { 1.0 };
            let sample = sample.max(Span::millis(1));
            self.round_trip += (sample - self.round_trip) * weight;
            self.empty_trip +=
                ((sample - self.delay.queue()).max(Span::millis(1)) - self.empty_trip) * weight;
        }
        self.backlog.note_seen(self.delay.newest() - self.constants.filter_ms * 0.5);
        self.judge_contest(now);
        if self.contest.is_none() {
            self.follow_queue(now, step.unwrap_or(Span::ZERO));
        }
        self.retarget();
    }

    fn pause(&mut self, _now: Time) {
        self.silence = Time::NEVER;
    }

    fn resume(&mut self, _now: Time) {
        self.backlog = Backlog::default();
        self.contest = None;
        self.share = self.bounds.start.min(self.share);
        self.target = self.share;
        self.empty_since = Some(Time::default());
    }

    fn handle_timeout(&mut self, now: Time) {
        if now >= self.silence {
            self.silence = now + SILENCE;
            self.contest = None;
            self.share = self.bounded(self.share * 0.5);
            self.target = self.target.min(self.share);
        }
    }

    fn deadline(&self) -> Time {
        self.silence
    }

    fn decision(&self) -> Decision {
        let c = &self.constants;
        let budget = self.bounds.clamp(self.target - self.overhead);
        let roomy = self.share >= self.bounds.max && self.empty_for() > Span::millis(300);
        let marked = self.marked_at.is_some_and(|at| self.now - at < Span::secs(5));
        let factor = if self.contest.is_some() {
            8.0
        } else if marked {
            1.15
        } else if roomy {
            c.roomy_pacing_factor
        } else {
            c.pacing_factor
        };
        let trip = if self.contest.is_some() { self.round_trip * 1.5 } else { self.empty_trip };
        let window = self.share * (trip + c.window_ms) + PACKET * 2.0;
        let floor = (self.bounds.min + self.overhead) * (self.round_trip + Span::millis(200));
        Decision {
            window: self.heard.map(|_| window.max(floor)),
            padding: self.padding(),
            ecn: Ecn::Ect1,
            ..Decision::new(budget, self.share.max(self.target) * factor, c.queue_limit_ms)
        }
    }

    fn state(&self) -> ControllerState {
        [
            ("share_kbps", self.share.as_kbps()),
            ("queue_ms", self.delay.queue().as_millis()),
            ("aim_ms", self.aim().as_millis()),
            ("contest", f64::from(u8::from(self.contest.is_some()))),
            ("delivered_kbps", self.delivery.rate().map_or(0.0, Rate::as_kbps)),
            (
                "capacity_kbps",
                self.contest.as_ref().and_then(Contest::capacity).map_or(0.0, Rate::as_kbps),
            ),
        ]
        .into_iter()
        .map(|(name, value)| (name.into(), value))
        .collect()
    }
}
