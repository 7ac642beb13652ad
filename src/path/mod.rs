//! An emulated network path: links, queues, loss, jitter, traces and competing traffic.

mod network;
mod packet;
mod plan;
mod settings;

pub use network::Path;
pub use packet::{Content, Delivery, FlowId, Packet};
pub use plan::{PathError, Plan};
pub use settings::*;
