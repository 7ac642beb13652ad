//! The network path emulator: links, queues, loss, jitter, traces, Wi-Fi and cross traffic.
//!
//! A [`PathPlan`] holds a path's validated settings. A [`Path`] runs it as a sans-IO state machine:
//! packets and the time go in, and packets, log events and the next deadline come out. Only the
//! plan reads files.

mod bernoulli;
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
mod wifi;

pub use check::PathError;
pub use link::GilbertElliott;
pub use network::Path;
pub use packet::{Delivery, FlowId, MTU, Packet, TrafficKind};
pub use plan::PathPlan;
#[cfg(test)]
pub use settings::TcpAlgorithm;
pub use settings::{
    ClockSettings, CompetitorSettings, Discipline, JitterModel, LinkSettings, Outage, Probability,
    Route, Schedule, TraceOffset,
};
pub use traffic::Workload;

#[cfg(test)]
mod tests;
