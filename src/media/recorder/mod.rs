//! Saves received video and audio in a Matroska or WebM file.

pub(super) mod avc;
mod ebml;
mod frame_rate;
mod matroska;
#[cfg(all(test, feature = "live"))]
mod tests;

use std::fs::{self, OpenOptions};
use std::path::{Path, PathBuf};

use self::matroska::{MatroskaTrack, MatroskaVideo, MatroskaWriter};
use super::catalogue::SearchPath;
use super::choice::{AudioChoice, VideoChoice};
use super::error::MediaError;
use super::picture::usable_size;
use super::pipelines::Pipelines;
use super::video::{Decoded, VideoDecoder, bitstream_size, is_synthetic};
use crate::diagnostic::Setting;
use crate::protocol::model::{
    AUDIO_FRAME, AudioPayload, Codec, ReceivedAudio, ReceivedVideo, Resolution, Span, Time,
};

/// An Opus packet of 20 ms with an empty frame, which a decoder conceals (RFC 6716 §3.2.1).
const LOST_AUDIO: &[u8] = &[0x08];

/// The most lost audio before a packet that is filled with [`LOST_AUDIO`]. The rest of a gap is
/// left empty.
const MAX_LOSS: Span = Span::secs(1);

/// A recorder that saves received media without re-encoding it. It writes on the caller's thread.
#[derive(Debug)]
pub struct MediaRecorder {
    path: PathBuf,
    file: MatroskaWriter,
    /// Decodes only keyframes, to learn their resolution.
    decoder: VideoDecoder,
    /// The position that is zero in the file.
    origin: Option<Time>,
    /// The positions of the audio frames that are missing since the last packet. They may still
    /// arrive.
    missed: Vec<Time>,
    has_warned: bool,
}

impl MediaRecorder {
    /// Refuses to overwrite one of the `sources` that are being sent, or any file without `force`.
    pub fn check_destination(
        path: &Path,
        sources: Option<(&VideoChoice, &AudioChoice)>,
        force: bool,
    ) -> Result<(), MediaError> {
        let Some(real) = path.canonicalize().ok().filter(|real| real.is_file()) else {
            return Ok(());
        };
        let is_destination =
            |source: &Path| source.canonicalize().is_ok_and(|source| source == real);
        let is_sent = sources.is_some_and(|sources| match sources {
            (_, AudioChoice::File(file)) if is_destination(file) => true,
            (VideoChoice::File(file), _) => is_destination(file),
            (VideoChoice::Named(name), _) => {
                SearchPath::from_env().require(name).is_ok_and(|file| is_destination(&file))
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

    /// Creates a recorder, and checks the extension, the folder and, if it is known, the codec and
    /// its plugin. The first media overwrites `path`, so call [`Self::check_destination`] first.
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
        let file = MatroskaWriter::new(file.map_err(|error| refused(&error.to_string()))?);

        Ok(Self {
            path: path.to_owned(),
            file,
            decoder,
            origin: None,
            missed: Vec::new(),
            has_warned: false,
        })
    }

    /// Saves a frame. The video track starts at the first keyframe that decodes.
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
            self.update_video_header(frame)?;
        } else if frame.codec == Codec::Vp9 {
            // VP9 can change its size in a delta frame.
            let sizes = bitstream_size::sizes(frame.codec, &frame.data).into_iter();
            sizes
                .filter_map(|size| usable_size(size).ok())
                .for_each(|size| self.enlarge_track(size));
        }
        if self.file.video.is_none() {
            return Ok(());
        }
        let data = match frame.codec {
            Codec::H264 => avc::with_lengths(&frame.data).into(),
            Codec::Vp8 | Codec::Vp9 => frame.data.clone(),
        };
        self.write(MatroskaTrack::Video, frame.position, frame.info.is_keyframe(), &data)
    }

    /// Saves an audio frame. Each position is saved once, even if it was concealed before its
    /// packet arrived.
    pub fn audio(&mut self, audio: &ReceivedAudio) -> Result<(), MediaError> {
        let position = audio.position;
        if self.origin.is_some_and(|origin| position + AUDIO_FRAME <= origin) {
            return Ok(());
        }
        let recent = position - MAX_LOSS..position - AUDIO_FRAME * 0.5;
        self.missed.retain(|missed| recent.contains(missed));
        match &audio.payload {
            AudioPayload::Packet(packet) if !packet.is_empty() => {
                self.file.is_stereo |= audio.payload.is_stereo();
                for missed in std::mem::take(&mut self.missed) {
                    self.write(MatroskaTrack::Audio, missed, true, LOST_AUDIO)?;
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

    /// Updates the header to the largest resolution so far, at which a player should open its
    /// window.
    fn update_video_header(&mut self, keyframe: &ReceivedVideo) -> Result<(), MediaError> {
        let size = match self.decoder.decode(keyframe)? {
            Decoded::Picture(picture) => picture.size(),
            // With B-frames, a keyframe's picture comes later. Players read its size for themselves.
            Decoded::Synthetic | Decoded::Nothing => Resolution::CIF,
            Decoded::Refused => return Ok(()),
        };
        let codec = keyframe.codec;
        self.file.video.get_or_insert_with(|| {
            let configuration = (codec == Codec::H264).then(|| avc::configuration(&keyframe.data));
            MatroskaVideo { codec, size, configuration: configuration.flatten() }
        });
        self.enlarge_track(size);
        Ok(())
    }

    fn enlarge_track(&mut self, size: Resolution) {
        if let Some(track) = &mut self.file.video
            && size.pixels() > track.size.pixels()
        {
            track.size = size;
        }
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
        if !self.has_warned {
            self.has_warned = true;
            tracing::warn!("{} is missing video: {why}", self.path.display());
        }
    }
}

impl Drop for MediaRecorder {
    /// Removes an empty file, which would not play and would block the next attempt.
    fn drop(&mut self) {
        if self.path.symlink_metadata().is_ok_and(|file| file.is_file() && file.len() == 0) {
            let _ = fs::remove_file(&self.path);
        }
    }
}
