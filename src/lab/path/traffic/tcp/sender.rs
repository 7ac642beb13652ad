//! The TCP model's sender: transmission, loss recovery and timers.

use super::bbr::Bbr;
use super::congestion::{TcpCongestion, TcpWindow};
use super::cubic::Cubic;
use super::rate_sampler::RateSample;
use super::reno::Reno;
use super::rtt_estimator::{MIN_RTO_MARGIN, TcpRttEstimator};
use super::scoreboard::Scoreboard;
use super::segment::{HEADER_SIZE, MSS, TcpAck, TcpSegment};
use crate::lab::path::packet::{Packet, TrafficKind};
use crate::lab::path::settings::TcpAlgorithm;
use crate::protocol::model::{DataSize, Ecn, Span, Time};

/// Linux's limit on the RTO's exponential backoff.
const MAX_RTO: Span = Span::secs(120);
/// The minimum slow start threshold, in segments (RFC 5681 §3.1).
const MIN_SSTHRESH: f64 = 2.0;
/// The receive window, in segments: Linux's largest buffer of 6 MiB.
const MAX_WINDOW: u64 = 4344;

/// The sending end of one connection, which sends `size` bytes.
pub struct TcpSender {
    connection_id: u32,
    size: DataSize,
    ecn: bool,
    window: TcpWindow,
    congestion: Box<dyn TcpCongestion>,
    scoreboard: Scoreboard,
    rtt: TcpRttEstimator,
    recovery: RecoveryState,
    /// Recovery ends when all segments before this one are acknowledged.
    recovery_point: u64,
    undo: Option<UndoState>,
    /// The number of consecutive retransmission timeouts.
    rto_count: i32,
    /// When the probe and retransmission timers were last started. `None` if they are stopped.
    timer_start: Option<Time>,
    probe: TailLossProbe,
    reordering_timer: Time,
    /// The earliest time at which pacing allows the next segment.
    next_send_time: Time,
    /// Whether a segment waits for that time.
    waits_for_pacing: bool,
}

/// The state of loss recovery.
#[derive(Clone, Copy, PartialEq)]
enum RecoveryState {
    Open,
    /// Proportional rate reduction after a loss or a mark, with the counters of RFC 6937.
    Reducing {
        recover_fs: u64,
        delivered: u64,
        sent: u64,
    },
    TimedOut,
}

/// The congestion state before a reduction, kept in case the reduction is spurious (RFC 3522).
struct UndoState {
    reduced_at: Time,
    window: TcpWindow,
    congestion: Box<dyn TcpCongestion>,
}

/// The state of the tail loss probe (RFC 8985 §7).
#[derive(Clone, Copy, PartialEq)]
enum TailLossProbe {
    Allowed,
    Due,
    Spent,
}

impl TcpSender {
    pub fn new(connection_id: u32, size: DataSize, algorithm: TcpAlgorithm, ecn: bool) -> Self {
        Self {
            connection_id,
            size,
            ecn,
            window: TcpWindow::INITIAL,
            congestion: match algorithm {
                TcpAlgorithm::Reno => Box::new(Reno),
                TcpAlgorithm::Cubic => Box::new(Cubic::default()),
                TcpAlgorithm::Bbr => Box::new(Bbr::default()),
            },
            scoreboard: Scoreboard::default(),
            rtt: TcpRttEstimator::default(),
            recovery: RecoveryState::Open,
            recovery_point: 0,
            undo: None,
            rto_count: 0,
            timer_start: None,
            probe: TailLossProbe::Spent,
            reordering_timer: Time::NEVER,
            next_send_time: Time::default(),
            waits_for_pacing: false,
        }
    }

    pub fn is_done(&self) -> bool {
        self.scoreboard.first_unacked() > self.last_segment()
    }

    pub fn deadline(&self) -> Time {
        let pacing = if self.waits_for_pacing { self.next_send_time } else { Time::NEVER };
        self.reordering_timer.min(self.probe_deadline()).min(self.rto_deadline()).min(pacing)
    }

