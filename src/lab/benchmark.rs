//! Runs a benchmark: a few controllers on many paths, keeping a row of metrics and the summary
//! of each run.

use std::collections::{BTreeMap, BTreeSet};
use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Mutex, OnceLock, PoisonError};

use crate::lab::analysis::{InputRole, Summary};
use crate::lab::collect::with_settings;
use crate::lab::error::LabError;
use crate::lab::media_cache::MediaCache;
use crate::lab::report::ComparedRun;
use crate::lab::report::benchmark::{BenchmarkMetrics, BenchmarkRow, ContenderInputs, PathClass};
use crate::lab::request::RunRequest;
use crate::lab::run::{measure, run};
use crate::lab::run_inputs::changed_inputs;
use crate::lab::scenario::Case;
use crate::lab::workers::{break_if_stopped, parallel_for_each};
use crate::protocol::model::Span;

/// One run of a benchmark: one controller configuration on one path.
#[derive(Debug)]
pub struct BenchmarkRun {
    /// The name of its entry in the ranking: the controller, with its swept settings.
    pub entry: String,
    pub request: RunRequest,
    /// The flags that all entries share, other than the video and the duration.
    pub flags: BTreeSet<String>,
    /// The shell command that reproduces this run.
    pub replay: String,
    /// The run's folder, and whether its logs and report are written there.
    pub folder: PathBuf,
    pub is_kept: bool,
}

/// What the runs of a benchmark gave, in their order.
#[derive(Debug, Default)]
pub struct BenchmarkOutcome {
    pub rows: Vec<BenchmarkRow>,
    pub compared: Vec<ComparedRun>,
    /// The inputs of each entry.
    pub made_by: BTreeMap<String, ContenderInputs>,
}

/// Runs a benchmark on several threads.
///
/// Runs that `stop` interrupted have no row. The first run that fails sets `stop`. `on_finished` is
/// called after each run, on any thread.
pub fn run_all(
    runs: &[BenchmarkRun],
    threads: usize,
    stop: &AtomicBool,
    on_finished: impl Fn() + Sync,
) -> Result<BenchmarkOutcome, LabError> {
    let made_by = Mutex::new(BTreeMap::new());
    let media_cache = MediaCache::default();
    let slots: Vec<_> = runs.iter().map(|run| (run, OnceLock::new())).collect();
    parallel_for_each(&slots, threads, stop, |(run, slot)| {
        let result = run.execute(&media_cache, stop).and_then(|summary| {
            let mut made_by = made_by.lock().unwrap_or_else(PoisonError::into_inner);
            run.check_inputs_unchanged(&summary, &mut made_by)?;
            Ok(summary)
        });
        let was_stopped = stop.fetch_or(result.is_err(), Ordering::Relaxed);
        if !was_stopped {
            slot.get_or_init(|| result);
            on_finished();
        }
    });
    let made_by = made_by.into_inner().unwrap_or_else(PoisonError::into_inner);
    let mut outcome = BenchmarkOutcome { made_by, ..BenchmarkOutcome::default() };
    for (run, slot) in slots {
        let Some(summary) = slot.into_inner() else { continue };
        let case = &run.request.case;
        let summary = summary.map_err(|error| error.within(&case.name))?;
        outcome.rows.push(run.row(&summary));
        let compared = with_settings(&run.folder, summary, Some(case))?;
        outcome.compared.push(ComparedRun { has_files: run.is_kept, ..compared });
    }
    Ok(outcome)
}

impl BenchmarkRun {
    fn execute(&self, media_cache: &MediaCache, stop: &AtomicBool) -> Result<Summary, LabError> {
        let progress = &mut |_| break_if_stopped(stop);
        Ok(if self.is_kept {
            run(&self.request, &self.folder, media_cache, progress)?.summary
        } else {
            measure(&self.request, None, media_cache, progress)?.0.summary
        })
    }

    /// An entry's rows are averaged, so every run must have the same inputs as its first, apart
    /// from its path's trace.
    fn check_inputs_unchanged(
        &self,
        summary: &Summary,
        made_by: &mut BTreeMap<String, ContenderInputs>,
    ) -> Result<(), LabError> {
        let mut inputs = summary.run.ingredients.clone();
        inputs.retain(|input| input.role != InputRole::Trace);
        let first = made_by.entry(self.entry.clone()).or_insert_with(|| ContenderInputs {
            flags: self.flags.clone(),
            ingredients: inputs.clone(),
            provenance: summary.run.provenance.clone(),
        });
        let changed = Vec::from_iter(changed_inputs(&first.ingredients, &inputs));
        if changed.is_empty() {
            return Ok(());
        }
        let message = format!(
            "the {} of {} changed while the benchmark ran: run it again, and edit a copy meanwhile",
            changed.join(", "),
            self.entry
        );
        Err(LabError::System(message.into()))
    }

    fn row(&self, summary: &Summary) -> BenchmarkRow {
        let class = path_class(&self.request.case, summary);
        BenchmarkRow::new(
            self.entry.clone(),
            class,
            BenchmarkMetrics::of(summary),
            self.replay.clone(),
        )
    }
}

/// Classifies a path by its first link's settings at time 0.
fn path_class(case: &Case, summary: &Summary) -> PathClass {
    let link = case.links.first().cloned().unwrap_or_default();
    let capacity = match &link.capacity {
        _ if link.cellular.is_some() => "cellular",
        _ if link.wifi.is_some() => "wifi",
        _ if link.trace.is_some() => "trace",
        Some(capacity) if capacity.steps().len() > 1 => "steps",
        _ => "steady",
    };
    PathClass {
        path: case.name.clone(),
        capacity: capacity.into(),
        capacity_kbps: summary.links.first().and_then(|link| link.metrics.capacity_kbps),
        delay_ms: link.delay.at(Span::ZERO).as_millis(),
        queue_ms: link.queue.as_millis(),
        discipline: link.discipline.to_string(),
        ecn: link.ecn,
        path_loss: link.loss.at(Span::ZERO).get(),
        jitter_ms: link.jitter.as_millis(),
        flows: case.flows.len(),
        competitor: case.competitors.first().map(|competitor| competitor.kind),
    }
}
