//! Sender side control (§4): loss control between the TFRC floor and the receiver's limit.
//!
//! Every rate but the pacer's is payload of the whole session.

mod constants;
mod loss;
mod queue_overflow;
mod remb_timeout;
#[cfg(test)]
mod tests;

use self::constants::{Constants, PUBLISHED};
use self::loss::LossPool;
use self::queue_overflow::QueueOverflowGuard;
use self::remb_timeout::RembTimeout;
use crate::protocol::control::algorithm::{Algorithm, FeedbackNeed, Origin};
use crate::protocol::control::controller::{Bounds, Controller, Decision, Report, SentPacket};
use crate::protocol::control::error::ControlError;
use crate::protocol::control::tuning::with_published;
use crate::protocol::model::event::ControllerState;
use crate::protocol::model::{DataSize, Rate, Span, TcpEquation, Time, Tuning};

/// The weight of one packet in the mean size: about a second's worth count.
const SIZE_GAIN: f64 = 0.01;

struct GccSender {
    constants: Constants,
    bounds: Bounds,
    /// As, before the receiver's limit. That applies as it comes, between reports too.
    allowed: Rate,
    /// A, from the last REMB or TMMBR.
    limit: Option<Rate>,
    pool: LossPool,
    /// p, from the last report.
    loss: Option<f64>,
    /// Whether every report so far has let the rate rise.
    starting: bool,
    /// What the halving allows during an outage. Under congestion it lowers As itself.
    halved: Option<Rate>,
    /// Whether feedback stopped on a clean path, which means an outage and not congestion. It
    /// holds until the report that covers the outage.
    outage: bool,
    overflow: QueueOverflowGuard,
    /// R.
    round_trip: Option<Span>,
    /// s, in bytes.
    packet_size: Option<f64>,
    silence: RembTimeout,
    paused: bool,
}

impl Algorithm {
    /// Google Congestion Control, as in draft-alvestrand-rtcweb-congestion.
    pub fn gcc() -> Self {
        Self::built_in("gcc", FeedbackNeed::RateLimits, Origin::Specification, controller)
    }
}

fn controller(bounds: Bounds, tuning: &Tuning) -> Result<Box<dyn Controller>, ControlError> {
    let constants = Constants::tuned(&with_published(tuning, PUBLISHED))?;
    Ok(Box::new(GccSender {
        constants,
        bounds,
        allowed: bounds.start,
        limit: None,
        pool: LossPool::default(),
        loss: None,
        starting: true,
        halved: None,
        outage: false,
        overflow: QueueOverflowGuard::new(),
        round_trip: None,
        packet_size: None,
        silence: RembTimeout::new(constants),
        paused: false,
    }))
}

impl GccSender {
    /// As(i) ≤ A(i), except that the user's minimum wins.
    fn budget(&self) -> Rate {
        let ceilings = [self.limit, self.halved].into_iter().flatten();
        self.bounds.clamp(ceilings.fold(self.allowed, Rate::min))
    }

    /// What TCP would reach. Without loss that has no bound, whatever the round trip.
    fn tcp_rate(&self, equation: TcpEquation, loss: f64) -> Option<Rate> {
        if loss == 0.0 {
            return Some(self.bounds.max);
        }
        let size = DataSize::bytes(self.packet_size?.ceil() as u64);
        Some(equation.throughput(size, self.round_trip?, loss))
    }

    /// §4 with none of our additions: the three loss rules, over the TFRC floor.
    fn handle_loss_as_published(&mut self, loss: f64) {
        self.loss = Some(loss);
        self.starting &= loss < loss::LOW;
        // Without loss the floor has no bound, and the draft counts on a limit to give it one.
        let has_bound = loss > 0.0 || self.limit.is_some();
        let floor = self.tcp_rate(TcpEquation::Full, loss).filter(|_| has_bound);
        let floor = floor.unwrap_or(Rate::ZERO);
        self.allowed = self.bounds.clamp(loss::respond(self.budget(), loss).max(floor));
    }

