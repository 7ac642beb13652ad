//! Whether the path carries ECN, and so which packets go as ECN-capable (RFC 6679 §7.2.1, §7.4).
//!
//! A few packets probe the path first, and all follow once those have arrived as they were sent.
//! Feedback tells of each packet, so this takes a round trip where the RFC counts three reports.

use super::packet_history::PacketResult;
use crate::protocol::control::Fate;
use crate::protocol::model::event::EcnState;
use crate::protocol::model::{Ecn, Span, Time};

/// One packet in this many is a probe. A path that drops them costs no more than repair can mend.
const PROBE_SPACING: u32 = 5;

/// The probes that must arrive unchanged.
const PROBES_TO_PASS: u32 = 2;

/// The suspicion at which the path is held to drop ECN-capable packets. A lost probe adds two, and
/// any other loss takes one off, so an outage comes to nothing.
const MAX_SUSPICION: u32 = 8;

/// With no feedback for a round trip and this long, the path may have begun to drop every packet
/// for its ECN field. It is several of the feedback's longest intervals.
const SILENCE: Span = Span::millis(400);

/// A queue marks every packet only until the sender has slowed down. For this long, it is a fault.
const MAX_MARKING: Span = Span::secs(2);

/// The first wait before a failed path is probed again (§7.4.1). It doubles up to the second.
const FIRST_RETRY: Span = Span::secs(10);
const MAX_RETRY: Span = Span::secs(320);

/// How a packet is sent.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct EcnMarking {
    pub ecn: Ecn,
    /// Its loss may be for its ECN field, and so says nothing of congestion.
    pub is_probe: bool,
}

#[derive(Debug, Clone, Copy)]
enum ValidationState {
    Unused,
    Probing { sent: u32, passed: u32, suspicion: u32 },
    Working,
    Failed { until: Time },
}

pub struct EcnValidator {
    phase: ValidationState,
    retry: Span,
    round_trip: Span,
    /// When the first packet since the last feedback left.
    unanswered: Option<Time>,
    /// When the first of an unbroken run of marked packets left.
    marked_since: Option<Time>,
    change: Option<EcnState>,
}

impl EcnValidator {
    pub fn new() -> Self {
        Self {
            phase: ValidationState::Unused,
            retry: FIRST_RETRY,
            round_trip: Span::ZERO,
            unanswered: None,
            marked_since: None,
            change: None,
        }
    }

    /// For the packet that leaves now, which the controller would send as `wanted`.
    pub fn mark(&mut self, now: Time, wanted: Ecn) -> EcnMarking {
        if !matches!(wanted, Ecn::Ect0 | Ecn::Ect1) {
            return EcnMarking::default();
        }
        let is_silent = now - *self.unanswered.get_or_insert(now) > self.round_trip + SILENCE;
        if match self.phase {
            ValidationState::Unused => true,
            ValidationState::Probing { .. } => false,
            ValidationState::Working => is_silent,
            ValidationState::Failed { until } => now >= until,
        } {
            self.enter(
                ValidationState::Probing { sent: 0, passed: 0, suspicion: 0 },
                EcnState::Probing,
            );
        }
        match &mut self.phase {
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
        findings: &[PacketResult],
        round_trip: Option<Span>,
    ) {
        self.unanswered = None;
        self.round_trip = round_trip.unwrap_or(self.round_trip);
        for finding in findings {
            if let ValidationState::Probing { .. } | ValidationState::Working = self.phase
                && let Some(fault) = self.change_to_field(finding).or_else(|| self.probe(finding))
            {
                self.enter(ValidationState::Failed { until: now + self.retry }, fault);
                self.retry = (self.retry * 2.0).min(MAX_RETRY);
            }
        }
    }

    /// The state, if it has changed since the last call.
    pub fn take_change(&mut self) -> Option<EcnState> {
        self.change.take()
    }

    /// Whether the path has failed once, and no more.
    pub fn is_first_failure(&self) -> bool {
        matches!(self.phase, ValidationState::Failed { .. }) && self.retry == FIRST_RETRY * 2.0
    }

    fn enter(&mut self, phase: ValidationState, state: EcnState) {
        (self.phase, self.change, self.marked_since) = (phase, Some(state), None);
    }

    /// A path may change ECT to CE, and nothing else (RFC 3168 §5, RFC 9331 §5.1).
    fn change_to_field(&mut self, finding: &PacketResult) -> Option<EcnState> {
        let left = finding.departure.record.at;
        match (finding.departure.marking.ecn, finding.ecn?) {
            (Ecn::NotEct, Ecn::NotEct) => None,
            (Ecn::NotEct, _) => Some(EcnState::Remarked),
            (_, Ecn::NotEct) => Some(EcnState::Bleached),
            (_, Ecn::Ce) => {
                let lasted = left - *self.marked_since.get_or_insert(left);
                (lasted >= MAX_MARKING).then_some(EcnState::Remarked)
            }
            (sent, arrived) => {
                self.marked_since = None;
                (sent != arrived).then_some(EcnState::Remarked)
            }
        }
    }

    /// Weighs a packet while the path is being probed.
    fn probe(&mut self, finding: &PacketResult) -> Option<EcnState> {
        let ValidationState::Probing { passed, suspicion, .. } = &mut self.phase else {
            return None;
        };
        let EcnMarking { ecn, is_probe } = finding.departure.marking;
        match (is_probe, finding.fate) {
            (true, Fate::Lost) => *suspicion += 2,
            (false, Fate::Lost) if ecn == Ecn::NotEct => *suspicion = suspicion.saturating_sub(1),
            (true, Fate::Arrived { marked, .. }) => {
                (*passed, *suspicion) = (*passed + u32::from(!marked), 0);
            }
            _ => {}
        }
        let fault = (*suspicion >= MAX_SUSPICION).then_some(EcnState::Dropped);
        if *passed >= PROBES_TO_PASS {
            self.enter(ValidationState::Working, EcnState::Working);
        }
        fault
    }
}
