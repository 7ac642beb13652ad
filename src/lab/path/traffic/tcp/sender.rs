//! The sending end of a connection.

use super::rtt_estimator::{MIN_MARGIN, RttEstimator};
use super::scoreboard::Scoreboard;
use super::window::{self, Window};
use super::{Ack, HEADERS, MAX_PAYLOAD, Segment};
use crate::lab::path::packet::{Content, Packet};
use crate::lab::path::settings::TcpAlgorithm;
use crate::lab::path::traffic::Message;
use crate::protocol::model::{DataSize, Ecn, Span, Time};

/// Linux's bound on a timeout that has been doubled.
const MAX_TIMEOUT: Span = Span::secs(120);

pub struct TcpSender {
    incarnation: u32,
    size: DataSize,
    ecn: bool,
    window: Window,
    scoreboard: Scoreboard,
    round_trip: RttEstimator,
    phase: RecoveryState,
    /// The phase lasts until all segments before this one have arrived.
    phase_end: u64,
    /// When a loss was first suspected, and the window until then.
    undo: Option<(Time, Window)>,
    /// Timeouts in a row.
    timeouts: i32,
    /// When the timers for a probe and a timeout were last started. None with nothing to wait for.
    waiting_since: Option<Time>,
    probe: TailLossProbe,
    reordering_timer: Time,
}

#[derive(Clone, Copy, PartialEq)]
enum RecoveryState {
    Open,
    /// Bringing the window down after a loss or a mark, with the counts of RFC 6937.
    Reducing {
        flight: u64,
        delivered: u64,
        sent: u64,
    },
    TimedOut,
}

/// The tail loss probe (RFC 8985 §7).
#[derive(Clone, Copy, PartialEq)]
enum TailLossProbe {
    Allowed,
    Due,
    Spent,
}

impl TcpSender {
    pub fn new(incarnation: u32, size: DataSize, algorithm: TcpAlgorithm, ecn: bool) -> Self {
        Self {
            incarnation,
            size,
            ecn,
            window: Window::new(algorithm),
            scoreboard: Scoreboard::default(),
            round_trip: RttEstimator::default(),
            phase: RecoveryState::Open,
            phase_end: 0,
            undo: None,
            timeouts: 0,
            waiting_since: None,
            probe: TailLossProbe::Spent,
            reordering_timer: Time::NEVER,
        }
    }

    pub fn is_done(&self) -> bool {
        self.scoreboard.first() > self.last_segment()
    }

    pub fn deadline(&self) -> Time {
        self.reordering_timer.min(self.probe_at()).min(self.timeout_at())
    }

    pub fn handle_timeout(&mut self, now: Time) {
        if now >= self.reordering_timer {
            self.react(now, 0, false);
        } else if now >= self.probe_at() {
            (self.probe, self.waiting_since) = (TailLossProbe::Due, Some(now));
        } else if now >= self.timeout_at() {
            if self.phase == RecoveryState::Open && self.is_connected() {
                self.undo = Some((now, self.window.clone()));
                self.window.back_off();
            }
            self.window.collapse();
            self.scoreboard.give_up_on_all();
            (self.phase, self.phase_end) = (RecoveryState::TimedOut, self.scoreboard.end());
            (self.timeouts, self.waiting_since) = (self.timeouts + 1, None);
            self.reordering_timer = Time::NEVER;
        }
    }

    pub fn handle_ack(&mut self, now: Time, ack: Ack) {
        if ack.incarnation != self.incarnation {
            return;
        }
        let (first, was_connected) = (self.scoreboard.first(), self.is_connected());
        self.round_trip.add(now - ack.echo);
        let delivered = self.scoreboard.note_ack(now, &ack);
        if self.scoreboard.first() > first {
            let outstanding = self.scoreboard.first() < self.scoreboard.end();
            (self.timeouts, self.probe) = (0, TailLossProbe::Allowed);
            self.waiting_since = outstanding.then_some(now);
            // The gap was filled by something that left before the retransmission.
            if let Some((_, window)) = self.undo.take().filter(|undo| ack.echo < undo.0) {
                (self.window, self.phase) = (window, RecoveryState::Open);
                self.scoreboard.note_false_alarm();
            }
        }
        let was_reducing = matches!(self.phase, RecoveryState::Reducing { .. });
        if self.scoreboard.first() >= self.phase_end {
            if was_reducing {
                self.window.size = self.window.threshold;
            }
            self.phase = RecoveryState::Open;
        }
        // Marks on what was sent before the last reduction have had their answer.
        self.react(now, delivered, ack.congestion && !was_reducing);
        if was_connected && !was_reducing && !matches!(self.phase, RecoveryState::Reducing { .. }) {
            self.window.grow(now, delivered, &self.round_trip);
        }
    }

