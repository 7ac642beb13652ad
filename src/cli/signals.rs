//! Turns Ctrl-C and SIGTERM into a flag that a run in progress can poll.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread;

use super::failure::Failure;
use crate::call::StopSignals;

/// Catches Ctrl-C and SIGTERM, and returns a flag that they set, so that a run can end with
/// complete logs.
pub fn stop_flag() -> Result<Arc<AtomicBool>, Failure> {
    let runtime = tokio::runtime::Builder::new_current_thread()
        .enable_io()
        .build()
        .map_err(Failure::runtime)?;
    let mut signals = runtime.block_on(async { StopSignals::catch() }).map_err(Failure::runtime)?;
    let stop = Arc::new(AtomicBool::new(false));
    let flag = stop.clone();
    let listen = move || {
        runtime.block_on(signals.next());
        flag.store(true, Ordering::Relaxed);
    };
    thread::Builder::new().name("signals".into()).spawn(listen).map_err(Failure::runtime)?;
    Ok(stop)
}
