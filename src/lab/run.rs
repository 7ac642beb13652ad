//! Runs one case: plays it and its reference case, logs them, and writes the report.

use std::fs;
use std::ops::ControlFlow;
use std::path::Path;
use std::sync::RwLock;

use super::analysis::{Analysis, Summary, TimeRange, analyse};
use super::error::LabError;
use super::harness::{Recorders, RunWarnings, SourceMedia};
use super::media_cache::MediaCache;
use super::record::{
    CASE, Header, LogFiles, REFERENCE, RunRecords, VirtualRecorder, remove_inputs,
};
use super::request::RunRequest;
use super::run_inputs::InputHasher;
use super::scenario::{Case, FlowSettings};
use super::sim::Simulation;
use super::{memory, report};
use crate::protocol::model::{Provenance, report_files};

/// Held by each run of this process. Another stack's is measured on the wall clock, so it runs alone.
pub(super) static MACHINE: RwLock<()> = RwLock::new(());

/// A callback that is told the fraction of the run that is done, and can end the run early.
type RunProgress<'p> = &'p mut dyn FnMut(f64) -> ControlFlow<()>;

/// The summary and the warnings of a finished run.
#[derive(Debug)]
pub struct RunResult {
    pub summary: Summary,
    /// The endpoints' warnings.
    pub warnings: RunWarnings,
}

/// Plays a request, and writes its logs and report to `folder`. It prints nothing.
///
/// If `progress` ends the run early, the report covers the part that was played.
pub fn run(
    request: &RunRequest,
    folder: &Path,
    cache: &MediaCache,
    progress: RunProgress,
) -> Result<RunResult, LabError> {
    if !request.force {
        LogFiles::ALL.check_no_earlier_run(folder)?;
        if !request.case.reference.is_empty() {
            LogFiles::ALL.check_no_earlier_run(&folder.join(REFERENCE))?;
        }
    }
    let logs_folder = Some(folder).filter(|_| !request.summary_only);
    let (analysis, warnings) = measure(request, logs_folder, cache, progress)?;
    if request.summary_only {
        write_case(&request.case, folder)?;
        remove_details(folder);
        report::write_summary(&analysis.summary, folder)?;
    } else {
        report::write(&analysis, folder)?;
    }
    Ok(RunResult { summary: analysis.summary, warnings })
}

fn write_case(case: &Case, folder: &Path) -> Result<(), LabError> {
    let file = folder.join(CASE);
    let written = fs::create_dir_all(folder).and_then(|()| fs::write(&file, case.to_toml()));
    written.map_err(|error| {
        LabError::System(format!("cannot write {}: {error}", file.display()).into())
    })
}

/// Removes all of a run's files but its case and its summary.
pub(super) fn remove_details(folder: &Path) {
    let names = LogFiles::ALL.names().chain(report_files::ALL);
    for name in names.filter(|name| ![CASE, report::SUMMARY].contains(name)) {
        // It may never have been written.
        let _ = fs::remove_file(folder.join(name));
    }
    remove_reference(&folder.join(REFERENCE));
}

/// Plays the case, and then its reference case if it has one. Without a folder it writes nothing.
pub(super) fn measure(
    request: &RunRequest,
    folder: Option<&Path>,
    cache: &MediaCache,
    progress: RunProgress,
) -> Result<(Analysis, RunWarnings), LabError> {
    let reference = request.case.reference_case()?;
    let weight = if reference.is_some() { 0.5 } else { 1.0 };
    let (mut run, warnings) = play(request, folder, cache, &mut |done| progress(done * weight))?;
    if let Some(case) = reference {
        let request = RunRequest { case, save: None, ..request.clone() };
        let folder = folder.map(|folder| folder.join(REFERENCE));
        let progress = &mut |done| progress(weight + done * weight);
        if progress(0.0).is_continue() {
            run.reference = Some(Box::new(play(&request, folder.as_deref(), cache, progress)?.0));
        }
        if progress(1.0).is_break() {
            run.reference = None;
            if let Some(folder) = &folder {
                remove_reference(folder);
            }
        }
    }
    Ok((analyse(run, TimeRange::default())?, warnings))
}

