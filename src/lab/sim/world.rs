//! The state that the hosts of a simulation share: the path, the log, the scorers and the saved
//! file.

use bytes::Bytes;

use crate::lab::harness::{QualityScorer, RunWarnings};
use crate::lab::path::{ClockSettings, Path};
use crate::lab::record::VirtualRecorder;
use crate::media::{MediaRecorder, Picture};
use crate::protocol::model::event::Record;
use crate::protocol::model::{Span, Time};

/// When every case in virtual time begins.
pub const EPOCH: Time = Time::from_unix(Span::secs(1_700_000_000));

/// The shared state of a simulation. Flows are identified by their index in the case.
pub struct World<'a> {
    pub path: Path<Bytes>,
    pub logger: &'a mut VirtualRecorder,
    /// One for each flow, with its sender's clock. Synthetic video has none.
    pub scorers: Vec<(QualityScorer, ClockSettings)>,
    /// Saves what the first flow's receiver plays.
    pub recorder: Option<MediaRecorder>,
    pub warnings: RunWarnings,
}

impl World<'_> {
    pub fn scorer(&mut self, flow: Option<usize>) -> Option<&mut QualityScorer> {
        self.scorers.get_mut(flow?).map(|entry| &mut entry.0)
    }

    pub fn recorder(&mut self, flow: Option<usize>) -> Option<&mut MediaRecorder> {
        self.recorder.as_mut().filter(|_| flow == Some(0))
    }

    /// Logs an event, with its time converted from `clock` to the path's clock so that one-way
    /// delays are true.
    pub fn log(&mut self, mut record: Record, clock: ClockSettings) {
        *record.time_mut() = clock.to_path(EPOCH, *record.time_mut());
        self.logger.log(record);
    }

    /// Scores the picture that a flow's receiver shows now.
    pub fn score_shown(&mut self, now: Time, flow: usize, timestamp: u32, picture: Picture) {
        if let Some((scorer, clock)) = self.scorers.get_mut(flow) {
            scorer.shown(clock.to_local(EPOCH, now), timestamp, picture);
            self.log_quality();
        }
    }

    pub fn log_quality(&mut self) {
        for flow in 0..self.scorers.len() {
            while let Some(score) = self.scorers[flow].0.poll() {
                self.log(score, self.scorers[flow].1);
            }
        }
    }

    pub fn log_path(&mut self) {
        while let Some(event) = self.path.poll_event() {
            self.logger.log_path(event);
        }
    }
}
