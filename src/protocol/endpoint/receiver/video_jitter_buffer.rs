//! The video jitter buffer. It turns RTP packets into decodable frames, and requests repair by NACK
//! and PLI.
//!
//! As in libwebrtc, a [`PacketBuffer`] assembles frames, a [`ReferenceFinder`] works out what they
//! depend on, and a [`FrameBuffer`] holds them until their playout time.

use bytes::Bytes;

use super::diagnosis::Diagnosis;
use super::duplicate_filter::DuplicateFilter;
use super::frame_buffer::{DecodableFrame, FrameBuffer};
use super::nack::{NackGenerator, RepairOptions};
use super::packet_buffer::{AssemblyEvent, BufferedPacket, PacketBuffer};
use super::playout_delay::PlayoutDelay;
use super::reference_finder::ReferenceFinder;
use super::rtp_time_mapper::RtpTimeMapper;
use crate::protocol::model::{
    ClockRate, Codec, LtrTag, NegotiatedParams, PayloadInfo, ReceivedVideo, Span, Ssrc, StreamKind,
    Time, Unwrapper,
};
use crate::protocol::wire::{Depacketizer, FecDecoder, RtpPacket};

const MIN_PLI_INTERVAL: Span = Span::millis(300);

/// The time to capture, encode and pace a keyframe. A PLI is repeated after this + 1.5 × RTT.
const KEYFRAME_LATENCY: Span = Span::millis(150);

/// The delay before a stream's first PLI, in case the start of a keyframe is only reordered.
const FIRST_PLI_DELAY: Span = Span::millis(30);

/// Without a trusted marker bit, a frame counts as complete once no packet has come for this long.
const FRAME_END_TIMEOUT: Span = Span::millis(200);

/// A recovered packet further ahead of the stream than this predates a restart of the sender.
const MAX_RECOVERED_LEAD: i64 = 128;

/// What the jitter buffer did with a packet.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum InsertResult {
    Used,
    /// It is a duplicate, or a recovered packet that does not fit the stream.
    Ignored,
    Late,
}

/// The jitter buffer of one video stream.
pub struct VideoJitterBuffer {
    pub ssrc: Ssrc,
    pub time_mapper: RtpTimeMapper,
    pub fec: FecDecoder,
    /// The smoothed time from a NACK to its retransmission, for use when no other RTT is known.
    pub nack_rtt: Option<Span>,
    pub diagnosis: Diagnosis,
    /// Indexed by [`Codec`].
    depacketizers: [Depacketizer; 3],
    first_arrival: Time,
    last_arrival: Time,
    sequences: Unwrapper<16>,
    duplicates: DuplicateFilter,
    /// The ticks of the packet with the highest sequence number.
    highest_ticks: i64,
    packet_buffer: PacketBuffer,
    reference_finder: ReferenceFinder,
    frame_buffer: FrameBuffer,
    nack: NackGenerator,
    next_pli: Time,
    /// The long-term reference frames that the sender was last told of.
    reported_tags: [Option<LtrTag>; 2],
}

impl VideoJitterBuffer {
    pub fn new(
        now: Time,
        time_mapper: RtpTimeMapper,
        first: &RtpPacket,
        params: &NegotiatedParams,
    ) -> Self {
        Self {
            ssrc: first.ssrc,
            highest_ticks: time_mapper.ticks(first.timestamp),
            time_mapper,
            fec: FecDecoder::new(params.extensions),
            nack_rtt: None,
            diagnosis: Diagnosis::default(),
            depacketizers: [Codec::Vp8, Codec::Vp9, Codec::H264]
                .map(|codec| Depacketizer::new(codec, params)),
            first_arrival: now,
            last_arrival: now,
            sequences: Unwrapper::default(),
            duplicates: DuplicateFilter::new(first.sequence.into()),
            packet_buffer: PacketBuffer::default(),
            reference_finder: ReferenceFinder::default(),
            frame_buffer: FrameBuffer::default(),
            nack: NackGenerator::new(),
            next_pli: now + FIRST_PLI_DELAY,
            reported_tags: [None; 2],
        }
    }

