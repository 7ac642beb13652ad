//! Stores circuit breaker trips between processes, for RFC 8083 §4.5's delay before a restart.

use std::net::SocketAddr;
use std::{fs, io, process};

use super::clock;
use super::state_folder::state_file;
use crate::protocol::breaker::{FiveTuple, RestartBackoff};
use crate::protocol::model::Span;
use crate::protocol::model::event::BreakerNotice;

const FILE: &str = "tripped.json";

/// How long a sender must wait before it uses these addresses again.
pub fn restart_delay(local: SocketAddr, remote: Option<SocketAddr>) -> Span {
    load().remaining_wait(clock::system_time(), local, remote)
}

/// Records a trip, which delays the flow's restart by as long as its breaker took to trip.
pub fn record_trip(flow: FiveTuple, trip: &BreakerNotice) -> io::Result<()> {
    let path = state_file(FILE)?;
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
    let text = state_file(FILE).and_then(fs::read).ok();
    text.and_then(|text| serde_json::from_slice(&text).ok()).unwrap_or_default()
}
