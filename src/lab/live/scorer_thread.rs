//! Scores a live run's pictures on a thread of its own, so that no camera or decoder waits for it.

use std::io;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, SyncSender};
use std::thread::{self, JoinHandle};

use crate::call::{CaptureTap, ShowTap};
use crate::lab::harness::QualityScorer;
use crate::lab::record::Logger;
use crate::media::Picture;
use crate::protocol::model::Time;
use crate::protocol::model::event::Record;

/// About three seconds of one flow.
const BACKLOG: usize = 300;

/// What a [`QualityScorer`] is told.
pub enum ScorerInput {
    Captured(Time, Picture),
    Sent(Record),
    /// With its RTP timestamp.
    Shown(u32, Picture),
}

/// The way to one flow's [`QualityScorer`], from any thread.
#[derive(Clone)]
pub struct ScorerHandle {
    flow: usize,
    sights: SyncSender<(usize, ScorerInput)>,
    /// Once a sight is lost, later scores would be false, so no more are passed on.
    overrun: Arc<AtomicBool>,
}

impl ScorerHandle {
    pub fn see(&self, sight: ScorerInput) {
        if self.overrun.load(Ordering::Relaxed) || self.sights.try_send((self.flow, sight)).is_err()
        {
            self.overrun.store(true, Ordering::Relaxed);
        }
    }

    pub fn on_camera(self) -> CaptureTap {
        Box::new(move |time, picture| self.see(ScorerInput::Captured(time, picture.clone())))
    }

    pub fn on_screen(self) -> ShowTap {
        Box::new(move |frame, picture| {
            self.see(ScorerInput::Shown(frame.timestamp, picture.clone()))
        })
    }
}

pub struct ScorerThread {
    eyes: Vec<ScorerHandle>,
    /// Tells whether it kept up.
    thread: JoinHandle<bool>,
}

impl ScorerThread {
    pub fn start(flows: usize, logger: Logger) -> io::Result<Self> {
        let (sights, seen) = mpsc::sync_channel(BACKLOG);
        let overrun = Arc::new(AtomicBool::new(false));
        let eyes = (0..flows)
            .map(|flow| ScorerHandle { flow, sights: sights.clone(), overrun: overrun.clone() })
            .collect();
        let work = move || {
            let mut screens: Vec<_> = (0..flows).map(|_| QualityScorer::default()).collect();
            let log_scores = |screen: &mut QualityScorer| {
                while let Some(score) = screen.poll() {
                    logger.log(score);
                }
            };
            for (flow, sight) in seen {
                let screen: &mut QualityScorer = &mut screens[flow];
                match sight {
                    ScorerInput::Captured(time, picture) => screen.captured(time, picture),
                    ScorerInput::Sent(record) => screen.sent(&record),
                    ScorerInput::Shown(timestamp, picture) => screen.shown(timestamp, picture),
                }
                log_scores(screen);
            }
            let kept_up = !overrun.load(Ordering::Relaxed);
            for screen in screens.iter_mut().filter(|_| kept_up) {
                screen.finish();
                log_scores(screen);
            }
            kept_up
        };
        Ok(Self { eyes, thread: thread::Builder::new().name("scorer".into()).spawn(work)? })
    }

    /// One for each flow.
    pub fn eyes(&self) -> Vec<ScorerHandle> {
        self.eyes.clone()
    }

    /// Waits until all its eyes are gone, and tells whether it scored every picture.
    pub fn finish(self) -> bool {
        drop(self.eyes);
        self.thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
    }
}
