//! A cache of decoded clips that consecutive runs share.

use std::sync::{Mutex, PoisonError};

use crate::diagnostic::{Diagnostic, Setting};
use crate::lab::error::LabError;
use crate::lab::harness::SourceMedia;
use crate::lab::request::{RunRequest, media_of};
use crate::media::quality::find_ffmpeg;
use crate::media::{AudioChoice, VideoChoice};

/// A cache of the most recently requested source media, so that the runs of a suite share one copy.
///
/// All the requests that it serves must have the same pipelines.
#[derive(Debug, Default)]
pub struct MediaCache(Mutex<Option<((VideoChoice, AudioChoice), SourceMedia)>>);

impl MediaCache {
    pub fn load(&self, request: &RunRequest) -> Result<SourceMedia, LabError> {
        let wanted = media_of(&request.case)?;
        if request.case.vmaf {
            check_vmaf(&wanted.0)?;
        }
        let mut held = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let source_media = match held.take().filter(|(choice, _)| *choice == wanted) {
            Some((_, source_media)) => source_media,
            None => SourceMedia::load(&wanted.0, &wanted.1, &request.pipelines)?,
        };
        *held = Some((wanted, source_media.clone()));
        Ok(source_media)
    }
}

fn check_vmaf(video: &VideoChoice) -> Result<(), LabError> {
    if *video == VideoChoice::Synthetic {
        let text = "synthetic video has no pictures for VMAF to score: choose a clip";
        return Err(LabError::Input(Diagnostic::new(text, &[Setting::Vmaf, Setting::Video])));
    }
    find_ffmpeg().map(drop).map_err(|why| LabError::System(Diagnostic::new(why, &[Setting::Vmaf])))
}
