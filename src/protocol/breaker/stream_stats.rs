//! What one SSRC sent and what the peer said of it, by reporting interval.

use std::collections::VecDeque;

use crate::protocol::model::{
    DataSize, PacketRecord, Rate, ReportBlock, Span, Ssrc, StreamKind, Time,
};

/// Tf is the longest gap between the frames of this stretch (RFC 8083 §3).
const FRAME_MEMORY: Span = Span::secs(10);

/// Twice what 10 s of audio needs. A repair stream's timestamp may change with every packet.
const MAX_FRAMES: usize = 1024;

/// The packet size s is a mean over 4·G frames, and G is 1: the rate can change with each frame.
const FRAMES_PER_SIZE: usize = 4;

/// More than any breaker looks back on, at the shortest interval.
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
    /// A report came from the SSRC that reports on this stream, with or without a block on it.
    pub has_report: bool,
    /// A block showed that new packets had arrived.
    pub progressed: bool,
    /// The time that its blocks speak of. It is longer than `length` after reports without one.
    covered: Span,
    /// The sum of each block's fraction lost times the time that it speaks of.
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
        let share = f64::from(self.marked) / f64::from(self.sent.packets.max(1));
        self.lost = (self.lost + self.covered * share).min(self.covered);
        self
    }

    pub fn shows_loss(&self) -> bool {
        self.lost > Span::ZERO
    }
}

/// The mean fraction lost, each interval weighted by its duration (RFC 8083 §4.3).
pub fn mean_loss(intervals: impl Iterator<Item = ReportInterval>) -> f64 {
    let (lost, covered) = intervals.fold((Span::ZERO, Span::ZERO), |(lost, covered), interval| {
        (lost + interval.lost, covered + interval.covered)
    });
    lost / covered.max(Span::nanos(1))
}

#[derive(Debug, Clone, Copy)]
struct SentFrame {
    at: Time,
    timestamp: u32,
    sent: PacketCount,
}

/// One SSRC's account.
#[derive(Debug)]
pub struct StreamStats {
    pub kind: StreamKind,
    /// The interval that ended with the last report.
    pub last: ReportInterval,
    open: ReportInterval,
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
            open: ReportInterval::default(),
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
            // One frame beyond the memory stays, as the start of the oldest gap.
            while self.frames.len() >= MAX_FRAMES
                || self
                    .frames
                    .iter()
                    .nth_back(1)
                    .is_some_and(|old| packet.at - old.at > FRAME_MEMORY)
            {
                self.frames.pop_back();
            }
            let sent = PacketCount::default();
            self.frames.push_front(SentFrame { at: packet.at, timestamp: packet.timestamp, sent });
        }
        self.frames[0].sent.add(packet.payload);
        self.open.sent.add(packet.payload);
    }

    /// Takes a report from `reporter`, with its block on this stream if it has one.
    pub fn record_report(&mut self, now: Time, reporter: Ssrc, block: Option<&ReportBlock>) {
        if let Some(block) = block {
            self.reporter = Some(reporter);
            self.record_block(now, block);
        }
        self.open.has_report |= self.reporter.is_none_or(|known| known == reporter);
    }

    fn record_block(&mut self, now: Time, block: &ReportBlock) {
        let covered = (now - self.accounted_until).max(Span::ZERO);
        self.accounted_until = self.accounted_until.max(now);
        self.open.covered += covered;
        self.open.lost += covered * block.loss();
        // Any change is progress: a receiver that restarts counts wraps from zero again.
        let before = self.highest_sequence.replace(block.highest_sequence);
        self.open.progressed |= before != Some(block.highest_sequence);
    }

    pub fn record_marks(&mut self, marked: u16) {
        // A count that went backwards is from a report that was overtaken.
        let new = marked.wrapping_sub(self.marked.unwrap_or(marked)).cast_signed();
        if let Ok(new) = u32::try_from(new) {
            self.open.marked = self.open.marked.saturating_add(new);
            self.marked = Some(marked);
        }
    }

    pub fn close_interval(&mut self, length: Span) {
        self.last = ReportInterval { length, ..std::mem::take(&mut self.open) };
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

    /// Audio and video flow steadily. Repair comes and goes, and many peers never report on it.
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
        let frames = || self.frames.iter().take(FRAMES_PER_SIZE);
        let bytes: DataSize = frames().map(|frame| frame.sent.with_headers(header)).sum();
        let packets: f64 = frames().map(|frame| f64::from(frame.sent.packets)).sum();
        bytes * packets.max(1.0).recip()
    }
}
