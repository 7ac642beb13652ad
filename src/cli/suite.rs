//! `tidewire suite`: cases × controllers × settings × seeds.
//!
//! Each run is planned as a `tidewire run` command line, which `run`'s own parser then reads. So
//! what `--list` prints is what the suite plays.

use std::collections::BTreeSet;
use std::num::NonZero;
use std::path::PathBuf;
use std::sync::atomic::{AtomicUsize, Ordering};

use clap::parser::ValueSource;
use clap::{ArgMatches, Args, Command, FromArgMatches};
use indicatif::{ProgressBar, ProgressStyle};

use super::compare::Ending;
use super::run::{self, Passed};
use super::{Failure, console, sender_flags};
use crate::lab::suite::{Grid, Job, Setup, Suite, Sweep, Watcher, split_list};
use crate::lab::{self, LabError, Request};

/// Play many cases, controllers, settings and seeds on all cores, and compare them
#[derive(Debug, Args)]
pub struct Arguments {
    /// Built-in cases, groups of them (see `tidewire cases`) or TOML files [default: rfc8867]
    #[arg(value_name = "CASE")]
    cases: Vec<String>,
    /// The controllers to try [default: each case's, or gcc]
    #[arg(long, value_name = "NAME,NAME", value_parser = controllers)]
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
    /// How many runs to play at once [default: one for each core]
    #[arg(long, value_name = "N", value_parser = count)]
    #[arg(allow_negative_numbers = true)]
    jobs: Option<NonZero<usize>>,
    /// Print a shell command for each run, and play none
    #[arg(long, conflicts_with = "json")]
    list: bool,
    #[command(flatten)]
    ending: Ending,
    #[command(flatten)]
    passed: AsTyped,
}

#[derive(Debug, Clone)]
struct Controllers(Vec<String>);

fn controllers(text: &str) -> Result<Controllers, String> {
    let names = split_list(text)?.into_iter().map(sender_flags::controller);
    names.collect::<Result<_, _>>().map(Controllers).map_err(|error| error.to_string())
}

fn count(text: &str) -> Result<NonZero<usize>, &'static str> {
    text.parse().map_err(|_| "write a whole number from 1 up")
}

/// The flags for the runs, with the words that they were typed as.
#[derive(Debug)]
struct AsTyped {
    flags: Passed,
    words: Vec<String>,
}

impl Args for AsTyped {
    fn augment_args(command: Command) -> Command {
        Passed::augment_args(command)
    }

    fn augment_args_for_update(command: Command) -> Command {
        Passed::augment_args_for_update(command)
    }
}

impl FromArgMatches for AsTyped {
    fn from_arg_matches(matches: &ArgMatches) -> Result<Self, clap::Error> {
        let mut words = Vec::new();
        for flag in Passed::augment_args(Command::new("run")).get_arguments() {
            let (id, long) = (flag.get_id().as_str(), flag.get_long().unwrap_or_default());
            if matches.value_source(id) != Some(ValueSource::CommandLine) {
                continue;
            }
            if flag.get_action().takes_values() {
                let values = matches.get_raw(id).into_iter().flatten();
                words.extend(values.flat_map(|value| option(long, &value.to_string_lossy())));
            } else {
                words.push(format!("--{long}"));
            }
        }
        Ok(Self { flags: Passed::from_arg_matches(matches)?, words })
    }

    fn update_from_arg_matches(&mut self, matches: &ArgMatches) -> Result<(), clap::Error> {
        Self::from_arg_matches(matches).map(|parsed| *self = parsed)
    }
}

/// A flag and its value, joined if the value would pass for a flag itself.
fn option(long: &str, value: &str) -> Vec<String> {
    if value.starts_with('-') {
        vec![format!("--{long}={value}")]
    } else {
        vec![format!("--{long}"), value.into()]
    }
}

