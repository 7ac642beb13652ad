//! `tidewire suite`: cases × controllers × settings × seeds.

use std::collections::BTreeSet;
use std::num::NonZero;
use std::path::PathBuf;
use std::sync::atomic::{AtomicUsize, Ordering};

use clap::Args;
use indicatif::ProgressBar;

use super::compare::Ending;
use super::failure::Failure;
use super::overwrite::Inputs;
use super::run_command::{self, AsTyped, Controllers, Jobs, count, option};
use super::{console, progress_bar};
use crate::exec::CommandLine;
use crate::lab::report::Comparison;
use crate::lab::suite::{Job, Setup, Suite, SuiteGrid, Sweep, Watcher};
use crate::lab::{self, LabError, takes_constant};

/// Play many cases, controllers, settings and seeds on all cores, and compare them
#[derive(Debug, Args)]
pub struct Arguments {
    /// Built-in cases, groups of them (see `tidewire cases`) or TOML files [default: rfc8867]
    #[arg(value_name = "CASE")]
    cases: Vec<String>,
    /// The controllers to try [default: each case's, or gcc]
    #[arg(long, value_name = "NAME,NAME")]
    controller: Vec<Controllers>,
    /// Play each with the seeds 1 to N
    #[arg(long, value_name = "N", default_value = "1", value_parser = count)]
    #[arg(allow_negative_numbers = true)]
    seeds: NonZero<usize>,
    /// Try each of these values of a setting, such as delay=10ms,100ms (repeatable)
    #[arg(long, value_name = "KEY=A,B")]
    set: Vec<Sweep>,
    /// The folder for the runs and their comparison. Runs that it holds are not played again
    #[arg(long, value_name = "DIR", default_value = "runs/suite")]
    out: PathBuf,
    /// Play every run again, overwriting the earlier ones
    #[arg(long)]
    force: bool,
    #[command(flatten)]
    jobs: Jobs,
    /// Print a shell command for each run, and play none
    #[arg(long, conflicts_with = "json")]
    list: bool,
    #[command(flatten)]
    ending: Ending,
    #[command(flatten)]
    passed: AsTyped,
}

impl Arguments {
    pub fn run(self) -> Result<(), Failure> {
        let controllers = Controllers::joined(&self.controller);
        let seeds = self.seeds.get() as u64;
        let grid =
            SuiteGrid { cases: &self.cases, controllers: &controllers, sweeps: &self.set, seeds };
        let (mut jobs, mut commands) = (Vec::new(), Vec::new());
        let mut planned = BTreeSet::new();
        let (mut inputs, mut warnings) = (Inputs::default(), BTreeSet::new());
        for mut setup in grid.setups()? {
            let passed = self.drop_foreign_constants(&mut setup, &controllers, &mut warnings);
            let request = run_command::request(&passed.words(&setup))?;
            // Such a case is the same for every controller, and is played once.
            setup.controller.take_if(|_| request.case.keeps_controllers());
            let words = passed.words(&setup);
            if !planned.insert(words.clone()) {
                continue;
            }
            inputs.add_run(&setup.case, &request);
            warnings.extend(request.case.warnings());
            for seed in 1..=seeds {
                let mut job = Job {
                    request: request.clone(),
                    folder: self.out.join(setup.folder_name(seed)),
                };
                job.request.case.seed = seed;
                if self.list {
                    commands.push(self.command(&words, &job)?);
                }
                jobs.push(job);
            }
        }
        jobs.iter().try_for_each(|job| inputs.check_run_folder(&job.folder, &job.request.case))?;
        inputs.check(Comparison::FILES.map(|name| self.out.join(name)), "--out")?;
        warnings.iter().for_each(|warning| tracing::warn!("{warning}"));
        if self.list { console::result(commands.join("\n")) } else { self.play(&jobs) }
    }

