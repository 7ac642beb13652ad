//! The packet log of RFC 8868 §3.1: a line for each RTP packet.

mod columns;
mod fields;
mod read;
#[cfg(test)]
mod tests;
mod time_unit;
mod write;

pub use read::{LogAuthor, read};
pub use write::write;
