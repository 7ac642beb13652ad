//! An emulated network path: links, queues, loss, jitter, traces and competing traffic.
//!
//! A [`PathPlan`] is a path's settings, checked. A [`Path`] plays it as a state machine: packets and
//! the time go in, and packets, records and the next deadline come out. Only the plan reads files.

mod cellular;
mod check;
mod event_queue;
mod link;
mod network;
mod packet;
mod plan;
mod queue;
mod settings;
mod trace;
mod traffic;

pub use check::PathError;
pub use link::GilbertElliott;
pub use network::Path;
pub use packet::{Content, Delivery, FlowId, MTU, Packet};
pub use plan::PathPlan;
#[cfg(test)]
pub use settings::TcpAlgorithm;
pub use settings::{
    ClockSettings, CompetitorSettings, Discipline, JitterModel, LinkSettings, Outage, Probability,
    Route, Schedule,
};
pub use traffic::Workload;

#[cfg(test)]
mod tests;
