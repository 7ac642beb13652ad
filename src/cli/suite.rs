//! `tidewire suite`: runs every combination of cases, controllers, settings and seeds.

use std::collections::BTreeSet;
use std::num::NonZero;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicUsize, Ordering};

use clap::Args;
use indicatif::ProgressBar;

use super::compare::ComparisonFlags;
use super::constant_owners::ConstantOwners;
use super::failure::Failure;
use super::list_flags::{ControllerList, JobsFlag, positive_count, sweep};
use super::overwrite::InputFiles;
use super::run_command::{self, RecordedRunFlags, flag_with_value};
use super::stack_flags::StackFlags;
use super::trace_flags::{DEFAULT_CASE, TracesFlag};
use super::{console, progress_bar, signals};
use crate::lab::LabError;
use crate::lab::analysis::TimeRange;
use crate::lab::report::Comparison;
use crate::lab::suite::{GridPoint, SuiteGrid, SuiteJob, SuiteObserver, SuiteRunner, Sweep};

/// Run many cases, controllers, settings and seeds in parallel, and compare the results
#[derive(Debug, Args)]
pub struct SuiteArgs {
    /// Built-in cases, groups of cases (see `tidewire cases`) or TOML files [default: rfc8867, or
    /// with --traces, steady]
    #[arg(value_name = "CASE")]
    cases: Vec<String>,
    /// The congestion controllers to compare. Each may have a label, as in mine='exec:python3 cc.py'
    /// [default: each case's own, or gcc]
    #[arg(long, value_name = "[LABEL=]NAME,…")]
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
    #[command(flatten)]
    stack: StackFlags,
}

/// A suite's jobs, each with the arguments that run it alone.
#[derive(Default)]
struct SuitePlan {
    jobs: Vec<SuiteJob>,
    commands: Vec<Vec<String>>,
    inputs: InputFiles,
    warnings: BTreeSet<String>,
}

