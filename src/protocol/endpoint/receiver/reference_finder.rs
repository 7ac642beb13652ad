//! The reference finder of the video jitter buffer. It finds the *entry points* at which decoding can
//! start, and gives each assembled frame its [`FrameInfo`]. An entry point is a keyframe, or a recovery
//! frame whose long-term reference the decoder holds.
//!
//! It ignores picture ids and temporal layers: any other frame is taken to refer to the one before it.

use super::packet_buffer::{BufferedPacket, PacketBuffer};
use crate::protocol::model::{FrameId, FrameInfo, LtrTag, PayloadInfo, PayloadStart};

/// How many header packets (parameter sets, SEI or padding) may precede a keyframe's coded data.
const MAX_HEADER_PACKETS: i64 = 64;

/// Tracks the dependencies between the frames of one video stream.
#[derive(Default)]
pub struct ReferenceFinder {
    next_id: FrameId,
    last_was_keyframe: bool,
    /// Whether the last keyframe carried its own H.264 parameter sets.
    keyframes_have_parameter_sets: bool,
    /// The frames in the decoder's long-term buffers, once it has decoded all that was assembled.
    long_term: [Option<(LtrTag, FrameId)>; 2],
}

impl ReferenceFinder {
    /// The first packet of an entry point that the arrival of `sequence` has revealed, if any.
    ///
    /// With `lacks_parameter_sets`, only a keyframe that carries its own is decodable.
    pub fn find_entry_point(
        &self,
        buffer: &PacketBuffer,
        sequence: i64,
        lacks_parameter_sets: bool,
    ) -> Option<i64> {
        let recovers_from = buffer.pending().get(&sequence).and_then(recovers_from);
        if recovers_from.is_some_and(|tag| self.long_term_frame(tag).is_some()) {
            return Some(sequence);
        }
        // The packet may be part of a keyframe's start, or show that nothing is missing before one.
        self.keyframe_start(buffer, sequence, lacks_parameter_sets)
            .or_else(|| self.keyframe_start(buffer, sequence + 1, lacks_parameter_sets))
    }

    /// The first packet of a decodable keyframe, if `near` is one of its header packets or its first
    /// packet of coded data.
    fn keyframe_start(
        &self,
        buffer: &PacketBuffer,
        near: i64,
        lacks_parameter_sets: bool,
    ) -> Option<i64> {
        let pending = buffer.pending();
        let is_header =
            |sequence: &i64| pending.get(sequence).is_some_and(|packet| !packet.info.has_picture);
        let first_data = (near..near + MAX_HEADER_PACKETS).find(|sequence| !is_header(sequence))?;
        if pending.get(&first_data)?.info.start != PayloadStart::Picture {
            return None;
        }
        let headers = (first_data - MAX_HEADER_PACKETS..first_data).rev().take_while(is_header);
        let start = headers.last().unwrap_or(first_data);
        let packets = pending.range(start..=first_data).map(|(_, packet)| packet);

        // If new parameter sets were lost just before it, the known ones may be for another resolution.
        let may_have_lost_sets =
            self.keyframes_have_parameter_sets && !pending.contains_key(&(start - 1));
        let known_sets_apply = !lacks_parameter_sets && !may_have_lost_sets;
        let has_sets = packets.clone().any(|packet| packet.info.has_parameter_sets);
        (is_keyframe(packets) && (has_sets || known_sets_apply)).then_some(start)
    }

    /// The identity and the reference of the next frame that the packet buffer has assembled. A
    /// recovery frame has none if its reference is not held, and then cannot be decoded.
    pub fn find_references(&mut self, packets: &[BufferedPacket]) -> Option<FrameInfo> {
        self.last_was_keyframe = is_keyframe(packets.iter());
        let mut info = FrameInfo::sequential(self.next_id, self.last_was_keyframe);
        if self.last_was_keyframe {
            self.keyframes_have_parameter_sets =
                packets.iter().any(|packet| packet.info.has_parameter_sets);
            self.forget_long_term_frames();
        } else if let Some(tag) = packets.iter().find_map(recovers_from) {
            info.reference = Some(self.long_term_frame(tag)?);
        }
        if let Some(marking) = packets.iter().find_map(|packet| packet.ltr) {
            self.long_term[marking.stores.buffer() as usize] = Some((marking.stores, info.id));
        }
        self.next_id = self.next_id.next();
        Some(info)
    }

    fn long_term_frame(&self, tag: LtrTag) -> Option<FrameId> {
        let (held, id) = self.long_term[tag.buffer() as usize]?;
        (held == tag).then_some(id)
    }

    pub fn long_term_tags(&self) -> [Option<LtrTag>; 2] {
        self.long_term.map(|held| held.map(|(tag, _)| tag))
    }

    /// Call this when the decoder's buffers may differ from the encoder's.
    pub fn forget_long_term_frames(&mut self) {
        self.long_term = [None; 2];
    }

    /// Takes back the last frame, so that it has the same id when it is assembled again.
    pub fn retract(&mut self, frame: FrameInfo) {
        self.next_id = frame.id;
    }

    pub fn last_was_keyframe(&self) -> bool {
        self.last_was_keyframe
    }

    /// Forgets what was learnt of the stream. Frame ids go on counting.
    pub fn reset(&mut self) {
        *self = Self { next_id: self.next_id, ..Self::default() };
    }
}

/// The reference of the recovery frame that this packet starts, if it starts one.
fn recovers_from(packet: &BufferedPacket) -> Option<LtrTag> {
    packet.ltr?.recovers_from.filter(|_| packet.info.start == PayloadStart::Picture)
}

/// Whether decoding can start with these packets. An I-frame counts if it carries parameter sets,
/// because some H.264 streams have no other keyframes.
fn is_keyframe<'a>(packets: impl Iterator<Item = &'a BufferedPacket> + Clone) -> bool {
    let any = |test: fn(&PayloadInfo) -> bool| packets.clone().any(|packet| test(&packet.info));
    any(|info| info.starts_keyframe)
        || (any(|info| info.starts_intra_picture) && any(|info| info.has_parameter_sets))
}
