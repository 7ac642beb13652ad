//! Signalling: how the two ends of a WebRTC call exchange their offer and answer. That is WHIP and
//! WHEP as a server or a client, or a room. The servers also serve the browser's page.

mod interface;
mod page;
pub mod rooms;
pub mod whip;

pub use interface::Signaling;
