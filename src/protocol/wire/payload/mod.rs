//! Payload formats: a frame to RTP payloads and back.
//!
//! The crate's payloaders fill each packet and leave a runt, mark every VP9 frame as unpredicted,
//! and can drop H.264's parameter sets; its depacketizers refuse short payloads that are valid. So
//! the three formats are written out here.

mod h264;
mod opus;
mod parameter_sets;
#[cfg(test)]
mod tests;
mod vp8;
mod vp9;

use bytes::Bytes;

pub use opus::{opus_duration, opus_has_fec};

use self::parameter_sets::ParameterSets;
use crate::protocol::model::{
    Codec, DataSize, EncodedVideo, NegotiatedParams, PayloadFault, PayloadInfo, PayloadStart,
};

/// Marks a picture id as 15 bits wide, in VP8 and VP9 alike.
const LONG_PICTURE_ID: u16 = 0x8000;

/// Cuts one stream's frames into payloads.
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

    /// The fewest payloads of at most `limit`, as equal in size as the format allows: FEC costs as
    /// much as the largest packet that it covers. An empty frame gives none.
    pub fn packetize(&mut self, frame: &EncodedVideo, limit: DataSize) -> Vec<Bytes> {
        if frame.data.is_empty() {
            return Vec::new();
        }
        let limit = limit.as_bytes() as usize;
        let picture_id = LONG_PICTURE_ID | self.picture_id;
        self.picture_id = self.picture_id.wrapping_add(1);
        match self.codec {
            Codec::Vp8 => vp8::packetize(&frame.data, picture_id, limit),
            Codec::Vp9 => vp9::packetize(frame, picture_id, limit),
            Codec::H264 => h264::packetize(&frame.data, limit),
        }
    }
}

/// Reads one codec's payloads, and remembers the H.264 parameter sets in them.
#[derive(Debug, Clone)]
pub struct Depacketizer {
    codec: Codec,
    parameter_sets: ParameterSets,
}

impl Depacketizer {
    pub fn new(codec: Codec, formats: &NegotiatedParams) -> Self {
        Self { codec, parameter_sets: ParameterSets::new(&formats.parameter_sets) }
    }

    /// Reads a payload as it arrives, whether or not its frame will be whole.
    pub fn inspect(&mut self, payload: &[u8]) -> PayloadInfo {
        if payload.is_empty() {
            return PayloadInfo::default();
        }
        let described = match self.codec {
            Codec::Vp8 => vp8::parse(payload),
            Codec::Vp9 => vp9::parse(payload),
            Codec::H264 => return h264::inspect(payload, &mut self.parameter_sets),
        };
        described.map_or(PayloadInfo::faulty(PayloadFault::Malformed), |described| described.info)
    }

    /// Whether a keyframe that brings no parameter sets could not be decoded.
    pub fn lacks_parameter_sets(&self) -> bool {
        self.codec == Codec::H264 && !self.parameter_sets.is_complete()
    }

    /// Joins all the payloads of one frame, in order, into what its decoder takes.
    pub fn assemble<'a>(&self, payloads: impl IntoIterator<Item = &'a [u8]>) -> Option<Bytes> {
        // A packet of padding alone may stand among a frame's own.
        let payloads = payloads.into_iter().filter(|payload| !payload.is_empty());
        let frame = match self.codec {
            Codec::Vp8 => join(&payloads.map(vp8::parse).collect::<Option<Vec<_>>>()?)?,
            Codec::Vp9 => vp9::assemble(&payloads.map(vp9::parse).collect::<Option<Vec<_>>>()?)?,
            Codec::H264 => h264::assemble(payloads, &self.parameter_sets)?,
        };
        (!frame.is_empty()).then(|| frame.into())
    }
}

/// A payload of VP8 or VP9, as read.
struct PayloadDescriptor<'a> {
    info: PayloadInfo,
    /// What follows the descriptor.
    data: &'a [u8],
}

fn join(payloads: &[PayloadDescriptor]) -> Option<Vec<u8>> {
    let mut frame = Vec::with_capacity(payloads.iter().map(|it| it.data.len()).sum());
    payloads.iter().for_each(|payload| frame.extend_from_slice(payload.data));
    (payloads.first()?.info.start != PayloadStart::Continuation).then_some(frame)
}

/// One of the parts that some data was cut into.
struct Piece<'a> {
    first: bool,
    last: bool,
    data: &'a [u8],
}

/// Cuts data into the fewest pieces of at most `limit` bytes, which differ by one byte at most.
fn cut(data: &[u8], limit: usize) -> impl Iterator<Item = Piece<'_>> {
    let count = data.len().div_ceil(limit.max(1));
    let edge = move |index| data.len() * index / count;
    (0..count).map(move |index| Piece {
        first: index == 0,
        last: index + 1 == count,
        data: &data[edge(index)..edge(index + 1)],
    })
}

/// A picture id has one byte or two. Sequence numbers tell us all that it would.
fn skip_picture_id(rest: &mut &[u8]) -> Option<()> {
    let size = if rest.first()? & 0x80 == 0 { 1 } else { 2 };
    rest.split_off(..size).map(drop)
}
