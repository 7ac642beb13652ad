//! The signatures, until each has its own file.
#![allow(unused_variables)]

use std::path::{Path, PathBuf};

use bytes::Bytes;
use serde::{Deserialize, Serialize};

use crate::model::*;

/// A failure of the media, in one line that names the remedy.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum MediaError {
    /// A flag or a file that the user named is at fault (exit code 2).
    #[error("{0}")]
    Input(String),
    /// A plugin, a device or the disk is at fault (exit code 1).
    #[error("{0}")]
    System(String),
}

/// An I420 picture. Clones share its pixels.
#[derive(Debug, Clone)]
pub struct Picture {}

impl Picture {
    pub fn size(&self) -> Resolution {
        todo!()
    }
}

/// The value of `--video`. Files hold it as its text.
#[derive(Debug, Clone, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(into = "String", try_from = "String")]
pub enum VideoChoice {
    /// A clip of the catalogue, or one that the user added.
    Named(String),
    Generated,
    Synthetic,
    Camera,
    Screen,
    File(PathBuf),
}

impl VideoChoice {
    /// With no `--video`: Foreman where present, and otherwise `generated`.
    pub fn usual() -> Self {
        todo!()
    }
}

/// The value of `--audio`: `generated`, `microphone`, `none` or a file.
#[derive(Debug, Clone, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(into = "String", try_from = "String")]
pub enum AudioChoice {
    #[default]
    Generated,
    Microphone,
    None,
    File(PathBuf),
}

macro_rules! as_text {
    ($choice:ident) => {
        impl std::str::FromStr for $choice {
            type Err = MediaError;
            fn from_str(text: &str) -> Result<Self, MediaError> {
                todo!()
            }
        }
        impl std::fmt::Display for $choice {
            fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
                todo!()
            }
        }
        impl TryFrom<String> for $choice {
            type Error = MediaError;
            fn try_from(text: String) -> Result<Self, MediaError> {
                text.parse()
            }
        }
        impl From<$choice> for String {
            fn from(choice: $choice) -> String {
                choice.to_string()
            }
        }
    };
}
as_text!(VideoChoice);
as_text!(AudioChoice);

/// The GStreamer descriptions in use. The default is the built-in set. Cheap to clone.
#[derive(Debug, Clone, Default)]
pub struct Pipelines {}

impl Pipelines {
    /// The built-in set, with each `--pipeline` file in place of the one that it names.
    pub fn with_files(files: &[PathBuf]) -> Result<Self, MediaError> {
        todo!()
    }
}

pub(crate) use crate::model::Provenance;

/// Pictures by index, looping for ever. Clones share the decoded frames. `Send + Sync`.
#[derive(Debug, Clone)]
pub struct Clip {}

impl Clip {
    /// For virtual time: decodes the clip once. Refuses the camera and the screen.
    pub fn load(choice: &VideoChoice, pipelines: &Pipelines) -> Result<Self, MediaError> {
        todo!()
    }

    pub fn format(&self) -> VideoFormat {
        todo!()
    }

    /// Give each flow its own clone. A clip too long for memory is quick only going forward.
    pub fn picture(&mut self, index: u64) -> Result<Picture, MediaError> {
        todo!()
    }

    /// An encoder for these pictures: RFC 8593's model, if the clip is `synthetic`.
    pub fn encoder(&self, codec: Codec, seed: Seed) -> Result<VideoEncoder, MediaError> {
        todo!()
    }

    pub fn provenance(&self, codec: Codec) -> Provenance {
        todo!()
    }

    /// Whether there are real pictures, to decode and to measure.
    pub fn has_pictures(&self) -> bool {
        todo!()
    }
}

/// Pictures for a call, one after another, in little memory. `Send`.
pub struct VideoSource {}

impl VideoSource {
    pub fn open(choice: &VideoChoice, pipelines: &Pipelines) -> Result<Self, MediaError> {
        todo!()
    }

    pub fn format(&self) -> VideoFormat {
        todo!()
    }

    /// A device sets the pace: [`Self::next_picture`] waits for it. Otherwise the caller does.
    pub fn is_device(&self) -> bool {
        todo!()
    }

    pub fn next_picture(&mut self) -> Result<Picture, MediaError> {
        todo!()
    }

    /// An encoder for these pictures: RFC 8593's model, if the source is `synthetic`.
    pub fn encoder(&self, codec: Codec, seed: Seed) -> Result<VideoEncoder, MediaError> {
        todo!()
    }

    pub fn provenance(&self, codec: Codec) -> Provenance {
        todo!()
    }
}

/// One picture in, one frame out, on the caller's thread. `Send`.
pub struct VideoEncoder {}

impl VideoEncoder {
    pub fn encode(
        &mut self,
        picture: &Picture,
        order: &EncodeOrder,
    ) -> Result<EncodedVideo, MediaError> {
        todo!()
    }

