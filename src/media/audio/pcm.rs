//! The format of raw audio: 16-bit PCM at 48 kHz.

/// The caps of the encoder's input, which is mono.
pub const PCM: &str = "audio/x-raw,format=S16LE,layout=interleaved,rate=48000,channels=1";

/// The caps of the decoder's output, which is mono or stereo.
pub const ANY_PCM: &str = "audio/x-raw,format=S16LE,layout=interleaved,rate=48000,channels=[1,2]";

/// Samples per second.
pub const SAMPLE_RATE: usize = 48_000;

/// The samples in one [`AUDIO_FRAME`](crate::protocol::model::AUDIO_FRAME).
pub const FRAME_SAMPLES: usize = SAMPLE_RATE / 50;

/// The bytes in one mono frame.
pub const FRAME_BYTES: usize = FRAME_SAMPLES * size_of::<i16>();

pub fn pcm_caps() -> gstreamer::Caps {
    PCM.parse().expect("the caps are well formed")
}
