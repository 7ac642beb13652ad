//! The path's settings, as read from a case's TOML. Rates and sizes include IP headers.
//!
//! Each value's range is checked during deserialization, so that an error has its line number.
//! [`PathPlan`](super::PathPlan) checks that the values are consistent.

mod bounds;
mod clock;
mod competitor;
mod link;
mod probability;
mod schedule;
mod trace;
mod wifi;

pub use clock::ClockSettings;
pub use competitor::{CompetitorSettings, Route, TcpAlgorithm};
pub use link::{CellularSettings, Discipline, JitterModel, LinkSettings, Outage, PolicerSettings};
pub use probability::Probability;
pub use schedule::Schedule;
pub use trace::{RateUnit, TraceOffset, TraceTimeUnit};
pub use wifi::{WifiHop, WifiSettings};
