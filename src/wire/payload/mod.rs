//! Payload formats: a frame to RTP payloads and back.
//!
//! The crate's payloaders fill each packet and leave a runt, mark every VP9 frame as unpredicted,
//! and can drop H.264's parameter sets; its depacketizers refuse short payloads that are valid. So
//! the three formats are written out here.

mod h264;
mod opus;
#[cfg(test)]
mod tests;
mod vp8;
mod vp9;

use bytes::{Buf, Bytes};

pub use opus::{opus_duration, opus_has_fec};

use crate::model::{Codec, DataSize, EncodedVideo, Formats};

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

/// What one payload says of its frame.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct PayloadInfo {
    /// Nothing that the frame needs comes before it. H.264 has no such flag, so there it can be
    /// false for a frame's first payload, and true for a later one.
    pub starts_frame: bool,
    /// A frame is a keyframe if any of its payloads says so.
    pub keyframe: bool,
    /// It wraps at 7 or 15 bits, as the sender chooses.
    pub picture_id: Option<u16>,
}

/// Reads one codec's payloads. It keeps nothing from one frame to the next.
#[derive(Debug, Clone)]
pub struct Depacketizer {
    codec: Codec,
    parameter_sets: Bytes,
}

impl Depacketizer {
    pub fn new(codec: Codec, formats: &Formats) -> Self {
        Self { codec, parameter_sets: formats.parameter_sets.clone() }
    }

    pub fn inspect(&self, payload: &[u8]) -> Option<PayloadInfo> {
        match self.codec {
            Codec::Vp8 => vp8::parse(payload).map(|(info, _)| info),
            Codec::Vp9 => vp9::parse(payload).map(|(info, _)| info),
            Codec::H264 => h264::inspect(payload, !self.parameter_sets.is_empty()),
        }
    }

    /// Joins all the payloads of one frame, in order, into what its decoder takes.
    pub fn assemble<'a>(&self, payloads: impl IntoIterator<Item = &'a [u8]>) -> Option<Bytes> {
        // A packet of padding alone may stand among a frame's own.
        let payloads = payloads.into_iter().filter(|payload| !payload.is_empty());
        let frame = match self.codec {
            Codec::Vp8 => join(payloads.map(vp8::parse))?,
            Codec::Vp9 => join(payloads.map(vp9::parse))?,
            Codec::H264 => h264::assemble(payloads, &self.parameter_sets)?,
        };
        (!frame.is_empty()).then(|| frame.into())
    }
}

fn join<'a>(parts: impl Iterator<Item = Option<(PayloadInfo, &'a [u8])>>) -> Option<Vec<u8>> {
    let parts: Vec<_> = parts.collect::<Option<_>>()?;
    let mut frame = Vec::with_capacity(parts.iter().map(|(_, data)| data.len()).sum());
    parts.iter().for_each(|(_, data)| frame.extend_from_slice(data));
    parts.first()?.0.starts_frame.then_some(frame)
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

/// Takes a picture id of one byte or two.
fn take_picture_id(rest: &mut &[u8]) -> Option<u16> {
    match rest.first()? {
        0x80.. => rest.try_get_u16().ok().map(|id| id & !LONG_PICTURE_ID),
        _ => rest.try_get_u8().ok().map(u16::from),
    }
}