    pub fn poll_segment(&mut self, now: Time) -> Option<Packet<Message>> {
        let next = self.scoreboard.end();
        let room = if self.is_connected() { window::LARGEST } else { 1 };
        let new =
            (next <= self.last_segment() && next < self.scoreboard.first() + room).then_some(next);
        let number = if self.probe == TailLossProbe::Due {
            self.probe = TailLossProbe::Spent;
            new.or_else(|| self.scoreboard.last_in_flight())?
        } else if self.scoreboard.in_flight() < self.window.size as u64 {
            self.scoreboard.first_lost().or(new)?
        } else {
            return None;
        };
        self.scoreboard.note_sent(now, number);
        if number == self.scoreboard.first() || self.waiting_since.is_none() {
            self.waiting_since = Some(now);
        }
        if let RecoveryState::Reducing { sent, .. } = &mut self.phase {
            *sent += 1;
        }
        let payload = match number.checked_sub(1) {
            Some(before) => {
                (self.size - DataSize::bytes(before * MAX_PAYLOAD.as_bytes())).min(MAX_PAYLOAD)
            }
            None => DataSize::ZERO,
        };
        // Neither a SYN nor a retransmission is ECN-capable (RFC 3168 §6.1.1, §6.1.5).
        let ecn = if self.ecn && number == next && number > 0 { Ecn::Ect0 } else { Ecn::NotEct };
        let body =
            Message::Segment(Segment { incarnation: self.incarnation, number, payload, sent: now });
        Some(Packet { size: payload + HEADERS, ecn, content: Content::Tcp, body })
    }

    /// Looks for losses, and begins or goes on with a reduction (RFC 6937 §3).
    fn react(&mut self, now: Time, newly_delivered: u64, marked: bool) {
        let recovering = self.phase != RecoveryState::Open;
        self.reordering_timer = self.scoreboard.detect_losses(now, &self.round_trip, recovering);
        if !recovering && (marked || self.scoreboard.first_lost().is_some()) {
            self.undo = (!marked).then(|| (now, self.window.clone()));
            self.window.back_off();
            self.phase =
                RecoveryState::Reducing { flight: self.window.size as u64, delivered: 0, sent: 0 };
            self.phase_end = self.scoreboard.end();
        }
        if let RecoveryState::Reducing { flight, delivered, sent } = &mut self.phase {
            *delivered += newly_delivered;
            let (in_flight, threshold) =
                (self.scoreboard.in_flight(), self.window.threshold as u64);
            let allowed = if in_flight > threshold {
                (*delivered * threshold).div_ceil(*flight).saturating_sub(*sent)
            } else {
                (threshold - in_flight)
                    .min(delivered.saturating_sub(*sent).max(newly_delivered) + 1)
            };
            // The first retransmission goes at once.
            self.window.size = (in_flight + allowed.max(u64::from(*sent == 0))) as f64;
        }
    }

    fn is_connected(&self) -> bool {
        self.scoreboard.first() > 0
    }

    fn last_segment(&self) -> u64 {
        self.size.as_bytes().div_ceil(MAX_PAYLOAD.as_bytes())
    }

    fn timeout_at(&self) -> Time {
        let timeout = (self.round_trip.timeout() * 2_f64.powi(self.timeouts)).min(MAX_TIMEOUT);
        self.waiting_since.map_or(Time::NEVER, |since| since + timeout)
    }

    fn probe_at(&self) -> Time {
        match self.waiting_since {
            Some(since)
                if self.probe == TailLossProbe::Allowed && self.phase == RecoveryState::Open =>
            {
                // A lone segment's acknowledgment may be a delayed one.
                let margin = if self.scoreboard.in_flight() == 1 { MIN_MARGIN } else { Span::ZERO };
                since + (self.round_trip.smoothed * 2.0 + margin).min(self.round_trip.timeout())
            }
            _ => Time::NEVER,
        }
    }
}
