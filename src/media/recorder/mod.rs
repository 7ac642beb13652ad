//! `--save`: received media in a file, as it came.

pub(super) mod avc;
mod ebml;
mod frame_rate;
mod matroska;
#[cfg(all(test, feature = "live"))]
mod tests;

use std::fs::{self, OpenOptions};
use std::path::{Path, PathBuf};

use self::matroska::{Matroska, MatroskaTrack, MatroskaVideo};
use super::catalogue::SearchPath;
use super::choice::{AudioChoice, VideoChoice};
use super::error::MediaError;
use super::pipelines::Pipelines;
use super::video::{Decoded, VideoDecoder, is_synthetic};
use crate::diagnostic::Setting;
use crate::protocol::model::{
    AUDIO_FRAME, AudioPayload, Codec, ReceivedAudio, ReceivedVideo, Resolution, Span, Time,
};

/// An Opus packet of 20 ms with an empty frame, which a decoder conceals (RFC 6716 §3.2.1).
const LOST_SOUND: &[u8] = &[0x08];

/// The most lost sound that is stood in for before a packet. The rest of a gap is left empty.
const MAX_LOSS: Span = Span::secs(1);

/// Saves received media without encoding it again. It writes on the caller's thread.
#[derive(Debug)]
pub struct MediaRecorder {
    path: PathBuf,
    file: Matroska,
    /// Decodes keyframes alone, for their size.
    decoder: VideoDecoder,
    /// The position that is zero in the file.
    origin: Option<Time>,
    /// The positions of the sound that has been missed since the last packet. It may yet come.
    missed: Vec<Time>,
    has_warned: bool,
}

impl MediaRecorder {
    /// Refuses to overwrite one of the `sources` that are being sent, or any file without `force`.
    pub fn check_place(
        path: &Path,
        sources: Option<(&VideoChoice, &AudioChoice)>,
        force: bool,
    ) -> Result<(), MediaError> {
        let Some(real) = path.canonicalize().ok().filter(|real| real.is_file()) else {
            return Ok(());
        };
        let is_it = |source: &Path| source.canonicalize().is_ok_and(|source| source == real);
        let is_sent = sources.is_some_and(|sources| match sources {
            (_, AudioChoice::File(file)) if is_it(file) => true,
            (VideoChoice::File(file), _) => is_it(file),
            (VideoChoice::Named(name), _) => {
                SearchPath::of_user().require(name).is_ok_and(|file| is_it(&file))
            }
            _ => false,
        });
        let path = path.display();
        if is_sent {
            let message = format!("{path} is being sent: save to another file");
            return Err(MediaError::input(message).with_settings(&[Setting::Save]));
        }
        if !force {
            let message = format!("{path} exists: save to another file, or overwrite it");
            return Err(MediaError::input(message).with_settings(&[Setting::Save, Setting::Force]));
        }
        Ok(())
    }

    /// Checks the extension and the folder at once, and `codec` and its plugin if it is known yet.
    /// The first media overwrites `path`: ask [`Self::check_place`] first.
    pub fn create(
        path: &Path,
        codec: Option<Codec>,
        pipelines: &Pipelines,
    ) -> Result<Self, MediaError> {
        let refused =
            |why: &str| MediaError::input(format!("cannot save {}: {why}", path.display()));
        match path.extension().unwrap_or_default().to_ascii_lowercase().to_str() {
            Some("webm") if codec == Some(Codec::H264) => {
                return Err(refused("WebM cannot hold H.264, so end the name in .mkv"));
            }
            Some("mkv" | "webm") => {}
            _ => return Err(refused("end the name in .mkv or .webm")),
        }
        let mut decoder = VideoDecoder::new(pipelines);
        if let Some(codec) = codec {
            decoder.prepare(codec)?;
        }
        let file = OpenOptions::new().write(true).create(true).truncate(false).open(path);
        let file = Matroska::new(file.map_err(|error| refused(&error.to_string()))?);
        let (path, missed) = (path.to_owned(), Vec::new());
        Ok(Self { path, file, decoder, origin: None, missed, has_warned: false })
    }

