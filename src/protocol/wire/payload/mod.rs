//! RTP payload formats: packetization and depacketization of VP8, VP9 and H.264, and Opus's header.
//!
//! The video formats are implemented here because `webrtc_rtp`'s payloaders leave a tiny last
//! packet, mark every VP9 frame as not predicted and can drop H.264 parameter sets, and its
//! depacketizers reject valid short payloads.

mod fragment;
mod h264;
mod opus;
mod parameter_sets;
#[cfg(test)]
mod tests;
mod vp8;
mod vp9;
mod vpx;

use bytes::Bytes;

pub use opus::{opus_duration, opus_has_fec, opus_is_pause};

use self::fragment::SplitPayload;
use self::parameter_sets::ParameterSets;
use crate::protocol::model::{
    Codec, DataSize, EncodedVideo, NegotiatedParams, PayloadFault, PayloadInfo,
};

/// Marks a picture id as 15 bits wide, in VP8 and VP9 alike.
const LONG_PICTURE_ID: u16 = 0x8000;

/// The packetizer of one video stream: it splits frames into RTP payloads.
#[derive(Debug, Clone)]
pub struct Packetizer {
    codec: Codec,
    picture_id: u16,
}

impl Packetizer {
    /// The first picture id should be random.
    pub fn new(codec: Codec, picture_id: u16) -> Self {
        Self { codec, picture_id }
    }

    /// The fewest payloads of at most `max_size`, as equal in size as the format allows, because a
    /// FEC packet is as large as the largest that it protects. An empty frame gives none.
    pub fn split(&mut self, frame: &EncodedVideo, max_size: DataSize) -> Vec<SplitPayload> {
        if frame.data.is_empty() {
            return Vec::new();
        }
        let max_size = max_size.as_bytes() as usize;
        let picture_id = LONG_PICTURE_ID | self.picture_id;
        self.picture_id = self.picture_id.wrapping_add(1);
        match self.codec {
            Codec::Vp8 => vp8::packetize(&frame.data, picture_id, max_size),
            Codec::Vp9 => vp9::packetize(frame, picture_id, max_size),
            Codec::H264 => h264::packetize(&frame.data, max_size),
        }
    }

    /// The same payloads, each in one piece.
    #[cfg(any(test, fuzzing))]
    pub fn packetize(&mut self, frame: &EncodedVideo, max_size: DataSize) -> Vec<Bytes> {
        let joined = |(descriptor, data): SplitPayload| [&descriptor, &data[..]].concat().into();
        self.split(frame, max_size).into_iter().map(joined).collect()
    }
}

/// The depacketizer of one codec: it joins RTP payloads into frames, and stores H.264 parameter sets.
#[derive(Debug, Clone)]
pub struct Depacketizer {
    codec: Codec,
    parameter_sets: ParameterSets,
}

impl Depacketizer {
    pub fn new(codec: Codec, params: &NegotiatedParams) -> Self {
        Self { codec, parameter_sets: ParameterSets::new(&params.parameter_sets) }
    }

    /// Parses a payload as it arrives, whether or not its frame will be complete.
    pub fn inspect(&mut self, payload: &[u8]) -> PayloadInfo {
        if payload.is_empty() {
            return PayloadInfo::default();
        }
        let parsed = match self.codec {
            Codec::Vp8 => vp8::parse(payload),
            Codec::Vp9 => vp9::parse(payload),
            Codec::H264 => return h264::inspect(payload, &mut self.parameter_sets),
        };
        parsed.map_or(PayloadInfo::faulty(PayloadFault::Malformed), |parsed| parsed.info)
    }

    /// Whether a keyframe without its own parameter sets could not be decoded.
    pub fn lacks_parameter_sets(&self) -> bool {
        self.codec == Codec::H264 && !self.parameter_sets.is_complete()
    }

    /// Joins all the payloads of one frame, in order, into the bitstream for its decoder.
    pub fn assemble<'a>(&self, payloads: impl IntoIterator<Item = &'a [u8]>) -> Option<Bytes> {
        // A padding-only packet may be among a frame's packets.
        let payloads = payloads.into_iter().filter(|payload| !payload.is_empty());
        let frame = match self.codec {
            Codec::Vp8 => vpx::join(&payloads.map(vp8::parse).collect::<Option<Vec<_>>>()?)?,
            Codec::Vp9 => vp9::assemble(&payloads.map(vp9::parse).collect::<Option<Vec<_>>>()?)?,
            Codec::H264 => h264::assemble(payloads, &self.parameter_sets)?,
        };
        (!frame.is_empty()).then(|| frame.into())
    }
}
