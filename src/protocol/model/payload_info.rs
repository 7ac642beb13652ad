//! What a video payload tells a receiver about frames, in the same terms for every codec.

/// How a payload relates to the one before it.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub enum PayloadStart {
    /// It starts a picture, or the headers that come before one.
    Picture,
    /// It starts an upper spatial layer, which belongs to the picture that has its timestamp.
    Layer,
    /// It goes on with what the payload before it holds.
    #[default]
    Continuation,
}

/// Why a payload cannot be used.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum PayloadFault {
    Malformed,
    /// It is of H.264's interleaved mode (RFC 6184 §6.4).
    Interleaved,
}

/// What a payload says about its place in the stream. The default is that of padding.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct PayloadInfo {
    pub start: PayloadStart,
    /// It holds part of a coded picture, and not only parameter sets, SEI or the like.
    pub has_picture: bool,
    /// It says that more of its NAL unit or VP9 frame follows.
    pub is_unfinished: bool,
    /// It starts a keyframe, or is H.264's recovery point SEI, which announces one.
    pub starts_keyframe: bool,
    /// It starts an H.264 I picture that is not an IDR picture.
    pub starts_intra_picture: bool,
    /// It holds an H.264 sequence parameter set.
    pub has_parameter_sets: bool,
    pub fault: Option<PayloadFault>,
}

impl PayloadInfo {
    /// An unreadable payload counts as a picture, so that the pictures after it are not decoded.
    pub fn faulty(fault: PayloadFault) -> Self {
        Self {
            start: PayloadStart::Picture,
            has_picture: true,
            fault: Some(fault),
            ..Self::default()
        }
    }
}
