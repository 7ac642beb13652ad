//! `tidewire benchmark`: ranks congestion controllers on random network paths.

use std::collections::BTreeSet;
use std::fs::File;
use std::io::{BufReader, Read};
use std::num::NonZero;
use std::path::{Path, PathBuf};

use clap::Args;

use super::advice::with_flags;
use super::failure::Failure;
use super::list_flags::{ControllerList, JobsFlag, positive_count, sweep};
use super::overwrite::InputFiles;
use super::print_flags::PrintFlags;
use super::run_command::{self, RecordedRunFlags};
use super::trace_flags::{DEFAULT_CASE, TracesFlag};
use super::{console, controllers, progress_bar, signals};
use crate::lab::benchmark::{self, BenchmarkOutcome, BenchmarkRun};
use crate::lab::changed_inputs;
use crate::lab::record::{InputRole, RunInput};
use crate::lab::report::Comparison;
use crate::lab::report::benchmark::{
    Benchmark, BenchmarkConditions, BenchmarkResults, ContenderInputs,
};
use crate::lab::scenario::{PathSet, RandomPath};
use crate::lab::suite::{GridPoint, SuiteGrid, Sweep};
use crate::media::VideoChoice;
use crate::protocol::control::Bounds;
use crate::protocol::model::{Tuning, is_published};

/// The limit on a `benchmark.json` that `--beside` reads. The largest benchmark fits.
const MAX_FILE_BYTES: u64 = 128 << 20;

/// Rank congestion controllers on 200 random network paths, or on capacity traces
#[derive(Debug, Args)]
#[command(mut_arg("video", |video| video.help("The video source, as for `run` [default: synthetic]")))]
pub struct BenchmarkArgs {
    /// The set of paths: tuning (random-1 to random-200), or checking (the held-out random-201 to
    /// random-400)
    #[arg(value_name = "SET", default_value_t, conflicts_with = "traces")]
    paths: PathSet,
    #[command(flatten)]
    traces: TracesFlag,
    /// The controllers to rank. --tune and --set tuning.NAME apply only to the first [default: all
    /// except fixed]
    #[arg(long, value_name = "[LABEL=]NAME,…")]
    controller: Vec<ControllerList>,
    /// Run only the first N paths of the set
    #[arg(long, value_name = "N", value_parser = positive_count, allow_negative_numbers = true)]
    first: Option<NonZero<usize>>,
    /// Sweep a setting over these values, such as tuning.pacing_factor=1.5,2 (repeatable)
    #[arg(long, value_name = "KEY=A,B", value_parser = sweep)]
    set: Vec<Sweep>,
    /// Add the results of the earlier benchmark in this folder to the ranking (repeatable)
    #[arg(long, value_name = "DIR")]
    beside: Vec<PathBuf>,
    /// Write benchmark.csv, benchmark.json and the files of `compare` to this folder
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    /// Also keep each run's logs and report in the --out folder
    #[arg(long, requires = "out")]
    keep_runs: bool,
    /// Overwrite an earlier benchmark in the --out folder
    #[arg(long)]
    force: bool,
    /// Print benchmark.json instead of the tables
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    jobs: JobsFlag,
    #[command(flatten)]
    print: PrintFlags,
    #[command(flatten)]
    run_flags: RecordedRunFlags,
}

impl BenchmarkArgs {
    pub fn run(self) -> Result<(), Failure> {
        self.print.check(&self.controllers())?;
        let max_paths = self.first.map_or(usize::MAX, NonZero::get);
        let mut traces = self.traces.files()?;
        traces.truncate(max_paths);
        let cases: Vec<String> = if traces.is_empty() {
            self.paths.paths().take(max_paths).map(RandomPath::name).collect()
        } else {
            vec![DEFAULT_CASE.into()]
        };
        let runs = self.plan_runs(&cases, &traces)?;
        let mut paths: Vec<_> = runs.iter().map(|run| run.request.case.name.clone()).collect();
        paths.dedup();
        let case = &runs[0].request.case;
        let video = case.video.clone().unwrap_or_default();
        let conditions = BenchmarkConditions { video, duration_s: case.duration.as_secs() };
        let mut earlier_results = Vec::new();
        for folder in &self.beside {
            earlier_results.push(read_results(folder, &conditions, &paths)?);
        }
        if let Some(out) = &self.out {
            self.check_no_input_is_overwritten(out, &runs)?;
            create_output_folder(out, self.force)?;
        }

        let stop = signals::stop_flag()?;
        console::note(format_args!(
            "starting {} runs on {} paths, with the video {}",
            runs.len(),
            paths.len(),
            conditions.video
        ));
        let bar = progress_bar::bar(runs.len() as u64, "{percent}%");
        let result = benchmark::run_all(&runs, self.jobs.threads(), &stop, || bar.inc(1));
        bar.finish_and_clear();

        let BenchmarkOutcome { rows, compared, made_by } = result?;
        let every_entry_ran =
            runs.iter().all(|run| rows.iter().any(|row| row.controller == run.entry));
        let current = made_by.get(&runs[0].entry).cloned();
        let warnings = BTreeSet::from_iter(runs.iter().flat_map(|run| run.request.case.warnings()));
        let mut results =
            BenchmarkResults { conditions, rows, made_by, warnings: Vec::from_iter(warnings) };
        for (earlier, folder) in earlier_results.into_iter().zip(&self.beside) {
            merge_results(&mut results, current.as_ref(), earlier, folder);
        }
        let benchmark = Benchmark::new(results);
        if !every_entry_ran || benchmark.paths() == 0 {
            console::note("stopped before any path was finished");
            return Ok(());
        }
        if benchmark.paths() < paths.len() {
            tracing::warn!("stopped, so these results cover only {} paths", benchmark.paths());
        }
        let mut comparison = Comparison::new(compared, 0, Vec::new());
        comparison.reword_warnings(with_flags);
        let baseline = self.print.choose_baseline(&mut comparison);
        let text = || benchmark.text() + &comparison.answer_text();
        console::print_result(if self.json { benchmark.json() } else { text() })?;
        if let Some(out) = &self.out {
            benchmark.write(out).and_then(|()| comparison.write(out)).map_err(Failure::runtime)?;
            console::note(format_args!("rows: {}", out.join(Benchmark::CSV).display()));
            console::note(format_args!("report: {}", out.join(Comparison::PAGE).display()));
        }
        baseline.and_then(|()| self.print.write(&comparison))
    }

