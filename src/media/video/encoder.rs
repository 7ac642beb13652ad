//! The interface between a driver and a video encoder.

use std::fmt::Debug;

use crate::media::error::MediaError;
use crate::media::picture::Picture;
use crate::protocol::model::{EncodeRequest, EncodedVideo, Span};

/// A video encoder that turns each picture into one frame, on the caller's thread.
pub trait VideoEncoder: Debug + Send {
    /// Encodes `picture` at the size and rate of `request`.
    ///
    /// The frame's [`FrameInfo`](crate::protocol::model::FrameInfo) has the request's id, and names
    /// the frame that it is predicted from. The first frame is a keyframe. So is the first at each new
    /// size, unless VP9 can scale to it. A new rate never causes one. A frame that the encoder drops has no data.
    fn encode(
        &mut self,
        picture: &Picture,
        request: &EncodeRequest,
    ) -> Result<EncodedVideo, MediaError>;

    /// Lets it use up to this many threads for large pictures. Its output then depends on their
    /// number, so only live calls allow more than one.
    fn allow_threads(&mut self, _cores: usize) {}

    /// The time until the next capture in virtual time. A traffic model may vary it around
    /// `nominal`.
    fn next_interval(&mut self, nominal: Span) -> Span {
        nominal
    }
}