    pub fn handle_timeout(&mut self, now: Time) {
        if now >= self.reordering_timer {
            self.update_recovery(now, 0, false);
        } else if now >= self.probe_deadline() {
            self.probe = TailLossProbe::Due;
            self.timer_start = Some(now);
        } else if now >= self.rto_deadline() {
            self.handle_rto(now);
        }
    }

    pub fn handle_ack(&mut self, now: Time, ack: TcpAck) {
        if ack.connection_id != self.connection_id {
            return;
        }
        let first_before = self.scoreboard.first_unacked();
        let was_connected = self.is_connected();
        let prior_in_flight = self.scoreboard.in_flight();
        self.rtt.add(now - ack.echo);
        let delivered = self.scoreboard.handle_ack(now, &ack);
        if self.scoreboard.first_unacked() > first_before {
            let outstanding = self.scoreboard.first_unacked() < self.scoreboard.next_unsent();
            self.rto_count = 0;
            self.probe = TailLossProbe::Allowed;
            self.timer_start = outstanding.then_some(now);
            // If the segment that filled the gap was sent before the retransmission, it was not lost.
            if let Some(undo) = self.undo.take()
                && ack.echo < undo.reduced_at
            {
                self.window = undo.window;
                self.congestion = undo.congestion;
                self.recovery = RecoveryState::Open;
                self.scoreboard.undo_spurious_losses();
            }
        }
        let was_reducing = self.is_reducing();
        if self.scoreboard.first_unacked() >= self.recovery_point {
            if was_reducing && !self.congestion.is_model_based() {
                self.window.cwnd = self.window.ssthresh;
            }
            self.recovery = RecoveryState::Open;
        }
        // Marks on segments sent before the last reduction must not cause another one.
        let is_marked = ack.ece && !was_reducing && !self.congestion.is_model_based();
        let lost_before = self.scoreboard.lost();
        self.update_recovery(now, delivered, is_marked);
        if was_connected && !was_reducing && !self.is_reducing() {
            self.congestion.handle_ack(now, &mut self.window, delivered as f64, &self.rtt);
        }
        let sample = RateSample {
            delivery: self.scoreboard.rate_sampler.finish_ack(now, delivered, self.rtt.min),
            rtt: self.rtt.latest,
            acked: delivered,
            lost: self.scoreboard.lost().saturating_sub(lost_before),
            prior_in_flight,
            in_flight: self.scoreboard.in_flight(),
            is_recovering: self.recovery != RecoveryState::Open,
        };
        self.congestion.handle_rate_sample(now, &mut self.window, &sample);
        self.window.cwnd = self.window.cwnd.min(MAX_WINDOW as f64);
    }

    pub fn poll_segment(&mut self, now: Time) -> Option<Packet<TcpSegment>> {
        let next = self.scoreboard.next_unsent();
        let receive_window = if self.is_connected() { MAX_WINDOW } else { 1 };
        let can_send_new =
            next <= self.last_segment() && next < self.scoreboard.first_unacked() + receive_window;
        let new = can_send_new.then_some(next);
        self.waits_for_pacing = false;
        let number = if self.probe == TailLossProbe::Due {
            self.probe = TailLossProbe::Spent;
            new.or_else(|| self.scoreboard.last_in_flight())?
        } else if self.scoreboard.in_flight() < self.window.cwnd as u64 {
            let number = self.scoreboard.first_lost().or(new)?;
            self.waits_for_pacing = now < self.next_send_time;
            if self.waits_for_pacing {
                return None;
            }
            number
        } else {
            return None;
        };
        if let Some(rate) = self.congestion.pacing_rate() {
            self.next_send_time = now + MSS / rate;
        }
        self.scoreboard.handle_sent(now, number);
        if number == self.scoreboard.first_unacked() || self.timer_start.is_none() {
            self.timer_start = Some(now);
        }
        if let RecoveryState::Reducing { sent, .. } = &mut self.recovery {
            *sent += 1;
        }
        let payload = match number.checked_sub(1) {
            Some(before) => (self.size - DataSize::bytes(before * MSS.as_bytes())).min(MSS),
            None => DataSize::ZERO,
        };
        // Neither a SYN nor a retransmission is ECN-capable (RFC 3168 §6.1.1, §6.1.5).
        let ecn = if self.ecn && number == next && number > 0 { Ecn::Ect0 } else { Ecn::NotEct };
        let body = TcpSegment { connection_id: self.connection_id, number, payload, sent: now };
        Some(Packet { size: payload + HEADER_SIZE, ecn, content: TrafficKind::Tcp, body })
    }

