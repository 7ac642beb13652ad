//! The reference finder of the video jitter buffer. It finds the keyframes at which decoding can
//! start, and gives each assembled frame its [`FrameInfo`].
//!
//! It uses sequence numbers alone, and ignores picture ids and temporal layers: each delta frame is
//! taken to refer to the frame before it.

use super::packet_buffer::{BufferedPacket, PacketBuffer};
use crate::protocol::model::{FrameId, FrameInfo, PayloadInfo, PayloadStart};

/// How many header packets (parameter sets, SEI or padding) may precede a keyframe's coded data.
const MAX_HEADER_PACKETS: i64 = 64;

/// Tracks the dependencies between the frames of one video stream.
#[derive(Default)]
pub struct ReferenceFinder {
    next_id: FrameId,
    last_was_keyframe: bool,
    /// Whether the last keyframe carried its own H.264 parameter sets.
    keyframes_have_parameter_sets: bool,
}

impl ReferenceFinder {
    /// The first packet of a decodable keyframe that the arrival of `sequence` has revealed, if any.
    ///
    /// With `lacks_parameter_sets`, only a keyframe that carries its own is decodable.
    pub fn find_keyframe(
        &self,
        buffer: &PacketBuffer,
        sequence: i64,
        lacks_parameter_sets: bool,
    ) -> Option<i64> {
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

    /// The identity and the reference of the next frame that the packet buffer has assembled.
    pub fn find_references(&mut self, packets: &[BufferedPacket]) -> FrameInfo {
        self.last_was_keyframe = is_keyframe(packets.iter());
        if self.last_was_keyframe {
            self.keyframes_have_parameter_sets =
                packets.iter().any(|packet| packet.info.has_parameter_sets);
        }
        let info = FrameInfo::sequential(self.next_id, self.last_was_keyframe);
        self.next_id = self.next_id.next();
        info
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

/// Whether decoding can start with these packets. An I-frame counts if it carries parameter sets,
/// because some H.264 streams have no other keyframes.
fn is_keyframe<'a>(packets: impl Iterator<Item = &'a BufferedPacket> + Clone) -> bool {
    let any = |test: fn(&PayloadInfo) -> bool| packets.clone().any(|packet| test(&packet.info));
    any(|info| info.starts_keyframe)
        || (any(|info| info.starts_intra_picture) && any(|info| info.has_parameter_sets))
}
