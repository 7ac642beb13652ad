//! Reconstructs a video stream's frames from its RTP packets and from the events that both ends
//! logged.

use super::stream::{JoinedStream, PacketDelivery};
use super::wrapping_index::WrappingIndex;
use crate::lab::analysis::detail::{FrameDetail, FrameOutcome};
use crate::lab::analysis::statistics::Sample;
use crate::lab::analysis::window::TimeWindow;
use crate::lab::record::{LoggedFrame, LoggedPacket};
use crate::media::quality::ByMetric;
use crate::protocol::model::{ClockRate, Span, Time, Unwrapper};

/// How many recent frames are searched for the frame of a reordered packet.
const MAX_REORDERED_FRAMES: usize = 32;

/// A frame is sent and shown within this time of its capture. Timestamps take 13 hours to wrap.
const MAX_FRAME_DELAY: Span = Span::secs(600);

/// Two logged capture times belong to the same frame if they are this close.
const CAPTURE_TOLERANCE: Span = Span::millis(2);

/// Without an event log, this fraction of the frames is assumed to have been sent at the moment of
/// capture.
const UNDELAYED_FRACTION: f64 = 0.01;

/// The packets of one frame, which share an RTP timestamp.
#[derive(Debug, Clone, Copy)]
struct FramePackets {
    timestamp: u32,
    /// Estimated from the timestamp.
    captured: Time,
    /// When the last of its packets arrived or was repaired.
    completed: Time,
    bytes: u32,
    packets: u32,
    lowest: u16,
    highest: u16,
    has_marker: bool,
    outcome: FrameOutcome,
}

/// The stream's frames, in order of capture. Their times are measured from `origin`.
pub fn frames(stream: &JoinedStream, origin: Time) -> Vec<FrameDetail> {
    let mut groups = group_by_timestamp(stream);
    let events = stream.receiver_events();
    let shown = WrappingIndex::new(events.map_or(&[], |events| &events.shown));
    let quality = events.map_or(&[][..], |events| &events.quality);
    let frame = |captured: Time,
                 timestamp,
                 group: Option<&FramePackets>,
                 logged: Option<&LoggedFrame>| {
        let since_capture =
            |t: Time| stream.sender.is_some().then(|| (t - captured).as_millis() as f32);
        let shown = shown.find(
            timestamp,
            TimeWindow::new(captured - MAX_FRAME_DELAY, captured + MAX_FRAME_DELAY),
        );
        let outcome = group.map_or(FrameOutcome::Skipped, |group| group.outcome);
        let quality = TimeWindow::new(captured - CAPTURE_TOLERANCE, captured + CAPTURE_TOLERANCE)
            .timed(quality)
            .first();
        FrameDetail {
            captured_s: (captured - origin).as_secs(),
            timestamp,
            outcome: if shown.is_some() { FrameOutcome::Shown } else { outcome },
            bytes: group.map_or(0, |group| group.bytes),
            packets: group.map_or(0, |group| group.packets),
            keyframe: logged.filter(|logged| logged.size.is_some()).map(|logged| logged.keyframe),
            size: logged.and_then(|logged| logged.size),
            delay_ms: group
                .filter(|_| outcome == FrameOutcome::Arrived)
                .and_then(|group| since_capture(group.completed)),
            screen_delay_ms: shown.and_then(since_capture),
            quality: ByMetric::from_fn(|metric| Some(quality?.1.get(metric)? as f32)),
        }
    };
    let logged_frames = stream.sender_events().map_or(&[][..], |events| &events.frames);
    if logged_frames.is_empty() {
        groups.sort_by_key(|group| group.captured);
        return groups
            .iter()
            .map(|group| frame(group.captured, group.timestamp, Some(group), None))
            .collect();
    }
    let last_sent = stream.sent().and_then(<[_]>::last).map(LoggedPacket::at);
    groups.sort_unstable_by_key(|group| (group.timestamp, group.captured));
    let frames = logged_frames.iter().filter_map(|(captured, logged)| {
        let earliest = (logged.timestamp, *captured - MAX_FRAME_DELAY);
        let group = groups
            .get(groups.partition_point(|group| (group.timestamp, group.captured) < earliest));
        let group = group.filter(|group| {
            group.timestamp == logged.timestamp && group.captured < *captured + MAX_FRAME_DELAY
        });
        // A recent encoded frame that has no packets was still queued when the log ended.
        let is_waiting = group.is_none()
            && logged.size.is_some()
            && last_sent.is_some_and(|last| last - *captured < Span::secs(1));
        (!is_waiting).then(|| frame(*captured, logged.timestamp, group, Some(logged)))
    });
    frames.collect()
}

