//! Rooms: a server that both ends can reach passes their offer and answer, and carries no media.
//! `docs/rooms.md` describes the protocol.

mod client;
mod message;
mod registry;
mod server;

pub use client::RoomClient;
#[cfg(any(test, fuzzing))]
pub use message::RoomMessage;
pub use message::is_room_name;
pub use server::{RoomServer, TurnAccess};
