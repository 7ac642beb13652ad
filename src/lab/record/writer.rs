//! Formats log entries into their files, and optionally keeps them in memory as [`RunRecords`].

use std::path::PathBuf;

use serde::{Deserialize, Serialize};

use super::error::RecordError;
use super::event_log::{ReceiverLog, SenderLog};
use super::files::{self, LogFile, LogFiles};
use super::header::Header;
use super::packet_log;
use super::packets::StreamTable;
use super::path_log::PathLog;
use super::run::{RunRecords, SideRecords};
use crate::lab::scenario::Case;
use crate::media::quality::{MAX_VIEW_PSNR_DB, PICTURE_METRICS};
use crate::protocol::model::event::{ControllerState, ReceiverEvent, Record, SenderEvent};
use crate::protocol::model::{PacketRecord, PathEvent, Rate, Span, Time};

/// The highest rate that a file can hold. A peer's REMB may claim far more.
const MAX_RATE: Rate = Rate::bps(1e11);

/// Which logs a recorder writes, and where.
#[derive(Debug, Clone)]
pub struct RecorderConfig {
    /// Without one, no file is written.
    pub folder: Option<PathBuf>,
    pub parts: LogFiles,
    pub header: Header,
    /// The text of `case.toml`.
    pub case: Option<String>,
    /// Overwrites an earlier run.
    pub force: bool,
    /// Also keeps the records in memory, so that they can be analysed without being read back.
    pub keep: bool,
}

/// One line of any log file.
#[derive(Debug)]
pub(super) enum LogEntry {
    Endpoint(Record),
    Path(PathEvent),
}

/// The line in a `.jsonl` file that says how many log lines were dropped at this point.
#[derive(Debug, Serialize, Deserialize)]
pub(super) struct UnrecordedLines {
    pub unrecorded_lines: u64,
}

/// The part of a recorder that owns the files.
pub(super) struct RecordWriter {
    files: Vec<LogFile>,
    kept: Option<InMemoryRecords>,
}

impl RecordWriter {
    /// Claims the files and writes their first lines.
    pub fn new(recording: RecorderConfig) -> Result<Self, RecordError> {
        let RecorderConfig { folder, parts, header, case, force, keep } = recording;
        let logs = folder.map(|folder| files::create_logs(&folder, parts, force));
        let mut writer = Self { files: logs.transpose()?.unwrap_or_default(), kept: None };
        writer.write_to_event_logs(&header);
        if let (Some(file), Some(case)) = (writer.file(files::CASE), &case) {
            file.extend(case.as_bytes());
        }
        writer.flush()?;
        writer.kept =
            keep.then(|| InMemoryRecords { parts, header, case, ..InMemoryRecords::default() });
        Ok(writer)
    }

    pub fn write(&mut self, mut entry: LogEntry) {
        normalize(&mut entry);
        match &entry {
            LogEntry::Endpoint(Record::Sent(packet)) => self.write_packet(files::SENT, packet),
            LogEntry::Endpoint(Record::Received(packet)) => {
                self.write_packet(files::RECEIVED, packet)
            }
            LogEntry::Endpoint(Record::Sender(event)) => self.write_json(files::SENDER, event),
            LogEntry::Endpoint(Record::Receiver(event)) => self.write_json(files::RECEIVER, event),
            LogEntry::Path(event) => self.write_json(files::PATH, event),
        }
        if let Some(kept) = &mut self.kept {
            kept.push(entry);
        }
    }

    pub fn write_to_event_logs(&mut self, line: &impl Serialize) {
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
        self.kept.map(InMemoryRecords::into_run).unwrap_or_default()
    }

    fn file(&mut self, name: &str) -> Option<&mut Vec<u8>> {
        self.files.iter_mut().find(|file| file.name == name).map(|file| &mut file.pending)
    }

    fn write_packet(&mut self, name: &str, packet: &PacketRecord) {
        if let Some(file) = self.file(name) {
            packet_log::write(file, packet);
        }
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
struct InMemoryRecords {
    parts: LogFiles,
    header: Header,
    case: Option<String>,
    sent: StreamTable,
    received: StreamTable,
    sender: SideRecords<SenderLog>,
    receiver: SideRecords<ReceiverLog>,
    path: PathLog,
    /// The error for the first entry that could not be kept.
    error: Option<String>,
}

impl InMemoryRecords {
    fn push(&mut self, entry: LogEntry) {
        fn error_text(outcome: Result<(), impl ToString>) -> Option<String> {
            outcome.err().map(|error| error.to_string())
        }
        let error = match entry {
            LogEntry::Endpoint(Record::Sent(packet)) => error_text(self.sent.push(&packet, None)),
            LogEntry::Endpoint(Record::Received(packet)) => {
                error_text(self.received.push(&packet, None))
            }
            LogEntry::Endpoint(Record::Sender(event)) => error_text(self.sender.push_event(event)),
            LogEntry::Endpoint(Record::Receiver(event)) => {
                error_text(self.receiver.push_event(event))
            }
            LogEntry::Path(event) => error_text(self.path.push(event)),
        };
        self.error = self.error.take().or(error);
    }

    fn into_run(self) -> RunRecords {
        let Self { parts, header, mut sender, mut receiver, .. } = self;
        sender.set_packets(self.sent);
        receiver.set_packets(self.received);
        sender.header = Some(header.clone());
        receiver.header = Some(header.clone());
        let case = self.case.map(|text| Case::parse(&text, files::CASE.as_ref())).transpose();
        let error = self.error.or(case.as_ref().err().map(ToString::to_string));
        let warning =
            error.map(|error_text| format!("Part of the logs is left out: {error_text}."));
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
fn normalize(entry: &mut LogEntry) {
    let time = |t: &mut Time| *t = Time::from_unix(Span::micros(t.since_unix().as_micros().max(0)));
    let rate =
        |rate: &mut Rate| *rate = Rate::bps(rate.max(Rate::ZERO).min(MAX_RATE).as_bps().round());
    let state = |state: &mut ControllerState| state.retain(|_, value| value.is_finite());
    let clamp = |value: &mut f64, min, max| *value = value.max(min).min(max);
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
                    SenderEvent::Report { loss, .. } => clamp(loss, 0.0, 1.0),
                    SenderEvent::Limit { rate: limit } => rate(limit),
                    _ => {}
                },
                Record::Receiver(line) => match &mut line.event {
                    ReceiverEvent::SenderReport { sent } => time(sent),
                    ReceiverEvent::Estimate { rate: estimate, state: variables, .. } => {
                        rate(estimate);
                        state(variables);
                    }
                    ReceiverEvent::View(score) => {
                        for psnr_db in score.psnr_db.iter_mut().chain([&mut score.timely_db]) {
                            clamp(psnr_db, 0.0, MAX_VIEW_PSNR_DB);
                        }
                    }
                    ReceiverEvent::Quality(scores) => {
                        for metric in PICTURE_METRICS {
                            if let Some(score) = scores.get_mut(metric.key) {
                                clamp(score, *metric.range.start(), *metric.range.end());
                            }
                        }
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