/// Removes a reference run that is incomplete or left from an earlier run. Either would give false
/// verdicts.
fn remove_reference(folder: &Path) {
    // They may never have been written.
    for name in LogFiles::ALL.names() {
        let _ = fs::remove_file(folder.join(name));
    }
    let _ = fs::remove_dir(folder);
}

/// Plays the case alone, and returns its records.
pub(super) fn play(
    request: &RunRequest,
    folder: Option<&Path>,
    cache: &MediaCache,
    progress: RunProgress,
) -> Result<(RunRecords, RunWarnings), LabError> {
    let source_media = cache.load(request)?;
    memory::check(&request.case)?;
    let ingredients = InputHasher::of_run(&request.case, &request.pipelines);
    let header = Header { ingredients: ingredients.list(), ..header(request, &source_media) };
    let (mut run, warnings) = record(request, folder, &source_media, header, progress)?;

    let outputs = ingredients.outputs();
    if let Some(folder) = folder {
        remove_inputs(folder, &outputs)?;
    }
    let senders = run.senders.iter_mut().flat_map(|side| &mut side.header);
    let receivers = run.receivers.iter_mut().flat_map(|side| &mut side.header);
    for header in senders.chain(receivers).chain(run.path.iter_mut().map(|path| &mut path.0)) {
        header.ingredients.retain(|ingredient| !outputs.contains(ingredient));
    }
    Ok((run, warnings))
}

/// Plays the case with the driver that the request asks for, and logs it.
fn record(
    request: &RunRequest,
    folder: Option<&Path>,
    source_media: &SourceMedia,
    header: Header,
    progress: RunProgress,
) -> Result<(RunRecords, RunWarnings), LabError> {
    let case = &request.case;
    let progress = &mut |played| progress(played / case.duration);
    #[cfg(feature = "live")]
    let create_recorders = || {
        Recorders::create(
            super::record::RunRecorder::create,
            request,
            folder,
            source_media,
            header.clone(),
        )
    };
    #[cfg(feature = "live")]
    if request.uses_browser() {
        let _alone = MACHINE.write();
        return super::live::browser::play(
            request,
            folder,
            source_media,
            create_recorders,
            progress,
        );
    }
    let _shared = MACHINE.read();
    if request.is_live() {
        #[cfg(feature = "live")]
        return super::live::play(request, source_media, create_recorders, progress);
        #[cfg(not(feature = "live"))]
        return Err(LabError::Input(
            "a run on the wall clock needs tidewire's `live` feature".into(),
        ));
    }
    let simulation = Simulation::new(case, &request.registry, source_media)?;
    let Recorders { mut run, media } =
        Recorders::create(VirtualRecorder::create, request, folder, source_media, header)?;
    let played = simulation.play(&mut run, media, progress);
    let records = run.finish();
    let warnings = played?;
    Ok((records?, warnings))
}

fn header(request: &RunRequest, source_media: &SourceMedia) -> Header {
    let case = &request.case;
    let start = if request.is_live() { Header::live } else { Header::simulated };
    Header {
        set: case.changed.clone(),
        provenance: provenance(request, source_media),
        ..start("run", &case.flows)
    }
}

fn provenance(request: &RunRequest, source_media: &SourceMedia) -> Vec<Provenance> {
    let of_flow = |flow: &FlowSettings| {
        let provenance = source_media.clip.provenance(flow.sender.codec);
        #[cfg(feature = "live")]
        if request.uses_browser() {
            let versions = super::live::browser::version().unwrap_or_default().into();
            return Provenance {
                encoder: format!("the browser's {}", flow.sender.codec),
                versions,
                ..provenance
            };
        }
        provenance
    };
    request.case.flows.iter().map(of_flow).collect()
}
