//! The worker threads for capture, codecs and saving, which keep that work from delaying packets.

use std::io;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::thread;
use std::time::Duration;

use tokio::sync::mpsc;
use tokio::time::{Instant, timeout_at};

use super::encode_usage::PixelLimit;
use super::warnings::CallWarning;
use crate::media::{MediaError, Picture};
use crate::protocol::model::{DeviceLatency, EncodedAudio, EncodedVideo, ReceivedVideo, Time};

/// The capacity of the event queue. A thread blocks while it is full.
const BACKLOG: usize = 32;

/// How long the threads get to finish. With the logs, a call must end within 3 s of Ctrl-C.
const SHUTDOWN_TIMEOUT: Duration = Duration::from_secs(2);

/// An event from a media thread to the driver.
pub enum WorkerEvent {
    Captured(Time, Picture),
    Video(EncodedVideo),
    /// How large a picture the encoder has time for.
    PixelLimit(PixelLimit),
    Audio(EncodedAudio),
    Shown(ReceivedVideo),
    DeviceLatency(DeviceLatency),
    DecodeFailed,
    /// A problem that the thread survives.
    Warning(CallWarning),
    /// The named thread has ended.
    Ended(&'static str, Result<(), MediaError>),
}

/// A media thread's channel to the driver.
pub struct EventSender(mpsc::Sender<WorkerEvent>);

impl EventSender {
    /// Returns whether the driver is still running.
    pub fn send(&self, event: WorkerEvent) -> bool {
        self.0.blocking_send(event).is_ok()
    }
}

/// The set of running media threads, by name. A thread ends when the driver drops its handle on it.
pub struct MediaThreads {
    events: mpsc::Sender<WorkerEvent>,
    receiver: mpsc::Receiver<WorkerEvent>,
    running: Vec<&'static str>,
}

impl MediaThreads {
    pub fn new() -> Self {
        let (events, receiver) = mpsc::channel(BACKLOG);
        Self { events, receiver, running: Vec::new() }
    }

    pub fn spawn(
        &mut self,
        name: &'static str,
        work: impl FnOnce(&EventSender) -> Result<(), MediaError> + Send + 'static,
    ) -> io::Result<()> {
        let events = EventSender(self.events.clone());
        thread::Builder::new().name(name.into()).spawn(move || {
            // Even after a panic, the call sends a BYE and completes its logs.
            let outcome = catch_unwind(AssertUnwindSafe(|| work(&events)));
            let crashed = |_| Err(MediaError::system(format!("the {name} crashed")));
            events.send(WorkerEvent::Ended(name, outcome.unwrap_or_else(crashed)));
        })?;
        self.running.push(name);
        Ok(())
    }

    pub async fn next(&mut self) -> Option<WorkerEvent> {
        let event = self.receiver.recv().await;
        if let Some(WorkerEvent::Ended(name, _)) = event {
            self.running.retain(|running| *running != name);
        }
        event
    }

    /// Waits for the threads to end. Returns the first failure, or else the names of those that are
    /// stuck.
    pub async fn finish(mut self) -> Result<Vec<&'static str>, MediaError> {
        let deadline = Instant::now() + SHUTDOWN_TIMEOUT;
        let mut outcome = Ok(());
        while !self.running.is_empty() {
            match timeout_at(deadline, self.next()).await {
                Ok(Some(WorkerEvent::Ended(_, result))) => outcome = outcome.and(result),
                Ok(_) => {}
                Err(_) => break,
            }
        }
        outcome.map(|()| self.running)
    }
}
