//! The statistics of one SSRC for the circuit breakers: what was sent and what the peer reported,
//! in each reporting interval.

use std::collections::VecDeque;

use crate::protocol::model::{
    DataSize, PacketRecord, Rate, ReportBlock, Span, Ssrc, StreamKind, Time,
};

/// The framing interval Tf is the longest gap between frames within this window (RFC 8083 §3).
const FRAME_WINDOW: Span = Span::secs(10);

/// Twice what 10 s of audio needs. A repair stream's timestamp may change with every packet.
const MAX_FRAMES: usize = 1024;

/// The packet size s is a mean over 4·G frames, and G is 1: the rate can change with each frame.
const PACKET_SIZE_FRAMES: usize = 4;

/// More intervals than any breaker uses, even when they are as short as possible.
const MAX_INTERVALS: usize = 64;

/// A count of packets and of their payload.
#[derive(Debug, Clone, Copy, Default)]
pub struct PacketCount {
    pub packets: u32,
    pub payload: DataSize,
}

impl PacketCount {
    fn add(&mut self, payload: DataSize) {
        self.packets = self.packets.saturating_add(1);
        self.payload += payload;
    }

    /// The bytes, with a header of this size on each packet.
    fn with_headers(self, header: DataSize) -> DataSize {
        self.payload + header * f64::from(self.packets)
    }
}

/// One reporting interval of one stream.
#[derive(Debug, Clone, Copy, Default)]
pub struct ReportInterval {
    pub length: Span,
    pub sent: PacketCount,
    /// Whether the SSRC that reports on this stream sent a report, with or without a block for it.
    pub has_report: bool,
    /// Whether a report block showed that new packets had arrived.
    pub progressed: bool,
    /// The time that its report blocks cover. It exceeds `length` after reports without a block.
    covered: Span,
    /// The sum over its report blocks of fraction lost × time covered.
    lost: Span,
    marked: u32,
}

impl ReportInterval {
    pub fn has_block(&self) -> bool {
        self.covered > Span::ZERO
    }

    /// The sending rate, with a header of this size on each packet.
    pub fn rate(&self, header: DataSize) -> Rate {
        self.sent.with_headers(header) / self.length
    }

    /// The interval with each CE mark counted as a loss.
    pub fn with_marks_lost(mut self) -> Self {
        let marked_fraction = f64::from(self.marked) / f64::from(self.sent.packets.max(1));
        self.lost = (self.lost + self.covered * marked_fraction).min(self.covered);
        self
    }

    pub fn shows_loss(&self) -> bool {
        self.lost > Span::ZERO
    }
}

/// The mean fraction lost, each interval weighted by its duration (RFC 8083 §4.3).
pub fn mean_loss(intervals: impl Iterator<Item = ReportInterval>) -> f64 {
    let mut lost = Span::ZERO;
    let mut covered = Span::ZERO;
    for interval in intervals {
        lost += interval.lost;
        covered += interval.covered;
    }
    lost / covered.max(Span::nanos(1))
}

/// The packets that were sent with one RTP timestamp.
#[derive(Debug, Clone, Copy)]
struct SentFrame {
    at: Time,
    timestamp: u32,
    sent: PacketCount,
}

/// The sent packets and received report blocks of one SSRC.
#[derive(Debug)]
pub struct StreamStats {
    pub kind: StreamKind,
    /// The interval that ended with the last report.
    pub last: ReportInterval,
    current: ReportInterval,
    /// The intervals that had a block, newest first.
    reported: VecDeque<ReportInterval>,
    /// Newest first.
    frames: VecDeque<SentFrame>,
    /// The time of the last block, or of the first packet.
    accounted_until: Time,
    /// The SSRC that last reported on it.
    reporter: Option<Ssrc>,
    highest_sequence: Option<u32>,
    marked: Option<u16>,
}

impl StreamStats {
    pub fn new(kind: StreamKind, now: Time) -> Self {
        Self {
            kind,
            last: ReportInterval::default(),
            current: ReportInterval::default(),
            reported: VecDeque::new(),
            frames: VecDeque::new(),
            accounted_until: now,
            reporter: None,
            highest_sequence: None,
            marked: None,
        }
    }

