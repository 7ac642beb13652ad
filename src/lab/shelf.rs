//! Decoded clips, kept from one run for the next.

use std::sync::{Mutex, PoisonError};

use super::request::media_of;
use super::{LabError, Request};
use crate::media::{AudioChoice, VideoChoice};
use crate::sim::Footage;

/// Holds the footage that was last asked for, so that the runs of a suite share one copy of it.
///
/// All the requests that it serves must have the same pipelines.
#[derive(Debug, Default)]
pub struct Shelf(Mutex<Option<((VideoChoice, AudioChoice), Footage)>>);

impl Shelf {
    pub fn footage(&self, request: &Request) -> Result<Footage, LabError> {
        let wanted = media_of(&request.case)?;
        let mut held = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let footage = match held.take().filter(|(choice, _)| *choice == wanted) {
            Some((_, footage)) => footage,
            None => Footage::load(&wanted.0, &wanted.1, &request.pipelines)?,
        };
        *held = Some((wanted, footage.clone()));
        Ok(footage)
    }
}
