//! The capacity of a link as its settings describe it, and the medium that implements it.

use std::sync::Arc;

use super::medium::Medium;
use super::step_medium::StepMedium;
use super::trace_medium::TraceMedium;
use crate::lab::path::settings::Schedule;
use crate::lab::path::trace::Trace;
use crate::protocol::model::{Rate, Span};

/// The capacity of a limited link. It holds no state, so one value can serve many runs.
#[derive(Debug, Clone)]
pub enum Capacity {
    Steps(Schedule<Rate>),
    Trace(Arc<Trace>),
}

impl Capacity {
    /// `offset` is the time in a trace at which the case starts.
    pub fn new_medium(&self, offset: Span) -> Box<dyn Medium> {
        match self {
            Self::Steps(steps) => Box::new(StepMedium::new(steps.clone())),
            Self::Trace(trace) => Box::new(TraceMedium::new(trace.clone(), offset)),
        }
    }
}
