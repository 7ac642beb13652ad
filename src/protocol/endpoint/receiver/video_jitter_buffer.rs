//! The video's way from packets to the screen, with its repair.

use std::collections::VecDeque;

use bytes::Bytes;

use super::diagnosis::Diagnosis;
use super::duplicate_filter::DuplicateFilter;
use super::nack::{NackGenerator, RepairOptions};
use super::packet_buffer::{AssembledFrame, BufferedPacket, MAX_HELD, PacketBuffer, is_keyframe};
use super::playout_delay::PlayoutDelay;
use super::rtp_time_mapper::RtpTimeMapper;
use crate::protocol::model::{
    ClockRate, Codec, DataSize, NegotiatedParams, PayloadInfo, ReceivedVideo, Span, Ssrc,
    StreamKind, Time, Unwrapper,
};
use crate::protocol::wire::{Depacketizer, FecDecoder, RtpPacket};

/// The least time between two requests for a keyframe.
const REQUEST_SPACING: Span = Span::millis(300);

/// What a keyframe may take beyond a round trip and a half: to be captured, coded and paced.
const KEYFRAME_TIME: Span = Span::millis(150);

/// How long the first packets wait for a keyframe's start that may only be out of order.
const FIRST_REQUEST_AFTER: Span = Span::millis(30);

/// After a stall, frames follow each other this closely until they have caught up: four times life.
const CATCH_UP_SPACING: Span = Span::millis(8);

/// The whole frames held at most. More than the longest wait holds, at any real frame rate.
const MAX_READY: usize = 256;

/// Where markers are missing or not believed, a frame is taken as whole after this much silence.
const FRAME_END_SILENCE: Span = Span::millis(200);

/// What a packet meant for the video.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum InsertResult {
    Used,
    /// It had come already.
    Spare,
    Late,
}

/// A frame that can be decoded.
struct DecodableFrame {
    ssrc: Ssrc,
    timestamp: u32,
    ticks: i64,
    codec: Codec,
    keyframe: bool,
    late: bool,
    data: Bytes,
}

pub struct VideoJitterBuffer {
    pub ssrc: Ssrc,
    pub timeline: RtpTimeMapper,
    pub fec: FecDecoder,
    /// From a request to its retransmission, smoothed: the round trip, where no one tells it.
    pub answer_time: Option<Span>,
    pub diagnosis: Diagnosis,
    /// One for each [`Codec`], in its order.
    depacketizers: [Depacketizer; 3],
    first_arrival: Time,
    last_arrival: Time,
    /// Whether the last frame that was assembled is a keyframe.
    last_was_keyframe: bool,
    next_id: crate::protocol::model::FrameId,
    sequences: Unwrapper<16>,
    seen: DuplicateFilter,
    /// Those of the highest sequence number.
    highest_ticks: i64,
    assembly: PacketBuffer,
    missing: NackGenerator,
    ready: VecDeque<DecodableFrame>,
    /// Their ticks in ascending order. Each frame goes at the next of these, so that B-frames, which
    /// come out of their order of capture, still reach the decoder evenly.
    turns: VecDeque<i64>,
    ready_size: DataSize,
    last_shown: Option<(Time, i64)>,
    next_keyframe_request: Time,
}

impl VideoJitterBuffer {
    pub fn new(
        now: Time,
        timeline: RtpTimeMapper,
        first: &RtpPacket,
        formats: &NegotiatedParams,
    ) -> Self {
        Self {
            ssrc: first.ssrc,
            highest_ticks: timeline.ticks(first.timestamp),
            timeline,
            fec: FecDecoder::default(),
            answer_time: None,
            diagnosis: Diagnosis::default(),
            depacketizers: [Codec::Vp8, Codec::Vp9, Codec::H264]
                .map(|codec| Depacketizer::new(codec, formats)),
            first_arrival: now,
            last_arrival: now,
            last_was_keyframe: false,
            next_id: Default::default(),
            sequences: Unwrapper::default(),
            seen: DuplicateFilter::new(first.sequence.into()),
            assembly: PacketBuffer::default(),
            missing: NackGenerator::new(),
            ready: VecDeque::new(),
            turns: VecDeque::new(),
            ready_size: DataSize::ZERO,
            last_shown: None,
            next_keyframe_request: now + FIRST_REQUEST_AFTER,
        }
    }

