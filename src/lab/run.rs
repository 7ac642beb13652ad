//! One run: play the case and its reference, put them on record, and write the report.

use std::fs;
use std::ops::ControlFlow;
use std::path::Path;

use super::analysis::{Analysis, Summary, TimeRange, analyse};
use super::error::LabError;
use super::harness::{Recorders, RunWarnings, SourceMedia};
use super::media_cache::MediaCache;
use super::record::{Header, Parts, REFERENCE, RunRecords, remove_ingredients};
use super::request::RunRequest;
use super::run_inputs::InputHasher;
use super::scenario::Case;
use super::sim::Simulation;
use super::{memory, report};
use crate::protocol::model::Provenance;

/// Hears what share of a run is done, from 0 to 1, and may end it early.
type RunProgress<'p> = &'p mut dyn FnMut(f64) -> ControlFlow<()>;

/// What came of a run.
#[derive(Debug)]
pub struct RunResult {
    pub summary: Summary,
    /// What the endpoints would have told their users.
    pub notices: RunWarnings,
}

/// Plays a request into `folder`, report included. It prints nothing.
///
/// A run that `progress` ends early is reported as far as it got.
pub fn run(
    request: &RunRequest,
    folder: &Path,
    shelf: &MediaCache,
    progress: RunProgress,
) -> Result<RunResult, LabError> {
    if !request.force {
        Parts::ALL.check_vacant(folder)?;
        if !request.case.reference.is_empty() {
            Parts::ALL.check_vacant(&folder.join(REFERENCE))?;
        }
    }
    let (analysis, notices) = measure(request, Some(folder), shelf, progress)?;
    report::write(&analysis, folder)?;
    Ok(RunResult { summary: analysis.summary, notices })
}

/// Plays the case, and then its reference case if it has one. Without a folder it writes nothing.
pub(super) fn measure(
    request: &RunRequest,
    folder: Option<&Path>,
    shelf: &MediaCache,
    progress: RunProgress,
) -> Result<(Analysis, RunWarnings), LabError> {
    let reference = request.case.reference_case()?;
    let weight = if reference.is_some() { 0.5 } else { 1.0 };
    let (mut run, notices) = play(request, folder, shelf, &mut |done| progress(done * weight))?;
    if let Some(case) = reference {
        let request = RunRequest { case, save: None, ..request.clone() };
        let folder = folder.map(|folder| folder.join(REFERENCE));
        let progress = &mut |done| progress(weight + done * weight);
        if progress(0.0).is_continue() {
            run.reference = Some(Box::new(play(&request, folder.as_deref(), shelf, progress)?.0));
        }
        if progress(1.0).is_break() {
            run.reference = None;
            if let Some(folder) = &folder {
                discard(folder);
            }
        }
    }
    Ok((analyse(run, TimeRange::default())?, notices))
}

/// Removes a reference that was cut short, or is an earlier run's: either would give false verdicts.
fn discard(folder: &Path) {
    // They may never have been written.
    for name in Parts::ALL.names() {
        let _ = fs::remove_file(folder.join(name));
    }
    let _ = fs::remove_dir(folder);
}

pub(super) fn play(
    request: &RunRequest,
    folder: Option<&Path>,
    shelf: &MediaCache,
    progress: RunProgress,
) -> Result<(RunRecords, RunWarnings), LabError> {
    let footage = shelf.footage(request)?;
    memory::check(&request.case)?;
    let ingredients = InputHasher::of_run(&request.case, &request.pipelines);
    let header = Header { ingredients: ingredients.list(), ..header(request, &footage) };
    let (mut run, notices) = record(request, folder, &footage, header, progress)?;

    let outputs = ingredients.outputs();
    folder.map(|folder| remove_ingredients(folder, &outputs)).transpose()?;
    let senders = run.senders.iter_mut().flat_map(|side| &mut side.header);
    let receivers = run.receivers.iter_mut().flat_map(|side| &mut side.header);
    for header in senders.chain(receivers).chain(run.path.iter_mut().map(|path| &mut path.0)) {
        header.ingredients.retain(|ingredient| !outputs.contains(ingredient));
    }
    Ok((run, notices))
}

/// Plays the case onto its record. When this returns, its controllers' processes have ended.
fn record(
    request: &RunRequest,
    folder: Option<&Path>,
    footage: &SourceMedia,
    header: Header,
    progress: RunProgress,
) -> Result<(RunRecords, RunWarnings), LabError> {
    let case = &request.case;
    let progress = &mut |played| progress(played / case.duration);
    let create_recorders = || Recorders::create(request, folder, footage, header);
    if request.live {
        #[cfg(feature = "live")]
        return super::live::play(request, footage, create_recorders, progress);
        #[cfg(not(feature = "live"))]
        return Err(LabError::Input(
            "a run on the wall clock needs tidewire's `live` feature".into(),
        ));
    }
    let simulation = Simulation::new(case, &request.registry, footage)?;
    let Recorders { run, media } = create_recorders()?;
    let notices = simulation.play(run.logger(), media, progress)?;
    Ok((run.finish()?, notices))
}

fn header(request: &RunRequest, footage: &SourceMedia) -> Header {
    let case = &request.case;
    let start = if request.live { Header::live } else { Header::simulated };
    Header {
        set: case.changed.clone(),
        provenance: provenance(case, footage),
        ..start("run", &case.flows)
    }
}

fn provenance(case: &Case, footage: &SourceMedia) -> Vec<Provenance> {
    case.flows.iter().map(|flow| footage.clip.provenance(flow.sender.codec)).collect()
}
