//! The single-threaded runtime of a call, and blocking work beside it.

use std::{io, thread};

use tokio::sync::oneshot;

/// Runs a future to completion on the calling thread. It may use [`tokio::task::spawn_local`].
pub fn block_on<T>(work: impl Future<Output = T>) -> io::Result<T> {
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
    Ok(tokio::task::LocalSet::new().block_on(&runtime, work))
}

/// Runs work that may block on a thread of this name. If the future is dropped, the thread is
/// abandoned, and does not hold up the process's exit.
pub async fn on_thread<T: Send + 'static>(
    name: &str,
    work: impl FnOnce() -> T + Send + 'static,
) -> io::Result<T> {
    let (done, outcome) = oneshot::channel();
    thread::Builder::new().name(name.into()).spawn(move || done.send(work()).is_ok())?;
    outcome.await.map_err(|_| io::Error::other(format!("the {name} crashed")))
}
