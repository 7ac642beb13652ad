//! A small thread pool for running many cases in parallel, with a flag that stops it.

use std::ops::ControlFlow;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::thread;

/// Calls `work` on the items in order, on several threads, until all are done or `stop` is set.
pub fn parallel_for_each<T: Sync>(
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
            // If a thread cannot start, the others do its share.
            let _ = thread::Builder::new().spawn_scoped(scope, worker);
        }
        worker();
    });
}

/// The result for a run's progress callback: it ends the run once `stop` is set.
pub fn break_if_stopped(stop: &AtomicBool) -> ControlFlow<()> {
    if stop.load(Ordering::Relaxed) { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
}
