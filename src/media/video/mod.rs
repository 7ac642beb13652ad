//! Video sources, encoders and decoders.

pub(super) mod bitstream_size;
mod clip;
#[cfg(feature = "live")]
mod clip_cache;
#[cfg(feature = "live")]
mod content;
mod decoder;
#[cfg(feature = "live")]
mod device;
mod encoder;
#[cfg(feature = "live")]
mod file;
#[cfg(feature = "live")]
mod frame_interval;
#[cfg(feature = "live")]
mod generated;
#[cfg(feature = "live")]
mod gst_decoder;
#[cfg(feature = "live")]
mod gst_encoder;
#[cfg(feature = "live")]
mod profile;
#[cfg(feature = "live")]
mod quantizer_floor;
#[cfg(feature = "live")]
mod rate_step;
#[cfg(feature = "live")]
mod real_clip;
#[cfg(feature = "live")]
mod source;
mod synthetic;
#[cfg(all(test, feature = "live"))]
mod tests;
#[cfg(feature = "live")]
pub(super) mod y4m;

pub use clip::Clip;
pub use decoder::{Decoded, Presentation, VideoDecoder};
pub use encoder::VideoEncoder;
pub(super) use synthetic::is_synthetic;
#[cfg(feature = "live")]
pub(super) use {device::wayland_problem, file::VideoFile};
#[cfg(feature = "live")]
pub use {profile::profile_level_id, source::VideoSource};
