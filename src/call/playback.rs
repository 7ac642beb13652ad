//! The receiving side's threads: the decoder with the screen, the speaker, and the saved file.

use std::io;
use std::sync::Arc;

use tokio::sync::mpsc::error::TrySendError;
use tokio::sync::mpsc::{self, Receiver, Sender};

use super::media_threads::{EventSender, MediaThreads, WorkerEvent};
use crate::media::{MediaError, MediaRecorder, Picture, Player, Presentation, VideoDecoder};
use crate::protocol::model::{ReceivedAudio, ReceivedVideo};

/// Two seconds of video. A decoder further behind than this starts afresh from a keyframe.
const DECODER_BACKLOG: usize = 60;

/// A fifth of a second of sound. Older sound is no use to a conversation.
const SPEAKER_BACKLOG: usize = 10;

/// Half a minute of both, for a disk that stalls.
const FILE_BACKLOG: usize = 2400;

/// Three seconds of both. A disk that is this far behind is worth a warning.
const SLOW_FILE: usize = 240;

/// A keyframe or two may be damaged. This many in a row mean a decoder that does not work.
const HOPELESS_KEYFRAMES: u32 = 3;

/// The thread whose being stuck means a damaged file.
pub const FILE_JOB: &str = "saved file";

const FILE_HAS_GAPS: &str = "the disk is too slow, so the saved file has gaps";

/// Sees each picture that goes on screen, on the thread that decoded it.
pub type ShowTap = Box<dyn FnMut(&ReceivedVideo, &Picture) + Send>;

/// Where a receiver's media goes. Video is decoded even with nowhere to show it, since only the
/// decoder knows when it needs a keyframe.
pub struct MediaSinks {
    pub decoder: VideoDecoder,
    pub player: Option<Player>,
    pub file: Option<MediaRecorder>,
    pub tap: Option<ShowTap>,
}

impl MediaSinks {
    /// Sinks that only decode.
    pub fn new(decoder: VideoDecoder) -> Self {
        Self { decoder, player: None, file: None, tap: None }
    }
}

enum Saved {
    Video(ReceivedVideo),
    Audio(ReceivedAudio),
}

/// A bounded queue of frames that never passes one on without those that it refers to.
struct FrameQueue<T> {
    queue: Sender<T>,
    chain: Chain,
    has_overrun: bool,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Chain {
    Whole,
    /// A frame found the queue full. A keyframe would now be lost too, and cost the call its bytes.
    Broken,
    KeyframeAskedFor,
}

impl<T> FrameQueue<T> {
    fn new(bound: usize) -> (Self, Receiver<T>) {
        let (queue, frames) = mpsc::channel(bound);
        (Self { queue, chain: Chain::Whole, has_overrun: false }, frames)
    }

    fn waiting(&self) -> usize {
        self.queue.max_capacity() - self.queue.capacity()
    }

    /// Returns whether to ask for a keyframe: once, when a queue that was full is half empty.
    fn push(&mut self, frame: T, keyframe: bool) -> bool {
        if keyframe || self.chain == Chain::Whole {
            self.chain = if self.offer(frame) { Chain::Whole } else { Chain::Broken };
        }
        let asks = self.chain == Chain::Broken && self.waiting() <= self.queue.capacity();
        if asks {
            self.chain = Chain::KeyframeAskedFor;
        }
        asks
    }

    /// Returns false if the queue is full. A thread that has failed says so itself.
    fn offer(&mut self, item: T) -> bool {
        let is_full = matches!(self.queue.try_send(item), Err(TrySendError::Full(_)));
        self.has_overrun |= is_full;
        !is_full
    }
}

/// The driver's end of the running sinks. Dropping it lets them finish.
pub struct Playback {
    decoder: FrameQueue<ReceivedVideo>,
    speaker: Option<Sender<ReceivedAudio>>,
    file: Option<FrameQueue<Saved>>,
}

impl Playback {
    pub fn start(sinks: MediaSinks, crew: &mut MediaThreads) -> io::Result<Self> {
        let player = sinks.player.map(Arc::new);
        let (decoder, frames) = FrameQueue::new(DECODER_BACKLOG);
        let mut playback = Self { decoder, speaker: None, file: None };

        if let Some(player) = player.clone() {
            let (speaker, sounds) = mpsc::channel(SPEAKER_BACKLOG);
            crew.spawn("speaker", move |_| each(sounds).try_for_each(|sound| player.play(&sound)))?;
            playback.speaker = Some(speaker);
        }
        if let Some(recorder) = sinks.file {
            let (file, media) = FrameQueue::new(FILE_BACKLOG);
            crew.spawn(FILE_JOB, move |_| save(recorder, media))?;
            playback.file = Some(file);
        }
        crew.spawn("video decoder", move |outbox| {
            decode(sinks.decoder, player.as_deref(), sinks.tap, frames, outbox)
        })?;
        Ok(playback)
    }

