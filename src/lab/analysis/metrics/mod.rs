//! The metrics. Each is one function of an experiment and a time window.

pub mod adaptation;
pub mod audio;
pub mod capacity_steps;
pub mod competitors;
pub mod fairness;
pub mod links;
pub mod packets;
pub mod rates;
pub mod video;
pub mod view;
