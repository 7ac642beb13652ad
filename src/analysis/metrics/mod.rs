//! The metrics: a function for each, over a window of an experiment.

pub mod adaptation;
pub mod competitors;
pub mod fairness;
pub mod links;
pub mod packets;
pub mod pictures;
pub mod rates;
pub mod sound;
pub mod steps;
