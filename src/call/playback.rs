//! The receiver's media threads: video decoding and display, audio playback, and saving to a file.

use std::io;
use std::sync::Arc;

use tokio::sync::mpsc::error::TrySendError;
use tokio::sync::mpsc::{self, Receiver, Sender};

use super::media_threads::{EventSender, MediaThreads, WorkerEvent};
use super::warnings::CallWarning;
use crate::media::{MediaError, MediaRecorder, Picture, Player, Presentation, VideoDecoder};
use crate::protocol::model::{DeviceLatency, ReceivedAudio, ReceivedVideo};

/// Two seconds of video. A decoder that is further behind restarts from a keyframe.
const DECODER_BACKLOG: usize = 60;

/// 200 ms of audio. Older audio is useless in a conversation.
const SPEAKER_BACKLOG: usize = 10;

/// 30 s of video and audio, to outlast a stalled disk.
const FILE_BACKLOG: usize = 2400;

/// 3 s of video and audio. A disk that is this far behind causes a warning.
const SLOW_FILE_BACKLOG: usize = 240;

/// One or two keyframes may be corrupt. This many refused in a row mean that the decoder does not
/// work.
const MAX_REFUSED_KEYFRAMES: u32 = 3;

/// The name of the thread that saves the media. If it is stuck, the file is incomplete.
pub const FILE_THREAD: &str = "saved file";

/// A callback for each displayed frame and its picture. It runs on the decoder thread.
pub type ShowTap = Box<dyn FnMut(&ReceivedVideo, &Picture) + Send>;

/// The decoder and the outputs of an endpoint that receives. Video is decoded even if it is not
/// displayed, because only the decoder knows when it needs a keyframe.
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

/// A frame on its way to the saved file.
enum SavedFrame {
    Video(ReceivedVideo),
    Audio(ReceivedAudio),
}

/// A bounded queue of frames that never delivers a frame whose references it has dropped.
struct FrameQueue<T> {
    queue: Sender<T>,
    chain: ReferenceChain,
    has_overrun: bool,
}

/// Whether a [`FrameQueue`] has kept every frame since the last keyframe.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum ReferenceChain {
    Intact,
    /// A frame was dropped because the queue was full. A keyframe requested now would be dropped
    /// too, and waste bandwidth.
    Broken,
    KeyframeRequested,
}

impl<T> FrameQueue<T> {
    fn new(bound: usize) -> (Self, Receiver<T>) {
        let (queue, frames) = mpsc::channel(bound);
        (Self { queue, chain: ReferenceChain::Intact, has_overrun: false }, frames)
    }

    fn len(&self) -> usize {
        self.queue.max_capacity() - self.queue.capacity()
    }

    /// Queues a frame. Returns whether to request a keyframe, which happens once when a full queue
    /// has drained to half.
    fn push(&mut self, frame: T, keyframe: bool) -> bool {
        if keyframe || self.chain == ReferenceChain::Intact {
            self.chain =
                if self.try_push(frame) { ReferenceChain::Intact } else { ReferenceChain::Broken };
        }
        let needs_keyframe =
            self.chain == ReferenceChain::Broken && self.len() <= self.queue.capacity();
        if needs_keyframe {
            self.chain = ReferenceChain::KeyframeRequested;
        }
        needs_keyframe
    }

    /// Returns false if the queue is full. A failed thread reports its own error.
    fn try_push(&mut self, item: T) -> bool {
        let is_full = matches!(self.queue.try_send(item), Err(TrySendError::Full(_)));
        self.has_overrun |= is_full;
        !is_full
    }
}

/// The driver's handle on the playback threads. Dropping it lets them finish.
pub struct PlaybackThreads {
    decoder: FrameQueue<ReceivedVideo>,
    speaker: Option<Sender<ReceivedAudio>>,
    file: Option<FrameQueue<SavedFrame>>,
}

impl PlaybackThreads {
    pub fn start(sinks: MediaSinks, threads: &mut MediaThreads) -> io::Result<Self> {
        let player = sinks.player.map(Arc::new);
        let (decoder, frames) = FrameQueue::new(DECODER_BACKLOG);
        let mut playback = Self { decoder, speaker: None, file: None };

        if let Some(player) = player.clone() {
            let (speaker, frames) = mpsc::channel(SPEAKER_BACKLOG);
            threads.spawn("speaker", move |_| {
                blocking_iter(frames).try_for_each(|audio| player.play(&audio))
            })?;
            playback.speaker = Some(speaker);
        }
        if let Some(recorder) = sinks.file {
            let (file, media) = FrameQueue::new(FILE_BACKLOG);
            threads.spawn(FILE_THREAD, move |_| save(recorder, media))?;
            playback.file = Some(file);
        }
        threads.spawn("video decoder", move |events| {
            decode(sinks.decoder, player.as_deref(), sinks.tap, frames, events)
        })?;
        Ok(playback)
    }