fn group_by_timestamp(stream: &JoinedStream) -> Vec<FramePackets> {
    let observed = stream.observed();
    let uses_marker = observed.packets.iter().any(|packet| packet.marker);
    let mut groups: Vec<FramePackets> = Vec::new();
    for range in observed.continuous_ranges() {
        let first = groups.len();
        for index in range {
            let packet = &observed.packets[index];
            let mut recent = (first..groups.len()).rev().take(MAX_REORDERED_FRAMES);
            let known = recent.find(|&group| groups[group].timestamp == packet.timestamp);
            let group = known.unwrap_or_else(|| {
                groups.push(FramePackets::new(packet, stream.receiver.is_some()));
                groups.len() - 1
            });
            groups[group].add(packet, delivery(stream, index));
        }
        mark_incomplete(&mut groups[first..], uses_marker, stream);
        estimate_captures(&mut groups[first..]);
    }
    // Packets that hold only padding are not frames.
    groups.retain(|group| group.bytes > 0);
    groups
}

/// The delivery of a packet. A repair counts as an arrival.
fn delivery(stream: &JoinedStream, index: usize) -> PacketDelivery {
    let packet = &stream.observed().packets[index];
    if stream.sender.is_none() {
        return PacketDelivery::Arrived(packet.at());
    }
    match (stream.delivery(index), stream.repair_time(packet.sequence, packet.at())) {
        (PacketDelivery::Arrived(at), Some(repaired)) => PacketDelivery::Arrived(at.min(repaired)),
        (_, Some(repaired)) => PacketDelivery::Arrived(repaired),
        (delivery, None) => delivery,
    }
}

impl FramePackets {
    fn new(first: &LoggedPacket, is_received: bool) -> Self {
        Self {
            timestamp: first.timestamp,
            captured: first.at(),
            completed: Time::default(),
            bytes: 0,
            packets: 0,
            lowest: first.sequence,
            highest: first.sequence,
            has_marker: false,
            outcome: if is_received { FrameOutcome::Arrived } else { FrameOutcome::Sent },
        }
    }

    fn add(&mut self, packet: &LoggedPacket, delivery: PacketDelivery) {
        self.bytes = self.bytes.saturating_add(packet.payload().as_bytes() as u32);
        self.packets += 1;
        self.has_marker |= packet.marker;
        if packet.sequence.wrapping_sub(self.lowest).cast_signed() < 0 {
            self.lowest = packet.sequence;
        } else if packet.sequence.wrapping_sub(self.highest).cast_signed() > 0 {
            self.highest = packet.sequence;
        }
        match delivery {
            PacketDelivery::Arrived(at) => self.completed = self.completed.max(at),
            PacketDelivery::Lost => self.outcome = FrameOutcome::Lost,
            PacketDelivery::Unknown if self.outcome == FrameOutcome::Arrived => {
                self.outcome = FrameOutcome::Sent
            }
            PacketDelivery::Unknown => {}
        }
    }
}

/// Marks a frame as lost if its sequence numbers have a gap. A gap just before a frame may be its
/// first packets, unless the gap is one packet and the previous frame lacks its marker bit.
fn mark_incomplete(groups: &mut [FramePackets], uses_marker: bool, stream: &JoinedStream) {
    if stream.receiver.is_none() {
        return;
    }
    let last = groups.len().saturating_sub(1);
    for index in 0..groups.len() {
        let group = groups[index];
        let is_full = u32::from(group.highest.wrapping_sub(group.lowest)) < group.packets;
        let near = &groups[index.saturating_sub(MAX_REORDERED_FRAMES)
            ..groups.len().min(index + MAX_REORDERED_FRAMES)];
        let precedes = |other: &FramePackets| match group.lowest.wrapping_sub(other.highest) {
            1 => true,
            2 => uses_marker && !other.has_marker,
            _ => false,
        };
        let has_start = index == 0 || precedes(&groups[index - 1]) || near.iter().any(precedes);
        let has_end = group.has_marker || !uses_marker;
        if !(is_full && has_start) || (!has_end && index < last) {
            groups[index].outcome = FrameOutcome::Lost;
        } else if !has_end && group.outcome == FrameOutcome::Arrived {
            groups[index].outcome = FrameOutcome::Sent;
        }
    }
}

/// Derives capture times from the RTP timestamps. The offset gives the fastest frames no delay
/// between capture and sending.
fn estimate_captures(groups: &mut [FramePackets]) {
    let Some(&FramePackets { timestamp: first, captured: start, .. }) = groups.first() else {
        return;
    };
    let mut ticks = Unwrapper::<32>::default();
    let mut since_first = |group: &FramePackets| {
        ClockRate::VIDEO.span(ticks.extend(group.timestamp) - i64::from(first))
    };
    let nominal: Vec<_> = groups.iter().map(|group| start + since_first(group)).collect();
    let lags: Sample =
        groups.iter().zip(&nominal).map(|(group, &t)| (group.captured - t).as_secs()).collect();
    let lag = Span::from_secs(lags.quantile(UNDELAYED_FRACTION).unwrap_or(0.0));
    groups.iter_mut().zip(nominal).for_each(|(group, t)| group.captured = t + lag);
}