    /// Takes a packet that came by way of a stream of kind `by`. One of another payload type has no
    /// `codec`, and only fills its place in the sequence.
    pub fn insert(
        &mut self,
        now: Time,
        packet: &RtpPacket,
        codec: Option<Codec>,
        by: StreamKind,
        playout: &PlayoutDelay,
    ) -> InsertResult {
        let highest = self.sequences.highest();
        let sequence = self.sequences.peek(packet.sequence);
        // A repair far ahead of the stream is of an earlier run of its sender.
        let is_foreign =
            by != StreamKind::Video && highest.is_none_or(|highest| sequence > highest + 128);
        if is_foreign || !self.seen.insert(sequence) {
            return InsertResult::Spare;
        }
        self.sequences.extend(packet.sequence);
        self.last_arrival = now;
        let (info, lacks_sets) = self.inspect(now, packet, codec);
        // Padding and parameter sets come with any timestamp.
        let ticks = if info.has_picture {
            self.note_picture(now, packet, playout)
        } else {
            self.highest_ticks
        };
        self.track_gaps(now, highest.unwrap_or(sequence - 1), (sequence, ticks), by, playout);

        let piece = BufferedPacket {
            codec: codec.unwrap_or_default(),
            ssrc: packet.ssrc,
            timestamp: packet.timestamp,
            ticks,
            info,
            marker: packet.marker,
            payload: codec.map(|_| packet.payload.clone()).unwrap_or_default(),
        };
        let in_time = self.assembly.insert(sequence, piece, lacks_sets);
        while let Some(assembled) = self.assembly.pop() {
            match assembled {
                AssembledFrame::Frame(pieces) => self.take_frame(now, &pieces, playout),
                AssembledFrame::Retraction => self.retract_frame(),
            }
        }
        if let Some(next) = self.assembly.next() {
            self.missing.forget_before(next);
        }
        if in_time && !(info.has_picture && playout.is_late(now, self.timeline.position(ticks))) {
            InsertResult::Used
        } else {
            InsertResult::Late
        }
    }

    /// What the payload tells, and whether its codec still lacks parameter sets.
    fn inspect(
        &mut self,
        now: Time,
        packet: &RtpPacket,
        codec: Option<Codec>,
    ) -> (PayloadInfo, bool) {
        let Some(codec) = codec else {
            self.diagnosis.note_other_payload_type(now, packet.payload_type);
            // It cannot make up for the sets of the keyframe that follows it.
            return (PayloadInfo::default(), true);
        };
        let depacketizer = &mut self.depacketizers[codec as usize];
        let (info, lacks_sets) =
            (depacketizer.inspect(&packet.payload), depacketizer.lacks_parameter_sets());
        if !packet.payload.is_empty() {
            self.diagnosis.note_payload(now, codec, info, lacks_sets);
        }
        (info, lacks_sets)
    }

    /// Puts a packet with picture data on the timeline, which starts at the first such packet.
    fn note_picture(&mut self, now: Time, packet: &RtpPacket, playout: &PlayoutDelay) -> i64 {
        let &RtpPacket { sequence, timestamp, .. } = packet;
        if !self.timeline.has_begun() && self.timeline.ticks(timestamp) != self.highest_ticks {
            let position = self.timeline.position(self.highest_ticks) + (now - self.first_arrival);
            self.timeline =
                RtpTimeMapper::new(ClockRate::VIDEO, timestamp, position, playout.fastest_kept());
            self.highest_ticks = self.timeline.ticks(timestamp);
        }
        self.timeline.note_packet(now, sequence, timestamp, None)
    }

    fn track_gaps(
        &mut self,
        now: Time,
        highest: i64,
        (sequence, ticks): (i64, i64),
        by: StreamKind,
        playout: &PlayoutDelay,
    ) {
        if sequence > highest {
            if sequence > highest + 1 {
                // The first missing packet's time is unknown: take the gap as evenly filled.
                let first =
                    self.highest_ticks + (ticks - self.highest_ticks) / (sequence - highest);
                self.missing.note_gap(
                    now,
                    highest + 1..sequence,
                    playout.expiry(self.timeline.position(first)),
                );
            }
            self.highest_ticks = ticks;
        } else if by == StreamKind::Video {
            self.missing.note_straggler(now, sequence);
        } else if let Some(taken) =
            self.missing.note_repair(now, sequence).filter(|_| by == StreamKind::Rtx)
        {
            self.answer_time =
                Some(self.answer_time.map_or(taken, |held| held + (taken - held) / 8.0));
        }
    }

