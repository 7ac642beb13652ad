//! A test harness: a sender that only its circuit breakers limit, and a peer with scripted reports.

use rand::RngExt;

use crate::protocol::breaker::{Allowance, ReceivedReport, SenderBreakers};
use crate::protocol::model::event::{Breaker, BreakerAction, BreakerNotice};
use crate::protocol::model::*;

const REPORT_INTERVAL: Span = Span::secs(2);
const VIDEO_PACKET: DataSize = DataSize::bytes(1000);
const VIDEO: usize = 0;
const AUDIO: usize = 1;

/// The packet counts of one stream.
#[derive(Default)]
struct StreamCounts {
    sent: u32,
    highest: u32,
    expected_before: u32,
    /// Since the last block. It is fractional, so that a loss rate is met exactly.
    arrived: f64,
    marked: f64,
}

/// A simulated sender and peer. Public fields may change between calls of [`Self::run`].
pub struct Bench {
    pub breakers: SenderBreakers,
    /// Payload.
    pub video: Rate,
    pub audio: bool,
    pub at_minimum: bool,
    pub loss: f64,
    /// The forward path drops all video, as a black hole for large packets does.
    pub drops_video: bool,
    pub marks: f64,
    pub round_trip: Span,
    /// Whether the peer's RTCP arrives.
    pub return_path_up: bool,
    /// The peer sends reduced-size feedback between its reports.
    pub feedback: bool,
    /// The bounds of the time from one report to the next, in seconds.
    pub report_gap: (f64, f64),
    notices: Vec<(f64, BreakerNotice)>,
    now: Time,
    next_report: Time,
    video_credit: f64,
    streams: [StreamCounts; 2],
    random: Random,
}

impl Bench {
    pub fn new() -> Self {
        Self::with(&BreakerSettings::default(), 1)
    }

    pub fn with(settings: &BreakerSettings, seed: u64) -> Self {
        Self {
            breakers: SenderBreakers::new(settings, REPORT_INTERVAL, Seed(seed)),
            video: Rate::kbps(800.0),
            audio: true,
            at_minimum: false,
            loss: 0.0,
            drops_video: false,
            marks: 0.0,
            round_trip: Span::millis(100),
            return_path_up: true,
            feedback: false,
            report_gap: (2.0, 2.0),
            notices: Vec::new(),
            now: Time::default(),
            next_report: Time::default() + REPORT_INTERVAL,
            video_credit: 0.0,
            streams: Default::default(),
            random: Seed(seed).random(),
        }
    }

    pub fn run(&mut self, seconds: f64) -> &mut Self {
        let end = self.now + Span::from_secs(seconds);
        while self.now < end {
            self.now += AUDIO_FRAME;
            self.send_media();
            if self.feedback && self.return_path_up {
                self.breakers.handle_feedback(self.now);
            }
            if self.now >= self.next_report {
                let gap = self.random.random_range(self.report_gap.0..=self.report_gap.1);
                self.next_report = self.now + Span::from_secs(gap);
                self.report();
            }
            if self.now >= self.breakers.deadline() {
                self.breakers.handle_timeout(self.now);
                assert!(self.breakers.deadline() > self.now, "a deadline that stays due");
            }
            while let Some(notice) = self.breakers.poll_notice() {
                self.notices.push((self.now.since_unix().as_secs(), notice));
            }
        }
        self
    }

    /// The breakers' actions, without warnings.
    pub fn actions(&self) -> Vec<(Breaker, BreakerAction)> {
        let all = self.notices.iter().map(|(_, notice)| (notice.breaker, notice.action));
        all.filter(|(_, action)| *action != BreakerAction::Warned).collect()
    }

    /// The first such notice, with its time in seconds.
    #[track_caller]
    pub fn first(&self, breaker: Breaker, action: BreakerAction) -> &(f64, BreakerNotice) {
        let found = self.notices.iter().find(|(_, n)| (n.breaker, n.action) == (breaker, action));
        found.unwrap_or_else(|| panic!("no {breaker} {action:?} in {:#?}", self.notices))
    }

    /// Stops the automatic reports, so that the test can send its own.
    pub fn stop_reports(&mut self) {
        self.next_report = Time::NEVER;
    }

    pub fn notice_count(&self) -> usize {
        self.notices.len()
    }

    fn send_media(&mut self) {
        let video = match self.breakers.allowance() {
            Allowance::Unlimited => self.video,
            Allowance::Video(cap) => self.video.min(cap),
            Allowance::AudioOnly => Rate::ZERO,
        };
        self.video_credit += (video * AUDIO_FRAME) / VIDEO_PACKET;
        while self.video_credit >= 1.0 {
            self.video_credit -= 1.0;
            self.send(VIDEO, StreamKind::Video, VIDEO_PACKET);
        }
        if self.audio {
            self.send(AUDIO, StreamKind::Audio, AUDIO_RATE * AUDIO_FRAME);
        }
    }

    fn send(&mut self, index: usize, kind: StreamKind, payload: DataSize) {
        let stream = &mut self.streams[index];
        stream.sent += 1;
        if self.loss < 1.0 && !(self.drops_video && index == VIDEO) {
            stream.highest = stream.sent;
            stream.arrived += 1.0 - self.loss;
            stream.marked += self.marks;
        }
        let packet = PacketRecord {
            at: self.now,
            payload_type: 96,
            ssrc: Ssrc(index as u32),
            sequence: stream.sent as u16,
            timestamp: kind.clock().ticks(self.now.since_unix()) as u32,
            marker: false,
            payload,
        };
        self.breakers.handle_packet(kind, &packet);
    }

    /// Sends a report. As in RFC 3550, a stream with no new arrivals gets no block.
    fn report(&mut self) {
        let (mut blocks, mut ecn) = (Vec::new(), Vec::new());
        for (ssrc, stream) in
            (0..).map(Ssrc).zip(&mut self.streams).filter(|(_, f)| f.arrived > 0.0)
        {
            let loss = 1.0 - stream.arrived / f64::from(stream.highest - stream.expected_before);
            stream.expected_before = stream.highest;
            stream.arrived = 0.0;
            blocks.push(ReportBlock {
                ssrc,
                fraction_lost: (loss * 256.0).round() as u8,
                highest_sequence: stream.highest,
                ..Default::default()
            });
            ecn.push(EcnCount { ssrc, marked: stream.marked as u32 as u16 });
        }
        if self.return_path_up {
            let round_trip = blocks.first().map(|_| self.round_trip);
            let report = ReceivedReport {
                blocks: &blocks,
                round_trip,
                ecn: &ecn,
                at_minimum: self.at_minimum,
                ..Default::default()
            };
            self.breakers.handle_report(self.now, report);
        }
    }
}
