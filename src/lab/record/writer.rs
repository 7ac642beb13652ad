//! Formats log entries into their files, and optionally keeps them in memory as [`RunRecords`].

use serde::{Deserialize, Serialize};

use super::event_log::{ReceiverLog, SenderLog};
use super::files::{self, LogFile, Parts};
use super::header::Header;
use super::packets::StreamTable;
use super::path_log::PathLog;
use super::recorder::Recording;
use super::run::{RunRecords, Side};
use super::{RecordError, packet_log};
use crate::lab::scenario::Case;
use crate::protocol::model::event::{ControllerState, ReceiverEvent, Record, SenderEvent};
use crate::protocol::model::{PathEvent, Rate, Span, Time};

/// The highest rate that a file can hold. A peer's REMB may claim far more.
const MAX_RATE: Rate = Rate::bps(1e11);

/// The value that replaces the infinite PSNR of identical pictures.
const MAX_PSNR_DB: f64 = 100.0;

/// One line of any log file.
#[derive(Debug)]
pub(super) enum LogEntry {
    Endpoint(Record),
    Path(PathEvent),
}

/// The line in a `.jsonl` file that says how many log lines were dropped at this point.
#[derive(Debug, Serialize, Deserialize)]
pub(super) struct Gap {
    pub unrecorded_lines: u64,
}

/// The part of a recorder that runs on the writer thread and owns the files.
pub(super) struct RecordWriter {
    files: Vec<LogFile>,
    kept: Option<Kept>,
}

impl RecordWriter {
    /// Claims the files and writes their first lines.
    pub fn new(recording: Recording) -> Result<Self, RecordError> {
        let Recording { folder, parts, header, case, force, keep } = recording;
        let claimed = folder.map(|folder| files::claim(&folder, parts, force));
        let mut scribe = Self { files: claimed.transpose()?.unwrap_or_default(), kept: None };
        scribe.write_to_journals(&header);
        if let (Some(file), Some(case)) = (scribe.file(files::CASE), &case) {
            file.extend(case.as_bytes());
        }
        scribe.flush()?;
        scribe.kept = keep.then(|| Kept { parts, header, case, ..Kept::default() });
        Ok(scribe)
    }

    pub fn write(&mut self, mut entry: LogEntry) {
        settle(&mut entry);
        match &entry {
            LogEntry::Endpoint(Record::Sent(packet)) => {
                self.file(files::SENT).into_iter().for_each(|file| packet_log::write(file, packet));
            }
            LogEntry::Endpoint(Record::Received(packet)) => {
                let file = self.file(files::RECEIVED);
                file.into_iter().for_each(|file| packet_log::write(file, packet));
            }
            LogEntry::Endpoint(Record::Sender(event)) => self.write_json(files::SENDER, event),
            LogEntry::Endpoint(Record::Receiver(event)) => self.write_json(files::RECEIVER, event),
            LogEntry::Path(event) => self.write_json(files::PATH, event),
        }
        if let Some(kept) = &mut self.kept {
            kept.push(entry);
        }
    }

    pub fn write_to_journals(&mut self, line: &impl Serialize) {
        for name in [files::SENDER, files::RECEIVER, files::PATH] {
            self.write_json(name, line);
        }
    }

    /// Writes every file's pending lines, even if another file fails.
    pub fn flush(&mut self) -> Result<(), RecordError> {
        let outcomes: Vec<_> = self.files.iter_mut().map(LogFile::flush).collect();
        outcomes.into_iter().collect()
    }

    pub fn into_run(self) -> RunRecords {
        self.kept.map(Kept::into_run).unwrap_or_default()
    }

    fn file(&mut self, name: &str) -> Option<&mut Vec<u8>> {
        self.files.iter_mut().find(|file| file.name == name).map(|file| &mut file.pending)
    }

    fn write_json(&mut self, name: &str, line: &impl Serialize) {
        if let Some(file) = self.file(name) {
            serde_json::to_writer(&mut *file, line).expect("a record's keys are all text");
            file.push(b'\n');
        }
    }
}

/// The in-memory copy of the logs, equal to what reading the files would give.
#[derive(Default)]
struct Kept {
    parts: Parts,
    header: Header,
    case: Option<String>,
    sent: StreamTable,
    received: StreamTable,
    sender: Side<SenderLog>,
    receiver: Side<ReceiverLog>,
    path: PathLog,
    /// The error for the first entry that could not be kept.
    refusal: Option<String>,
}