impl Arguments {
    pub fn run(self) -> Result<(), Failure> {
        let controllers: Vec<_> = self.controller.iter().flat_map(|list| list.0.clone()).collect();
        let seeds = self.seeds.get() as u64;
        let grid = Grid { cases: &self.cases, controllers: &controllers, sweeps: &self.set, seeds };
        let (mut jobs, mut commands) = (Vec::new(), Vec::new());
        let mut planned = BTreeSet::new();
        for mut setup in grid.setups()? {
            let request = request(&self.words(&setup))?;
            // Such a case is the same for every controller, and is played once.
            setup.controller.take_if(|_| request.case.keeps_controllers());
            let words = self.words(&setup);
            if !planned.insert(words.clone()) {
                continue;
            }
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
        if self.list { console::result(commands.join("\n")) } else { self.play(&jobs) }
    }

    /// What follows `tidewire` in a setup's command, but for the seed and the folder.
    fn words(&self, setup: &Setup) -> Vec<String> {
        let prefix = if setup.case.starts_with('-') { "./" } else { "" };
        let mut words = vec!["run".into(), format!("{prefix}{}", setup.case)];
        words.extend(setup.controller.iter().flat_map(|name| option("controller", name)));
        words.extend(self.passed.words.iter().cloned());
        words.extend(setup.set.iter().flat_map(|change| option("set", &change.to_string())));
        words
    }

    /// One line for a POSIX shell. It calls this program as the user did.
    fn command(&self, words: &[String], job: &Job) -> Result<String, Failure> {
        let program = std::env::args_os().next().unwrap_or("tidewire".into());
        let mut line = vec![program.to_string_lossy().into_owned()];
        line.extend_from_slice(words);
        line.extend(option("seed", &job.request.case.seed.to_string()));
        line.extend(option("out", &job.folder.to_string_lossy()));
        line.extend(self.force.then(|| "--force".into()));
        line.extend(self.ending.check.then(|| "--check".into()));
        let unfit = |c: char| c.is_control() || c == char::REPLACEMENT_CHARACTER;
        if let Some(word) = line.iter().find(|word| word.contains(unfit)) {
            return Err(Failure::Usage(format!(
                "--list cannot put {word:?} on a line: use UTF-8, without control characters"
            )));
        }
        shlex::try_join(line.iter().map(String::as_str)).map_err(Failure::usage)
    }

    fn play(&self, jobs: &[Job]) -> Result<(), Failure> {
        let suite = Suite::prepare(jobs, &self.passed.flags.media.pipelines.files, self.force)?;
        let stop = run::stop_on_signal()?;
        let threads =
            self.jobs.or(std::thread::available_parallelism().ok()).map_or(1, NonZero::get);
        let progress = Progress::begin(jobs, &suite);
        suite.play(threads, &stop, &progress);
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

fn request(words: &[String]) -> Result<Request, Failure> {
    let matches = run::Arguments::augment_args(Command::new("run")).try_get_matches_from(words);
    let arguments = matches.and_then(|matches| run::Arguments::from_arg_matches(&matches));
    arguments.map_err(Failure::usage)?.request()
}

/// A bar on a terminal, and a line for each run in a log.
struct Progress {
    /// It counts milliseconds of the cases, as runs differ in length.
    bar: ProgressBar,
    total: usize,
    ended: AtomicUsize,
    failed: AtomicUsize,
}

impl Progress {
    fn begin(jobs: &[Job], suite: &Suite) -> Self {
        let (total, due) = (jobs.len(), suite.due().count());
        let videos: BTreeSet<_> =
            jobs.iter().filter_map(|job| job.request.case.video.clone()).collect();
        let videos = Vec::from_iter(videos).join(", ");
        console::note(match total - due {
            0 => format!("playing {due} of {total} runs, with the video {videos}"),
            kept => format!("playing {due} of {total} runs, and keeping {kept} from before"),
        });
        let length: f64 = suite.due().map(|job| job.request.case.duration.as_millis()).sum();
        let style = ProgressStyle::with_template("{wide_bar} {msg} {percent}%, {eta} left");
        let bar = ProgressBar::new(length as u64).with_style(style.expect("the template is valid"));
        Self { bar, total, ended: AtomicUsize::new(total - due), failed: AtomicUsize::new(0) }
    }
}

impl Watcher for Progress {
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
