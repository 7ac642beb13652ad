//! Sharing runs out among threads.

use std::ops::ControlFlow;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::thread;

/// Works on the items in their order, several at once, until all are done or `stop` is raised.
pub fn share_out<T: Sync>(
    items: &[T],
    threads: usize,
    stop: &AtomicBool,
    work: impl Fn(&T) + Sync,
) {
    let next = AtomicUsize::new(0);
    let worker = || {
        while !stop.load(Ordering::Relaxed)
            && let Some(item) = items.get(next.fetch_add(1, Ordering::Relaxed))
        {
            work(item);
        }
    };
    thread::scope(|scope| {
        for _ in 1..threads.min(items.len()) {
            // With fewer threads than were asked for, the work still gets done.
            let _ = thread::Builder::new().spawn_scoped(scope, worker);
        }
        worker();
    });
}

/// The answer to a run that reports its progress.
pub fn unless_stopped(stop: &AtomicBool) -> ControlFlow<()> {
    if stop.load(Ordering::Relaxed) { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
}