    fn handle_rto(&mut self, now: Time) {
        if self.recovery == RecoveryState::Open && self.is_connected() {
            self.undo = Some(self.undo_state(now));
            self.reduce_ssthresh();
        }
        self.window.cwnd = 1.0;
        self.congestion.handle_rto();
        self.scoreboard.mark_all_lost();
        self.recovery = RecoveryState::TimedOut;
        self.recovery_point = self.scoreboard.next_unsent();
        self.rto_count += 1;
        self.timer_start = None;
        self.reordering_timer = Time::NEVER;
    }

    /// Detects losses, and starts or continues proportional rate reduction (RFC 6937 §3).
    fn update_recovery(&mut self, now: Time, newly_delivered: u64, marked: bool) {
        let recovering = self.recovery != RecoveryState::Open;
        self.reordering_timer = self.scoreboard.detect_losses(now, &self.rtt, recovering);
        if !recovering && (marked || self.scoreboard.first_lost().is_some()) {
            self.undo = if marked { None } else { Some(self.undo_state(now)) };
            self.reduce_ssthresh();
            self.recovery = RecoveryState::Reducing {
                recover_fs: self.window.cwnd as u64,
                delivered: 0,
                sent: 0,
            };
            self.recovery_point = self.scoreboard.next_unsent();
        }
        if let RecoveryState::Reducing { recover_fs, delivered, sent } = &mut self.recovery
            && !self.congestion.is_model_based()
        {
            *delivered += newly_delivered;
            let in_flight = self.scoreboard.in_flight();
            let ssthresh = self.window.ssthresh as u64;
            let allowed = if in_flight > ssthresh {
                (*delivered * ssthresh).div_ceil(*recover_fs).saturating_sub(*sent)
            } else {
                (ssthresh - in_flight).min(delivered.saturating_sub(*sent).max(newly_delivered) + 1)
            };
            // The first retransmission is sent immediately.
            let allowed = if *sent == 0 { allowed.max(1) } else { allowed };
            self.window.cwnd = (in_flight + allowed) as f64;
        }
    }

    fn reduce_ssthresh(&mut self) {
        let ssthresh = self.congestion.handle_congestion(self.window.cwnd.floor());
        self.window.ssthresh = ssthresh.floor().max(MIN_SSTHRESH);
    }

    fn undo_state(&self, now: Time) -> UndoState {
        UndoState { reduced_at: now, window: self.window, congestion: self.congestion.clone_box() }
    }

    fn is_reducing(&self) -> bool {
        matches!(self.recovery, RecoveryState::Reducing { .. })
    }

    fn is_connected(&self) -> bool {
        self.scoreboard.first_unacked() > 0
    }

    fn last_segment(&self) -> u64 {
        self.size.as_bytes().div_ceil(MSS.as_bytes())
    }

    fn rto_deadline(&self) -> Time {
        let rto = (self.rtt.rto() * 2_f64.powi(self.rto_count)).min(MAX_RTO);
        self.timer_start.map_or(Time::NEVER, |since| since + rto)
    }

    fn probe_deadline(&self) -> Time {
        match self.timer_start {
            Some(since)
                if self.probe == TailLossProbe::Allowed && self.recovery == RecoveryState::Open =>
            {
                // The ACK of a single segment may be delayed.
                let margin =
                    if self.scoreboard.in_flight() == 1 { MIN_RTO_MARGIN } else { Span::ZERO };
                since + (self.rtt.smoothed * 2.0 + margin).min(self.rtt.rto())
            }
            _ => Time::NEVER,
        }
    }
}
