//! Finds which of a suite's jobs have not finished, and runs them on several threads.

use std::collections::HashMap;
use std::process::{Command, Stdio};
use std::sync::atomic::AtomicBool;

use super::fingerprint::{self, FolderState};
use super::job::{OtherStack, SuiteJob};
use crate::diagnostic::{Diagnostic, Setting};
use crate::lab::analysis::Summary;
use crate::lab::error::LabError;
use crate::lab::media_cache::MediaCache;
use crate::lab::report::SUMMARY;
use crate::lab::request::RunRequest;
use crate::lab::run::{MACHINE, remove_details, run};
use crate::lab::summary_file::read_summary;
use crate::lab::workers::{break_if_stopped, parallel_for_each};
use crate::protocol::model::{Codec, Provenance};

/// Receives a suite's progress, from any of its threads.
pub trait SuiteObserver: Sync {
    /// A run has advanced by this many seconds of its case.
    fn on_progress(&self, seconds: f64);
    /// A run has finished or failed. It is not called for a run that was stopped.
    fn on_finished(&self, job: &SuiteJob, result: Result<(), LabError>);
}

/// Runs the pending jobs of a suite.
pub struct SuiteRunner<'j> {
    /// Each job, with the provenance of each flow's video.
    pending: Vec<(&'j SuiteJob, Vec<Provenance>)>,
    media_cache: MediaCache,
}

impl<'j> SuiteRunner<'j> {
    /// Finds the jobs whose folders do not hold their finished run. With `force`, all are pending.
    ///
    /// Without `force`, a folder that holds a different run is an error, and nothing is changed.
    pub fn prepare(jobs: &'j [SuiteJob], force: bool) -> Result<Self, LabError> {
        let media_cache = MediaCache::default();
        let mut provenance_cache = ProvenanceCache::default();
        let mut pending = Vec::new();
        for job in jobs {
            let video = provenance_cache.get(&job.request, &media_cache)?;
            let state =
                if force { FolderState::Pending } else { fingerprint::folder_state(job, &video) };
            match state {
                FolderState::Finished => {}
                FolderState::Pending => pending.push((job, video)),
                FolderState::Conflict(difference) => {
                    let text = format!(
                        "{} holds a run {difference}: choose another folder, or overwrite all runs",
                        job.folder.display()
                    );
                    let settings = [Setting::Out, Setting::Force];
                    return Err(LabError::Input(Diagnostic::new(text, &settings)));
                }
            }
        }
        // After this, no old result can pass for a new one, wherever the suite is interrupted.
        for (job, _) in &pending {
            fingerprint::mark_pending(&job.folder)?;
        }
        Ok(Self { pending, media_cache })
    }

    pub fn pending(&self) -> impl Iterator<Item = &SuiteJob> {
        self.pending.iter().map(|(job, _)| *job)
    }

    /// Runs until all jobs have ended or `stop` is set. A failed job does not stop the others.
    pub fn run(&self, threads: usize, stop: &AtomicBool, observer: &dyn SuiteObserver) {
        parallel_for_each(&self.pending, threads, stop, |(job, video)| {
            self.run_job(job, video, stop, observer);
        });
    }

    fn run_job(
        &self,
        job: &SuiteJob,
        video: &[Provenance],
        stop: &AtomicBool,
        observer: &dyn SuiteObserver,
    ) {
        let request = RunRequest { force: true, ..job.request.clone() };
        let duration_s = request.case.duration.as_secs();
        let mut reported_fraction = 0.0;
        let mut was_stopped = false;
        let result = if let Some(stack) = &job.other_stack {
            let result = run_other_stack(job, stack, stop);
            was_stopped = break_if_stopped(stop).is_break();
            result
        } else {
            let progress = &mut |fraction: f64| {
                observer.on_progress((fraction - reported_fraction) * duration_s);
                reported_fraction = fraction;
                let next = break_if_stopped(stop);
                was_stopped = next.is_break();
                next
            };
            run(&request, &job.folder, &self.media_cache, progress).map(|run| run.summary)
        };
        if was_stopped {
            if let Err(error) = fingerprint::mark_pending(&job.folder) {
                observer.on_finished(job, Err(error));
            }
            return;
        }
        observer.on_progress((1.0 - reported_fraction) * duration_s);
        let result = result
            .and_then(|summary| fingerprint::mark_finished(job, summary.run.ingredients, video));
        observer.on_finished(job, result);
    }
}

/// Runs another stack in a child process. It is on the wall clock, so nothing else runs meanwhile.
fn run_other_stack(
    job: &SuiteJob,
    stack: &OtherStack,
    stop: &AtomicBool,
) -> Result<Summary, LabError> {
    let _alone = MACHINE.write();
    let failure = |why: String| LabError::System(why.into());
    if break_if_stopped(stop).is_break() {
        return Err(failure("it was stopped".into()));
    }
    let status = std::env::current_exe().and_then(|program| {
        Command::new(program).args(&stack.arguments).stdout(Stdio::null()).status()
    });
    let status = status.map_err(|error| failure(format!("cannot start it: {error}")))?;
    let summary = job.folder.join(SUMMARY);
    if !status.success() || !summary.exists() {
        return Err(failure(format!("it gave no result ({status}), for the reason above")));
    }
    if job.request.summary_only {
        remove_details(&job.folder);
    }
    read_summary(&summary)
}

/// The provenance of each combination of video, audio and codec, so that a clip is read only once.
#[derive(Default)]
struct ProvenanceCache(HashMap<(Option<String>, Option<String>, Codec), Provenance>);

impl ProvenanceCache {
    /// The provenance of each flow's video.
    fn get(
        &mut self,
        request: &RunRequest,
        media_cache: &MediaCache,
    ) -> Result<Vec<Provenance>, LabError> {
        let mut videos = Vec::new();
        for flow in &request.case.flows {
            let codec = flow.sender.codec;
            let key = (request.case.video.clone(), request.case.audio.clone(), codec);
            if !self.0.contains_key(&key) {
                self.0.insert(key.clone(), media_cache.load(request)?.clip.provenance(codec));
            }
            videos.push(self.0[&key].clone());
        }
        Ok(videos)
    }
}
