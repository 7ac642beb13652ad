//! Which of several controllers a constant is meant for, when one command line gives it to all.

use crate::lab::scenario::Case;
use crate::protocol::control::{self, Bounds, ControlError};
use crate::protocol::model::{SenderSettings, Tuning};

/// False if the controller is a built-in one that has no such constant. A user's own controller
/// declares no names, so it is given all.
pub fn takes_constant(controller: &str, name: &str) -> bool {
    let SenderSettings { min_rate, start_rate, max_rate, priority, .. } = SenderSettings::default();
    let bounds = Bounds { min: min_rate, start: start_rate, max: max_rate, priority };
    let build = || control::controller(controller, bounds, &Tuning::from([(name.into(), 0.0)]));
    !(control::is_built_in(controller)
        && matches!(build(), Err(ControlError::UnknownConstant { .. })))
}

/// Takes each of these constants from the flows whose controllers lack it. One that no flow's
/// controller has stays, so that the case's check refuses it.
pub fn drop_foreign_constants(mut case: Case, names: &[&str]) -> Case {
    for &name in names {
        let takes = |sender: &SenderSettings| takes_constant(&sender.controller, name);
        if case.flows.iter().any(|it| it.sender.tuning.contains_key(name) && takes(&it.sender)) {
            for flow in case.flows.iter_mut().filter(|flow| !takes(&flow.sender)) {
                flow.sender.tuning.remove(name);
            }
        }
    }
    case
}