    fn take_frame(&mut self, now: Time, pieces: &[BufferedPacket], playout: &PlayoutDelay) {
        let picture = pieces.iter().find(|piece| piece.info.has_picture);
        let Some(&BufferedPacket { codec, ssrc, timestamp, ticks, .. }) = picture else { return };
        let payloads = pieces.iter().map(|piece| &piece.payload[..]);
        let Some(data) = self.depacketizers[codec as usize].assemble(payloads) else {
            return self.assembly.break_chain();
        };
        self.timeline.note_playable(now, ticks);
        self.diagnosis.note_frame();
        let keyframe = is_keyframe(pieces.iter());
        self.last_was_keyframe = keyframe;
        let late = playout.is_late(now, self.timeline.position(ticks));
        self.ready_size += DataSize::of(&data);
        self.turns.insert(self.turns.partition_point(|&turn| turn <= ticks), ticks);
        self.ready.push_back(DecodableFrame {
            ssrc,
            timestamp,
            ticks,
            codec,
            keyframe,
            late,
            data,
        });
    }

    /// Takes back the last frame, whose marker came early. If the decoder has had that part of it
    /// already, only a keyframe can be decoded again.
    fn retract_frame(&mut self) {
        if let Some(frame) = self.ready.pop_back() {
            self.ready_size -= DataSize::of(&frame.data);
            let turn = self.turns.partition_point(|&turn| turn < frame.ticks);
            self.turns.remove(turn.min(self.turns.len().saturating_sub(1)));
        } else if !self.last_was_keyframe {
            self.assembly.break_chain();
        }
    }

    /// When to stop waiting for the packet that would show the last frame to be whole.
    pub fn frame_end_deadline(&self) -> Time {
        if self.assembly.may_be_whole() {
            self.last_arrival + FRAME_END_SILENCE
        } else {
            Time::NEVER
        }
    }

    /// Takes the last frame as whole, if it may be.
    pub fn end_frame(&mut self, now: Time, playout: &PlayoutDelay) {
        if self.assembly.may_be_whole() {
            let pieces = self.assembly.end_frame();
            self.take_frame(now, &pieces, playout);
        }
    }

    /// The decoder has lost its place, so no frame before the next keyframe may reach it.
    pub fn restart_decoding(&mut self) {
        let keyframe = self.ready.iter().position(|frame| frame.keyframe);
        let useless = ..keyframe.unwrap_or(self.ready.len());
        self.turns.drain(useless);
        let dropped = self.ready.drain(useless);
        self.ready_size -= dropped.map(|frame| DataSize::of(&frame.data)).sum();
        if keyframe.is_none() {
            self.assembly.break_chain();
        }
    }

    /// Whether this packet is missing, and still of use.
    pub fn seeks(&self, sequence: u16) -> bool {
        self.missing.is_sought(self.sequences.peek(sequence))
    }

    /// A keyframe is the last resort: packets wait, and what they wait for is not being sought.
    fn needs_keyframe(&self) -> bool {
        self.assembly.is_stalled()
            && self.assembly.next().is_none_or(|next| !self.missing.is_sought(next))
    }

    pub fn feedback_deadline(&self) -> Time {
        let request = if self.needs_keyframe() { self.next_keyframe_request } else { Time::NEVER };
        request.min(self.missing.deadline())
    }

    /// The packets to ask for now.
    pub fn take_requests(&mut self, now: Time, means: RepairOptions) -> Vec<u16> {
        self.missing.take_requests(now, means)
    }

    /// Whether to ask for a keyframe now.
    pub fn take_keyframe_request(&mut self, now: Time, round_trip: Span) -> bool {
        let due = now >= self.next_keyframe_request && self.needs_keyframe();
        if due {
            self.next_keyframe_request =
                now + REQUEST_SPACING.max(round_trip * 1.5 + KEYFRAME_TIME);
        }
        due
    }

    pub fn deadline(&self, playout: &PlayoutDelay) -> Time {
        let Some((frame, &turn)) = self.ready.front().zip(self.turns.front()) else {
            return Time::NEVER;
        };
        if frame.late || self.ready.len() > MAX_READY || self.ready_size > MAX_HELD {
            return Time::default();
        }
        let due = playout.due(self.timeline.position(turn));
        self.last_shown.map_or(due, |(shown, ticks)| {
            let apart = ClockRate::VIDEO.span(turn - ticks) / 4.0;
            due.max(shown + apart.min(CATCH_UP_SPACING))
        })
    }

    /// The next frame, whatever its time.
    pub fn pop(&mut self, now: Time) -> Option<ReceivedVideo> {
        let DecodableFrame { ssrc, timestamp, ticks, codec, keyframe, late, data } =
            self.ready.pop_front()?;
        self.ready_size -= DataSize::of(&data);
        self.last_shown = self.turns.pop_front().map(|turn| (now, turn));
        let position = self.timeline.position(ticks);
        let info = crate::protocol::model::FrameInfo::sequential(self.next_id, keyframe);
        self.next_id = self.next_id.next();
        Some(ReceivedVideo { ssrc, timestamp, position, codec, info, late, data })
    }
}
