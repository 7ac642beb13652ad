//! The packet buffer of the video jitter buffer. It reorders RTP packets, and assembles them into
//! complete frames.
//!
//! Assembly starts at a keyframe or a recovery frame that the reference finder chooses. It waits at
//! each missing packet, so a damaged frame never reaches the decoder.
//!
//! A frame ends where the payload descriptors say that the next one starts. The marker bit says so
//! earlier, but some senders omit it or set it too soon, so it is only a hint (RFC 6184 §5.1).

use std::collections::BTreeMap;

use bytes::Bytes;

use crate::protocol::model::{Codec, DataSize, LtrMarking, PayloadInfo, PayloadStart, Ssrc};

/// The limit on buffered video: a second at 200 Mbit/s.
pub const MAX_BUFFER_SIZE: DataSize = DataSize::bytes(32 << 20);

/// The size charged for each packet on top of its payload, so that empty packets are bounded too.
const PACKET_OVERHEAD: DataSize = DataSize::bytes(256);

/// The limit on packets behind a gap, so that a stream without keyframes uses little memory.
const MAX_PENDING_PACKETS: usize = 4096;

/// For how many frames the marker bit is ignored after a premature one: 10 s at 30 frames/s.
const MARKER_DISTRUST_FRAMES: u32 = 300;

/// A packet of the video stream, with its parsed payload descriptor.
#[derive(Debug, Clone)]
pub struct BufferedPacket {
    pub codec: Codec,
    pub ssrc: Ssrc,
    /// The RTP timestamp as received.
    pub timestamp: u32,
    /// The timestamp, unwrapped and with jumps removed.
    pub ticks: i64,
    pub info: PayloadInfo,
    pub marker: bool,
    pub ltr: Option<LtrMarking>,
    /// Empty in a padding-only packet, or one of an unknown payload type.
    pub payload: Bytes,
}

impl BufferedPacket {
    fn size(&self) -> DataSize {
        DataSize::of(&self.payload) + PACKET_OVERHEAD
    }

    /// Whether this packet belongs to the frame whose packets come just before it.
    fn continues(&self, frame: &[BufferedPacket]) -> bool {
        let Some(last) = frame.last() else { return false };
        if last.codec != self.codec {
            return false;
        }
        match self.info.start {
            PayloadStart::Picture => false,
            PayloadStart::Layer => last.timestamp == self.timestamp,
            PayloadStart::Continuation => true,
        }
    }
}

/// An output of the [`PacketBuffer`].
pub enum AssemblyEvent {
    /// A frame is complete. [`PacketBuffer::last_frame`] has its packets.
    Frame,
    /// The last frame had a premature marker bit. It will be output again once it is complete.
    Retraction,
}

/// Video packets that are not yet part of a complete frame, by extended sequence number.
#[derive(Default)]
pub struct PacketBuffer {
    /// The packet that assembly needs next. `None` while it waits for a keyframe.
    next_sequence: Option<i64>,
    /// The packets that assembly has not reached.
    pending: BTreeMap<i64, BufferedPacket>,
    /// The frame being assembled, up to `next_sequence`.
    partial_frame: Vec<BufferedPacket>,
    /// Whether `partial_frame` has coded video, and not only parameter sets or SEI.
    has_frame_data: bool,
    /// The last frame that was output, kept until the next one starts in case it is retracted.
    previous_frame: Vec<BufferedPacket>,
    /// The size of `pending` and `partial_frame`.
    size: DataSize,
    /// The number of frames until the marker bit is trusted again.
    marker_distrust: u32,
    /// Whether the last frame ended without a marker bit.
    omits_markers: bool,
}

impl PacketBuffer {
    /// Returns false if assembly is already past the packet. Duplicates must be filtered out first.
    pub fn insert(&mut self, sequence: i64, packet: BufferedPacket) -> bool {
        if self.next_sequence.is_some_and(|next| sequence < next) {
            return false;
        }
        self.size += packet.size();
        self.pending.insert(sequence, packet);
        true
    }

    pub fn pending(&self) -> &BTreeMap<i64, BufferedPacket> {
        &self.pending
    }

    pub fn next_sequence(&self) -> Option<i64> {
        self.next_sequence
    }

