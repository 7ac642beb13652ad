//! Audio sources, the Opus codec and the speaker.

mod fec;
mod looped;
#[cfg(feature = "live")]
mod opus;
#[cfg(feature = "live")]
mod pcm;
#[cfg(feature = "live")]
mod playhead;
#[cfg(feature = "live")]
mod samples;
#[cfg(feature = "live")]
mod source;
#[cfg(feature = "live")]
mod speaker;
#[cfg(all(test, feature = "live"))]
mod tests;
#[cfg(feature = "live")]
mod tune;

pub use looped::AudioLoop;
#[cfg(feature = "live")]
pub use source::AudioSource;
#[cfg(feature = "live")]
pub(super) use speaker::Speaker;
