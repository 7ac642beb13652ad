//! A sender's breakers together. Its streams are one group (RFC 8083 §8): each SSRC is judged
//! alone, and what one triggers applies to all.

use std::collections::VecDeque;

use super::congestion::CongestionBreaker;
use super::media_timeout::MediaTimeoutBreaker;
use super::persistent_loss::PersistentLossBreaker;
use super::rtcp_timeout::RtcpTimeoutBreaker;
use super::session_stats::SessionStats;
use super::usability::UsabilityBreaker;
use crate::protocol::model::event::{BreakerAction, BreakerNotice};
use crate::protocol::model::{
    BreakerSettings, EcnCount, PacketRecord, Rate, ReportBlock, Seed, Span, Ssrc, StreamKind, Time,
};

/// An RTCP datagram that holds an SR or an RR, whether compound or reduced-size (RFC 8083 §5).
#[derive(Debug, Clone, Copy, Default)]
pub struct ReceivedReport<'a> {
    /// The SSRC of its first SR or RR.
    pub reporter: Ssrc,
    /// All of its blocks. It may have none, and those on other senders' streams are ignored.
    pub blocks: &'a [ReportBlock],
    /// The sample that it gave, unsmoothed.
    pub round_trip: Option<Span>,
    /// RFC 6679's counts in the same datagram. Those of RFC 8888 never belong here.
    pub ecn: &'a [EcnCount],
    /// The controller will go no lower than the present rate.
    pub at_minimum: bool,
}

/// What the breakers let a sender send. It overrides the controller and the minimum rate.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Allowance {
    Unlimited,
    /// At most this much payload for the video and its repair together. Audio goes on besides.
    Video(Rate),
    /// No video and no repair.
    AudioOnly,
}

/// The breakers of one sender. After each `handle_*`, drain [`Self::poll_notice`].
///
/// Their clocks start with the first packet. Build them anew for a new peer.
#[derive(Debug)]
pub struct SenderBreakers {
    /// False when they are switched off, and after a trip.
    armed: bool,
    ledger: SessionStats,
    rtcp_timeout: RtcpTimeoutBreaker,
    media_timeout: MediaTimeoutBreaker,
    congestion: CongestionBreaker,
    usability: UsabilityBreaker,
    persistent_loss: PersistentLossBreaker,
    notices: VecDeque<BreakerNotice>,
}

impl SenderBreakers {
    /// `report_interval` is Td, the time between regular reports before it is randomised. It also
    /// stands for the peer's, Tdr.
    pub fn new(settings: &BreakerSettings, report_interval: Span, seed: Seed) -> Self {
        Self {
            armed: settings.enabled,
            ledger: SessionStats::new(report_interval),
            rtcp_timeout: RtcpTimeoutBreaker::new(report_interval),
            media_timeout: MediaTimeoutBreaker::default(),
            congestion: CongestionBreaker::new(settings.equation),
            usability: UsabilityBreaker::new(settings),
            persistent_loss: PersistentLossBreaker::new(settings.persistent_loss, seed),
            notices: VecDeque::new(),
        }
    }

    /// An RTP packet left. A change of timestamp marks a new frame.
    pub fn handle_packet(&mut self, kind: StreamKind, packet: &PacketRecord) {
        if self.armed {
            self.ledger.record_packet(kind, packet);
            self.rtcp_timeout.handle_packet(packet.at);
        }
    }

    /// An RTCP datagram with no SR or RR arrived. It holds off the RTCP timeout, and counts for
    /// nothing else (RFC 8083 §5).
    pub fn handle_feedback(&mut self, now: Time) {
        self.rtcp_timeout.handle_rtcp(now);
    }

    pub fn handle_report(&mut self, now: Time, report: ReceivedReport) {
        self.rtcp_timeout.handle_rtcp(now);
        if !self.armed || !self.ledger.record_report(now, &report) {
            return;
        }
        let ledger = &self.ledger;
        let notices = [
            self.media_timeout.judge(ledger),
            self.congestion.judge(ledger),
            self.persistent_loss.judge(now, ledger, report.at_minimum),
            ledger.media_loss(Span::ZERO).and_then(|loss| {
                self.usability.judge(now, loss, report.round_trip.or(ledger.round_trip()))
            }),
        ];
        notices.into_iter().for_each(|notice| self.announce(notice));
    }

    /// The sender stopped its media, which cancels the timeouts (RFC 8083 §4.2). The next packet
    /// starts them again. A cut or a suspension stays in force.
    pub fn pause(&mut self) {
        self.ledger.pause();
        self.rtcp_timeout.pause();
        self.media_timeout = MediaTimeoutBreaker::default();
    }

    pub fn handle_timeout(&mut self, now: Time) {
        let notices = [self.rtcp_timeout.judge(now), self.persistent_loss.handle_timeout(now)];
        notices.into_iter().for_each(|notice| self.announce(notice));
    }

    pub fn deadline(&self) -> Time {
        if self.armed {
            self.rtcp_timeout.deadline().min(self.persistent_loss.deadline())
        } else {
            Time::NEVER
        }
    }

    /// It changes only in [`Self::handle_report`] and [`Self::handle_timeout`].
    pub fn allowance(&self) -> Allowance {
        if self.persistent_loss.is_suspended() {
            Allowance::AudioOnly
        } else {
            self.congestion.allowance()
        }
    }

    /// The next thing to record and to tell the user. One that says
    /// [`Tripped`](BreakerAction::Tripped) is the last, and the call must end.
    pub fn poll_notice(&mut self) -> Option<BreakerNotice> {
        self.notices.pop_front()
    }

    fn announce(&mut self, notice: Option<BreakerNotice>) {
        if let Some(notice) = notice.filter(|_| self.armed) {
            self.armed = notice.action != BreakerAction::Tripped;
            self.notices.push_back(notice);
        }
    }
}