    /// Restarts assembly at an entry point's first packet, and drops all before it. Does nothing if
    /// assembly can reach that packet without a gap.
    pub fn skip_to(&mut self, start: i64) {
        if let Some(next) = self.next_sequence
            && (next..start).all(|sequence| self.pending.contains_key(&sequence))
        {
            return;
        }
        self.wait_for_keyframe();
        self.pending = self.pending.split_off(&start);
        self.size = self.pending.values().map(BufferedPacket::size).sum();
        self.next_sequence = Some(start);
    }

    /// Stops assembly until the next [`Self::skip_to`].
    pub fn wait_for_keyframe(&mut self) {
        self.retire_partial_frame();
        self.previous_frame.clear();
        self.next_sequence = None;
    }

    /// Resets the buffer if it is over its limits, and returns whether it did.
    pub fn clear_if_full(&mut self) -> bool {
        let is_full = self.size > MAX_BUFFER_SIZE || self.pending.len() > MAX_PENDING_PACKETS;
        if is_full {
            *self = Self::default();
        }
        is_full
    }

    /// Consumes packets in sequence, until there is an event or a packet is missing.
    pub fn pop(&mut self) -> Option<AssemblyEvent> {
        loop {
            let next = self.next_sequence?;
            let entry = self.pending.first_entry().filter(|entry| *entry.key() == next)?;
            let packet = entry.get();
            if packet.payload.is_empty() {
                self.size -= entry.remove().size();
                self.next_sequence = Some(next + 1);
                continue;
            }
            if self.has_frame_data && !packet.continues(&self.partial_frame) {
                self.end_frame();
                return Some(AssemblyEvent::Frame);
            }
            if !self.has_frame_data && packet.info.has_picture {
                if packet.continues(&self.previous_frame) {
                    self.size += self.previous_frame.iter().map(BufferedPacket::size).sum();
                    self.partial_frame.splice(..0, self.previous_frame.drain(..));
                    self.has_frame_data = true;
                    self.marker_distrust = MARKER_DISTRUST_FRAMES;
                    return Some(AssemblyEvent::Retraction);
                }
                self.previous_frame.clear();
            }
            let packet = entry.remove();
            self.next_sequence = Some(next + 1);
            if self.has_frame_data && self.partial_frame.last().is_some_and(|last| last.marker) {
                self.marker_distrust = MARKER_DISTRUST_FRAMES;
            }
            self.has_frame_data |= packet.info.has_picture;
            let marker = packet.marker && !packet.info.is_unfinished && self.has_frame_data;
            self.partial_frame.push(BufferedPacket { marker, ..packet });
            if marker && self.marker_distrust == 0 {
                self.end_frame();
                return Some(AssemblyEvent::Frame);
            }
        }
    }

    /// Whether the partial frame may be complete, although only the next packet could confirm it.
    pub fn frame_may_be_complete(&self) -> bool {
        let Some(last) = self.partial_frame.last() else { return false };
        let may_end_frame = last.marker || (self.omits_markers && !last.info.is_unfinished);
        self.has_frame_data && self.pending.is_empty() && may_end_frame
    }

    /// Outputs the partial frame as complete.
    pub fn end_frame(&mut self) {
        self.retire_partial_frame();
        self.omits_markers = self.previous_frame.last().is_some_and(|last| !last.marker);
        self.marker_distrust = self.marker_distrust.saturating_sub(1);
    }

    /// The packets of the frame that has just been output.
    pub fn last_frame(&self) -> &[BufferedPacket] {
        &self.previous_frame
    }

