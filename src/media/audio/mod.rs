//! Where sound comes from, and the Opus codec that it passes through.

mod looped;
mod opus;
mod playhead;
mod samples;
mod source;
mod speaker;
#[cfg(test)]
mod tests;
mod tune;

pub use looped::AudioLoop;
pub use source::AudioSource;
pub(super) use speaker::Speaker;

/// The form that sound has on its way to the encoder.
const PCM: &str = "audio/x-raw,format=S16LE,layout=interleaved,rate=48000,channels=1";

/// The forms that received sound has: the same, or its stereo.
const ANY_PCM: &str = "audio/x-raw,format=S16LE,layout=interleaved,rate=48000,channels=[1,2]";

/// Samples per second in [`PCM`].
const SAMPLE_RATE: usize = 48_000;

/// The samples in an [`AUDIO_FRAME`](crate::protocol::model::AUDIO_FRAME).
const FRAME_SAMPLES: usize = SAMPLE_RATE / 50;

/// Their size in bytes.
const FRAME_BYTES: usize = FRAME_SAMPLES * size_of::<i16>();

fn pcm_caps() -> gstreamer::Caps {
    PCM.parse().expect("the caps are well formed")
}
