//! The receiving side's threads: the decoder with the screen, the speaker, and the saved file.

use std::io;
use std::sync::Arc;
use std::sync::mpsc::{self, Receiver, SyncSender, TrySendError};

use super::crew::{Crew, News, Outbox};
use crate::media::{Decoded, MediaError, Picture, Player, Recorder, VideoDecoder};
use crate::model::{ReceivedAudio, ReceivedVideo};

/// Two seconds of video. A decoder further behind than this starts afresh from a keyframe.
const DECODER_BACKLOG: usize = 60;

/// A fifth of a second of sound. Older sound is no use to a conversation.
const SPEAKER_BACKLOG: usize = 10;

/// Half a minute of both, for a disk that stalls.
const FILE_BACKLOG: usize = 2400;

/// The thread whose being stuck means a damaged file.
pub const FILE_JOB: &str = "saved file";

/// Sees each picture that goes on screen, on the thread that decoded it.
pub type ShowTap = Box<dyn FnMut(&ReceivedVideo, &Picture) + Send>;

/// Where a receiver's media goes. Video is decoded even with nowhere to show it, since only the
/// decoder knows when it needs a keyframe.
pub struct Sinks {
    pub decoder: VideoDecoder,
    pub player: Option<Player>,
    pub file: Option<Recorder>,
    pub tap: Option<ShowTap>,
}

/// A thread that could not keep up, and so needs a keyframe.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Overrun {
    Decoder,
    File,
}

enum Saved {
    Video(ReceivedVideo),
    Audio(ReceivedAudio),
}

/// A bounded queue of frames that never passes one on without those that it refers to.
struct FrameQueue<T> {
    queue: SyncSender<T>,
    needs_keyframe: bool,
}

impl<T> FrameQueue<T> {
    fn new(bound: usize) -> (Self, Receiver<T>) {
        let (queue, frames) = mpsc::sync_channel(bound);
        (Self { queue, needs_keyframe: false }, frames)
    }

    /// Returns false for a frame that found the queue full.
    fn push(&mut self, frame: T, keyframe: bool) -> bool {
        if self.needs_keyframe && !keyframe {
            return true;
        }
        self.needs_keyframe = matches!(self.queue.try_send(frame), Err(TrySendError::Full(_)));
        !self.needs_keyframe
    }
}

/// The driver's end of the running sinks. Dropping it lets them finish.
pub struct Playback {
    decoder: FrameQueue<ReceivedVideo>,
    speaker: Option<SyncSender<ReceivedAudio>>,
    file: Option<FrameQueue<Saved>>,
}

impl Playback {
    pub fn start(sinks: Sinks, crew: &mut Crew) -> io::Result<Self> {
        let player = sinks.player.map(Arc::new);
        let (decoder, frames) = FrameQueue::new(DECODER_BACKLOG);
        let mut playback = Self { decoder, speaker: None, file: None };

        if let Some(player) = player.clone() {
            let (speaker, sounds) = mpsc::sync_channel(SPEAKER_BACKLOG);
            crew.spawn("speaker", move |_| {
                sounds.iter().try_for_each(|sound| player.play(&sound))
            })?;
            playback.speaker = Some(speaker);
        }
        if let Some(recorder) = sinks.file {
            let (file, media) = FrameQueue::new(FILE_BACKLOG);
            crew.spawn(FILE_JOB, move |_| save(recorder, &media))?;
            playback.file = Some(file);
        }
        crew.spawn("video decoder", move |outbox| {
            decode(sinks.decoder, player.as_deref(), sinks.tap, &frames, outbox)
        })?;
        Ok(playback)
    }

    pub fn show(&mut self, frame: ReceivedVideo) -> Result<(), Overrun> {
        let keyframe = frame.keyframe;
        let saved =
            self.file.as_mut().is_none_or(|f| f.push(Saved::Video(frame.clone()), keyframe));
        match (self.decoder.push(frame, keyframe), saved) {
            (_, false) => Err(Overrun::File),
            (false, _) => Err(Overrun::Decoder),
            _ => Ok(()),
        }
    }

    /// Sound that finds a queue full is dropped: nothing later depends on it.
    pub fn play(&self, audio: ReceivedAudio) {
        if let Some(file) = &self.file {
            let _ = file.queue.try_send(Saved::Audio(audio.clone()));
        }
        if let Some(speaker) = &self.speaker {
            let _ = speaker.try_send(audio);
        }
    }
}

fn decode(
    mut decoder: VideoDecoder,
    player: Option<&Player>,
    mut tap: Option<ShowTap>,
    frames: &Receiver<ReceivedVideo>,
    outbox: &Outbox,
) -> Result<(), MediaError> {
    for frame in frames {
        match decoder.decode(&frame)? {
            Decoded::Picture(picture) if !frame.late => {
                if let Some(player) = player {
                    player.show(&picture)?;
                }
                if let Some(tap) = &mut tap {
                    tap(&frame, &picture);
                }
            }
            Decoded::Picture(_) | Decoded::Nothing => {}
            Decoded::Refused => {
                outbox.send(News::DecodeFailed);
            }
        }
    }
    Ok(())
}

fn save(mut recorder: Recorder, media: &Receiver<Saved>) -> Result<(), MediaError> {
    let written = media.iter().try_for_each(|saved| match saved {
        Saved::Video(frame) => recorder.video(&frame),
        Saved::Audio(audio) => recorder.audio(&audio),
    });
    // What was written before a failure should still play.
    written.and(recorder.finish())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn after_a_full_queue_nothing_passes_until_a_keyframe() {
        let (mut queue, frames) = FrameQueue::new(2);
        assert_eq!([1, 2, 3].map(|frame| queue.push(frame, frame == 1)), [true, true, false]);
        assert_eq!(frames.try_iter().collect::<Vec<_>>(), [1, 2]);
        assert_eq!([4, 5, 6].map(|frame| queue.push(frame, frame == 5)), [true; 3]);
        assert_eq!(frames.try_iter().collect::<Vec<_>>(), [5, 6]);
    }
}
