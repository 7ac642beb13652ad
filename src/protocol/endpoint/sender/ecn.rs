//! ECN validation: checks that the path carries the ECN field (RFC 6679 §7.2.1, §7.4).
//!
//! A few packets probe the path first, and all follow once those have arrived as they were sent.
//! Feedback tells of each packet, so this takes a round trip where the RFC counts three reports.

use super::packet_history::{EcnMarking, PacketResult};
use crate::protocol::control::Fate;
use crate::protocol::model::event::EcnState;
use crate::protocol::model::{Ecn, Span, Time};

/// One packet in this many is a probe. If the path drops them all, RTX and FEC can repair that.
const PROBE_SPACING: u32 = 5;

/// The probes that must arrive unchanged.
const PROBES_TO_PASS: u32 = 2;

/// At this score the path is taken to drop ECN-capable packets. A lost probe adds two, and any other
/// loss takes one off, so an outage adds up to nothing.
const MAX_LOSS_SCORE: u32 = 8;

/// With no feedback for a round trip and this long, the path may have begun to drop every packet
/// for its ECN field. It is several of the feedback's longest intervals.
const FEEDBACK_TIMEOUT: Span = Span::millis(400);

/// A queue marks every packet only until the sender has slowed down. For this long, it is a fault.
const MAX_MARKING: Span = Span::secs(2);

/// The first wait before a failed path is probed again (§7.4.1). It doubles up to the second.
const FIRST_RETRY: Span = Span::secs(10);
const MAX_RETRY: Span = Span::secs(320);

/// How far the check of the path has come.
#[derive(Debug, Clone, Copy)]
enum ValidationState {
    Unused,
    Probing { sent: u32, passed: u32, loss_score: u32 },
    Working,
    Failed { until: Time },
}

/// Decides which packets are sent as ECN-capable.
pub struct EcnValidator {
    state: ValidationState,
    retry_delay: Span,
    round_trip: Span,
    /// When the first packet since the last feedback left.
    first_unacked: Option<Time>,
    /// When the first of an unbroken run of marked packets left.
    marked_since: Option<Time>,
    change: Option<EcnState>,
}

impl EcnValidator {
    pub fn new() -> Self {
        Self {
            state: ValidationState::Unused,
            retry_delay: FIRST_RETRY,
            round_trip: Span::ZERO,
            first_unacked: None,
            marked_since: None,
            change: None,
        }
    }

    /// The marking for the packet that leaves now. `wanted` is the controller's choice.
    pub fn mark(&mut self, now: Time, wanted: Ecn) -> EcnMarking {
        if !matches!(wanted, Ecn::Ect0 | Ecn::Ect1) {
            return EcnMarking::default();
        }
        let first_unacked = *self.first_unacked.get_or_insert(now);
        let must_probe = match self.state {
            ValidationState::Unused => true,
            ValidationState::Probing { .. } => false,
            ValidationState::Working => now - first_unacked > self.round_trip + FEEDBACK_TIMEOUT,
            ValidationState::Failed { until } => now >= until,
        };
        if must_probe {
            self.enter(
                ValidationState::Probing { sent: 0, passed: 0, loss_score: 0 },
                EcnState::Probing,
            );
        }
        match &mut self.state {
            ValidationState::Working => EcnMarking { ecn: wanted, is_probe: false },
            ValidationState::Probing { sent, .. } => {
                *sent = (*sent + 1) % PROBE_SPACING;
                if *sent == 0 {
                    EcnMarking { ecn: wanted, is_probe: true }
                } else {
                    EcnMarking::default()
                }
            }
            _ => EcnMarking::default(),
        }
    }

    pub fn handle_feedback(
        &mut self,
        now: Time,
        results: &[PacketResult],
        round_trip: Option<Span>,
    ) {
        self.first_unacked = None;
        self.round_trip = round_trip.unwrap_or(self.round_trip);
        for result in results {
            if let ValidationState::Probing { .. } | ValidationState::Working = self.state
                && let Some(fault) = self.check_field(result).or_else(|| self.check_probe(result))
            {
                self.enter(ValidationState::Failed { until: now + self.retry_delay }, fault);
                self.retry_delay = (self.retry_delay * 2.0).min(MAX_RETRY);
            }
        }
    }

    /// The state, if it has changed since the last call.
    pub fn take_change(&mut self) -> Option<EcnState> {
        self.change.take()
    }

    /// Whether the path has failed once, and no more.
    pub fn is_first_failure(&self) -> bool {
        matches!(self.state, ValidationState::Failed { .. })
            && self.retry_delay == FIRST_RETRY * 2.0
    }

    fn enter(&mut self, state: ValidationState, logged: EcnState) {
        self.state = state;
        self.change = Some(logged);
        self.marked_since = None;
    }

    /// A path may change ECT to CE, and nothing else (RFC 3168 §5, RFC 9331 §5.1).
    fn check_field(&mut self, result: &PacketResult) -> Option<EcnState> {
        let sent_at = result.sent.record.at;
        match (result.sent.marking.ecn, result.ecn?) {
            (Ecn::NotEct, Ecn::NotEct) => None,
            (Ecn::NotEct, _) => Some(EcnState::Remarked),
            (_, Ecn::NotEct) => Some(EcnState::Bleached),
            (_, Ecn::Ce) => {
                let lasted = sent_at - *self.marked_since.get_or_insert(sent_at);
                (lasted >= MAX_MARKING).then_some(EcnState::Remarked)
            }
            (sent, arrived) => {
                self.marked_since = None;
                (sent != arrived).then_some(EcnState::Remarked)
            }
        }
    }

    /// Scores a packet while the path is being probed, and returns the fault that this shows.
    fn check_probe(&mut self, result: &PacketResult) -> Option<EcnState> {
        let ValidationState::Probing { passed, loss_score, .. } = &mut self.state else {
            return None;
        };
        let EcnMarking { ecn, is_probe } = result.sent.marking;
        match (is_probe, result.fate) {
            (true, Fate::Lost) => *loss_score += 2,
            (false, Fate::Lost) if ecn == Ecn::NotEct => *loss_score = loss_score.saturating_sub(1),
            (true, Fate::Arrived { marked, .. }) => {
                *loss_score = 0;
                if !marked {
                    *passed += 1;
                }
            }
            _ => {}
        }
        let fault = (*loss_score >= MAX_LOSS_SCORE).then_some(EcnState::Dropped);
        if *passed >= PROBES_TO_PASS {
            self.enter(ValidationState::Working, EcnState::Working);
        }
        fault
    }
}
