//! `tidewire benchmark`: controllers against each other on the random paths.

use std::collections::BTreeSet;
use std::fs::File;
use std::io::{BufReader, Read};
use std::num::NonZero;
use std::path::{Path, PathBuf};

use clap::Args;

use super::controllers;
use super::failure::Failure;
use super::overwrite::Inputs;
use super::run_command::{self, AsTyped, Controllers, Jobs, count};
use super::{console, progress_bar};
use crate::lab::analysis::{InputRole, RunInput};
use crate::lab::benchmark::{self, BenchmarkRun};
use crate::lab::differences;
use crate::lab::report::benchmark::{Benchmark, Conditions, MadeBy, Results};
use crate::lab::scenario::{PathSet, RandomPath};
use crate::lab::suite::{Setup, SuiteGrid, Sweep};
use crate::media::VideoChoice;
use crate::protocol::control::Bounds;
use crate::protocol::model::Tuning;
use crate::protocol::model::is_published;

/// Room for the rows of the largest benchmark.
const MAX_FILE_BYTES: u64 = 128 << 20;

/// Rank controllers on 200 random paths
#[derive(Debug, Args)]
#[command(mut_arg("video", |video| video.help("As for run [default: synthetic]")))]
pub struct Arguments {
    /// tuning (random-1 to random-200), or checking (random-201 to random-400)
    #[arg(value_name = "SET", default_value_t)]
    paths: PathSet,
    /// The controllers. --tune and --set tuning.NAME are for the first alone [default: all but fixed]
    #[arg(long, value_name = "NAME,NAME")]
    controller: Vec<Controllers>,
    /// Play only the set's first N paths
    #[arg(long, value_name = "N", value_parser = count, allow_negative_numbers = true)]
    first: Option<NonZero<usize>>,
    /// Try each of these values of a setting, such as tuning.pacing_factor=1.5,2 (repeatable)
    #[arg(long, value_name = "KEY=A,B")]
    set: Vec<Sweep>,
    /// Also rank the controllers of the benchmark in this folder, without playing them (repeatable)
    #[arg(long, value_name = "DIR")]
    beside: Vec<PathBuf>,
    /// Write benchmark.csv and benchmark.json into this folder
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    /// Keep each run's logs and report there too
    #[arg(long, requires = "out")]
    keep_runs: bool,
    /// Overwrite an earlier benchmark
    #[arg(long)]
    force: bool,
    /// Print benchmark.json in place of the tables
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    jobs: Jobs,
    #[command(flatten)]
    passed: AsTyped,
}

/// The controllers that are ranked unless others are named: all but those that hold one rate.
fn adaptive_controllers() -> Vec<String> {
    let registry = controllers::in_process();
    let adapts = |name: &&str| {
        let built = registry.get(name).and_then(|it| it.build(Bounds::default(), &Tuning::new()));
        built.map_or(true, |controller| controller.adapts())
    };
    registry.names().into_iter().filter(adapts).map(String::from).collect()
}

impl Arguments {
    pub fn run(self) -> Result<(), Failure> {
        let wanted = self.first.map_or(usize::MAX, NonZero::get);
        let paths: Vec<_> = self.paths.paths().take(wanted).map(RandomPath::name).collect();
        let heats = self.heats(&paths)?;
        let case = &heats[0].request.case;
        let video = case.video.clone().unwrap_or_default();
        let conditions = Conditions { video, duration_s: case.duration.as_secs() };
        let earlier = self.beside.iter().map(|folder| read(folder, &conditions, &paths));
        let earlier = earlier.collect::<Result<Vec<_>, _>>()?;
        self.check_inputs(&heats)?;
        self.out.as_deref().map_or(Ok(()), |out| claim(out, self.force))?;

        let stop = progress_bar::stop_on_signal()?;
        let (runs, video) = (heats.len(), &conditions.video);
        console::note(format_args!(
            "playing {runs} runs on {} paths, with the video {video}",
            paths.len()
        ));
        let bar = progress_bar::bar(runs as u64, "{percent}%");
        let rows = benchmark::play(&heats, self.jobs.threads(), &stop, || bar.inc(1));
        bar.finish_and_clear();

        let (rows, made_by) = rows?;
        let everyone_ran =
            heats.iter().all(|heat| rows.iter().any(|row| row.controller == heat.contender));
        let own = made_by.get(&heats[0].contender).cloned();
        let warnings = BTreeSet::from_iter(heats.iter().flat_map(|it| it.request.case.warnings()));
        let mut results = Results { conditions, rows, made_by, warnings: Vec::from_iter(warnings) };
        for (earlier, folder) in earlier.into_iter().zip(&self.beside) {
            join(&mut results, own.as_ref(), earlier, folder);
        }
        let benchmark = Benchmark::new(results);
        if !everyone_ran || benchmark.paths() == 0 {
            console::note("stopped before any path was done");
            return Ok(());
        }
        if benchmark.paths() < paths.len() {
            tracing::warn!("stopped, so these figures are of {} paths only", benchmark.paths());
        }
        console::result(if self.json { benchmark.json() } else { benchmark.text() })?;
        if let Some(out) = &self.out {
            benchmark.write(out).map_err(Failure::runtime)?;
            console::note(format_args!("rows: {}", out.join(Benchmark::CSV).display()));
        }
        Ok(())
    }

