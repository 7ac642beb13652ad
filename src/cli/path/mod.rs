//! `tidewire path`: emulates a case's network path between any programs.

mod arguments;
mod emulate;
mod forwarding;

pub use arguments::PathArgs;

use super::advice::with_flags;
use super::console;
use super::failure::Failure;
use super::trace_flags::use_trace;
use crate::call::{block_on, clock};
use crate::lab::scenario::Case;
use crate::lab::testbed::{EmulationError, netem};

impl PathArgs {
    /// Loads the case, and applies the flags to it.
    pub fn load_case(&self) -> Result<Case, Failure> {
        // The case's encoder and controller settings are not used here, so they are not checked.
        Case::load_with(&self.case, &self.set, &|_| Ok(()), |case| {
            case.seed = self.seed.unwrap_or(case.seed);
            case.duration = self.duration.unwrap_or(case.duration);
            case.label = self.label.clone().or(case.label.take());
            use_trace(case, self.trace.as_deref())
        })
    }

    pub fn run(self) -> Result<(), Failure> {
        let case = self.load_case()?;
        for warning in case.warnings() {
            tracing::warn!("{warning}");
        }
        match &self.netem {
            Some(device) => self.run_netem(&case, device),
            None => emulate::run(&self, &case),
        }
    }

    fn run_netem(&self, case: &Case, device: &str) -> Result<(), Failure> {
        let plan = case.plan().map_err(Failure::usage)?;
        let steps = netem::timeline(&plan, self.direction, case.duration, device)?;
        for warning in netem::caveats(&plan, self.direction, device)? {
            tracing::warn!("{}", with_flags(warning));
        }
        if case.flows.iter().any(|flow| flow.delay.is_some()) {
            tracing::warn!(
                "tc applies the link's delay to every flow, and ignores their own delays"
            );
        }
        if self.dry_run {
            return console::print_result(netem::script(
                &steps,
                self.start_at,
                case.duration,
                device,
            ));
        }
        let print_step = |step: &netem::TcStep| {
            console::note(format_args!("at {}: tc {}", step.at, step.arguments.join(" ")))
        };
        if let Some(start) = self.start_at {
            console::note(format_args!("waiting {} for --start-at", start - clock::now()));
        }
        block_on(netem::run(&steps, self.start_at, case.duration, device, print_step))
            .map_err(Failure::runtime)??;
        console::note(format_args!("{device} is restored"));
        Ok(())
    }
}

impl From<EmulationError> for Failure {
    fn from(error: EmulationError) -> Self {
        match error {
            EmulationError::Input(message) => Self::Usage(with_flags(message)),
            EmulationError::Host(message) => Self::Runtime(with_flags(message)),
            EmulationError::Live(error) => error.into(),
        }
    }
}
