//! GCC's send-side, loss-based controller (§4). Its rate stays between TFRC's throughput and the
//! receiver's estimate.
//!
//! All rates except the pacing rate are payload bitrates of the whole session.

mod constants;
mod loss;
mod queue_overflow;
mod remb_timeout;
#[cfg(test)]
mod tests;

use self::constants::{Constants, PUBLISHED};
use self::loss::LossAccumulator;
use self::queue_overflow::QueueOverflowGuard;
use self::remb_timeout::RembTimeout;
use crate::protocol::control::algorithm::{Algorithm, AlgorithmAuthor, FeedbackNeed};
use crate::protocol::control::controller::{
    Bounds, Controller, Decision, Report, SentPacket, controller_state,
};
use crate::protocol::control::error::ControlError;
use crate::protocol::control::tuning::with_published;
use crate::protocol::model::event::ControllerState;
use crate::protocol::model::{DataSize, Rate, Span, TcpEquation, Time, Tuning};

/// The EWMA gain of the mean packet size. It averages over about a second.
const SIZE_GAIN: f64 = 0.01;

/// GCC's loss-based congestion controller.
struct GccSender {
    constants: Constants,
    bounds: Bounds,
    /// The loss-based rate As, before the receiver's limit. A new limit applies at once.
    loss_based_rate: Rate,
    /// A, from the last REMB or TMMBR.
    limit: Option<Rate>,
    loss_accumulator: LossAccumulator,
    /// p, from the last report.
    loss: Option<f64>,
    /// Whether every report so far has had a loss under [`loss::LOW_LOSS`].
    in_startup: bool,
    /// The cap from feedback timeouts during an outage. Under congestion, they halve As itself.
    outage_cap: Option<Rate>,
    /// Whether feedback stopped on a path without loss, which means an outage and not congestion.
    /// It stays true until the report that covers the outage.
    in_outage: bool,
    overflow: QueueOverflowGuard,
    /// R.
    round_trip: Option<Span>,
    /// s, in bytes.
    packet_size: Option<f64>,
    timeout: RembTimeout,
    paused: bool,
}

impl Algorithm {
    /// Google Congestion Control, as in draft-alvestrand-rtcweb-congestion.
    pub fn gcc() -> Self {
        Self::built_in("gcc", FeedbackNeed::RateLimits, AlgorithmAuthor::Specification, controller)
    }
}

fn controller(bounds: Bounds, tuning: &Tuning) -> Result<Box<dyn Controller>, ControlError> {
    let constants = Constants::tuned(&with_published(tuning, PUBLISHED))?;
    Ok(Box::new(GccSender {
        constants,
        bounds,
        loss_based_rate: bounds.start,
        limit: None,
        loss_accumulator: LossAccumulator::default(),
        loss: None,
        in_startup: true,
        outage_cap: None,
        in_outage: false,
        overflow: QueueOverflowGuard::new(),
        round_trip: None,
        packet_size: None,
        timeout: RembTimeout::new(constants),
        paused: false,
    }))
}

impl GccSender {
    /// As(i) ≤ A(i), except that the user's minimum wins.
    fn budget(&self) -> Rate {
        let caps = [self.limit, self.outage_cap].into_iter().flatten();
        self.bounds.clamp(caps.fold(self.loss_based_rate, Rate::min))
    }

    /// TCP's throughput. Without loss it is unbounded, so the maximum bitrate is returned.
    fn tcp_rate(&self, equation: TcpEquation, loss: f64) -> Option<Rate> {
        if loss == 0.0 {
            return Some(self.bounds.max);
        }
        let size = DataSize::bytes(self.packet_size?.ceil() as u64);
        Some(equation.throughput(size, self.round_trip?, loss))
    }

    /// §4 without tidewire's additions: the three loss rules, and the TFRC floor.
    fn handle_loss_as_published(&mut self, loss: f64) {
        self.loss = Some(loss);
        if loss >= loss::LOW_LOSS {
            self.in_startup = false;
        }
        // Without loss the floor is infinite, and the draft relies on a limit to cap it.
        let has_bound = loss > 0.0 || self.limit.is_some();
        let floor = match self.tcp_rate(TcpEquation::Full, loss) {
            Some(rate) if has_bound => rate,
            _ => Rate::ZERO,
        };
        self.loss_based_rate = self.bounds.clamp(loss::next_rate(self.budget(), loss).max(floor));
    }