    fn controllers(&self) -> Vec<String> {
        let named = ControllerList::concat(&self.controller);
        if named.is_empty() { adaptive_controllers() } else { named }
    }

    fn check_no_input_is_overwritten(
        &self,
        out: &Path,
        runs: &[BenchmarkRun],
    ) -> Result<(), Failure> {
        let mut inputs = InputFiles::default();
        // Apart from their traces, all runs of one entry read the same files.
        let mut entries = BTreeSet::new();
        for run in runs {
            let trace = run.request.case.links.first().and_then(|link| link.trace.as_ref());
            if entries.insert((&run.entry, trace)) {
                inputs.add_run(&run.request.case.name, &run.request);
            }
        }
        for folder in &self.beside {
            inputs.add(&folder.join(Benchmark::JSON), "is read for --beside");
        }
        let names = [Benchmark::JSON, Benchmark::CSV].into_iter().chain(Comparison::FILES);
        inputs.check(names.map(|name| out.join(name)), "--out")?;
        for run in runs.iter().filter(|run| run.is_kept) {
            inputs.check_run_folder(&run.folder, &run.request.case)?;
        }
        Ok(())
    }

    /// The runs are ordered by path, so that an interrupted benchmark has complete paths to show.
    fn plan_runs(&self, cases: &[String], traces: &[String]) -> Result<Vec<BenchmarkRun>, Failure> {
        let controllers = self.controllers();
        let mut tuned_flags = self.run_flags.clone();
        if tuned_flags.parsed.media.video.is_none() {
            tuned_flags.add("video", &VideoChoice::Synthetic.to_string());
        }
        let untuned_flags = tuned_flags.filter_constants(|_| false);
        let grid =
            SuiteGrid { cases, controllers: &controllers, sweeps: &self.set, traces, seeds: 1 };
        let mut runs = Vec::new();
        let mut planned = BTreeSet::new();
        for mut point in grid.points()? {
            let arguments = if point.controller.as_ref() == controllers.first() {
                tuned_flags.run_arguments(&point)
            } else {
                point.set.retain(|change| !change.is_tuning());
                untuned_flags.run_arguments(&point)
            };
            if planned.insert(arguments.clone()) {
                runs.push(self.plan_run(&point, &arguments)?);
            }
        }
        Ok(runs)
    }

    fn plan_run(&self, point: &GridPoint, arguments: &[String]) -> Result<BenchmarkRun, Failure> {
        let mut request = run_command::parse_request(arguments)?;
        request.force = self.force;
        let mut name = Vec::from_iter(point.contender().map(String::from));
        name.extend(point.set.iter().map(ToString::to_string));
        // `--tune` is not part of the name, so the published variant needs a label of its own.
        let sender = &request.case.flows[0].sender;
        if is_published(&sender.tuning)
            && let Ok(algorithm) = request.registry.get(&sender.controller)
            && let Some(variant) = algorithm.variant(&sender.tuning)
        {
            name.push(format!("({variant})"));
        }
        let folder =
            self.out.clone().unwrap_or_default().join(point.folder_name(request.case.seed));
        Ok(BenchmarkRun {
            entry: name.join(" "),
            flags: self.run_flags.describe_except(&[
                "tune",
                "video",
                "duration",
                "pipeline",
                "vmaf",
                "summary-only",
            ]),
            replay: run_command::shell_command(arguments)?,
            folder,
            is_kept: self.keep_runs,
            request,
        })
    }
}

