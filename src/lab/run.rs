//! One run: play the case and its reference, put them on record, and write the report.

use std::fs;
use std::ops::ControlFlow;
use std::path::Path;

use crate::call::{self, LiveError};
use crate::lab::analysis::{Analysis, Summary, TimeRange, analyse};
use crate::lab::live::LiveRun;
use crate::lab::media_cache::MediaCache;
use crate::lab::record::{
    Header, Parts, REFERENCE, Recording, RunRecorder, RunRecords, remove_ingredients,
};
use crate::lab::request::{RunRequest, media_of};
use crate::lab::run_inputs::InputHasher;
use crate::lab::scenario::Case;
use crate::lab::sim::{RunWarnings, Simulation, SourceMedia};
use crate::lab::{LabError, memory, report};
use crate::protocol::model::Provenance;
use crate::{exec, media};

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
    if request.live {
        let play = async {
            let run = LiveRun::new(request, footage)?;
            let mut recorders = Recorders::create(request, folder, footage, header)?;
            let notices = run.play(&mut recorders, progress).await?;
            Ok((recorders.run.finish()?, notices))
        };
        let played = call::block_on(play).map_err(LiveError::from)?;
        exec::wait_for_children();
        return played;
    }
    let simulation = Simulation::new(case, &request.registry, footage)?;
    let Recorders { run, media } = Recorders::create(request, folder, footage, header)?;
    let notices = simulation.play(run.logger(), media, progress)?;
    Ok((run.finish()?, notices))
}

/// The writers of a run's files. Create them last, so that a run which cannot start leaves none.
pub(super) struct Recorders {
    pub run: RunRecorder,
    pub media: Option<media::MediaRecorder>,
}

impl Recorders {
    fn create(
        request: &RunRequest,
        folder: Option<&Path>,
        footage: &SourceMedia,
        header: Header,
    ) -> Result<Self, LabError> {
        let media = request
            .save
            .as_deref()
            .map(|file| saved_file(file, folder, request, footage))
            .transpose()?;
        let run = RunRecorder::create(Recording {
            folder: folder.map(Path::to_path_buf),
            parts: Parts::ALL,
            header,
            case: Some(request.case.to_toml()),
            force: request.force,
            keep: true,
        })?;
        Ok(Self { run, media })
    }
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

fn saved_file(
    file: &Path,
    folder: Option<&Path>,
    request: &RunRequest,
    footage: &SourceMedia,
) -> Result<media::MediaRecorder, LabError> {
    if !footage.clip.has_pictures() {
        return Err(LabError::Input(
            "synthetic video has no pictures to --save: choose another --video".into(),
        ));
    }
    let (video, audio) = media_of(&request.case)?;
    media::MediaRecorder::check_place(file, Some((&video, &audio)), request.force)?;
    if let Some(folder) = folder.filter(|folder| file.parent() == Some(folder)) {
        // If this fails, so does the next step, which says why.
        let _ = fs::create_dir_all(folder);
    }
    Ok(media::MediaRecorder::create(
        file,
        Some(request.case.flows[0].sender.codec),
        &request.pipelines,
    )?)
}
