//! A path as a case's TOML describes it. Rates and sizes count IP headers.
//!
//! Each value checks its own range as it is read, so that a bad one is named with its line.
//! [`Plan`](super::Plan) checks how the values fit together.

mod bounds;
mod clock;
mod competitor;
mod link;
mod probability;
mod schedule;

pub use clock::ClockSettings;
pub use competitor::{CompetitorSettings, Route, TcpAlgorithm};
pub use link::{CellularSettings, Discipline, JitterModel, LinkSettings, Outage, PolicerSettings};
pub use probability::Probability;
pub use schedule::Schedule;
