//! The threads that do an endpoint's media work, so that none of it can hold up a packet.

use std::io;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::thread;
use std::time::Duration;

use tokio::sync::mpsc;
use tokio::time::{Instant, timeout_at};

use crate::media::{MediaError, Picture};
use crate::protocol::model::{EncodedAudio, EncodedVideo, ReceivedVideo, Time};

/// The driver takes these as they come. A source waits if it does not.
const BACKLOG: usize = 32;

/// How long the threads get to finish. With the logs, a call must end within 3 s of Ctrl-C.
const PATIENCE: Duration = Duration::from_secs(2);

/// What a media thread tells the driver.
pub enum WorkerEvent {
    Captured(Time, Picture),
    Video(EncodedVideo),
    Audio(EncodedAudio),
    Shown(ReceivedVideo),
    DecodeFailed,
    /// Something that the user should know, though the thread goes on.
    Trouble(&'static str),
    /// The thread has ended.
    Ended(&'static str, Result<(), MediaError>),
}

/// A thread's way to the driver.
pub struct EventSender(mpsc::Sender<WorkerEvent>);

impl EventSender {
    /// Returns whether the driver is still there.
    pub fn send(&self, news: WorkerEvent) -> bool {
        self.0.blocking_send(news).is_ok()
    }
}

/// The running threads, each known by its job. One ends when the driver drops its own end of it.
pub struct MediaThreads {
    outbox: mpsc::Sender<WorkerEvent>,
    inbox: mpsc::Receiver<WorkerEvent>,
    running: Vec<&'static str>,
}

impl MediaThreads {
    pub fn new() -> Self {
        let (outbox, inbox) = mpsc::channel(BACKLOG);
        Self { outbox, inbox, running: Vec::new() }
    }

    pub fn spawn(
        &mut self,
        job: &'static str,
        work: impl FnOnce(&EventSender) -> Result<(), MediaError> + Send + 'static,
    ) -> io::Result<()> {
        let outbox = EventSender(self.outbox.clone());
        thread::Builder::new().name(job.into()).spawn(move || {
            // Even after a panic, the call says BYE and completes its logs.
            let outcome = catch_unwind(AssertUnwindSafe(|| work(&outbox)));
            let crashed = |_| Err(MediaError::system(format!("the {job} crashed")));
            outbox.send(WorkerEvent::Ended(job, outcome.unwrap_or_else(crashed)));
        })?;
        self.running.push(job);
        Ok(())
    }

    pub async fn next(&mut self) -> Option<WorkerEvent> {
        let news = self.inbox.recv().await;
        if let Some(WorkerEvent::Ended(job, _)) = news {
            self.running.retain(|running| *running != job);
        }
        news
    }

    /// Waits for the threads to end. Returns the first failure, or else the jobs that are stuck.
    pub async fn finish(mut self) -> Result<Vec<&'static str>, MediaError> {
        let deadline = Instant::now() + PATIENCE;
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
