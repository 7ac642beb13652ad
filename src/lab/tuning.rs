//! Routes a tuning constant to the controllers that have it, when one command line sets it for
//! several controllers.

use crate::lab::scenario::Case;
use crate::protocol::control::{Bounds, ControlError, Registry};
use crate::protocol::model::{SenderSettings, Tuning};

/// Whether the controller accepts this constant. A user's own controller declares no names, so it
/// accepts all.
pub fn accepts_constant(controller: &str, name: &str) -> bool {
    let Ok(algorithm) = Registry::default().get(controller) else { return true };
    let built = algorithm.build(Bounds::default(), &Tuning::from([(name.into(), 0.0)]));
    !matches!(built, Err(ControlError::UnknownConstant { .. }))
}

/// Removes each named constant from the flows whose controllers do not have it. A constant that no
/// flow's controller has is kept, so that validation reports it.
pub fn drop_unsupported_constants(mut case: Case, names: &[&str]) -> Case {
    for &name in names {
        let accepts = |sender: &SenderSettings| accepts_constant(&sender.controller, name);
        if case
            .flows
            .iter()
            .any(|flow| flow.sender.tuning.contains_key(name) && accepts(&flow.sender))
        {
            for flow in case.flows.iter_mut().filter(|flow| !accepts(&flow.sender)) {
                flow.sender.tuning.remove(name);
            }
        }
    }
    case
}
