//! Long-term reference (LTR) frames, from which a stream recovers without a keyframe.
//!
//! VP8 and VP9 have two long-term buffers, golden and altref. The sender stores a frame in one of
//! them now and then, and the receiver reports which frames it holds. A *recovery frame* is predicted
//! from such a frame alone, so it can be decoded whatever was lost or dropped in between.

/// The label of a frame that is stored in a long-term buffer. It has 12 bits: a counter, and then
/// the buffer.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct LtrTag(u16);

impl LtrTag {
    pub const BITS: u32 = 12;

    /// Takes the low [`Self::BITS`] bits.
    pub fn from_bits(bits: u16) -> Self {
        Self(bits & ((1 << Self::BITS) - 1))
    }

    pub fn new(counter: u16, buffer: LtrBuffer) -> Self {
        Self::from_bits(counter << 1 | buffer as u16)
    }

    pub fn bits(self) -> u16 {
        self.0
    }

    pub fn buffer(self) -> LtrBuffer {
        if self.0 & 1 == 0 { LtrBuffer::Golden } else { LtrBuffer::AltRef }
    }
}

/// One of the two long-term buffers.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum LtrBuffer {
    Golden,
    AltRef,
}

impl LtrBuffer {
    pub fn other(self) -> Self {
        match self {
            Self::Golden => Self::AltRef,
            Self::AltRef => Self::Golden,
        }
    }
}

/// How a frame uses the long-term buffers. A delta frame without a marking changes neither.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct LtrMarking {
    /// The frame is stored under this tag.
    pub stores: LtrTag,
    /// In a recovery frame, the only frame that it is predicted from.
    pub recovers_from: Option<LtrTag>,
}

impl LtrMarking {
    pub fn is_recovery(self) -> bool {
        self.recovers_from.is_some()
    }
}
