//! Stores circuit breaker trips between processes, for RFC 8083 §4.5's delay before a restart.

use std::net::SocketAddr;
use std::path::PathBuf;
use std::{env, fs, io, process};

use super::clock;
use crate::protocol::breaker::{FiveTuple, RestartBackoff};
use crate::protocol::model::Span;
use crate::protocol::model::event::BreakerNotice;

/// How long a sender must wait before it uses these addresses again.
pub fn restart_delay(local: SocketAddr, remote: Option<SocketAddr>) -> Span {
    load().remaining_wait(clock::system_time(), local, remote)
}

/// Records a trip, which delays the flow's restart by as long as its breaker took to trip.
pub fn record_trip(flow: FiveTuple, trip: &BreakerNotice) -> io::Result<()> {
    let path = path().ok_or_else(|| io::Error::other("neither XDG_STATE_HOME nor HOME is set"))?;
    let mut backoff = load();
    backoff.record(clock::system_time(), flow, trip);
    if let Some(folder) = path.parent() {
        fs::create_dir_all(folder)?;
    }
    // Write and rename, so that another process never reads a partial file.
    let draft = path.with_extension(process::id().to_string());
    fs::write(&draft, serde_json::to_vec(&backoff)?)?;
    fs::rename(draft, path)
}

/// A missing or corrupt file means no delay.
fn load() -> RestartBackoff {
    let text = path().and_then(|path| fs::read(path).ok());
    text.and_then(|text| serde_json::from_slice(&text).ok()).unwrap_or_default()
}

fn path() -> Option<PathBuf> {
    let chosen = env::var_os("XDG_STATE_HOME").map(PathBuf::from).filter(|path| path.is_absolute());
    let state = chosen.or_else(|| Some(env::home_dir()?.join(".local/state")))?;
    Some(state.join("tidewire/tripped.json"))
}