    /// Returns whether a thread that fell behind now needs a keyframe.
    pub fn show(&mut self, frame: ReceivedVideo) -> bool {
        let keyframe = frame.info.is_keyframe();
        let saved = Saved::Video(frame.clone());
        let for_file = self.file.as_mut().is_some_and(|file| file.push(saved, keyframe));
        self.decoder.push(frame, keyframe) || for_file
    }

    /// What the user should know of threads that are behind. Ask every second or so.
    pub fn troubles(&mut self) -> Vec<&'static str> {
        let decoder = &mut self.decoder;
        let loses = std::mem::take(&mut decoder.has_overrun) || decoder.chain == Chain::Broken;
        let decoder = loses.then_some("the decoder cannot keep up, so pictures are lost");
        let file = self.file.as_ref().filter(|file| file.waiting() >= SLOW_FILE).map(|file| {
            if file.has_overrun {
                FILE_HAS_GAPS
            } else {
                "the disk is slow, so the saved file waits in memory"
            }
        });
        decoder.into_iter().chain(file).collect()
    }

    /// Fails if anything was left out of the saved file.
    pub fn check_file(&self) -> Result<(), MediaError> {
        let has_gaps = self.file.as_ref().is_some_and(|file| file.has_overrun);
        if has_gaps { Err(MediaError::system(FILE_HAS_GAPS)) } else { Ok(()) }
    }

    /// Sound that finds a queue full is dropped: nothing later depends on it.
    pub fn play(&mut self, audio: ReceivedAudio) {
        if let Some(file) = &mut self.file {
            file.offer(Saved::Audio(audio.clone()));
        }
        if let Some(speaker) = &self.speaker {
            let _ = speaker.try_send(audio);
        }
    }
}

/// All that comes, until the driver lets go.
fn each<T>(mut queue: Receiver<T>) -> impl Iterator<Item = T> {
    std::iter::from_fn(move || queue.blocking_recv())
}

fn decode(
    mut decoder: VideoDecoder,
    player: Option<&Player>,
    mut tap: Option<ShowTap>,
    frames: Receiver<ReceivedVideo>,
    outbox: &EventSender,
) -> Result<(), MediaError> {
    let mut refused_keyframes = 0_u32;
    for frame in each(frames) {
        match decoder.present(&frame)? {
            Presentation::Show(picture) => {
                refused_keyframes = 0;
                if let Some(picture) = &picture {
                    if let Some(player) = player {
                        player.show(picture)?;
                    }
                    if let Some(tap) = &mut tap {
                        tap(&frame, picture);
                    }
                }
                outbox.send(WorkerEvent::Shown(frame));
            }
            Presentation::Skip => refused_keyframes = 0,
            Presentation::DecodeFailed => {
                if frame.info.is_keyframe() {
                    refused_keyframes = refused_keyframes.saturating_add(1);
                }
                if refused_keyframes == HOPELESS_KEYFRAMES {
                    outbox.send(WorkerEvent::Trouble(
                        "the decoder refuses even keyframes, so no picture shows",
                    ));
                }
                outbox.send(WorkerEvent::DecodeFailed);
            }
        }
    }
    Ok(())
}

fn save(mut recorder: MediaRecorder, media: Receiver<Saved>) -> Result<(), MediaError> {
    let written = each(media).try_for_each(|saved| match saved {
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
    fn after_a_full_queue_a_keyframe_is_asked_for_once_there_is_room_and_nothing_passes_before() {
        let (mut queue, mut frames) = FrameQueue::new(2);
        let mut taken = || Vec::from_iter(std::iter::from_fn(|| frames.try_recv().ok()));
        assert_eq!([1, 2, 3, 4].map(|frame| queue.push(frame, frame % 3 == 1)), [false; 4]);
        assert_eq!((taken(), queue.has_overrun), (vec![1, 2], true));
        let asks = [5, 6, 7, 8].map(|frame| queue.push(frame, frame == 7));
        assert_eq!((asks, taken()), ([true, false, false, false], vec![7, 8]));
    }
}