    fn check_inputs(&self, heats: &[BenchmarkRun]) -> Result<(), Failure> {
        let Some(out) = &self.out else { return Ok(()) };
        let mut inputs = Inputs::default();
        // The paths are built in, so all of one contender's runs read the same files.
        let mut contenders = BTreeSet::new();
        for heat in heats.iter().filter(|heat| contenders.insert(&heat.contender)) {
            inputs.add_run(&heat.request.case.name, &heat.request);
        }
        for folder in &self.beside {
            inputs.add(&folder.join(Benchmark::JSON), "is read for --beside");
        }
        inputs.check([Benchmark::JSON, Benchmark::CSV].map(|name| out.join(name)), "--out")?;
        let mut kept = heats.iter().filter_map(|heat| Some((heat.folder.as_ref()?, &heat.request)));
        kept.try_for_each(|(folder, request)| inputs.check_run_folder(folder, &request.case))
    }

    /// Path by path, so that a benchmark which is stopped has whole paths to show.
    fn heats(&self, paths: &[String]) -> Result<Vec<BenchmarkRun>, Failure> {
        let mut controllers = Controllers::joined(&self.controller);
        if controllers.is_empty() {
            controllers = adaptive_controllers();
        }
        let mut tuned = self.passed.clone();
        if tuned.flags.media.video.is_none() {
            tuned.add("video", &VideoChoice::Synthetic.to_string());
        }
        let untuned = tuned.with_constants(|_| false);
        let grid =
            SuiteGrid { cases: paths, controllers: &controllers, sweeps: &self.set, seeds: 1 };
        let (mut heats, mut planned) = (Vec::new(), BTreeSet::new());
        for mut setup in grid.setups()? {
            let is_first = setup.controller.as_ref() == controllers.first();
            setup.set.retain(|change| is_first || !change.is_tuning());
            let words = if is_first { &tuned } else { &untuned }.words(&setup);
            if planned.insert(words.clone()) {
                heats.push(self.heat(&setup, &words)?);
            }
        }
        Ok(heats)
    }

    fn heat(&self, setup: &Setup, words: &[String]) -> Result<BenchmarkRun, Failure> {
        let mut request = run_command::request(words)?;
        request.force = self.force;
        let name =
            setup.controller.iter().cloned().chain(setup.set.iter().map(ToString::to_string));
        // `--tune` is no part of the name, and a preset must not pass for the default.
        let sender = &request.case.flows[0].sender;
        let preset = request
            .registry
            .get(&sender.controller)
            .ok()
            .and_then(|algorithm| algorithm.variant(&sender.tuning))
            .filter(|_| is_published(&sender.tuning));
        let name = name.chain(preset.map(|variant| format!("({variant})")));
        let kept = self.out.as_ref().filter(|_| self.keep_runs);
        Ok(BenchmarkRun {
            contender: Vec::from_iter(name).join(" "),
            flags: self.passed.texts_without(&["tune", "video", "duration", "pipeline"]),
            replay: run_command::for_shell(words)?,
            folder: kept.map(|out| out.join(setup.folder_name(request.case.seed))),
            request,
        })
    }
}

