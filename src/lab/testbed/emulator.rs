//! The emulator's thread, as the others see it.

use std::io;
use std::sync::atomic::AtomicU64;
use std::sync::mpsc;
use std::thread::{self, JoinHandle};

use tokio::sync::watch;

use super::EmulationError;
use super::engine::{self, Controls, EmulatorConfig, Goodput, PacketIo};
use crate::call::block_on;
use crate::call::lateness_histogram::Lateness;
use crate::protocol::model::Time;

/// Warnings that may wait to be read.
const WARNINGS: usize = 16;

type EmulationResult = Result<Option<Lateness>, EmulationError>;

/// An emulator whose sockets or devices are open, and which waits for its script. Between the two
/// steps the caller can create the run folder, knowing that the start will not fail.
pub struct EmulatorReady {
    orders: mpsc::Sender<(EmulatorConfig, Controls)>,
    thread: JoinHandle<EmulationResult>,
}

impl EmulatorReady {
    /// Opens an edge on a new thread, and passes back what `open` has to say of it.
    pub(super) fn open<E: PacketIo, T: Send + 'static>(
        open: impl FnOnce() -> Result<(E, T), EmulationError> + Send + 'static,
    ) -> Result<(Self, T), EmulationError> {
        let (orders, order) = mpsc::channel();
        let (opened, news) = mpsc::channel();
        let work = async move || {
            let (edge, description) = open()?;
            match opened.send(description).ok().and_then(|()| order.recv().ok()) {
                Some((script, controls)) => engine::play(edge, script, controls).await,
                None => Ok(None),
            }
        };
        let thread = thread::Builder::new().name("path".into()).spawn(|| block_on(work())?)?;
        match news.recv() {
            Ok(description) => Ok((Self { orders, thread }, description)),
            Err(closed) => Err(join(thread).err().unwrap_or(io::Error::other(closed).into())),
        }
    }

    pub fn play(self, script: EmulatorConfig) -> Emulator {
        let goodput: Goodput =
            script.plan.competitors().iter().map(|_| AtomicU64::new(0)).collect();
        let ((stop, stopped), (started, start)) = (watch::channel(false), watch::channel(None));
        let (warn, warnings) = mpsc::sync_channel(WARNINGS);
        let controls =
            Controls { stop: stopped, start: started, warnings: warn, goodput: goodput.clone() };
        // If the thread has ended, `finish` says why.
        let _ = self.orders.send((script, controls));
        Emulator { stop, start, warnings, goodput, thread: self.thread }
    }
}

/// A path that is playing. It stops when this is dropped.
pub struct Emulator {
    stop: watch::Sender<bool>,
    start: watch::Receiver<Option<Time>>,
    warnings: mpsc::Receiver<String>,
    pub(super) goodput: Goodput,
    thread: JoinHandle<EmulationResult>,
}

impl Emulator {
    /// The case's time zero, once it is known.
    pub fn start(&self) -> Option<Time> {
        *self.start.borrow()
    }

    pub fn has_ended(&self) -> bool {
        self.thread.is_finished()
    }

    pub fn take_warning(&self) -> Option<String> {
        self.warnings.try_recv().ok()
    }

    /// Stops it, if it has not ended, and completes its record. There is no timing if the case
    /// never began.
    pub fn finish(self) -> EmulationResult {
        self.stop.send_replace(true);
        join(self.thread)
    }
}

fn join(thread: JoinHandle<EmulationResult>) -> EmulationResult {
    thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
}