    /// Queues a frame for decoding and saving. Returns whether a thread that fell behind needs a
    /// keyframe.
    pub fn show(&mut self, frame: ReceivedVideo) -> bool {
        let keyframe = frame.info.is_keyframe();
        let saved = SavedFrame::Video(frame.clone());
        let for_file = self.file.as_mut().is_some_and(|file| file.push(saved, keyframe));
        self.decoder.push(frame, keyframe) || for_file
    }

    /// The warnings about threads that are behind. Call it about once a second.
    pub fn take_warnings(&mut self) -> Vec<CallWarning> {
        let mut warnings = Vec::new();
        if self.decoder.has_overrun || self.decoder.chain == ReferenceChain::Broken {
            warnings.push(CallWarning::DecoderOverloaded);
        }
        self.decoder.has_overrun = false;
        if let Some(file) = &self.file
            && file.len() >= SLOW_FILE_BACKLOG
        {
            warnings.push(if file.has_overrun {
                CallWarning::GapsInSavedFile
            } else {
                CallWarning::SlowDisk
            });
        }
        warnings
    }

    /// Fails if anything was left out of the saved file.
    pub fn check_file(&self) -> Result<(), MediaError> {
        let has_gaps = self.file.as_ref().is_some_and(|file| file.has_overrun);
        if has_gaps { Err(MediaError::system(CallWarning::GapsInSavedFile)) } else { Ok(()) }
    }

    /// Queues audio. It is dropped if a queue is full, as no later frame depends on it.
    pub fn play(&mut self, audio: ReceivedAudio) {
        if let Some(file) = &mut self.file {
            file.try_push(SavedFrame::Audio(audio.clone()));
        }
        if let Some(speaker) = &self.speaker {
            let _ = speaker.try_send(audio);
        }
    }
}

/// Iterates over a queue, blocking, until its sender is dropped.
fn blocking_iter<T>(mut queue: Receiver<T>) -> impl Iterator<Item = T> {
    std::iter::from_fn(move || queue.blocking_recv())
}

fn decode(
    mut decoder: VideoDecoder,
    player: Option<&Player>,
    mut tap: Option<ShowTap>,
    frames: Receiver<ReceivedVideo>,
    events: &EventSender,
) -> Result<(), MediaError> {
    let mut refused_keyframes = 0_u32;
    let mut latency = DeviceLatency::default();
    for frame in blocking_iter(frames) {
        match decoder.present(&frame)? {
            Presentation::Show(picture) => {
                refused_keyframes = 0;
                if let Some(picture) = &picture {
                    if let Some(player) = player {
                        player.show(picture)?;
                        let measured = player.latency();
                        if measured != latency {
                            latency = measured;
                            events.send(WorkerEvent::DeviceLatency(latency));
                        }
                    }
                    if let Some(tap) = &mut tap {
                        tap(&frame, picture);
                    }
                }
                events.send(WorkerEvent::Shown(frame));
            }
            Presentation::Skip => refused_keyframes = 0,
            Presentation::DecodeFailed => {
                if frame.info.is_keyframe() {
                    refused_keyframes = refused_keyframes.saturating_add(1);
                }
                if refused_keyframes == MAX_REFUSED_KEYFRAMES {
                    events.send(WorkerEvent::Warning(CallWarning::KeyframesRefused));
                }
                events.send(WorkerEvent::DecodeFailed);
            }
        }
    }
    Ok(())
}

fn save(mut recorder: MediaRecorder, media: Receiver<SavedFrame>) -> Result<(), MediaError> {
    let written = blocking_iter(media).try_for_each(|saved| match saved {
        SavedFrame::Video(frame) => recorder.video(&frame),
        SavedFrame::Audio(audio) => recorder.audio(&audio),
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
        let needs_keyframe = [5, 6, 7, 8].map(|frame| queue.push(frame, frame == 7));
        assert_eq!((needs_keyframe, taken()), ([true, false, false, false], vec![7, 8]));
    }
}
