//! `tidewire run`: one case, from its name to its report.

use std::path::{Path, PathBuf};
use std::sync::atomic::Ordering;

use clap::Args;

use super::controllers::{self, check_case};
use super::failure::Failure;
use super::overwrite::Inputs;
use super::sender_flags::{self, MediaFlags, SenderOptions, positive_span};
use super::{console, exec_policy, progress_bar};
use crate::exec::Mode;
use crate::lab::analysis::Summary;
use crate::lab::scenario::{Case, Override};
use crate::lab::{self, MediaCache, RunRequest, RunResult, drop_foreign_constants, report};
use crate::protocol::model::Span;

/// Where runs go when no `--out` is given.
const RUNS: &str = "runs";

/// Play a test case, judge it and write a report
#[derive(Debug, Clone, Args)]
pub struct Arguments {
    /// A built-in case, such as 5.1 (`tidewire cases` lists them), or a TOML file
    #[arg(value_name = "CASE|FILE")]
    pub case: String,
    /// The congestion controller of every flow that does not keep its own, or exec:COMMAND [default: the case's, or gcc]
    #[arg(long, value_name = "NAME", value_parser = sender_flags::controller)]
    pub controller: Option<String>,
    /// Fixes every random choice of the run [default: the case's, or 1]
    #[arg(long, value_name = "N")]
    pub seed: Option<u64>,
    /// Change a setting of the case, such as delay=100ms or flow.2.controller=fixed (repeatable)
    #[arg(long, value_name = "KEY=VALUE")]
    pub set: Vec<Override>,
    /// The folder for the logs and the report [default: a new one in runs/]
    #[arg(long, value_name = "DIR")]
    pub out: Option<PathBuf>,
    /// Overwrite an earlier run
    #[arg(long)]
    pub force: bool,
    /// Play the case in real time, over sockets on this host's loopback
    #[arg(long)]
    pub live: bool,
    /// Keep the first flow's received video and audio, in a .mkv or .webm file
    #[arg(long, value_name = "FILE")]
    pub save: Option<PathBuf>,
    /// Exit with 1 if an expectation fails
    #[arg(long)]
    pub check: bool,
    /// Print summary.json in place of the tables
    #[arg(long)]
    pub json: bool,
    #[command(flatten)]
    pub passed: Passed,
}

/// The flags that a suite passes on to each of its runs.
#[derive(Debug, Clone, Default, Args)]
pub struct Passed {
    /// How long the case lasts [default: the case's]
    #[arg(long, value_name = "SECONDS", value_parser = positive_span, allow_hyphen_values = true)]
    pub duration: Option<Span>,
    #[command(flatten)]
    pub media: MediaFlags,
    #[command(flatten)]
    pub sender: SenderOptions,
}

impl Arguments {
    /// The run that the flags ask for. It checks the case, and writes nothing.
    ///
    /// Flags beat the case's file, and `--set` beats both.
    pub fn request(&self) -> Result<RunRequest, Failure> {
        let tuned = self.passed.sender.tune.iter().map(|(name, _)| name.as_str());
        let set = self.set.iter().filter_map(Override::constant_of_every_flow);
        let constants: Vec<&str> = tuned.chain(set).collect();
        let check = |case: &Case| check_case(&drop_foreign_constants(case.clone(), &constants));
        let case = Case::load_with(&self.case, &self.set, &check, |case| self.apply_flags(case))?;
        let case = drop_foreign_constants(case, &constants);
        exec_policy::check(&case, self.controller.as_deref(), &self.set)?;
        let request = RunRequest::new(case, self.passed.media.pipelines.load()?);
        let mode = if self.live { Mode::Asynchronous } else { Mode::Synchronous };
        Ok(RunRequest {
            registry: controllers::with_exec(mode),
            live: self.live,
            save: self.save.clone(),
            force: self.force,
            ..request
        })
    }

