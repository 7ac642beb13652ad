//! A suite's unit of work.

use std::path::PathBuf;

use crate::lab::record::RunInput;
use crate::lab::request::RunRequest;
use crate::lab::run_inputs::InputHasher;

/// One run of a suite, and the folder for its files.
#[derive(Debug)]
pub struct SuiteJob {
    pub request: RunRequest,
    pub folder: PathBuf,
}

impl SuiteJob {
    /// The run's inputs, with the checksums that they have at this moment.
    pub(super) fn current_inputs(&self) -> Vec<RunInput> {
        InputHasher::of_run(&self.request.case, &self.request.pipelines).list()
    }
}
