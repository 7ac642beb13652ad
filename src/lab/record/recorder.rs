//! Writes a live run's logs on a separate thread, so that a slow disk never blocks live media.

use std::mem;
use std::path::PathBuf;
use std::sync::mpsc::{self, Receiver};
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::thread;
use std::time::{Duration, Instant};

use super::error::RecordError;
use super::run::RunRecords;
use super::writer::{LogEntry, RecordWriter, RecorderConfig, UnrecordedLines};
use crate::protocol::model::PathEvent;
use crate::protocol::model::event::Record;

/// The maximum time until a line is passed to the kernel, where it survives a killed process.
const FLUSH_INTERVAL: Duration = Duration::from_millis(250);

/// This many queued lines wake the thread early. They still fit the processor's cache.
const BATCH: usize = 1024;

/// The maximum number of lines that wait for a slow disk: 10 s at 200 Mbit/s, in about 25 MB.
const MAX_QUEUED_LINES: usize = 256 * BATCH;

/// A write that takes this long gives a warning, as a kill would lose much more than
/// [`FLUSH_INTERVAL`].
const SLOW_WRITE: Duration = Duration::from_secs(2);

/// How long a live run that has ended waits for its disk.
const CLOSE_TIMEOUT: Duration = Duration::from_secs(10);

/// The owner of the thread that writes a run folder. Dropping it also completes the files, but
/// ignores errors.
pub struct RunRecorder {
    logger: Logger,
    folder: PathBuf,
    /// Taken when the thread is told to end.
    outcome: Option<Receiver<Result<RunRecords, RecordError>>>,
}

/// A handle through which any thread or task sends log entries to a [`RunRecorder`].
#[derive(Clone)]
pub struct Logger(Arc<SharedQueue>);

/// The state that the loggers share with the writer thread.
struct SharedQueue {
    queue: Mutex<LogQueue>,
    filled: Condvar,
}

/// The log entries that wait for the writer thread, and that thread's status.
#[derive(Default)]
struct LogQueue {
    entries: Vec<LogEntry>,
    /// The number of lines that were dropped because the queue was full.
    unrecorded: u64,
    warning: Option<String>,
    /// When the write in progress began.
    writing_since: Option<Instant>,
    was_slow: bool,
    closed: bool,
}

impl RunRecorder {
    /// Creates the folder and its files. Call it after every other step that can fail, or the next
    /// attempt will find the folder occupied.
    pub fn create(recording: RecorderConfig) -> Result<Self, RecordError> {
        let folder = recording.folder.clone().unwrap_or_default();
        let shared = Arc::new(SharedQueue { queue: Mutex::default(), filled: Condvar::new() });
        let writer = RecordWriter::new(recording)?;
        let logger = Logger(shared.clone());
        let (report, outcome) = mpsc::channel();
        let path = folder.clone();
        thread::Builder::new()
            .name("recorder".into())
            .spawn(move || report.send(shared.run_writer(writer, path)).is_ok())
            .map_err(|source| RecordError::Write { path: folder.clone(), source })?;
        Ok(Self { logger, folder, outcome: Some(outcome) })
    }

    pub fn logger(&self) -> Logger {
        self.logger.clone()
    }

    /// Completes the files. The run is empty unless [`RecorderConfig::keep`] was set.
    pub fn finish(mut self) -> Result<RunRecords, RecordError> {
        self.close()
    }

    fn close(&mut self) -> Result<RunRecords, RecordError> {
        let shared = &self.logger.0;
        shared.lock().closed = true;
        shared.filled.notify_one();
        let outcome =
            self.outcome.take().and_then(|outcome| outcome.recv_timeout(CLOSE_TIMEOUT).ok());
        outcome.unwrap_or_else(|| Err(RecordError::Stuck(self.folder.clone())))
    }
}

impl Drop for RunRecorder {
    fn drop(&mut self) {
        // A caller that did not call `finish` is already failing for another reason.
        let _ = self.close();
    }
}

impl Logger {
    pub fn log(&self, record: Record) {
        self.0.push(LogEntry::Endpoint(record));
    }

    pub fn log_path(&self, event: PathEvent) {
        self.0.push(LogEntry::Path(event));
    }

    /// A warning about a full or slow disk, returned once. Poll it about once a second.
    pub fn take_warning(&self) -> Option<String> {
        let mut queue = self.0.lock();
        let is_slow = queue.writing_since.is_some_and(|since| since.elapsed() >= SLOW_WRITE);
        if queue.warning.is_some() {
            return queue.warning.take();
        }
        if is_slow && !queue.was_slow {
            queue.was_slow = true;
            return Some("the disk is slow, so the logs wait in memory".into());
        }
        None
    }
}

impl SharedQueue {
    fn lock(&self) -> MutexGuard<'_, LogQueue> {
        self.queue.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn push(&self, entry: LogEntry) {
        let mut queue = self.lock();
        if queue.entries.len() < MAX_QUEUED_LINES {
            queue.entries.push(entry);
            if queue.entries.len() == BATCH {
                drop(queue);
                self.filled.notify_one();
            }
        } else {
            if queue.unrecorded == 0 {
                queue.warning = Some("the disk is too slow, so the logs leave lines out".into());
            }
            queue.unrecorded += 1;
        }
    }

    /// The writer thread's main loop.
    fn run_writer(
        &self,
        mut writer: RecordWriter,
        folder: PathBuf,
    ) -> Result<RunRecords, RecordError> {
        let mut batch = Vec::new();
        let mut reported = 0;
        let mut failure = None;
        loop {
            let idle = |queue: &mut LogQueue| queue.entries.len() < BATCH && !queue.closed;
            let woken = self.filled.wait_timeout_while(self.lock(), FLUSH_INTERVAL, idle);
            let mut queue = woken.unwrap_or_else(PoisonError::into_inner).0;
            mem::swap(&mut queue.entries, &mut batch);
            let (unrecorded, closed) = (queue.unrecorded, queue.closed);
            drop(queue);

            batch.drain(..).for_each(|entry| writer.write(entry));
            if unrecorded > reported {
                writer.write_to_event_logs(&UnrecordedLines {
                    unrecorded_lines: unrecorded - reported,
                });
                reported = unrecorded;
            }
            self.lock().writing_since = Some(Instant::now());
            let flushed = writer.flush();
            self.lock().writing_since = None;
            if let Err(error) = flushed
                && failure.is_none()
            {
                self.lock().warning = Some(error.to_string());
                failure = Some(error);
            }
            if closed {
                return match failure {
                    Some(error) => Err(error),
                    None if unrecorded > 0 => {
                        Err(RecordError::Overrun { folder, lines: unrecorded })
                    }
                    None => Ok(writer.into_run()),
                };
            }
        }
    }
}
