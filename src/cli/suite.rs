//! `tidewire suite`: runs every combination of cases, controllers, settings and seeds.

use std::collections::BTreeSet;
use std::num::NonZero;
use std::path::PathBuf;
use std::sync::atomic::{AtomicUsize, Ordering};

use clap::Args;
use indicatif::ProgressBar;

use super::advice::with_flags;
use super::compare::ComparisonFlags;
use super::failure::Failure;
use super::list_flags::{ControllerList, JobsFlag, positive_count, sweep};
use super::overwrite::InputFiles;
use super::run_command::{self, RecordedRunFlags, flag_with_value};
use super::trace_flags::{DEFAULT_CASE, TracesFlag};
use super::{console, progress_bar, signals};
use crate::exec::CommandLine;
use crate::lab::report::Comparison;
use crate::lab::suite::{GridPoint, SuiteGrid, SuiteJob, SuiteObserver, SuiteRunner, Sweep};
use crate::lab::{self, LabError, accepts_constant};

/// Run many cases, controllers, settings and seeds in parallel, and compare the results
#[derive(Debug, Args)]
pub struct SuiteArgs {
    /// Built-in cases, groups of cases (see `tidewire cases`) or TOML files [default: rfc8867, or
    /// with --traces, steady]
    #[arg(value_name = "CASE")]
    cases: Vec<String>,
    /// The congestion controllers to compare [default: each case's own, or gcc]
    #[arg(long, value_name = "NAME,NAME")]
    controller: Vec<ControllerList>,
    /// Repeat each run with the random seeds 1 to N
    #[arg(long, value_name = "N", default_value = "1", value_parser = positive_count)]
    #[arg(allow_negative_numbers = true)]
    seeds: NonZero<usize>,
    /// Sweep a setting over these values, such as delay=10ms,100ms (repeatable)
    #[arg(long, value_name = "KEY=A,B", value_parser = sweep)]
    set: Vec<Sweep>,
    #[command(flatten)]
    traces: TracesFlag,
    /// The folder for the runs and their comparison. Finished runs in it are reused
    #[arg(long, value_name = "DIR", default_value = "runs/suite")]
    out: PathBuf,
    /// Repeat every run, and overwrite the earlier results
    #[arg(long)]
    force: bool,
    #[command(flatten)]
    jobs: JobsFlag,
    /// Print the shell command for each run, without running any
    #[arg(long, conflicts_with = "json")]
    list: bool,
    #[command(flatten)]
    comparison_flags: ComparisonFlags,
    #[command(flatten)]
    run_flags: RecordedRunFlags,
}

impl SuiteArgs {
    pub fn run(self) -> Result<(), Failure> {
        let controllers = ControllerList::concat(&self.controller);
        let seeds = self.seeds.get() as u64;
        let traces = self.traces.files()?;
        let mut cases = self.cases.clone();
        if cases.is_empty() && !traces.is_empty() {
            cases.push(DEFAULT_CASE.into());
        }
        let grid = SuiteGrid {
            cases: &cases,
            controllers: &controllers,
            sweeps: &self.set,
            traces: &traces,
            seeds,
        };
        let mut jobs = Vec::new();
        let mut commands = Vec::new();
        let mut planned = BTreeSet::new();
        let mut inputs = InputFiles::default();
        let mut warnings = BTreeSet::new();
        for mut point in grid.points()? {
            let flags = self.drop_unsupported_constants(&mut point, &controllers, &mut warnings);
            let request = run_command::parse_request(&flags.run_arguments(&point))?;
            if request.case.all_flows_keep_controller() {
                // Such a case is the same for every controller, so it runs only once.
                point.controller = None;
            }
            let arguments = flags.run_arguments(&point);
            if !planned.insert(arguments.clone()) {
                continue;
            }
            inputs.add_run(&point.case, &request);
            warnings.extend(request.case.warnings());
            for seed in 1..=seeds {
                let folder = self.out.join(point.folder_name(seed));
                let mut job = SuiteJob { request: request.clone(), folder };
                job.request.case.seed = seed;
                if self.list {
                    commands.push(self.shell_command(&arguments, &job)?);
                }
                jobs.push(job);
            }
        }
        for job in &jobs {
            inputs.check_run_folder(&job.folder, &job.request.case)?;
        }
        inputs.check(Comparison::FILES.map(|name| self.out.join(name)), "--out")?;
        warnings.iter().for_each(|warning| tracing::warn!("{warning}"));
        if self.list { console::print_result(commands.join("\n")) } else { self.run_jobs(&jobs) }
    }