    /// The time to the next capture: `nominal`, but for RFC 8593's fluctuation in its model.
    pub fn next_interval(&mut self, nominal: Span) -> Span {
        todo!()
    }
}

/// What came of a frame.
#[derive(Debug, Clone)]
pub enum Decoded {
    Picture(Picture),
    /// A sound frame with nothing to show, such as a synthetic one.
    Nothing,
    /// Tell the endpoint: only a keyframe will do.
    Refused,
}

/// One frame in, one picture out, in whichever codec comes. `Send`.
pub struct VideoDecoder {}

impl VideoDecoder {
    pub fn new(pipelines: &Pipelines) -> Self {
        todo!()
    }

    /// Loads a codec's plugin ahead of its first frame, which then shows sooner.
    pub fn prepare(&mut self, codec: Codec) -> Result<(), MediaError> {
        todo!()
    }

    /// An error is a missing plugin or a bad pipeline, never a bad frame.
    pub fn decode(&mut self, frame: &ReceivedVideo) -> Result<Decoded, MediaError> {
        todo!()
    }
}

/// Opus packets by index for virtual time, encoded once. Clones share them. `Send + Sync`.
#[derive(Debug, Clone)]
pub struct AudioLoop {}

impl AudioLoop {
    /// Gives none for `--audio none`. Beside synthetic video, `generated` needs no GStreamer.
    pub fn load(
        audio: &AudioChoice,
        video: &VideoChoice,
        pipelines: &Pipelines,
    ) -> Result<Option<Self>, MediaError> {
        todo!()
    }

    /// `loss` is the endpoint's `audio_loss()`.
    pub fn packet(&self, index: u64, loss: f64) -> Bytes {
        todo!()
    }
}

/// Opus packets for a call, one after another. `Send`.
pub struct AudioSource {}

impl AudioSource {
    /// Gives none for `--audio none`. Open the [`Player`] first: a microphone then cancels the
    /// echo of its speaker.
    pub fn open(
        choice: &AudioChoice,
        pipelines: &Pipelines,
        player: Option<&Player>,
    ) -> Result<Option<Self>, MediaError> {
        todo!()
    }

    /// A device sets the pace: [`Self::next_packet`] waits for it. Otherwise the caller does.
    pub fn is_device(&self) -> bool {
        todo!()
    }

    /// The next [`AUDIO_FRAME`]. `loss` is the endpoint's `audio_loss()`.
    pub fn next_packet(&mut self, loss: f64) -> Result<Bytes, MediaError> {
        todo!()
    }
}

/// The screen and the speaker. No call waits for either. `Send + Sync`.
pub struct Player {}

impl Player {
    /// Fails if there is neither. If one is missing, it logs a warning.
    pub fn open(pipelines: &Pipelines) -> Result<Self, MediaError> {
        todo!()
    }

    pub fn show(&self, picture: &Picture) -> Result<(), MediaError> {
        todo!()
    }

    pub fn play(&self, audio: &ReceivedAudio) -> Result<(), MediaError> {
        todo!()
    }
}

/// Saves received media without encoding it again. It writes on the caller's thread. `Send`.
pub struct Recorder {}

impl Recorder {
    /// Checks the extension, the plugins and the folder at once, and `codec` if it is known yet.
    /// It overwrites `path`: the caller checks `--force`.
    pub fn create(
        path: &Path,
        codec: Option<Codec>,
        pipelines: &Pipelines,
    ) -> Result<Self, MediaError> {
        todo!()
    }

    pub fn video(&mut self, frame: &ReceivedVideo) -> Result<(), MediaError> {
        todo!()
    }

    pub fn audio(&mut self, audio: &ReceivedAudio) -> Result<(), MediaError> {
        todo!()
    }

    /// Completes the file.
    pub fn finish(self) -> Result<(), MediaError> {
        todo!()
    }
}

/// How near a picture is to its source, over all three planes, as ffmpeg reckons it.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Quality {
    /// At most 100, which stands for no difference.
    pub psnr_db: f64,
    pub ssim: f64,
}

/// Scores each source picture against the picture on screen for it. `Send`.
///
/// All times are capture times.
#[derive(Debug, Default)]
pub struct QualityMeter {}

impl QualityMeter {
    /// Every source picture, skipped ones too, in order.
    pub fn captured(&mut self, captured: Time, picture: Picture) {
        todo!()
    }

    /// The picture captured at `captured` went on screen, looking like this.
    pub fn shown(&mut self, captured: Time, picture: Picture) {
        todo!()
    }

    /// Nothing more will be shown: scores the pictures captured up to `until` as frozen.
    pub fn finish(&mut self, until: Time) {
        todo!()
    }

    /// The next score, in order of capture.
    pub fn poll(&mut self) -> Option<(Time, Quality)> {
        todo!()
    }
}
