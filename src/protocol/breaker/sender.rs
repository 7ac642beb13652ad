//! All the circuit breakers of a sender. Its streams form one group (RFC 8083 §8): each SSRC is
//! checked separately, and a trigger applies to all of them.

use std::collections::VecDeque;

use super::allowance::Allowance;
use super::congestion::CongestionBreaker;
use super::media_timeout::MediaTimeoutBreaker;
use super::persistent_loss::PersistentLossBreaker;
use super::rtcp_timeout::RtcpTimeoutBreaker;
use super::session_stats::{ReceivedReport, SessionStats};
use super::usability::UsabilityBreaker;
use crate::protocol::model::event::{BreakerAction, BreakerNotice};
use crate::protocol::model::{BreakerSettings, PacketRecord, Seed, Span, StreamKind, Time};

/// The circuit breakers of one sender. After each `handle_*`, drain [`Self::poll_notice`].
///
/// Their timers start with the first packet. Create new ones for a new peer.
#[derive(Debug)]
pub struct SenderBreakers {
    /// False when they are switched off, and after a trip.
    armed: bool,
    stats: SessionStats,
    rtcp_timeout: RtcpTimeoutBreaker,
    media_timeout: MediaTimeoutBreaker,
    congestion: CongestionBreaker,
    usability: UsabilityBreaker,
    persistent_loss: PersistentLossBreaker,
    notices: VecDeque<BreakerNotice>,
}

impl SenderBreakers {
    /// `report_interval` is Td, the time between regular reports before randomisation. It is also
    /// used as the peer's interval, Tdr.
    pub fn new(settings: &BreakerSettings, report_interval: Span, seed: Seed) -> Self {
        Self {
            armed: settings.enabled,
            stats: SessionStats::new(report_interval),
            rtcp_timeout: RtcpTimeoutBreaker::new(report_interval),
            media_timeout: MediaTimeoutBreaker::default(),
            congestion: CongestionBreaker::new(settings.equation),
            usability: UsabilityBreaker::new(settings),
            persistent_loss: PersistentLossBreaker::new(settings.persistent_loss, seed),
            notices: VecDeque::new(),
        }
    }

    /// Records an RTP packet that was sent. A change of timestamp marks a new frame.
    pub fn handle_packet(&mut self, kind: StreamKind, packet: &PacketRecord) {
        if self.armed {
            self.stats.record_packet(kind, packet);
            self.rtcp_timeout.handle_packet(packet.at);
        }
    }

    /// Handles an RTCP datagram with no SR or RR, which only resets the RTCP timeout (RFC 8083 §5).
    pub fn handle_feedback(&mut self, now: Time) {
        self.rtcp_timeout.handle_rtcp(now);
    }

    pub fn handle_report(&mut self, now: Time, report: ReceivedReport) {
        self.rtcp_timeout.handle_rtcp(now);
        if !self.armed || !self.stats.record_report(now, &report) {
            return;
        }
        let stats = &self.stats;
        let notices = [
            self.media_timeout.check(stats),
            self.congestion.check(stats),
            self.persistent_loss.check(now, stats, report.at_minimum),
            stats.media_loss(Span::ZERO).and_then(|loss| {
                self.usability.check(now, loss, report.round_trip.or(stats.round_trip()))
            }),
        ];
        self.queue_notices(notices);
    }

    /// Cancels the timeouts because the sender stopped its media (RFC 8083 §4.2). The next packet
    /// restarts them. A cut or a suspension stays in force.
    pub fn pause(&mut self) {
        self.stats.pause();
        self.rtcp_timeout.pause();
        self.media_timeout = MediaTimeoutBreaker::default();
    }

    pub fn handle_timeout(&mut self, now: Time) {
        let notices =
            [self.rtcp_timeout.handle_timeout(now), self.persistent_loss.handle_timeout(now)];
        self.queue_notices(notices);
    }

    pub fn deadline(&self) -> Time {
        if self.armed {
            self.rtcp_timeout.deadline().min(self.persistent_loss.deadline())
        } else {
            Time::NEVER
        }
    }

    /// What may be sent. It changes only in [`Self::handle_report`] and [`Self::handle_timeout`].
    pub fn allowance(&self) -> Allowance {
        if self.persistent_loss.is_suspended() {
            Allowance::AudioOnly
        } else {
            self.congestion.allowance()
        }
    }

    /// The next warning or action, to log and to show to the user. A
    /// [`Tripped`](BreakerAction::Tripped) notice is the last, and the call must then end.
    pub fn poll_notice(&mut self) -> Option<BreakerNotice> {
        self.notices.pop_front()
    }

    /// Queues the notices up to and including the first trip.
    fn queue_notices(&mut self, notices: impl IntoIterator<Item = Option<BreakerNotice>>) {
        for notice in notices.into_iter().flatten() {
            if !self.armed {
                return;
            }
            self.armed = notice.action != BreakerAction::Tripped;
            self.notices.push_back(notice);
        }
    }
}