/// Refuses before the long wait what would be refused after it.
fn claim(out: &Path, force: bool) -> Result<(), Failure> {
    let refuse = |why: String| Failure::Usage(format!("{}: {why}", out.display()));
    if !force && [Benchmark::JSON, Benchmark::CSV].iter().any(|name| out.join(name).exists()) {
        let remedy = "choose another --out, or overwrite it with --force";
        return Err(refuse(format!("it holds a benchmark: {remedy}")));
    }
    std::fs::create_dir_all(out).map_err(|error| refuse(format!("{error}; choose another --out")))
}

/// An earlier benchmark's results, if they are of the same paths and conditions.
fn read(folder: &Path, conditions: &Conditions, paths: &[String]) -> Result<Results, Failure> {
    let file = folder.join(Benchmark::JSON);
    let refuse = |why: String| Failure::Usage(format!("--beside {}: {why}", file.display()));
    let remedy = |error: &dyn std::error::Error| {
        refuse(format!("{error}; name a folder that `benchmark --out` wrote"))
    };
    let input = File::open(&file).map_err(|error| remedy(&error))?.take(MAX_FILE_BYTES);
    let results: Results =
        serde_json::from_reader(BufReader::new(input)).map_err(|error| remedy(&error))?;
    let Results { conditions: theirs, rows, .. } = &results;
    if theirs != conditions {
        let Conditions { video, duration_s } = theirs;
        return Err(refuse(format!("it needs --video {video:?} --duration {duration_s}")));
    }
    if let Some(path) = paths.iter().find(|&path| rows.iter().all(|row| row.traits.path != *path)) {
        return Err(refuse(format!("it lacks {path}: choose its set, and no more of its paths")));
    }
    Ok(results)
}

/// Adds an earlier benchmark's contenders to the `results`, which `own` made. One gets the folder
/// in its name if its name is taken, or if it was not made in the same way.
fn join(results: &mut Results, own: Option<&MadeBy>, mut earlier: Results, folder: &Path) {
    let mut taken: BTreeSet<String> = results.rows.iter().map(|it| it.controller.clone()).collect();
    let names: BTreeSet<String> = earlier.rows.iter().map(|row| row.controller.clone()).collect();
    for old_name in &names {
        let made_by = earlier.made_by.remove(old_name);
        let doubt = own.and_then(|own| doubt(own, made_by.as_ref()));
        let mut name = old_name.clone();
        let is_taken =
            |name: &String| taken.contains(name) || name != old_name && names.contains(name);
        while is_taken(&name) || doubt.is_some() && name == *old_name {
            name = format!("{name} ({})", folder.display());
        }
        results.warnings.extend(doubt.map(|doubt| format!("{name} {doubt}")));
        results.made_by.extend(made_by.map(|made_by| (name.clone(), made_by)));
        let rows = earlier.rows.iter_mut().filter(|row| row.controller == *old_name);
        rows.for_each(|row| row.controller.clone_from(&name));
        taken.insert(name);
    }
    results.rows.append(&mut earlier.rows);
}

/// What an earlier contender had, besides its controller, that the new ones have not.
fn doubt(own: &MadeBy, earlier: Option<&MadeBy>) -> Option<String> {
    let Some(earlier) = earlier else {
        let doubt = "is from an earlier tidewire, which recorded neither its build nor its flags, \
                     and did not count the time after a breaker ended a call";
        return Some(doubt.into());
    };
    let is_shared = |it: &&RunInput| {
        matches!(it.role, InputRole::Build | InputRole::Pipeline | InputRole::Audio)
    };
    let [ours, theirs] = [own, earlier].map(|it| it.ingredients.iter().filter(is_shared));
    let mut changed = Vec::from_iter(differences(ours, theirs));
    changed.extend(own.flags.symmetric_difference(&earlier.flags).cloned());
    changed.extend((own.provenance != earlier.provenance).then(|| "clip or encoder".into()));
    (!changed.is_empty()).then(|| format!("differs from the new runs in: {}", changed.join(", ")))
}