    fn handle_loss(&mut self, now: Time, loss: f64) {
        let sustained_loss = self.loss.replace(loss).map_or(0.0, |previous| previous.min(loss));
        let drain_rate = self.overflow.handle_loss(now, loss, self.limit);
        if loss >= loss::LOW_LOSS {
            self.in_startup = false;
        }
        if self.in_outage && loss >= loss::LOW_LOSS {
            // The feedback timeout has already halved the rate for this loss.
            self.in_outage = false;
            return;
        }
        if self.outage_cap.is_none() {
            self.in_outage = false;
        }
        let before = self.budget();
        let mut floor = self.tcp_rate(TcpEquation::Full, loss).unwrap_or(Rate::ZERO);
        if self.limit.is_none() {
            // Without a limit, the floor would take the rate to its maximum in one step.
            let growth = if self.in_startup { self.constants.startup_growth } else { 1.0 };
            floor = floor.min(before * growth);
        }
        if let Some(delivered) = self.overflow.delivered_rate {
            floor = floor.min(delivered);
        }
        // §4 would sustain 10% loss indefinitely, even if RFC 8083 §4.3 ends the call for it.
        let tcp = self.tcp_rate(TcpEquation::Simple, sustained_loss).unwrap_or(self.bounds.max);
        let mut rate = loss::next_rate(before, loss).min(tcp * self.constants.tcp_multiple);
        if let Some(drain_rate) = drain_rate {
            rate = rate.min(drain_rate);
        }
        self.loss_based_rate = self.bounds.clamp(rate.max(floor));
    }
}

impl Controller for GccSender {
    fn handle_sent(&mut self, now: Time, packet: SentPacket) {
        let size = packet.payload.as_bytes() as f64;
        let mean = self.packet_size.get_or_insert(size);
        *mean += SIZE_GAIN * (size - *mean);
        self.overflow.handle_sent(now, packet.payload);
        if !self.paused {
            self.timeout.start(now);
        }
    }

    fn handle_report(&mut self, now: Time, report: Report) {
        self.round_trip = report.round_trip.or(self.round_trip);
        if let Some(round_trip) = report.round_trip {
            self.overflow.handle_round_trip(now, round_trip);
        }
        // A report that covers no packets may mean that the forward path is down.
        if report.expected == 0 {
            return;
        }
        if self.timeout.handle_report(now)
            && let Some(outage_cap) = self.outage_cap.take()
        {
            // The peer sends no regular limits, so the loss rules continue from the halved rate.
            self.loss_based_rate = self.loss_based_rate.min(outage_cap);
        }
        match self.loss_accumulator.add(report, self.constants.min_packets) {
            Some(loss) if self.constants.published => self.handle_loss_as_published(loss),
            Some(loss) => self.handle_loss(now, loss),
            None => {}
        }
    }

    fn handle_limit(&mut self, now: Time, limit: Rate) {
        self.timeout.handle_limit(now);
        self.overflow.handle_limit(limit, self.budget());
        if self.limit.replace(limit).is_none() && self.in_startup {
            // No loss so far, so the floor is infinite: there is no need to wait for a report.
            self.loss_based_rate = self.bounds.max;
        }
        // The receiver's estimate restarts from the halved rate, so it replaces this cap.
        self.outage_cap = None;
    }

    fn pause(&mut self, _now: Time) {
        self.paused = true;
        self.timeout.stop();
    }

    fn resume(&mut self, _now: Time) {
        self.paused = false;
    }

    fn handle_timeout(&mut self, now: Time) {
        if now >= self.timeout.deadline() {
            let was_clean = self.loss.is_none_or(|loss| loss < loss::LOW_LOSS);
            self.in_outage = was_clean && !self.constants.published;
            let halved = loss::next_rate(self.budget(), 1.0);
            if self.in_outage {
                self.outage_cap = Some(halved);
            } else {
                self.loss_based_rate = halved;
            }
            self.timeout.restart(now);
        }
    }

    fn deadline(&self) -> Time {
        self.timeout.deadline()
    }

    fn decision(&self) -> Decision {
        let budget = self.budget();
        let pacing = budget * self.constants.pacing_factor;
        Decision::new(budget, pacing, self.constants.queue_limit_ms)
    }

    fn state(&self) -> ControllerState {
        controller_state([
            ("loss_based_kbps", Some(self.loss_based_rate.as_kbps())),
            ("limit_kbps", self.limit.map(Rate::as_kbps)),
            ("loss_percent", self.loss.map(|loss| loss * 100.0)),
        ])
    }
}