    fn apply_flags(&self, case: &mut Case) -> Result<(), Failure> {
        let Passed { duration, media, sender } = &self.passed;
        case.seed = self.seed.unwrap_or(case.seed);
        case.duration = duration.unwrap_or(case.duration);
        case.video = media.video.as_ref().map(ToString::to_string).or(case.video.take());
        case.audio = media.audio.as_ref().map(ToString::to_string).or(case.audio.take());
        // These two flags go with the controller that is on trial, and may fit no other.
        let for_rivals = SenderOptions { tune: Vec::new(), feedback: None, ..sender.clone() };
        let has_trial = !case.keeps_controllers();
        for flow in &mut case.flows {
            if let Some(controller) = self.controller.as_ref().filter(|_| !flow.keep_controller) {
                flow.sender.controller.clone_from(controller);
            }
            let options = if flow.keep_controller && has_trial { &for_rivals } else { sender };
            options.apply(&mut flow.sender)?;
            sender.breakers.either_end.apply(&mut flow.receiver.breakers);
        }
        Ok(())
    }

    pub fn run(self) -> Result<(), Failure> {
        let request = self.request()?;
        let folder = self.out.clone().unwrap_or_else(|| {
            usual_folder(&request.case, &request.case.flows[0].sender.controller, self.force)
        });
        let mut inputs = Inputs::default();
        inputs.add_run(&self.case, &request);
        inputs.check_run_folder(&folder, &request.case)?;
        inputs.check(&self.save, "--save")?;
        request.case.warnings().iter().for_each(|warning| tracing::warn!("{warning}"));
        let shelf = MediaCache::default();
        shelf.footage(&request)?;
        let stop = progress_bar::stop_on_signal()?;
        console::note(introduction(&request));
        let used = &request.case.flows[0].sender.controller;
        if self.controller.as_ref().is_some_and(|name| name != used)
            && request.case.keeps_controllers()
        {
            tracing::warn!(
                "--controller has no effect, as the case keeps {used}: use --set controller=NAME"
            );
        }

        let bar = progress_bar::bar(100, "{percent}%");
        let outcome = lab::run(&request, &folder, &shelf, &mut |done| {
            bar.set_position((done * 100.0) as u64);
            lab::unless_stopped(&stop)
        });
        bar.finish_and_clear();

        let RunResult { summary, notices } = outcome?;
        notices
            .into_iter()
            .for_each(|notice| tracing::warn!("{}", super::advice::with_flags(notice)));
        present(&summary, &folder, self.json)?;
        let stopped = stop.load(Ordering::Relaxed);
        if self.check {
            return check(Some(&summary).filter(|_| !stopped));
        }
        if stopped {
            tracing::warn!("the run was stopped, and the report covers the part that was played");
        }
        Ok(())
    }
}

/// A folder named after the run, with a number if that name is taken.
pub(super) fn usual_folder(case: &Case, endpoint: &str, force: bool) -> PathBuf {
    let name = format!("{}-{endpoint:.40}-seed{}", case.name, case.seed);
    let name = name.replace(|c: char| !c.is_alphanumeric() && c != '.' && c != '-', "_");
    let mut folder = PathBuf::from(RUNS).join(&name);
    let mut number = 1;
    while folder.exists() && !force {
        number += 1;
        folder.set_file_name(format!("{name}-{number}"));
    }
    folder
}

fn introduction(request: &RunRequest) -> String {
    let Case { name, duration, video, seed, .. } = &request.case;
    let clock = if request.live { "live" } else { "in virtual time" };
    let video = video.as_deref().unwrap_or_default();
    format!("playing case {name} for {duration} {clock}, with the video {video} and seed {seed}")
}

/// Prints a run's figures, and where its page is.
pub(super) fn present(summary: &Summary, folder: &Path, json: bool) -> Result<(), Failure> {
    console::result(if json { report::json(summary) } else { report::text(summary) })?;
    console::note(format_args!("report: {}", folder.join(report::PAGE).display()));
    Ok(())
}

/// What `--check` makes of a run. One that was cut short has no summary to go by.
pub(super) fn check(whole: Option<&Summary>) -> Result<(), Failure> {
    let stopped = || Failure::runtime("the run was stopped before it could be judged");
    report::fault(whole.ok_or_else(stopped)?).map(Failure::Runtime).map_or(Ok(()), Err)
}
