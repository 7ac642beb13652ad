//! Which of several controllers a constant is meant for, when one command line gives it to all.

use crate::lab::scenario::Case;
use crate::protocol::control::{Bounds, ControlError, Registry};
use crate::protocol::model::{SenderSettings, Tuning};

/// False if the controller is a built-in one that has no such constant. A user's own controller
/// declares no names, so it is given all.
pub fn takes_constant(controller: &str, name: &str) -> bool {
    let Ok(algorithm) = Registry::default().get(controller) else { return true };
    let built = algorithm.build(Bounds::default(), &Tuning::from([(name.into(), 0.0)]));
    !matches!(built, Err(ControlError::UnknownConstant { .. }))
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