    /// Takes the constants that are meant for other controllers out of a setup, and gives its flags
    /// without them. So one controller's constant can be swept beside its rivals.
    fn drop_foreign_constants(
        &self,
        setup: &mut Setup,
        controllers: &[String],
        warnings: &mut BTreeSet<String>,
    ) -> AsTyped {
        let Setup { controller: Some(own), set, .. } = setup else { return self.passed.clone() };
        let is_foreign = |name: &str| {
            !takes_constant(own, name) && controllers.iter().any(|it| takes_constant(it, name))
        };
        let tuned = self.passed.flags.sender.tune.iter().map(|(name, _)| name.as_str());
        let names = tuned.chain(set.iter().filter_map(|change| change.constant_of_every_flow()));
        let warning = |name| format!("{own} has no constant {name}, and is played without it");
        warnings.extend(names.filter(|name| is_foreign(name)).map(warning));
        set.retain(|change| !change.constant_of_every_flow().is_some_and(is_foreign));
        self.passed.with_constants(|name| !is_foreign(name))
    }

    fn command(&self, words: &[String], job: &Job) -> Result<String, Failure> {
        let mut line = words.to_vec();
        line.extend(option("seed", &job.request.case.seed.to_string()));
        line.extend(option("out", &job.folder.to_string_lossy()));
        line.extend(self.force.then(|| "--force".into()));
        line.extend(self.ending.check.then(|| "--check".into()));
        run_command::for_shell(&line)
    }

    fn play(&self, jobs: &[Job]) -> Result<(), Failure> {
        let suite = Suite::prepare(jobs, self.force)?;
        let stop = progress_bar::stop_on_signal()?;
        let progress = SuiteProgress::begin(jobs, &suite);
        suite.play(self.jobs.threads(), &stop, &progress);
        progress.bar.finish_and_clear();

        let (ended, failed) = (progress.ended.into_inner(), progress.failed.into_inner());
        if ended < jobs.len() {
            let advice = "the same command without --force plays the rest";
            let news = format!("stopped after {} of {} runs: {advice}", ended - failed, jobs.len());
            if self.ending.check {
                return Err(Failure::Runtime(news));
            }
            console::note(news);
            return Ok(());
        }
        if failed < jobs.len() {
            let folders: Vec<PathBuf> = jobs.iter().map(|job| job.folder.clone()).collect();
            let comparison = lab::compare(&folders)?;
            self.ending.present(&comparison, Some(&self.out))?;
            if failed == 0 {
                return self.ending.judge(&comparison);
            }
        }
        Err(Failure::Runtime(format!("{failed} of {} runs could not be played", jobs.len())))
    }
}

/// A bar on a terminal, and a line for each run in a log.
struct SuiteProgress {
    /// It counts milliseconds of the cases, as runs differ in length.
    bar: ProgressBar,
    total: usize,
    ended: AtomicUsize,
    failed: AtomicUsize,
}

impl SuiteProgress {
    fn begin(jobs: &[Job], suite: &Suite) -> Self {
        let (total, due) = (jobs.len(), suite.due().count());
        let videos: BTreeSet<_> =
            jobs.iter().filter_map(|job| job.request.case.video.clone()).collect();
        let videos = Vec::from_iter(videos).join(", ");
        console::note(match total - due {
            0 => format!("playing {due} of {total} runs, with the video {videos}"),
            kept => format!("playing {due} of {total} runs, and keeping {kept} from before"),
        });
        let mut flows = jobs.iter().flat_map(|job| &job.request.case.flows);
        if due < total
            && flows.any(|it| matches!(CommandLine::of(&it.sender.controller), Ok(Some(_))))
        {
            console::note(
                "an exec: controller is checked by its program and the files that it names; after \
                 a change to an installed package or to its environment, use --force",
            );
        }
        let length: f64 = suite.due().map(|job| job.request.case.duration.as_millis()).sum();
        let bar = progress_bar::bar(length as u64, "{msg} {percent}%");
        Self { bar, total, ended: AtomicUsize::new(total - due), failed: AtomicUsize::new(0) }
    }
}

impl Watcher for SuiteProgress {
    fn advanced(&self, seconds: f64) {
        self.bar.inc((seconds * 1e3).round() as u64);
    }

    fn ended(&self, job: &Job, outcome: Result<(), LabError>) {
        let count = format!("[{}/{}]", self.ended.fetch_add(1, Ordering::Relaxed) + 1, self.total);
        let line = format!("{count} {}", job.folder.display());
        self.bar.set_message(count);
        if let Err(error) = outcome {
            self.failed.fetch_add(1, Ordering::Relaxed);
            self.bar.suspend(|| console::note(format_args!("{line} failed: {error}")));
        } else if self.bar.is_hidden() {
            console::note(line);
        }
    }
}
