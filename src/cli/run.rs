//! `tidewire run`: runs one test case, checks its expectations and writes its report.

use std::path::{Path, PathBuf};
use std::sync::atomic::Ordering;

use clap::Args;

use super::advice::with_flags;
use super::controllers::{self, check_case};
use super::failure::Failure;
use super::list_flags::{label, labelled_controller};
use super::overwrite::InputFiles;
use super::sender_flags::{MediaFlags, SenderOptions, positive_span};
use super::trace_flags::use_trace;
use super::{console, exec_policy, progress_bar, signals};
use crate::exec::{ExecMode, TranscriptFolder};
use crate::lab::analysis::Summary;
use crate::lab::scenario::{Case, Override};
use crate::lab::suite::split_label;
use crate::lab::{self, MediaCache, RunRequest, RunResult, drop_unsupported_constants, report};
use crate::protocol::model::Span;

/// Where runs go when no `--out` is given.
const DEFAULT_PARENT_FOLDER: &str = "runs";

/// Run a test case on an emulated network, check its expectations and write a report
#[derive(Debug, Clone, Args)]
pub struct RunArgs {
    /// A built-in case, such as 5.1 (`tidewire cases` lists them), or a TOML file
    #[arg(value_name = "CASE|FILE")]
    pub case: String,
    /// The congestion controller to test, exec:COMMAND for your own, or chromium for the installed
    /// browser's sender, which needs root. It applies to every flow without keep_controller
    /// [default: the case's, or gcc]
    #[arg(long, value_name = "[LABEL=]NAME", value_parser = labelled_controller)]
    pub controller: Option<String>,
    /// The run's name in a comparison [default: the controller's label, or its name]
    #[arg(long, value_name = "NAME", value_parser = label)]
    pub label: Option<String>,
    /// The random seed, which determines every random choice in the run [default: the case's, or 1]
    #[arg(long, value_name = "N")]
    pub seed: Option<u64>,
    /// Override a setting of the case, such as delay=100ms or flow.2.controller=fixed (repeatable)
    #[arg(long, value_name = "KEY=VALUE")]
    pub set: Vec<Override>,
    /// Use this capacity trace in place of the first link's capacity, and check no expectations
    #[arg(long, value_name = "FILE")]
    pub trace: Option<PathBuf>,
    /// The folder for the logs and the report [default: a new folder in runs/]
    #[arg(long, value_name = "DIR")]
    pub out: Option<PathBuf>,
    /// Overwrite an earlier run's files
    #[arg(long)]
    pub force: bool,
    /// Run in real time over loopback sockets, instead of in virtual time
    #[arg(long)]
    pub live: bool,
    /// Save the first flow's received video and audio to a .mkv or .webm file
    #[arg(long, value_name = "FILE")]
    pub save: Option<PathBuf>,
    /// Record each exec: controller's inputs and answers in this folder, for `tidewire replay`
    #[arg(long, value_name = "DIR")]
    pub record_inputs: Option<PathBuf>,
    /// Exit with code 1 if an expectation fails
    #[arg(long)]
    pub check: bool,
    /// Print summary.json instead of the tables
    #[arg(long)]
    pub json: bool,
    #[command(flatten)]
    pub run_flags: RunSettingsFlags,
}

/// The flags of `run` that `suite` and `benchmark` also take, and pass on to each run.
#[derive(Debug, Clone, Default, Args)]
pub struct RunSettingsFlags {
    /// The duration of the run [default: the case's]
    #[arg(long, value_name = "SECONDS", value_parser = positive_span, allow_hyphen_values = true)]
    pub duration: Option<Span>,
    /// Also score the pictures on screen by VMAF. It needs an ffmpeg with libvmaf
    #[arg(long)]
    pub vmaf: bool,
    /// Keep only summary.json and case.toml, and write no logs, CSV files or page for a run
    #[arg(long)]
    pub summary_only: bool,
    #[command(flatten)]
    pub media: MediaFlags,
    #[command(flatten)]
    pub sender: SenderOptions,
}

impl RunSettingsFlags {
    /// The tuning constants that `--tune` and these overrides set for every flow.
    pub fn constant_names<'a>(&'a self, overrides: &'a [Override]) -> Vec<&'a str> {
        let tuned = self.sender.tune.iter().map(|(name, _)| name.as_str());
        tuned.chain(overrides.iter().filter_map(Override::common_tuning_key)).collect()
    }
}

impl RunArgs {
    /// Loads and validates the case, and applies the flags. Nothing is written.
    ///
    /// Flags override the case file, and `--set` overrides both.
    pub fn request(&self) -> Result<RunRequest, Failure> {
        let constants = self.run_flags.constant_names(&self.set);
        let check = |case: &Case| check_case(&drop_unsupported_constants(case.clone(), &constants));
        let case = Case::load_with(&self.case, &self.set, &check, |case| self.apply_flags(case))?;
        let case = drop_unsupported_constants(case, &constants);
        exec_policy::check(&case, self.controller_name(), &self.set)?;
        let request = RunRequest::new(case, self.run_flags.media.pipelines.load()?);
        let mode = if self.live { ExecMode::Asynchronous } else { ExecMode::Synchronous };
        Ok(RunRequest {
            registry: controllers::with_transcripts(mode, self.record_inputs.clone()),
            summary_only: self.run_flags.summary_only,
            live: self.live,
            save: self.save.clone(),
            force: self.force,
            ..request
        })
    }

    /// The name in `--controller`, without its label.
    fn controller_name(&self) -> Option<&str> {
        Some(split_label(self.controller.as_ref()?).1)
    }

