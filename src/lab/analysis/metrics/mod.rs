//! The metrics: a function for each, over a window of an experiment.

pub mod adaptation;
pub mod audio;
pub mod capacity_steps;
pub mod competitors;
pub mod fairness;
pub mod links;
pub mod packets;
pub mod rates;
pub mod video;
