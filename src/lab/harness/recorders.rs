//! The writers of a run's logs and of its saved media file.

use std::fs;
use std::path::Path;

use super::source_media::SourceMedia;
use crate::diagnostic::{Diagnostic, Setting};
use crate::lab::error::LabError;
use crate::lab::record::{Header, LogFiles, RecordError, RecorderConfig, RunRecorder};
use crate::lab::request::{RunRequest, media_of};
use crate::media::MediaRecorder;

/// The writers of a run's files. Create them last, so that a run that cannot start leaves no files.
pub struct Recorders<R = RunRecorder> {
    pub run: R,
    pub media: Option<MediaRecorder>,
}

impl<R> Recorders<R> {
    pub fn create(
        create_logs: fn(RecorderConfig) -> Result<R, RecordError>,
        request: &RunRequest,
        folder: Option<&Path>,
        source_media: &SourceMedia,
        header: Header,
    ) -> Result<Self, LabError> {
        let media = request
            .save
            .as_deref()
            .map(|file| saved_file(file, folder, request, source_media))
            .transpose()?;
        let run = create_logs(RecorderConfig {
            folder: folder.map(Path::to_path_buf),
            parts: LogFiles::ALL,
            header,
            case: Some(request.case.to_toml()),
            force: request.force,
            keep: true,
        })?;
        Ok(Self { run, media })
    }
}

fn saved_file(
    file: &Path,
    folder: Option<&Path>,
    request: &RunRequest,
    source_media: &SourceMedia,
) -> Result<MediaRecorder, LabError> {
    if !source_media.clip.has_pictures() {
        let message = "synthetic video has no pictures to save: choose another video";
        return Err(LabError::Input(Diagnostic::new(message, &[Setting::Save, Setting::Video])));
    }
    let (video, audio) = media_of(&request.case)?;
    MediaRecorder::check_destination(file, Some((&video, &audio)), request.force)?;
    if let Some(folder) = folder.filter(|folder| file.parent() == Some(folder)) {
        // If this fails, so does the next step, which says why.
        let _ = fs::create_dir_all(folder);
    }
    Ok(MediaRecorder::create(file, Some(request.case.flows[0].sender.codec), &request.pipelines)?)
}
