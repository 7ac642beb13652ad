//! Reads a run from its folders, or from a packet log or capture of each end.

use std::fs;
use std::path::{Path, PathBuf};

use serde::de::DeserializeOwned;

use super::error::ReadError;
use super::event_log::EventLog;
use super::input::InputFile;
use super::packet_log::{self, LogAuthor};
use super::path_log::PathLog;
use super::run::{RunRecords, SideRecords};
use super::{capture, files, json_lines};
use crate::lab::scenario::Case;
use crate::protocol::model::text;

/// No case comes near this size.
const MAX_CASE_BYTES: u64 = 16 << 20;

/// Reads one run from the folders that its programs wrote.
pub fn read_folders(folders: &[PathBuf]) -> Result<RunRecords, ReadError> {
    let mut run = RunRecords::default();
    for (index, folder) in folders.iter().enumerate() {
        add_folder(&mut run, folder, index)?;
        let reference = folder.join(files::REFERENCE);
        if run.case.as_ref().is_some_and(|case| !case.reference.is_empty()) && reference.is_dir() {
            add_folder(run.reference.insert(Box::default()), &reference, 0)?;
        }
    }
    Ok(run)
}

/// Reads an RFC 8868 log or a capture from each end that has one.
pub fn read_files(sent: Option<&Path>, received: Option<&Path>) -> Result<RunRecords, ReadError> {
    let mut run = RunRecords::default();
    run.senders.extend(read_side(0, sent, None, &mut run.warnings)?);
    run.receivers.extend(read_side(1, received, None, &mut run.warnings)?);
    let nothing_sent = run.senders.iter().all(|side| side.streams.is_empty());
    let nothing_received = run.receivers.iter().all(|side| side.streams.is_empty());
    for (path, is_empty) in [(sent, nothing_sent), (received, nothing_received)] {
        if let Some(path) = path
            && is_empty
        {
            run.warnings.push(format!("{} holds no RTP packet.", path.display()));
        }
    }
    Ok(run)
}

fn add_folder(run: &mut RunRecords, folder: &Path, index: usize) -> Result<(), ReadError> {
    if fs::metadata(folder).map_err(|error| ReadError::in_file(folder, error))?.is_file() {
        return Err(ReadError::not_a_folder(folder));
    }
    let find = |name| find(folder, name);
    let warnings = &mut run.warnings;
    let sender = read_side(
        2 * index,
        find(files::SENT).as_deref(),
        find(files::SENDER).as_deref(),
        warnings,
    )?;
    let mut receiver = read_side(
        2 * index + 1,
        find(files::RECEIVED).as_deref(),
        find(files::RECEIVER).as_deref(),
        warnings,
    )?;
    if let (Some(sender), Some(receiver)) = (&sender, &mut receiver)
        && sender.header.is_some()
        && sender.header == receiver.header
    {
        receiver.writer = sender.writer;
    }
    let path = find(files::PATH);
    if sender.is_none() && receiver.is_none() && path.is_none() {
        let problem = "it has no sent.log, received.log or path.jsonl: name one run's folder, \
                       or give a suite's to `tidewire compare`";
        return Err(ReadError::in_file(folder, problem));
    }
    run.senders.extend(sender);
    run.receivers.extend(receiver);
    if let Some(path) = path {
        if run.path.is_some() {
            return Err(ReadError::in_file(
                folder,
                "it is a second run: use `tidewire compare` for separate runs",
            ));
        }
        let mut log = PathLog::default();
        let header = json_lines::read(InputFile::open(&path)?, warnings, |event| log.push(event))?;
        run.path = header.map(|header| (header, log));
        run.case = find(files::CASE).map(|path| read_case(&path)).transpose()?.flatten();
    }
    Ok(())
}

/// Finds the file with this name, plain or gzipped. A capture can replace a packet log.
fn find(folder: &Path, name: &str) -> Option<PathBuf> {
    let stem = name.strip_suffix(".log").into_iter();
    let captures = stem.flat_map(|stem| [format!("{stem}.pcap"), format!("{stem}.pcapng")]);
    let names = [name.to_owned()].into_iter().chain(captures);
    let paths = names.flat_map(|name| [folder.join(&name), folder.join(name + ".gz")]);
    paths.into_iter().find(|path| path.symlink_metadata().is_ok())
}

fn read_side<J: EventLog<Event: DeserializeOwned>>(
    writer: usize,
    packets: Option<&Path>,
    events: Option<&Path>,
    warnings: &mut Vec<String>,
) -> Result<Option<SideRecords<J>>, ReadError> {
    let Some(packets) = packets else {
        return match events {
            Some(events) => {
                Err(ReadError::in_file(events, "its packet log is missing: copy the whole folder"))
            }
            None => Ok(None),
        };
    };
    let mut side = SideRecords { writer, ..SideRecords::default() };
    let input = InputFile::open(packets)?;
    if capture::is_capture(&input) {
        let capture = capture::read(input, warnings)?;
        side.rtcp = capture.rtcp;
        side.until = capture.until;
        side.set_packets(capture.streams);
    } else {
        let author = if events.is_some() { LogAuthor::Tidewire } else { LogAuthor::Unknown };
        side.set_packets(packet_log::read(input, author, warnings)?);
    }
    if let Some(events) = events {
        side.header =
            json_lines::read(InputFile::open(events)?, warnings, |line| side.push_event(line))?;
    }
    Ok(Some(side))
}

/// Returns `None` for an empty file, which is what a path without a case writes.
fn read_case(path: &Path) -> Result<Option<Case>, ReadError> {
    let bytes = text::read_whole(InputFile::open(path)?.content, MAX_CASE_BYTES)
        .map_err(|error| ReadError::in_file(path, error))?
        .ok_or_else(|| ReadError::in_file(path, "it is too large to be a case"))?;
    let text = String::from_utf8(bytes).map_err(|error| ReadError::in_file(path, error))?;
    if text.is_empty() {
        return Ok(None);
    }
    Ok(Some(Case::parse(&text, path)?))
}
