//! Writes the logs of a run in virtual time, on the run's own thread.

use super::error::RecordError;
use super::run::RunRecords;
use super::writer::{LogEntry, RecordWriter, RecorderConfig};
use crate::protocol::model::PathEvent;
use crate::protocol::model::event::Record;

/// This many lines are written at once. They still fit the processor's cache.
const BATCH: usize = 2048;

/// The writer of a run folder in virtual time, where a slow disk only makes the run wait.
pub struct VirtualRecorder {
    writer: RecordWriter,
    unflushed: usize,
    /// The first write that failed.
    failure: Option<RecordError>,
}

impl VirtualRecorder {
    /// Creates the folder and its files.
    pub fn create(recording: RecorderConfig) -> Result<Self, RecordError> {
        Ok(Self { writer: RecordWriter::new(recording)?, unflushed: 0, failure: None })
    }

    pub fn log(&mut self, record: Record) {
        self.write(LogEntry::Endpoint(record));
    }

    pub fn log_path(&mut self, event: PathEvent) {
        self.write(LogEntry::Path(event));
    }

    fn write(&mut self, entry: LogEntry) {
        self.writer.write(entry);
        self.unflushed += 1;
        if self.unflushed == BATCH {
            self.flush();
        }
    }

    fn flush(&mut self) {
        self.unflushed = 0;
        if let Err(error) = self.writer.flush() {
            self.failure.get_or_insert(error);
        }
    }

    /// Completes the files. Call it after a failed run too, or its last lines are lost.
    pub fn finish(mut self) -> Result<RunRecords, RecordError> {
        self.flush();
        self.failure.map_or_else(|| Ok(self.writer.into_run()), Err)
    }
}
