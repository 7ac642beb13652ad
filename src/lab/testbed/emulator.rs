//! Handles to the thread that runs the path emulator in real time.

use std::io;
use std::sync::atomic::AtomicU64;
use std::sync::mpsc;
use std::thread::{self, JoinHandle};

use tokio::sync::watch;

use super::engine::{self, EmulatorChannels, EmulatorConfig, Goodput, PacketIo};
use super::error::EmulationError;
use crate::call::block_on;
use crate::call::lateness_histogram::Lateness;
use crate::protocol::model::Time;

const MAX_PENDING_WARNINGS: usize = 16;

/// The result of the emulator's thread: how late it forwarded packets, or `None` if the case never
/// began.
type EmulationResult = Result<Option<Lateness>, EmulationError>;

/// An emulator whose sockets or devices are open, and which waits for its configuration. The caller
/// can create the run folder at this point, because starting will not fail.
pub struct EmulatorReady {
    config_sender: mpsc::Sender<(EmulatorConfig, EmulatorChannels)>,
    thread: JoinHandle<EmulationResult>,
}

impl EmulatorReady {
    /// Calls `open` on a new thread, and returns the description that it gives with its
    /// [`PacketIo`].
    pub(super) fn open<E: PacketIo, T: Send + 'static>(
        open: impl FnOnce() -> Result<(E, T), EmulationError> + Send + 'static,
    ) -> Result<(Self, T), EmulationError> {
        let (config_sender, config_receiver) = mpsc::channel();
        let (opened_sender, opened_receiver) = mpsc::channel();
        let work = async move || {
            let (packet_io, description) = open()?;
            match opened_sender.send(description).ok().and_then(|()| config_receiver.recv().ok()) {
                Some((config, channels)) => engine::run(packet_io, config, channels).await,
                None => Ok(None),
            }
        };
        let thread = thread::Builder::new().name("path".into()).spawn(|| block_on(work())?)?;
        match opened_receiver.recv() {
            Ok(description) => Ok((Self { config_sender, thread }, description)),
            Err(closed) => Err(join(thread).err().unwrap_or(io::Error::other(closed).into())),
        }
    }

    pub fn start(self, config: EmulatorConfig) -> Emulator {
        let goodput: Goodput =
            config.plan.competitors().iter().map(|_| AtomicU64::new(0)).collect();
        let (stop, stopped) = watch::channel(false);
        let (started, start) = watch::channel(None);
        let (warn, warnings) = mpsc::sync_channel(MAX_PENDING_WARNINGS);
        let channels = EmulatorChannels {
            stop: stopped,
            start: started,
            warnings: warn,
            goodput: goodput.clone(),
        };
        // If the thread has ended, `finish` says why.
        let _ = self.config_sender.send((config, channels));
        Emulator { stop, start, warnings, goodput, thread: self.thread }
    }
}

/// A running emulator. It stops when this is dropped.
pub struct Emulator {
    stop: watch::Sender<bool>,
    start: watch::Receiver<Option<Time>>,
    warnings: mpsc::Receiver<String>,
    pub(super) goodput: Goodput,
    thread: JoinHandle<EmulationResult>,
}

impl Emulator {
    /// The case's time zero, once it is known.
    pub fn start_time(&self) -> Option<Time> {
        *self.start.borrow()
    }

    pub fn has_ended(&self) -> bool {
        self.thread.is_finished()
    }

    pub fn take_warning(&self) -> Option<String> {
        self.warnings.try_recv().ok()
    }

    /// Stops the emulator if it is still running, and completes its log.
    pub fn finish(self) -> EmulationResult {
        self.stop.send_replace(true);
        join(self.thread)
    }
}

fn join(thread: JoinHandle<EmulationResult>) -> EmulationResult {
    thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
}