    /// Inserts a packet that arrived `via` the video stream, RTX or FEC. A packet of an unknown
    /// payload type has no `codec`, and only fills its sequence number.
    pub fn insert(
        &mut self,
        now: Time,
        packet: &RtpPacket,
        codec: Option<Codec>,
        via: StreamKind,
        delay: &PlayoutDelay,
    ) -> InsertResult {
        let highest = self.sequences.highest();
        let sequence = self.sequences.peek(packet.sequence);
        let is_stale_repair = via != StreamKind::Video
            && highest.is_none_or(|highest| sequence > highest + MAX_RECOVERED_LEAD);
        if is_stale_repair || !self.duplicates.insert(sequence) {
            return InsertResult::Ignored;
        }
        self.sequences.extend(packet.sequence);
        self.last_arrival = now;
        let (info, lacks_parameter_sets) = self.inspect_payload(now, packet, codec);
        // Padding and parameter sets may have any timestamp.
        let ticks = if info.has_picture {
            self.map_timestamp(now, packet, delay)
        } else {
            self.highest_ticks
        };
        let highest = highest.unwrap_or(sequence - 1);
        if sequence > highest {
            self.detect_gap(now, highest, sequence, ticks, delay);
            self.highest_ticks = ticks;
        } else {
            self.fill_gap(now, sequence, via);
        }

        let buffered = BufferedPacket {
            codec: codec.unwrap_or_default(),
            ssrc: packet.ssrc,
            timestamp: packet.timestamp,
            ticks,
            info,
            marker: packet.marker,
            ltr: packet.ltr,
            payload: if codec.is_some() { packet.payload.clone() } else { Bytes::new() },
        };
        let is_buffered = self.buffer_packet(sequence, buffered, lacks_parameter_sets);
        self.assemble_frames(now, delay);
        let is_late = info.has_picture && delay.is_late(now, self.time_mapper.position(ticks));
        if is_buffered && !is_late { InsertResult::Used } else { InsertResult::Late }
    }

    /// Parses the payload descriptor. Also returns whether the codec still lacks parameter sets.
    fn inspect_payload(
        &mut self,
        now: Time,
        packet: &RtpPacket,
        codec: Option<Codec>,
    ) -> (PayloadInfo, bool) {
        let Some(codec) = codec else {
            self.diagnosis.on_unknown_payload_type(now, packet.payload_type);
            // Its arrival must not make a keyframe without parameter sets count as decodable.
            return (PayloadInfo::default(), true);
        };
        let depacketizer = &mut self.depacketizers[codec as usize];
        let info = depacketizer.inspect(&packet.payload);
        let lacks_parameter_sets = depacketizer.lacks_parameter_sets();
        if !packet.payload.is_empty() {
            self.diagnosis.on_payload(now, codec, info, lacks_parameter_sets);
        }
        (info, lacks_parameter_sets)
    }

    /// The ticks of a packet with coded video. The time mapper is anchored at the first such packet.
    fn map_timestamp(&mut self, now: Time, packet: &RtpPacket, delay: &PlayoutDelay) -> i64 {
        let &RtpPacket { sequence, timestamp, .. } = packet;
        let mapper = &mut self.time_mapper;
        if !mapper.has_packets() && mapper.ticks(timestamp) != self.highest_ticks {
            let position = mapper.position(self.highest_ticks) + (now - self.first_arrival);
            let window = delay.min_delay_window();
            *mapper = RtpTimeMapper::new(ClockRate::VIDEO, timestamp, position, window);
            self.highest_ticks = mapper.ticks(timestamp);
        }
        mapper.on_packet(now, sequence, timestamp, None)
    }

    /// Adds the packets between `highest` and `sequence` to the NACK list.
    fn detect_gap(
        &mut self,
        now: Time,
        highest: i64,
        sequence: i64,
        ticks: i64,
        delay: &PlayoutDelay,
    ) {
        if sequence > highest + 1 {
            // The first missing packet's timestamp is unknown, so it is interpolated.
            let step = (ticks - self.highest_ticks) / (sequence - highest);
            let expiry = delay.expiry(self.time_mapper.position(self.highest_ticks + step));
            self.nack.on_gap(now, highest + 1..sequence, expiry);
        }
    }

    /// Removes a reordered or recovered packet from the NACK list.
    fn fill_gap(&mut self, now: Time, sequence: i64, via: StreamKind) {
        if via == StreamKind::Video {
            self.nack.on_reordered(now, sequence);
        } else if let Some(sample) = self.nack.on_recovered(now, sequence)
            && via == StreamKind::Rtx
        {
            self.nack_rtt = Some(self.nack_rtt.map_or(sample, |rtt| rtt + (sample - rtt) / 8.0));
        }
    }

    /// Returns false if frame assembly is already past the packet.
    fn buffer_packet(
        &mut self,
        sequence: i64,
        packet: BufferedPacket,
        lacks_parameter_sets: bool,
    ) -> bool {
        let buffer = &mut self.packet_buffer;
        if !buffer.insert(sequence, packet) {
            return false;
        }
        let entry = self.reference_finder.find_entry_point(buffer, sequence, lacks_parameter_sets);
        if let Some(start) = entry {
            buffer.skip_to(start);
        }
        if buffer.clear_if_full() {
            self.reference_finder.reset();
        }
        true
    }

    fn assemble_frames(&mut self, now: Time, delay: &PlayoutDelay) {
        while let Some(event) = self.packet_buffer.pop() {
            match event {
                AssemblyEvent::Frame => self.buffer_frame(now, delay),
                AssemblyEvent::Retraction => self.retract_frame(),
            }
        }
        if let Some(next) = self.packet_buffer.next_sequence() {
            self.nack.clear_before(next);
        }
    }

