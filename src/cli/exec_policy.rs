//! The security rule for `exec:` controllers: a command runs only if it is on the command line,
//! because a case file may come from anyone.

use super::failure::Failure;
use crate::exec::CommandLine;
use crate::lab::LabError;
use crate::lab::scenario::{Case, Override};
use crate::protocol::control::ControlError;

/// Refuses an `exec:` controller in the case or its reference run if neither `--controller` nor
/// `--set` names it, or if its program is missing.
pub fn check(case: &Case, controller: Option<&str>, set: &[Override]) -> Result<(), Failure> {
    let is_typed = |name: &str| {
        let is_named = |value: &str| {
            value == name
                || value.parse().is_ok_and(|parsed: toml::Value| parsed.as_str() == Some(name))
        };
        controller == Some(name) || set.iter().any(|change| is_named(&change.value))
    };
    let reference = case.reference_case().map_err(LabError::from)?;
    for flow in case.flows.iter().chain(reference.iter().flat_map(|case| &case.flows)) {
        let name = &flow.sender.controller;
        let Some(command) = CommandLine::from_controller_name(name).map_err(Failure::usage)? else {
            continue;
        };
        if !is_typed(name) {
            return Err(Failure::Usage(format!(
                "the case names the controller {name:?}, and a file may not start a program: if \
                 you trust it, pass the same name to --controller, or to --set flow.N.controller"
            )));
        }
        command.find_program().map_err(|why| Failure::usage(ControlError::custom(name, why)))?;
    }
    Ok(())
}
