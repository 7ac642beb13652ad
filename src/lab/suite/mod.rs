//! Many runs: which there are, which are done already, and playing the rest on all cores.

mod fingerprint;
mod grid;

use std::path::PathBuf;
use std::sync::atomic::AtomicBool;

use self::fingerprint::{RunState, Videos};
use crate::lab::LabError;
use crate::lab::media_cache::MediaCache;
use crate::lab::request::RunRequest;
use crate::lab::workers::{share_out, unless_stopped};
use crate::protocol::model::Provenance;
pub(super) use fingerprint::STAMP;
pub use grid::{Setup, SuiteGrid, Sweep, split_list};

/// One run of a suite, and its folder.
#[derive(Debug)]
pub struct Job {
    pub request: RunRequest,
    pub folder: PathBuf,
}

/// Hears how a suite is going, from any of its threads.
pub trait Watcher: Sync {
    /// A run has played this many more seconds of its case.
    fn advanced(&self, seconds: f64);
    /// A run has ended by itself.
    fn ended(&self, job: &Job, outcome: Result<(), LabError>);
}

/// The jobs that are still to be played.
pub struct Suite<'j> {
    due: Vec<(&'j Job, Vec<Provenance>)>,
    shelf: MediaCache,
}

impl<'j> Suite<'j> {
    /// Finds the jobs whose folders do not hold their finished run. With `force`, that is all.
    ///
    /// Without it, a folder with another run is an error, and nothing is changed.
    pub fn prepare(jobs: &'j [Job], force: bool) -> Result<Self, LabError> {
        let shelf = MediaCache::default();
        let mut videos = Videos::new(&shelf);
        let mut due = Vec::new();
        for job in jobs {
            let video = videos.of(&job.request)?;
            match if force { RunState::Due } else { fingerprint::state(job, &video) } {
                RunState::Done => {}
                RunState::Due => due.push((job, video)),
                RunState::Taken(how) => {
                    return Err(LabError::Input(format!(
                        "{} holds a run {how}: choose another --out, or play all again with --force",
                        job.folder.display()
                    ).into()));
                }
            }
        }
        // From here on no old result passes for a new one, wherever the suite breaks off.
        due.iter().try_for_each(|(job, _)| fingerprint::void(&job.folder))?;
        Ok(Self { due, shelf })
    }

    pub fn due(&self) -> impl Iterator<Item = &Job> {
        self.due.iter().map(|(job, _)| *job)
    }

    /// Plays until all jobs have ended or `stop` is raised. One that fails does not stop the rest.
    pub fn play(&self, threads: usize, stop: &AtomicBool, watcher: &dyn Watcher) {
        share_out(&self.due, threads, stop, |(job, video)| {
            if let Some(outcome) = self.play_one(job, video, stop, watcher).transpose() {
                watcher.ended(job, outcome);
            }
        });
    }

    /// Gives `None` for a run that was stopped.
    fn play_one(
        &self,
        job: &Job,
        video: &[Provenance],
        stop: &AtomicBool,
        watcher: &dyn Watcher,
    ) -> Result<Option<()>, LabError> {
        let request = RunRequest { force: true, ..job.request.clone() };
        let (mut told, mut stopped) = (0.0, false);
        let outcome = super::run(&request, &job.folder, &self.shelf, &mut |share| {
            watcher.advanced((share - told) * request.case.duration.as_secs());
            told = share;
            let answer = unless_stopped(stop);
            stopped = answer.is_break();
            answer
        });
        if stopped {
            return fingerprint::void(&job.folder).map(|()| None);
        }
        watcher.advanced((1.0 - told) * request.case.duration.as_secs());
        fingerprint::seal(job, outcome?.summary.run.ingredients, video).map(Some)
    }
}
