//! Congestion control: a [`Controller`] at the sender, an [`Estimator`] at the receiver, and the
//! algorithms behind them. `docs/controllers.md` describes each.

mod base_delay;
mod controller;
mod estimator;
mod feedback_timer;
mod fixed;
mod gcc;
mod nada;
mod scream;
#[cfg(test)]
mod tests;
mod tide;
mod tuning;

pub(crate) use controller::*;
pub(crate) use estimator::*;

use crate::model::Tuning;

type Build = fn(Bounds, &Tuning) -> Result<Box<dyn Controller>, ControlError>;

/// Every controller, by the name that `--controller` takes.
const CONTROLLERS: &[(&str, Build)] = &[
    ("gcc", gcc::controller),
    ("tide", tide::controller),
    ("nada", nada::controller),
    ("scream", scream::controller),
    ("fixed", fixed::controller),
];

/// A controller or a constant that the user chose and that cannot be had.
#[derive(Debug, Clone, PartialEq, thiserror::Error)]
pub enum ControlError {
    #[error("there is no controller {0:?}: choose from {known}", known = controller_names().join(", "))]
    UnknownController(String),
    #[error("{owner} has no tuning {name:?}: {}", choices(known))]
    UnknownConstant { owner: &'static str, name: String, known: &'static [&'static str] },
    #[error("tuning {name} of {owner} is {value}: choose from {least} to {most}")]
    OutOfRange { owner: &'static str, name: &'static str, value: f64, least: f64, most: f64 },
}

fn choices(known: &[&str]) -> String {
    match known {
        [] => "it takes none".into(),
        _ => format!("choose from {}", known.join(", ")),
    }
}

/// The names that [`controller()`] knows.
pub fn controller_names() -> Vec<&'static str> {
    CONTROLLERS.iter().map(|(name, _)| *name).collect()
}

/// The sender's controller of this name.
pub fn controller(
    name: &str,
    bounds: Bounds,
    tuning: &Tuning,
) -> Result<Box<dyn Controller>, ControlError> {
    let (_, build) = CONTROLLERS
        .iter()
        .find(|(known, _)| known.eq_ignore_ascii_case(name))
        .ok_or_else(|| ControlError::UnknownController(name.into()))?;
    build(bounds, tuning)
}

/// The estimator behind a receiver's REMB or TMMBR. Build a new one for each new sender.
pub fn estimator(tuning: &Tuning) -> Result<Box<dyn Estimator>, ControlError> {
    gcc::estimator(tuning)
}