impl SuiteArgs {
    pub fn run(self) -> Result<(), Failure> {
        let controllers = ControllerList::concat(&self.controller);
        let contenders =
            [controllers.clone(), Vec::from_iter(self.stack.label().map(String::from))];
        self.comparison_flags.print.check(&contenders.concat())?;
        if self.comparison_flags.range.range()? != TimeRange::default()
            && self.run_flags.parsed.summary_only
        {
            let why = "--from and --to measure the runs' logs again: leave out --summary-only";
            return Err(Failure::usage(why));
        }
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
            seeds: self.seeds.get() as u64,
        };
        let mut plan = SuitePlan::default();
        if !controllers.is_empty() || self.stack.label().is_none() {
            self.plan_own_runs(&grid, &mut plan)?;
        }
        if let Some(label) = self.stack.label() {
            self.plan_other_stack(label, &grid, &mut plan)?;
        }
        for job in &plan.jobs {
            plan.inputs.check_run_folder(&job.folder, &job.request.case)?;
        }
        plan.inputs.check(Comparison::FILES.map(|name| self.out.join(name)), "--out")?;
        plan.warnings.iter().for_each(|warning| tracing::warn!("{warning}"));
        if !self.list {
            return self.run_jobs(&plan.jobs);
        }
        let commands = plan.commands.iter().map(|arguments| self.shell_command(arguments));
        console::print_result(commands.collect::<Result<Vec<_>, _>>()?.join("\n"))
    }

    fn plan_own_runs(&self, grid: &SuiteGrid, plan: &mut SuitePlan) -> Result<(), Failure> {
        let mut planned = BTreeSet::new();
        let constants = ConstantOwners::new(grid.controllers);
        for mut point in grid.points()? {
            let flags =
                self.drop_unsupported_constants(&mut point, &constants, &mut plan.warnings)?;
            let mut request = run_command::parse_request(&flags.run_arguments(&point))?;
            if request.case.all_flows_keep_controller() && point.controller.take().is_some() {
                // Such a case is the same for every controller, so it runs only once.
                request = run_command::parse_request(&flags.run_arguments(&point))?;
            }
            let arguments = flags.run_arguments(&point);
            if !planned.insert(arguments.clone()) {
                continue;
            }
            plan.inputs.add_run(&point.case, &request);
            plan.warnings.extend(request.case.warnings());
            for seed in 1..=grid.seeds {
                let folder = self.out.join(point.folder_name(seed));
                plan.commands.push(with_seed_and_folder(&arguments, seed, &folder));
                let mut job = SuiteJob { request: request.clone(), folder, other_stack: None };
                job.request.case.seed = seed;
                plan.jobs.push(job);
            }
        }
        Ok(())
    }

    /// The other stack runs once on each path: it has none of the settings of tidewire's endpoints.
    fn plan_other_stack(
        &self,
        label: &str,
        grid: &SuiteGrid,
        plan: &mut SuitePlan,
    ) -> Result<(), Failure> {
        let controllers = [grid.controllers, &[format!("{label}=")]].concat();
        let points = SuiteGrid { controllers: &controllers, ..*grid }.points()?;
        let mut planned = BTreeSet::new();
        for mut point in
            points.into_iter().filter(|it| it.controller.as_ref() == controllers.last())
        {
            point.set.retain(|change| !change.is_for_endpoints());
            let arguments = self.stack.path_arguments(&point, self.run_flags.parsed.duration);
            if !planned.insert(arguments.clone()) {
                continue;
            }
            for seed in 1..=grid.seeds {
                let folder = self.out.join(point.folder_name(seed));
                let arguments = with_seed_and_folder(&arguments, seed, &folder);
                let mut job = self.stack.job(arguments.clone(), folder)?;
                job.request.summary_only = self.run_flags.parsed.summary_only;
                plan.inputs.add_hashed_files(&job.inputs());
                plan.commands.push(arguments);
                plan.jobs.push(job);
            }
        }
        Ok(())
    }

    /// Removes the tuning constants of the suite's other controllers from a point, and returns the
    /// flags without them. So one controller's constant can be swept while others are baselines.
    fn drop_unsupported_constants(
        &self,
        point: &mut GridPoint,
        constants: &ConstantOwners,
        warnings: &mut BTreeSet<String>,
    ) -> Result<RecordedRunFlags, Failure> {
        let Some(controller) = &point.controller else { return Ok(self.run_flags.clone()) };
        let is_foreign = |name: &str| constants.is_foreign(controller, name);
        for name in self.run_flags.parsed.constant_names(&point.set) {
            constants.check(name)?;
            if is_foreign(name) {
                let contender = point.contender().unwrap_or_default();
                warnings.insert(format!("{contender} has no constant {name}, and runs without it"));
            }
        }
        point.set.retain(|change| !change.common_tuning_key().is_some_and(is_foreign));
        Ok(self.run_flags.filter_constants(|name| !is_foreign(name)))
    }

    fn shell_command(&self, arguments: &[String]) -> Result<String, Failure> {
        let flags = [(self.force, "--force"), (self.comparison_flags.check, "--check")];
        let flags = flags.into_iter().filter(|flag| flag.0).map(|flag| flag.1.to_owned());
        run_command::shell_command(&Vec::from_iter(arguments.iter().cloned().chain(flags)))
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
            let comparison = self.comparison_flags.compare(&folders, Some(&self.out))?;
            if failed == 0 {
                return self.comparison_flags.check_expectations(&comparison);
            }
        }
        Err(Failure::Runtime(format!("{failed} of {total} runs could not be completed")))
    }
}

fn with_seed_and_folder(arguments: &[String], seed: u64, folder: &Path) -> Vec<String> {
    let seed = flag_with_value("seed", &seed.to_string());
    [arguments, &seed, &flag_with_value("out", &folder.to_string_lossy())].concat()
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
            let with = if videos.is_empty() { "" } else { ", with the video " };
            console::note(format!("starting {pending} of {total} runs{with}{videos}"));
        } else {
            console::note(format!(
                "starting {pending} of {total} runs, and keeping {reused} from before"
            ));
            if jobs.iter().any(|job| job.request.has_exec_controller()) {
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