    pub fn record_packet(&mut self, packet: &PacketRecord) {
        if self.frames.front().is_none_or(|frame| frame.timestamp != packet.timestamp) {
            // Keep one frame from before the window, as the start of the oldest gap.
            let is_expired = |frame: &SentFrame| packet.at - frame.at > FRAME_WINDOW;
            while self.frames.len() >= MAX_FRAMES
                || self.frames.iter().nth_back(1).is_some_and(is_expired)
            {
                self.frames.pop_back();
            }
            let sent = PacketCount::default();
            self.frames.push_front(SentFrame { at: packet.at, timestamp: packet.timestamp, sent });
        }
        self.frames[0].sent.add(packet.payload);
        self.current.sent.add(packet.payload);
    }

    /// Records a report from `reporter`, with its block for this stream if it has one.
    pub fn record_report(&mut self, now: Time, reporter: Ssrc, block: Option<&ReportBlock>) {
        if let Some(block) = block {
            self.reporter = Some(reporter);
            self.record_block(now, block);
        }
        if self.reporter.is_none_or(|known| known == reporter) {
            self.current.has_report = true;
        }
    }

    fn record_block(&mut self, now: Time, block: &ReportBlock) {
        let covered = (now - self.accounted_until).max(Span::ZERO);
        self.accounted_until = self.accounted_until.max(now);
        self.current.covered += covered;
        self.current.lost += covered * block.loss();
        // Any change is progress: a receiver that restarts counts wraps from zero again.
        if self.highest_sequence != Some(block.highest_sequence) {
            self.current.progressed = true;
        }
        self.highest_sequence = Some(block.highest_sequence);
    }

    /// Records the cumulative count of CE marks from an RFC 6679 report.
    pub fn record_marks(&mut self, marked: u16) {
        // A count that went backwards is from a reordered report.
        let new = marked.wrapping_sub(self.marked.unwrap_or(marked)).cast_signed();
        if let Ok(new) = u32::try_from(new) {
            self.current.marked = self.current.marked.saturating_add(new);
            self.marked = Some(marked);
        }
    }

    pub fn close_interval(&mut self, length: Span) {
        self.last = ReportInterval { length, ..std::mem::take(&mut self.current) };
        if self.last.has_block() {
            self.reported.push_front(self.last);
            self.reported.truncate(MAX_INTERVALS);
        }
    }

    /// The intervals that had a block, newest first.
    pub fn reported(&self) -> impl Iterator<Item = ReportInterval> + Clone {
        self.reported.iter().copied()
    }

    /// The mean loss over the newest intervals that cover `window`, and at least over the last.
    pub fn recent_loss(&self, window: Span) -> f64 {
        let mut covered = Span::ZERO;
        mean_loss(self.reported().take_while(|interval| {
            let wanted = covered <= window;
            covered += interval.covered;
            wanted
        }))
    }

    pub fn was_ever_reported(&self) -> bool {
        self.highest_sequence.is_some()
    }

    /// Whether it is audio or video. Repair streams are intermittent, and often unreported.
    pub fn is_media(&self) -> bool {
        matches!(self.kind, StreamKind::Video | StreamKind::Audio)
    }

    /// Tf, the framing interval.
    pub fn frame_interval(&self) -> Span {
        let pairs = self.frames.iter().zip(self.frames.iter().skip(1));
        pairs.map(|(later, earlier)| later.at - earlier.at).max().unwrap_or_default()
    }

    /// The packet size s, with a header of this size.
    pub fn packet_size(&self, header: DataSize) -> DataSize {
        let frames = || self.frames.iter().take(PACKET_SIZE_FRAMES);
        let bytes: DataSize = frames().map(|frame| frame.sent.with_headers(header)).sum();
        let packets: f64 = frames().map(|frame| f64::from(frame.sent.packets)).sum();
        bytes * packets.max(1.0).recip()
    }
}
