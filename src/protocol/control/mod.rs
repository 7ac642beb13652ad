//! Congestion control: a [`Controller`] at the sender, an [`Estimator`] at the receiver, and the
//! algorithms behind them. `docs/controllers.md` describes each.

mod base_delay;
pub mod controller;
mod estimator;
mod feedback_timeout;
mod fixed;
mod gcc;
mod nada;
pub mod registry;
mod sanitizer;
mod scream;
#[cfg(test)]
mod tests;
mod tide;
mod tuning;

pub use controller::{
    Bounds, Controller, Decision, Fate, Feedback, Outcome, Report, SendQueue, SentPacket,
};
pub use estimator::{ArrivedPacket, Estimator};
pub use sanitizer::Sanitizer;
#[cfg(any(test, fuzzing))]
pub use sanitizer::feasible;

use crate::protocol::model::Tuning;

/// A controller, or why there is none.
pub type Built = Result<Box<dyn Controller>, ControlError>;

/// Builds the controller of a name. [`controller()`] is one; a driver may bring one that knows more.
pub type Builder = fn(&str, Bounds, &Tuning) -> Built;

type Build = fn(Bounds, &Tuning) -> Built;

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
    #[error("controller {name:?}: {why}")]
    Own { name: String, why: String },
}

impl ControlError {
    /// The failure of a user's own controller.
    pub fn own(name: &str, why: impl Into<String>) -> Self {
        Self::Own { name: name.into(), why: why.into() }
    }
}

fn choices(known: &[&str]) -> String {
    match known {
        [] => "it takes none".into(),
        _ => format!("choose from {}", known.join(", ")),
    }
}

/// The names that [`controller()`] knows.
pub fn controller_names() -> Vec<&'static str> {
    let added = registry::added().iter().map(|(name, _)| *name);
    CONTROLLERS.iter().map(|(name, _)| *name).chain(added).collect()
}

/// Whether the controller of this name is one of ours.
pub fn is_built_in(name: &str) -> bool {
    CONTROLLERS.iter().any(|(known, _)| known.eq_ignore_ascii_case(name))
}

/// The sender's controller of this name.
pub fn controller(name: &str, bounds: Bounds, tuning: &Tuning) -> Built {
    if let Some((_, build)) = registry::added().iter().find(|own| own.0.eq_ignore_ascii_case(name))
    {
        let built = build(bounds, tuning).map_err(|why| ControlError::own(name, why))?;
        return Ok(Sanitizer::around(built, bounds));
    }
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