    fn apply_flags(&self, case: &mut Case) -> Result<(), Failure> {
        let RunSettingsFlags { duration, vmaf, media, sender, .. } = &self.run_flags;
        case.seed = self.seed.unwrap_or(case.seed);
        case.duration = duration.unwrap_or(case.duration);
        case.vmaf |= vmaf;
        let controller_label = self.controller.as_deref().and_then(|it| split_label(it).0);
        if let Some(label) = self.label.as_deref().or(controller_label) {
            case.label = Some(label.into());
        }
        use_trace(case, self.trace.as_deref())?;
        if let Some(video) = &media.video {
            case.video = Some(video.to_string());
        }
        if let Some(audio) = &media.audio {
            case.audio = Some(audio.to_string());
        }
        // `--tune` and `--feedback` are for the controller under test, and may not suit others.
        let for_kept_controllers =
            SenderOptions { tune: Vec::new(), feedback: None, ..sender.clone() };
        let has_controller_under_test = !case.all_flows_keep_controller();
        for flow in &mut case.flows {
            if !flow.keep_controller
                && let Some(controller) = self.controller_name()
            {
                flow.sender.controller = controller.into();
            }
            let options = if flow.keep_controller && has_controller_under_test {
                &for_kept_controllers
            } else {
                sender
            };
            options.apply(&mut flow.sender)?;
            sender.breakers.either_end.apply(&mut flow.receiver.breakers);
        }
        Ok(())
    }

    pub fn run(self) -> Result<(), Failure> {
        let request = self.request()?;
        let folder = self.out.clone().unwrap_or_else(|| {
            default_folder(&request.case, &request.case.flows[0].sender.controller, self.force)
        });
        if let Some(folder) = &self.record_inputs {
            check_transcript_folder(folder, &request)?;
        }
        let mut inputs = InputFiles::default();
        inputs.add_run(&self.case, &request);
        inputs.check_run_folder(&folder, &request.case)?;
        inputs.check(&self.save, "--save")?;
        request.case.warnings().iter().for_each(|warning| tracing::warn!("{warning}"));
        let media_cache = MediaCache::default();
        media_cache.load(&request)?;
        let stop = signals::stop_flag()?;
        console::note(start_message(&request));
        let used = &request.case.flows[0].sender.controller;
        if self.controller_name().is_some_and(|name| name != used)
            && request.case.all_flows_keep_controller()
        {
            tracing::warn!(
                "--controller has no effect, as the case keeps {used}: use --set controller=NAME"
            );
        }

        let bar = progress_bar::bar(100, "{percent}%");
        let result = lab::run(&request, &folder, &media_cache, &mut |done| {
            bar.set_position((done * 100.0) as u64);
            lab::break_if_stopped(&stop)
        });
        bar.finish_and_clear();

        let RunResult { summary, warnings } = result?;
        for warning in warnings {
            tracing::warn!("{}", with_flags(warning));
        }
        print_summary(&summary, &folder, self.json)?;
        let stopped = stop.load(Ordering::Relaxed);
        if self.check {
            return check_expectations(if stopped { None } else { Some(&summary) });
        }
        if stopped {
            tracing::warn!("the run was stopped, so the report covers only the part that ran");
        }
        Ok(())
    }
}

fn check_transcript_folder(folder: &Path, request: &RunRequest) -> Result<(), Failure> {
    let failure = |why| Err(Failure::Usage(format!("--record-inputs {}: {why}", folder.display())));
    if !request.has_exec_controller() {
        return failure(
            "only an exec: controller has inputs to record: name one with --controller",
        );
    }
    if !request.force && TranscriptFolder::requests_file(folder, 1).exists() {
        return failure(
            "it holds a recording: choose another folder, or overwrite it with --force",
        );
    }
    Ok(())
}

/// The default output folder, `runs/CASE-ENDPOINT-seedN`, with a number added if it exists.
pub(super) fn default_folder(case: &Case, endpoint: &str, force: bool) -> PathBuf {
    let endpoint = case.label.as_deref().unwrap_or(endpoint);
    let name = format!("{}-{endpoint:.40}-seed{}", case.name, case.seed);
    let name = name.replace(|c: char| !c.is_alphanumeric() && c != '.' && c != '-', "_");
    let mut folder = PathBuf::from(DEFAULT_PARENT_FOLDER).join(&name);
    let mut number = 1;
    while folder.exists() && !force {
        number += 1;
        folder.set_file_name(format!("{name}-{number}"));
    }
    folder
}

fn start_message(request: &RunRequest) -> String {
    let Case { name, duration, video, seed, .. } = &request.case;
    let clock = if request.is_live() { "live" } else { "in virtual time" };
    let video = video.as_deref().unwrap_or_default();
    format!("running case {name} for {duration} {clock}, with the video {video} and seed {seed}")
}

/// Prints a run's metrics, and the path of its HTML report.
pub(super) fn print_summary(summary: &Summary, folder: &Path, json: bool) -> Result<(), Failure> {
    console::print_result(if json { report::json(summary) } else { report::text(summary) })?;
    let page = folder.join(report::PAGE);
    let written = if page.exists() { page } else { folder.join(report::SUMMARY) };
    console::note(format_args!("report: {}", written.display()));
    Ok(())
}

/// Implements `--check`: fails unless the expectations hold. `None` is a run that was stopped.
pub(super) fn check_expectations(summary: Option<&Summary>) -> Result<(), Failure> {
    let Some(summary) = summary else {
        return Err(Failure::runtime("the run was stopped before it could be judged"));
    };
    match report::check_failure(summary) {
        Some(reason) => Err(Failure::Runtime(reason)),
        None => Ok(()),
    }
}