    /// The video starts with the first keyframe that decodes.
    pub fn video(&mut self, frame: &ReceivedVideo) -> Result<(), MediaError> {
        if is_synthetic(&frame.data) {
            self.warn("synthetic video has no pictures");
            return Ok(());
        }
        if self.file.video.as_ref().is_some_and(|track| track.codec != frame.codec) {
            self.warn("the sender changed its codec, and a file has only one");
            return Ok(());
        }
        if frame.info.is_keyframe() {
            self.describe(frame)?;
        }
        match self.file.video.as_ref().map(|track| track.codec) {
            None => Ok(()),
            Some(Codec::H264) => {
                let data = avc::with_lengths(&frame.data);
                self.write(MatroskaTrack::Video, frame.position, frame.info.is_keyframe(), &data)
            }
            Some(_) => self.write(
                MatroskaTrack::Video,
                frame.position,
                frame.info.is_keyframe(),
                &frame.data,
            ),
        }
    }

    /// Each moment is saved once, though the speaker may have concealed it before its packet came.
    pub fn audio(&mut self, audio: &ReceivedAudio) -> Result<(), MediaError> {
        let position = audio.position;
        if self.origin.is_some_and(|origin| position + AUDIO_FRAME <= origin) {
            return Ok(());
        }
        let recent = position - MAX_LOSS..position - AUDIO_FRAME * 0.5;
        self.missed.retain(|missed| recent.contains(missed));
        match &audio.sound {
            AudioPayload::Packet(packet) if !packet.is_empty() => {
                self.file.is_stereo |= audio.sound.is_stereo();
                for missed in std::mem::take(&mut self.missed) {
                    self.write(MatroskaTrack::Audio, missed, true, LOST_SOUND)?;
                }
                self.write(MatroskaTrack::Audio, position, true, packet)
            }
            _ => {
                self.missed.push(position);
                Ok(())
            }
        }
    }

    /// Completes the file, if anything was put in it.
    pub fn finish(mut self) -> Result<(), MediaError> {
        if self.file.is_empty() {
            tracing::warn!("{} is not saved: there was nothing to put in it", self.path.display());
            return Ok(());
        }
        self.file.finish().map_err(|error| MediaError::unwritable(&self.path, error))
    }

    /// Has the header state the largest size so far, which is the one that a player should open at.
    fn describe(&mut self, keyframe: &ReceivedVideo) -> Result<(), MediaError> {
        let size = match self.decoder.decode(keyframe)? {
            Decoded::Picture(picture) => picture.size(),
            // With B-frames, a keyframe's picture comes later. Players read its size for themselves.
            Decoded::Synthetic | Decoded::Nothing => Resolution::CIF,
            Decoded::Refused => return Ok(()),
        };
        let codec = keyframe.codec;
        let track = self.file.video.get_or_insert_with(|| {
            let configuration = (codec == Codec::H264).then(|| avc::configuration(&keyframe.data));
            MatroskaVideo { codec, size, configuration: configuration.flatten() }
        });
        if size.pixels() > track.size.pixels() {
            track.size = size;
        }
        Ok(())
    }

    fn write(
        &mut self,
        track: MatroskaTrack,
        at: Time,
        keyframe: bool,
        data: &[u8],
    ) -> Result<(), MediaError> {
        let since_start = at - *self.origin.get_or_insert(at);
        let written = self.file.write(track, since_start, keyframe, data);
        written.map_err(|error| MediaError::unwritable(&self.path, error))
    }

    fn warn(&mut self, why: &str) {
        if !std::mem::replace(&mut self.has_warned, true) {
            tracing::warn!("{} is missing video: {why}", self.path.display());
        }
    }
}

impl Drop for MediaRecorder {
    /// An empty file would not play, and would stand in the way of the next attempt.
    fn drop(&mut self) {
        if self.path.symlink_metadata().is_ok_and(|file| file.is_file() && file.len() == 0) {
            let _ = fs::remove_file(&self.path);
        }
    }
}