    /// Makes the partial frame the previous one.
    fn retire_partial_frame(&mut self) {
        self.size -= self.partial_frame.iter().map(BufferedPacket::size).sum();
        self.has_frame_data = false;
        std::mem::swap(&mut self.partial_frame, &mut self.previous_frame);
        self.partial_frame.clear();
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::protocol::endpoint::receiver::reference_finder::ReferenceFinder;
    use crate::protocol::model::FrameInfo;
    use proptest::prelude::*;

    /// Frames of three packets, of which every fifth is a keyframe.
    fn packet(sequence: i64) -> BufferedPacket {
        let payload = Bytes::from(vec![sequence as u8]);
        let info = PayloadInfo {
            start: if sequence % 3 == 0 {
                PayloadStart::Picture
            } else {
                PayloadStart::Continuation
            },
            has_picture: true,
            starts_keyframe: sequence % 15 == 0,
            ..PayloadInfo::default()
        };
        let (ticks, marker) = (sequence / 3, sequence % 3 == 2);
        let (codec, ssrc, timestamp) = (Codec::Vp8, Ssrc(1), ticks as u32);
        BufferedPacket { codec, ssrc, timestamp, ticks, info, marker, ltr: None, payload }
    }

    /// The payload bytes and the references of each frame that is assembled.
    fn assemble(
        arrivals: impl IntoIterator<Item = (i64, BufferedPacket)>,
    ) -> Vec<(Vec<u8>, FrameInfo)> {
        let mut buffer = PacketBuffer::default();
        let mut finder = ReferenceFinder::default();
        let mut frames = Vec::new();
        for (sequence, packet) in arrivals {
            buffer.insert(sequence, packet);
            if let Some(start) = finder.find_entry_point(&buffer, sequence, false) {
                buffer.skip_to(start);
            }
            while let Some(AssemblyEvent::Frame) = buffer.pop() {
                let packets = buffer.last_frame();
                let data = packets.iter().map(|packet| packet.payload[0]).collect();
                frames.push((data, finder.find_references(packets).unwrap()));
            }
        }
        frames
    }

    fn frames(arrivals: impl IntoIterator<Item = (i64, BufferedPacket)>) -> Vec<Vec<u8>> {
        assemble(arrivals).into_iter().map(|(data, _)| data).collect()
    }

    #[test]
    fn a_delta_frame_refers_to_the_frame_before_it_and_a_keyframe_to_none() {
        let frames = assemble((0..6).chain(12..21).map(|sequence| (sequence, packet(sequence))));
        let (ids, references): (Vec<_>, Vec<_>) =
            frames.iter().map(|(_, info)| (info.id, info.reference)).unzip();
        assert!(ids.is_sorted_by(|earlier, later| earlier < later));
        assert_eq!(references, [None, Some(ids[0]), None, Some(ids[2])]);
    }

    #[test]
    fn a_gap_holds_frames_back_until_it_is_filled_or_a_keyframe_comes() {
        let arrivals = [1, 0, 2, 3, 5, 6, 7, 8, 4, 10, 11, 12, 13, 14, 16, 15, 17, 9];
        let frames = frames(arrivals.map(|sequence| (sequence, packet(sequence))));
        assert_eq!(frames, [[0, 1, 2], [3, 4, 5], [6, 7, 8], [15, 16, 17]]);
    }

    #[test]
    fn padding_is_passed_over_and_a_marker_is_not_needed() {
        let plain = |sequence| BufferedPacket { marker: false, ..packet(sequence) };
        let padding =
            BufferedPacket { payload: Bytes::new(), info: PayloadInfo::default(), ..packet(8) };
        assert_eq!(frames((0..).zip([plain(0), plain(1), padding, plain(3)])), [[0, 1]]);
    }

    #[test]
    fn a_frame_without_end_is_not_held_for_ever() {
        let mut buffer = PacketBuffer::default();
        let payload = Bytes::from(vec![0; 60_000]);
        buffer.skip_to(0);
        for sequence in 0..1000 {
            let packet = BufferedPacket { payload: payload.clone(), ..packet(sequence.min(1)) };
            buffer.insert(sequence, packet);
            buffer.clear_if_full();
            assert!(buffer.pop().is_none() && buffer.size <= MAX_BUFFER_SIZE);
        }
        assert_eq!(buffer.next_sequence(), None);
    }

    proptest! {
        #[test]
        fn every_frame_is_whole_and_follows_the_one_it_refers_to(
            delays in prop::collection::vec(prop::option::weighted(0.95, 0_i64..12), 90),
        ) {
            let mut order: Vec<_> = (0..).zip(delays).filter_map(|(n, delay)| Some((n + delay?, n))).collect();
            order.sort();
            let mut next = 0;
            for frame in frames(order.into_iter().map(|(_, n)| (n, packet(n)))) {
                let first = frame[0];
                prop_assert_eq!(frame, [first, first + 1, first + 2]);
                prop_assert!(first == next || (first > next && first % 15 == 0));
                next = first + 3;
            }
        }
    }
}
