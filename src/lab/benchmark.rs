//! Many paths for a few controllers, of which only a row of figures is kept.

use std::collections::{BTreeMap, BTreeSet};
use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Mutex, OnceLock, PoisonError};

use crate::lab::analysis::Summary;
use crate::lab::media_cache::MediaCache;
use crate::lab::report::benchmark::{BenchmarkRow, Figures, MadeBy, PathClass};
use crate::lab::request::RunRequest;
use crate::lab::run_inputs::differences;
use crate::lab::scenario::Case;
use crate::lab::workers::{share_out, unless_stopped};
use crate::lab::{LabError, run};
use crate::protocol::model::Span;

/// One contender on one path.
#[derive(Debug)]
pub struct BenchmarkRun {
    /// The controller, with what was set for it.
    pub contender: String,
    pub request: RunRequest,
    /// The flags that every contender has, but for the video and the duration.
    pub flags: BTreeSet<String>,
    /// The command that plays the same run.
    pub replay: String,
    /// For the run's logs and report. Without one, nothing is written.
    pub folder: Option<PathBuf>,
}

/// Gives the rows in the heats' order, without those that `stop` cut short. The first heat that
/// fails raises `stop`. `ended` hears of each row, on any thread. With the rows comes what made
/// each contender's.
pub fn play(
    heats: &[BenchmarkRun],
    threads: usize,
    stop: &AtomicBool,
    ended: impl Fn() + Sync,
) -> Result<(Vec<BenchmarkRow>, BTreeMap<String, MadeBy>), LabError> {
    let made_by = Mutex::new(BTreeMap::new());
    let shelf = MediaCache::default();
    let slots: Vec<_> = heats.iter().map(|heat| (heat, OnceLock::new())).collect();
    share_out(&slots, threads, stop, |(heat, slot)| {
        let played = heat.play(&shelf, stop).and_then(|summary| {
            let mut made_by = made_by.lock().unwrap_or_else(PoisonError::into_inner);
            heat.check_unchanged(&summary, &mut made_by).map(|()| summary)
        });
        if stop.fetch_or(played.is_err(), Ordering::Relaxed) {
            return;
        }
        slot.get_or_init(|| played.map(|summary| heat.row(&summary)));
        ended();
    });
    let rows = slots.into_iter().filter_map(|(heat, slot)| {
        Some(slot.into_inner()?.map_err(|error| error.within(&heat.request.case.name)))
    });
    let rows = rows.collect::<Result<_, _>>()?;
    Ok((rows, made_by.into_inner().unwrap_or_else(PoisonError::into_inner)))
}

impl BenchmarkRun {
    fn play(&self, shelf: &MediaCache, stop: &AtomicBool) -> Result<Summary, LabError> {
        let progress = &mut |_| unless_stopped(stop);
        Ok(match &self.folder {
            Some(folder) => run::run(&self.request, folder, shelf, progress)?.summary,
            None => run::measure(&self.request, None, shelf, progress)?.0.summary,
        })
    }

    /// A contender's rows are averaged, so all must be made as its first was.
    fn check_unchanged(
        &self,
        summary: &Summary,
        made_by: &mut BTreeMap<String, MadeBy>,
    ) -> Result<(), LabError> {
        let first = made_by.entry(self.contender.clone()).or_insert_with(|| MadeBy {
            flags: self.flags.clone(),
            ingredients: summary.run.ingredients.clone(),
            provenance: summary.run.provenance.clone(),
        });
        let changed = Vec::from_iter(differences(&first.ingredients, &summary.run.ingredients));
        if changed.is_empty() {
            return Ok(());
        }
        Err(LabError::System(format!(
            "the {} of {} changed while the benchmark ran: run it again, and edit a copy meanwhile",
            changed.join(", "),
            self.contender
        ).into()))
    }

    fn row(&self, summary: &Summary) -> BenchmarkRow {
        let traits = traits(&self.request.case, summary);
        BenchmarkRow::new(self.contender.clone(), traits, Figures::of(summary), self.replay.clone())
    }
}

/// As they are at the start of the case's first link.
fn traits(case: &Case, summary: &Summary) -> PathClass {
    let link = case.links.first().cloned().unwrap_or_default();
    let capacity = match &link.capacity {
        _ if link.cellular.is_some() => "cellular",
        _ if link.trace.is_some() => "trace",
        Some(capacity) if capacity.steps().len() > 1 => "steps",
        _ => "steady",
    };
    PathClass {
        path: case.name.clone(),
        capacity: capacity.into(),
        capacity_kbps: summary.links.first().and_then(|link| link.figures.capacity_kbps),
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