    /// Buffers the frame that the packet buffer has just completed.
    fn buffer_frame(&mut self, now: Time, delay: &PlayoutDelay) {
        let packets = self.packet_buffer.last_frame();
        let Some(info) = self.reference_finder.find_references(packets) else {
            return self.wait_for_keyframe();
        };
        let Some(first) = packets.iter().find(|packet| packet.info.has_picture) else { return };
        let BufferedPacket { codec, ssrc, timestamp, ticks, .. } = *first;
        let payloads = packets.iter().map(|packet| &packet.payload[..]);
        let Some(data) = self.depacketizers[codec as usize].assemble(payloads) else {
            return self.wait_for_keyframe();
        };
        self.time_mapper.on_playable(now, ticks);
        self.diagnosis.on_frame();
        let late = delay.is_late(now, self.time_mapper.position(ticks));
        self.frame_buffer.push(DecodableFrame { ssrc, timestamp, ticks, codec, info, late, data });
    }

    /// Takes back the last frame, whose marker bit was premature. If the decoder already has that
    /// part of it, decoding can resume only at a keyframe.
    fn retract_frame(&mut self) {
        if let Some(frame) = self.frame_buffer.remove_last() {
            self.reference_finder.retract(frame);
        } else if !self.reference_finder.last_was_keyframe() {
            self.wait_for_keyframe();
        }
    }

    fn wait_for_keyframe(&mut self) {
        self.packet_buffer.wait_for_keyframe();
        self.reference_finder.forget_long_term_frames();
    }

    /// When to stop waiting for a packet to confirm that the last frame is complete.
    pub fn frame_end_deadline(&self) -> Time {
        if self.packet_buffer.frame_may_be_complete() {
            self.last_arrival + FRAME_END_TIMEOUT
        } else {
            Time::NEVER
        }
    }

    /// Treats the last frame as complete, if it may be.
    pub fn end_frame(&mut self, now: Time, delay: &PlayoutDelay) {
        if self.packet_buffer.frame_may_be_complete() {
            self.packet_buffer.end_frame();
            self.buffer_frame(now, delay);
        }
    }

    /// Drops every frame before the next keyframe, as is needed after a decoder error.
    pub fn skip_to_keyframe(&mut self) {
        if !self.frame_buffer.skip_to_keyframe() {
            self.wait_for_keyframe();
        }
    }

    /// Whether this packet is on the NACK list.
    pub fn is_missing(&self, sequence: u16) -> bool {
        self.nack.contains(self.sequences.peek(sequence))
    }

    /// Whether packets are stuck behind a gap that no retransmission or FEC is expected to fill.
    fn needs_keyframe(&self) -> bool {
        !self.packet_buffer.pending().is_empty()
            && self.packet_buffer.next_sequence().is_none_or(|next| !self.nack.contains(next))
    }

    /// When the next NACK, PLI or report of long-term reference frames is due.
    pub fn feedback_deadline(&self) -> Time {
        if self.reported_tags != self.reference_finder.long_term_tags() {
            return Time::default();
        }
        let pli = if self.needs_keyframe() { self.next_pli } else { Time::NEVER };
        pli.min(self.nack.deadline())
    }

    /// The sequence numbers to NACK now.
    pub fn take_nacks(&mut self, now: Time, repair: RepairOptions) -> Vec<u16> {
        self.nack.take_nacks(now, repair)
    }

    /// Whether to request a keyframe now.
    pub fn take_pli(&mut self, now: Time, rtt: Span) -> bool {
        let is_due = now >= self.next_pli && self.needs_keyframe();
        if is_due {
            self.next_pli = now + MIN_PLI_INTERVAL.max(rtt * 1.5 + KEYFRAME_LATENCY);
        }
        is_due
    }

    /// The long-term reference frames to report now: after a change, and with a PLI.
    pub fn take_ltr_report(&mut self, with_pli: bool) -> Option<[Option<LtrTag>; 2]> {
        let tags = self.reference_finder.long_term_tags();
        let has_changed = tags != self.reported_tags;
        self.reported_tags = tags;
        (has_changed || (with_pli && tags != [None; 2])).then_some(tags)
    }

    /// When the next frame is to go to the decoder.
    pub fn deadline(&self, delay: &PlayoutDelay) -> Time {
        self.frame_buffer.deadline(&self.time_mapper, delay)
    }

    /// The next frame, whether or not it is due.
    pub fn pop(&mut self, now: Time, delay: &PlayoutDelay) -> Option<ReceivedVideo> {
        let stale = self.frame_buffer.is_next_stale(now, &self.time_mapper, delay);
        self.frame_buffer.pop(now, &self.time_mapper, stale)
    }
}
