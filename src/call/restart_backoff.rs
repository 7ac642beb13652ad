//! Remembers tripped flows from one process to the next, for RFC 8083 §4.5's rule on restarting.

use std::net::SocketAddr;
use std::path::PathBuf;
use std::{env, fs, io, process};

use super::clock;
use crate::protocol::breaker::{FiveTuple, RestartBackoff};
use crate::protocol::model::Span;
use crate::protocol::model::event::BreakerNotice;

/// How long a sender must wait before it uses these addresses again.
pub fn restart_wait(local: SocketAddr, remote: Option<SocketAddr>) -> Span {
    load().wait(clock::system_time(), local, remote)
}

/// Holds a flow back for as long as its breaker took to trip.
pub fn hold_restart(flow: FiveTuple, trip: &BreakerNotice) -> io::Result<()> {
    let path = path().ok_or_else(|| io::Error::other("neither XDG_STATE_HOME nor HOME is set"))?;
    let mut holds = load();
    holds.record(clock::system_time(), flow, trip);
    path.parent().map_or(Ok(()), fs::create_dir_all)?;
    // Another process must never read half of it.
    let draft = path.with_extension(process::id().to_string());
    fs::write(&draft, serde_json::to_vec(&holds)?)?;
    fs::rename(draft, path)
}

/// A file that is missing or damaged holds nothing back.
fn load() -> RestartBackoff {
    let text = path().and_then(|path| fs::read(path).ok());
    text.and_then(|text| serde_json::from_slice(&text).ok()).unwrap_or_default()
}

fn path() -> Option<PathBuf> {
    let chosen = env::var_os("XDG_STATE_HOME").map(PathBuf::from).filter(|path| path.is_absolute());
    let state = chosen.or_else(|| Some(env::home_dir()?.join(".local/state")))?;
    Some(state.join("tidewire/tripped.json"))
}