/// The default controllers to rank: all except those that keep a constant bitrate.
fn adaptive_controllers() -> Vec<String> {
    let registry = controllers::in_process();
    let adapts = |name: &&str| {
        let algorithm = registry.get(name);
        let built = algorithm.and_then(|found| found.build(Bounds::default(), &Tuning::new()));
        built.map_or(true, |controller| controller.adapts())
    };
    registry.names().into_iter().filter(adapts).map(String::from).collect()
}

/// This is done before the runs, so that a bad `--out` fails at once.
fn create_output_folder(out: &Path, force: bool) -> Result<(), Failure> {
    let failure = |why: String| Failure::Usage(format!("{}: {why}", out.display()));
    if !force && [Benchmark::JSON, Benchmark::CSV].iter().any(|name| out.join(name).exists()) {
        let remedy = "choose another --out, or overwrite it with --force";
        return Err(failure(format!("it holds a benchmark: {remedy}")));
    }
    std::fs::create_dir_all(out).map_err(|error| failure(format!("{error}; choose another --out")))
}

/// Reads an earlier benchmark, which must have the same conditions and include all the `paths`.
fn read_results(
    folder: &Path,
    conditions: &BenchmarkConditions,
    paths: &[String],
) -> Result<BenchmarkResults, Failure> {
    let file = folder.join(Benchmark::JSON);
    let failure = |why: String| Failure::Usage(format!("--beside {}: {why}", file.display()));
    let unreadable = |error: &dyn std::error::Error| {
        failure(format!("{error}; name a folder that `benchmark --out` wrote"))
    };
    let input = File::open(&file).map_err(|error| unreadable(&error))?.take(MAX_FILE_BYTES);
    let results: BenchmarkResults =
        serde_json::from_reader(BufReader::new(input)).map_err(|error| unreadable(&error))?;
    if results.conditions != *conditions {
        let BenchmarkConditions { video, duration_s } = &results.conditions;
        return Err(failure(format!("it needs --video {video:?} --duration {duration_s}")));
    }
    for path in paths {
        if results.rows.iter().all(|row| row.class.path != *path) {
            return Err(failure(format!(
                "it lacks {path}: use the same set, and no more paths than it has"
            )));
        }
    }
    Ok(results)
}

/// Adds an earlier benchmark's entries to `results`, whose inputs are `current`. An entry gets its
/// folder appended to its name if the name is taken, or if its inputs differ.
fn merge_results(
    results: &mut BenchmarkResults,
    current: Option<&ContenderInputs>,
    mut earlier: BenchmarkResults,
    folder: &Path,
) {
    let entry_names = |results: &BenchmarkResults| -> BTreeSet<String> {
        results.rows.iter().map(|row| row.controller.clone()).collect()
    };
    let mut taken = entry_names(results);
    let earlier_names = entry_names(&earlier);
    for old_name in &earlier_names {
        let made_by = earlier.made_by.remove(old_name);
        let mismatch = current.and_then(|current| describe_mismatch(current, made_by.as_ref()));
        let mut name = old_name.clone();
        if mismatch.is_some() || taken.contains(&name) {
            // This renames at least once, as `earlier_names` has the old name.
            while taken.contains(&name) || earlier_names.contains(&name) {
                name = format!("{name} ({})", folder.display());
            }
        }
        if let Some(mismatch) = mismatch {
            results.warnings.push(format!("{name} {mismatch}"));
        }
        if let Some(made_by) = made_by {
            results.made_by.insert(name.clone(), made_by);
        }
        for row in earlier.rows.iter_mut().filter(|row| row.controller == *old_name) {
            row.controller.clone_from(&name);
        }
        taken.insert(name);
    }
    results.rows.append(&mut earlier.rows);
}

/// Says how an earlier entry's inputs, other than its controller, differ from the current ones.
fn describe_mismatch(
    current: &ContenderInputs,
    earlier: Option<&ContenderInputs>,
) -> Option<String> {
    let Some(earlier) = earlier else {
        let text = "is from an earlier tidewire, which recorded neither its build nor its flags, \
                    and did not count the time after a breaker ended a call";
        return Some(text.into());
    };
    let is_shared = |input: &&RunInput| {
        matches!(input.role, InputRole::Build | InputRole::Pipeline | InputRole::Audio)
    };
    let current_inputs = current.ingredients.iter().filter(is_shared);
    let earlier_inputs = earlier.ingredients.iter().filter(is_shared);
    let mut changed = Vec::from_iter(changed_inputs(current_inputs, earlier_inputs));
    changed.extend(current.flags.symmetric_difference(&earlier.flags).cloned());
    if current.provenance != earlier.provenance {
        changed.push("clip or encoder".into());
    }
    if changed.is_empty() {
        return None;
    }
    Some(format!("differs from the new runs in: {}", changed.join(", ")))
}