    /// Removes the tuning constants of the suite's other controllers from a point, and returns the
    /// flags without them. So one controller's constant can be swept while others are baselines.
    fn drop_unsupported_constants(
        &self,
        point: &mut GridPoint,
        controllers: &[String],
        warnings: &mut BTreeSet<String>,
    ) -> RecordedRunFlags {
        let Some(controller) = &point.controller else { return self.run_flags.clone() };
        let is_foreign = |name: &str| {
            !accepts_constant(controller, name)
                && controllers.iter().any(|other| accepts_constant(other, name))
        };
        for name in self.run_flags.parsed.constant_names(&point.set) {
            if is_foreign(name) {
                warnings
                    .insert(format!("{controller} has no constant {name}, and runs without it"));
            }
        }
        point.set.retain(|change| !change.common_tuning_key().is_some_and(is_foreign));
        self.run_flags.filter_constants(|name| !is_foreign(name))
    }

    fn shell_command(&self, arguments: &[String], job: &SuiteJob) -> Result<String, Failure> {
        let mut arguments = arguments.to_vec();
        arguments.extend(flag_with_value("seed", &job.request.case.seed.to_string()));
        arguments.extend(flag_with_value("out", &job.folder.to_string_lossy()));
        if self.force {
            arguments.push("--force".into());
        }
        if self.comparison_flags.check {
            arguments.push("--check".into());
        }
        run_command::shell_command(&arguments)
    }

    fn run_jobs(&self, jobs: &[SuiteJob]) -> Result<(), Failure> {
        let runner = SuiteRunner::prepare(jobs, self.force)?;
        let stop = signals::stop_flag()?;
        let progress = SuiteProgress::start(jobs, &runner);
        runner.run(self.jobs.threads(), &stop, &progress);
        progress.bar.finish_and_clear();

        let total = jobs.len();
        let ended = progress.ended.into_inner();
        let failed = progress.failed.into_inner();
        if ended < total {
            let remedy = "repeat the command without --force to run the rest";
            let message = format!("stopped after {} of {total} runs: {remedy}", ended - failed);
            if self.comparison_flags.check {
                return Err(Failure::Runtime(message));
            }
            console::note(message);
            return Ok(());
        }
        if failed < total {
            let folders: Vec<PathBuf> = jobs.iter().map(|job| job.folder.clone()).collect();
            let mut comparison = lab::compare(&folders)?;
            comparison.reword_warnings(with_flags);
            self.comparison_flags.print_and_write(&comparison, Some(&self.out))?;
            if failed == 0 {
                return self.comparison_flags.check_expectations(&comparison);
            }
        }
        Err(Failure::Runtime(format!("{failed} of {total} runs could not be completed")))
    }
}

/// Shows a suite's progress: a bar on a terminal, and otherwise a line for each run.
struct SuiteProgress {
    /// It counts milliseconds of case time, as runs differ in length.
    bar: ProgressBar,
    total: usize,
    /// The runs that have finished or failed, including the reused ones.
    ended: AtomicUsize,
    failed: AtomicUsize,
}

impl SuiteProgress {
    fn start(jobs: &[SuiteJob], runner: &SuiteRunner) -> Self {
        let total = jobs.len();
        let pending = runner.pending().count();
        let reused = total - pending;
        if reused == 0 {
            let videos: BTreeSet<_> =
                jobs.iter().filter_map(|job| job.request.case.video.clone()).collect();
            let videos = Vec::from_iter(videos).join(", ");
            console::note(format!("starting {pending} of {total} runs, with the video {videos}"));
        } else {
            console::note(format!(
                "starting {pending} of {total} runs, and keeping {reused} from before"
            ));
            if jobs.iter().any(has_exec_controller) {
                console::note(
                    "only an exec: controller's program and the files that it names are checked \
                     for changes; after changing an installed package or the environment, use \
                     --force",
                );
            }
        }
        let total_ms: f64 = runner.pending().map(|job| job.request.case.duration.as_millis()).sum();
        let bar = progress_bar::bar(total_ms as u64, "{msg} {percent}%");
        Self { bar, total, ended: AtomicUsize::new(reused), failed: AtomicUsize::new(0) }
    }
}

impl SuiteObserver for SuiteProgress {
    fn on_progress(&self, seconds: f64) {
        self.bar.inc((seconds * 1e3).round() as u64);
    }

    fn on_finished(&self, job: &SuiteJob, result: Result<(), LabError>) {
        let count = format!("[{}/{}]", self.ended.fetch_add(1, Ordering::Relaxed) + 1, self.total);
        let line = format!("{count} {}", job.folder.display());
        self.bar.set_message(count);
        if let Err(error) = result {
            self.failed.fetch_add(1, Ordering::Relaxed);
            let failure = Failure::from(error);
            self.bar.suspend(|| console::note(format_args!("{line} failed: {failure}")));
        } else if self.bar.is_hidden() {
            console::note(line);
        }
    }
}

fn has_exec_controller(job: &SuiteJob) -> bool {
    let mut names = job.request.case.flows.iter().map(|flow| &flow.sender.controller);
    names.any(|name| matches!(CommandLine::from_controller_name(name), Ok(Some(_))))
}
