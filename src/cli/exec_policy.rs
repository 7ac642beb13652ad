//! A command runs only if the user typed it. A case file may come from anyone.

use super::failure::Failure;
use crate::exec::CommandLine;
use crate::lab::scenario::{Case, Override};
use crate::protocol::control::ControlError;

/// Refuses an `exec:` controller, in the case or in its reference, that neither `--controller`
/// nor a `--set` names, or whose program is missing.
pub fn check(case: &Case, controller: Option<&str>, set: &[Override]) -> Result<(), Failure> {
    let is_typed = |name: &str| {
        let is_named = |value: &str| {
            value == name || value.parse().is_ok_and(|it: toml::Value| it.as_str() == Some(name))
        };
        controller == Some(name) || set.iter().any(|change| is_named(&change.value))
    };
    let reference = case.reference_case().map_err(Failure::usage)?;
    for flow in case.flows.iter().chain(reference.iter().flat_map(|case| &case.flows)) {
        let name = &flow.sender.controller;
        let Some(command) = CommandLine::of(name).map_err(Failure::usage)? else { continue };
        if !is_typed(name) {
            return Err(Failure::Usage(format!(
                "the case names the controller {name:?}, and a file may not start a program: if \
                 you trust it, give the same to --controller, or to --set flow.N.controller"
            )));
        }
        command.find().map_err(|why| Failure::usage(ControlError::own(name, why)))?;
    }
    Ok(())
}