    fn handle_loss(&mut self, now: Time, loss: f64) {
        let lasting = self.loss.replace(loss).map_or(0.0, |previous| previous.min(loss));
        let draining = self.overflow.handle_loss(now, loss, self.limit);
        self.starting &= loss < loss::LOW;
        if self.outage && loss >= loss::LOW {
            // The halving has already answered for the packets that the outage took.
            self.outage = false;
            return;
        }
        self.outage &= self.halved.is_some();
        let before = self.budget();
        let mut floor = self.tcp_rate(TcpEquation::Full, loss).unwrap_or(Rate::ZERO);
        if self.limit.is_none() {
            // With no ceiling, the floor would take the rate to its maximum in one step.
            let growth = if self.starting { self.constants.blind_growth } else { 1.0 };
            floor = floor.min(before * growth);
        }
        floor = floor.min(self.overflow.carried.unwrap_or(floor));
        // §4 would hold 10% loss for ever, even where RFC 8083 §4.3 ends the call for it.
        let tcp = self.tcp_rate(TcpEquation::Simple, lasting).unwrap_or(self.bounds.max);
        let rate = loss::respond(before, loss).min(tcp * self.constants.tcp_multiple);
        let rate = rate.min(draining.unwrap_or(rate));
        self.allowed = self.bounds.clamp(rate.max(floor));
    }
}

impl Controller for GccSender {
    fn handle_sent(&mut self, now: Time, packet: SentPacket) {
        let size = packet.payload.as_bytes() as f64;
        let mean = self.packet_size.get_or_insert(size);
        *mean += SIZE_GAIN * (size - *mean);
        self.overflow.handle_sent(now, packet.payload);
        if !self.paused {
            self.silence.start(now);
        }
    }

    fn handle_report(&mut self, now: Time, report: Report) {
        self.round_trip = report.round_trip.or(self.round_trip);
        if let Some(round_trip) = report.round_trip {
            self.overflow.handle_round_trip(now, round_trip);
        }
        // A report of no packets is what a dead forward path yields.
        if report.expected == 0 {
            return;
        }
        if self.silence.handle_report(now)
            && let Some(halved) = self.halved.take()
        {
            // No limit will lead the way back up, so the loss rules go on from here.
            self.allowed = self.allowed.min(halved);
        }
        match self.pool.add(report, self.constants.least_packets) {
            Some(loss) if self.constants.published => self.handle_loss_as_published(loss),
            Some(loss) => self.handle_loss(now, loss),
            None => {}
        }
    }

    fn handle_limit(&mut self, now: Time, limit: Rate) {
        self.silence.handle_limit(now);
        self.overflow.handle_limit(limit, self.budget());
        if self.limit.replace(limit).is_none() && self.starting {
            // No loss so far, so the floor is infinite: there is no need to wait for a report.
            self.allowed = self.bounds.max;
        }
        // After an outage the limit leads the way back up, as it starts from the halved rate.
        self.halved = None;
    }

    fn pause(&mut self, _now: Time) {
        self.paused = true;
        self.silence.stop();
    }

    fn resume(&mut self, _now: Time) {
        self.paused = false;
    }

    fn handle_timeout(&mut self, now: Time) {
        if now >= self.silence.deadline() {
            let was_clean = self.loss.is_none_or(|loss| loss < loss::LOW);
            self.outage = was_clean && !self.constants.published;
            let halved = loss::respond(self.budget(), 1.0);
            if self.outage {
                self.halved = Some(halved);
            } else {
                self.allowed = halved;
            }
            self.silence.restart(now);
        }
    }

    fn deadline(&self) -> Time {
        self.silence.deadline()
    }

    fn decision(&self) -> Decision {
        let budget = self.budget();
        let pacing = budget * self.constants.pacing_factor;
        Decision::new(budget, pacing, self.constants.queue_limit_ms)
    }

    fn state(&self) -> ControllerState {
        let values = [
            ("loss_based_kbps", Some(self.allowed.as_kbps())),
            ("limit_kbps", self.limit.map(Rate::as_kbps)),
            ("loss_percent", self.loss.map(|loss| loss * 100.0)),
        ];
        values.into_iter().filter_map(|(name, value)| Some((name.into(), value?))).collect()
    }
}
