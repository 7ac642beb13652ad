//! What a user has while a command works: a progress bar, and Ctrl-C.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread;

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

use super::failure::Failure;
use crate::call::StopSignals;

/// A bar on a terminal's stderr, which clears itself when dropped. `done` is in indicatif's terms.
pub fn bar(steps: u64, done: &str) -> ProgressBar {
    let style = ProgressStyle::with_template(&format!("{{wide_bar}} {done}, {{eta}} left"));
    let style = style.expect("the template is valid");
    ProgressBar::new(steps).with_style(style).with_finish(ProgressFinish::AndClear)
}

/// A flag that Ctrl-C and SIGTERM raise from now on, so that the run ends with whole logs.
pub fn stop_on_signal() -> Result<Arc<AtomicBool>, Failure> {
    let runtime = tokio::runtime::Builder::new_current_thread()
        .enable_io()
        .build()
        .map_err(Failure::runtime)?;
    let mut signals = runtime.block_on(async { StopSignals::catch() }).map_err(Failure::runtime)?;
    let stop = Arc::new(AtomicBool::new(false));
    let raised = stop.clone();
    let listen = move || {
        runtime.block_on(signals.next());
        raised.store(true, Ordering::Relaxed);
    };
    thread::Builder::new().name("signals".into()).spawn(listen).map_err(Failure::runtime)?;
    Ok(stop)
}
