//! Decoded clips, kept from one run for the next.

use std::sync::{Mutex, PoisonError};

use crate::lab::error::LabError;
use crate::lab::harness::SourceMedia;
use crate::lab::request::{RunRequest, media_of};
use crate::media::{AudioChoice, VideoChoice};

/// Holds the footage that was last asked for, so that the runs of a suite share one copy of it.
///
/// All the requests that it serves must have the same pipelines.
#[derive(Debug, Default)]
pub struct MediaCache(Mutex<Option<((VideoChoice, AudioChoice), SourceMedia)>>);

impl MediaCache {
    pub fn footage(&self, request: &RunRequest) -> Result<SourceMedia, LabError> {
        let wanted = media_of(&request.case)?;
        let mut held = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let footage = match held.take().filter(|(choice, _)| *choice == wanted) {
            Some((_, footage)) => footage,
            None => SourceMedia::load(&wanted.0, &wanted.1, &request.pipelines)?,
        };
        *held = Some((wanted, footage.clone()));
        Ok(footage)
    }
}
