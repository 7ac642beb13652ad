//! Runs the live calls of `send`, `recv`, `call` and `serve`, each of which turns its flags into a
//! plan: a [`UdpPlan`] for an address, and a [`WebRtcPlan`] where there is signalling.

mod connection;
mod direction;
mod flags;
mod outcome;
mod plan;
mod status_line;
pub mod udp;
mod udp_plan;
pub mod webrtc;
mod webrtc_plan;

pub use direction::SendPlan;
pub use flags::{CallFlags, PortFlags, ReceiverFlags};
pub use plan::CallPlan;
pub use udp_plan::UdpPlan;
pub use webrtc_plan::WebRtcPlan;
