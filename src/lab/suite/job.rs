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
    /// The programs that take the place of tidewire's endpoints.
    pub other_stack: Option<OtherStack>,
}

/// Another stack's programs, which a child process runs over the case's path.
#[derive(Debug)]
pub struct OtherStack {
    /// The shell commands of the sender and of the receiver.
    pub commands: [Option<String>; 2],
    /// The arguments with which this executable makes the run.
    pub arguments: Vec<String>,
}

impl SuiteJob {
    /// The run's inputs, with the checksums that they have at this moment.
    pub fn inputs(&self) -> InputHasher {
        match &self.other_stack {
            Some(stack) => InputHasher::of_commands(&self.request.case, &stack.commands),
            None => InputHasher::of_run(&self.request.case, &self.request.pipelines),
        }
    }

    pub(super) fn current_inputs(&self) -> Vec<RunInput> {
        self.inputs().list()
    }
}