impl Kept {
    fn push(&mut self, entry: LogEntry) {
        fn why(outcome: Result<(), impl ToString>) -> Option<String> {
            outcome.err().map(|error| error.to_string())
        }
        let refusal = match entry {
            LogEntry::Endpoint(Record::Sent(packet)) => why(self.sent.push(&packet, None)),
            LogEntry::Endpoint(Record::Received(packet)) => why(self.received.push(&packet, None)),
            LogEntry::Endpoint(Record::Sender(event)) => why(self.sender.push_event(event)),
            LogEntry::Endpoint(Record::Receiver(event)) => why(self.receiver.push_event(event)),
            LogEntry::Path(event) => why(self.path.push(event)),
        };
        self.refusal = self.refusal.take().or(refusal);
    }

    fn into_run(self) -> RunRecords {
        let Self { parts, header, mut sender, mut receiver, .. } = self;
        sender.set_packets(self.sent);
        receiver.set_packets(self.received);
        (sender.header, receiver.header) = (Some(header.clone()), Some(header.clone()));
        let case = self.case.map(|text| Case::parse(&text, files::CASE.as_ref())).transpose();
        let refusal = self.refusal.or(case.as_ref().err().map(ToString::to_string));
        let warning = refusal.map(|why| format!("Part of the record is left out: {why}."));
        RunRecords {
            senders: Vec::from_iter(parts.sender.then_some(sender)),
            receivers: Vec::from_iter(parts.receiver.then_some(receiver)),
            path: parts.path.then_some((header, self.path)),
            case: case.unwrap_or_default(),
            reference: None,
            warnings: Vec::from_iter(warning),
        }
    }
}

/// Rounds and clamps each value to what its file can hold. The in-memory copy then equals the
/// files, and no value makes a file unreadable.
fn settle(entry: &mut LogEntry) {
    let time = |t: &mut Time| *t = Time::from_unix(Span::micros(t.since_unix().as_micros().max(0)));
    let rate =
        |rate: &mut Rate| *rate = Rate::bps(rate.max(Rate::ZERO).min(MAX_RATE).as_bps().round());
    let state = |state: &mut ControllerState| state.retain(|_, value| value.is_finite());
    let bounded = |value: &mut f64, least, most| *value = value.max(least).min(most);
    match entry {
        LogEntry::Endpoint(record) => {
            time(record.time_mut());
            match record {
                Record::Sender(line) => match &mut line.event {
                    SenderEvent::Started { min_rate, max_rate, .. } => {
                        [min_rate, max_rate].into_iter().for_each(rate);
                    }
                    SenderEvent::Target { video, budget, state: variables } => {
                        [video, budget].into_iter().for_each(rate);
                        state(variables);
                    }
                    SenderEvent::Report { loss, .. } => bounded(loss, 0.0, 1.0),
                    SenderEvent::Limit { rate: limit } => rate(limit),
                    _ => {}
                },
                Record::Receiver(line) => match &mut line.event {
                    ReceiverEvent::SenderReport { sent } => time(sent),
                    ReceiverEvent::Estimate { rate: estimate, state: variables, .. } => {
                        rate(estimate);
                        state(variables);
                    }
                    ReceiverEvent::Quality { psnr_db, ssim } => {
                        bounded(psnr_db, 0.0, MAX_PSNR_DB);
                        bounded(ssim, -1.0, 1.0);
                    }
                    _ => {}
                },
                Record::Sent(_) | Record::Received(_) => {}
            }
        }
        LogEntry::Path(PathEvent::Started { t, competitors, .. }) => {
            time(t);
            for label in competitors {
                label.stop.iter_mut().chain([&mut label.start]).for_each(time);
            }
        }
        LogEntry::Path(PathEvent::Capacity { t, rate: whole, available, .. }) => {
            time(t);
            [whole, available].into_iter().for_each(rate);
        }
        LogEntry::Path(PathEvent::Link(sample)) => {
            time(&mut sample.t);
            sample.capacity.iter_mut().for_each(rate);
        }
        LogEntry::Path(PathEvent::Competitor(sample)) => time(&mut sample.t),
        LogEntry::Path(PathEvent::Timing { t, .. } | PathEvent::Ended { t }) => time(t),
    }
}
