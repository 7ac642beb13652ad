//! Scores a live run's picture quality on a separate thread, so that capture and decoding never
//! wait.

use std::io;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, SyncSender};
use std::thread::{self, JoinHandle};

use crate::call::{CaptureTap, ShowTap, clock};
use crate::diagnostic::Diagnostic;
use crate::lab::harness::QualityScorer;
use crate::lab::record::Logger;
use crate::media::Picture;
use crate::protocol::model::Time;
use crate::protocol::model::event::Record;

/// About three seconds of one flow.
const BACKLOG: usize = 300;

/// An input to a [`QualityScorer`].
pub enum ScorerInput {
    Captured(Time, Picture),
    Sent(Record),
    /// A displayed picture, with the time and its frame's RTP timestamp.
    Shown(Time, u32, Picture),
}

/// A channel to one flow's [`QualityScorer`], from any thread.
#[derive(Clone)]
pub struct ScorerHandle {
    flow: usize,
    inputs: SyncSender<(usize, ScorerInput)>,
    /// Set when an input is dropped. Later scores would be wrong, so no more inputs are sent.
    overrun: Arc<AtomicBool>,
}

impl ScorerHandle {
    pub fn send(&self, input: ScorerInput) {
        if self.overrun.load(Ordering::Relaxed) || self.inputs.try_send((self.flow, input)).is_err()
        {
            self.overrun.store(true, Ordering::Relaxed);
        }
    }

    pub fn into_capture_tap(self) -> CaptureTap {
        Box::new(move |time, picture| self.send(ScorerInput::Captured(time, picture.clone())))
    }

    pub fn into_show_tap(self) -> ShowTap {
        Box::new(move |frame, picture| {
            self.send(ScorerInput::Shown(clock::now(), frame.timestamp, picture.clone()))
        })
    }
}

/// The thread that runs every flow's [`QualityScorer`].
pub struct ScorerThread {
    scorers: Vec<ScorerHandle>,
    /// Returns a warning unless every frame was scored.
    thread: JoinHandle<Option<Diagnostic>>,
}

impl ScorerThread {
    pub fn start(mut flows: Vec<QualityScorer>, logger: Logger) -> io::Result<Self> {
        let (inputs, receiver) = mpsc::sync_channel(BACKLOG);
        let overrun = Arc::new(AtomicBool::new(false));
        let scorers = (0..flows.len())
            .map(|flow| ScorerHandle { flow, inputs: inputs.clone(), overrun: overrun.clone() })
            .collect();
        let work = move || {
            let log_scores = |scorer: &mut QualityScorer| {
                while let Some(score) = scorer.poll() {
                    logger.log(score);
                }
            };
            for (flow, input) in receiver {
                let scorer: &mut QualityScorer = &mut flows[flow];
                match input {
                    ScorerInput::Captured(time, picture) => scorer.captured(time, picture),
                    ScorerInput::Sent(record) => scorer.sent(&record),
                    ScorerInput::Shown(now, timestamp, picture) => {
                        scorer.shown(now, timestamp, picture)
                    }
                }
                log_scores(scorer);
            }
            let mut warning = None;
            if overrun.load(Ordering::Relaxed) {
                let text = "this machine was too busy to score all frames, so the picture metrics \
                            cover only the first ones";
                warning = Some(text.into());
                flows.iter_mut().for_each(QualityScorer::forget_unscored);
            }
            for scorer in &mut flows {
                warning = scorer.finish().or(warning);
                log_scores(scorer);
            }
            warning
        };
        Ok(Self { scorers, thread: thread::Builder::new().name("scorer".into()).spawn(work)? })
    }

    /// One for each flow.
    pub fn scorers(&self) -> Vec<ScorerHandle> {
        self.scorers.clone()
    }

    /// Waits until every handle is dropped. Returns a warning unless every frame was scored.
    pub fn finish(self) -> Option<Diagnostic> {
        drop(self.scorers);
        self.thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
    }
}
