//! The run folder, written and read back.

use std::fs::{self, File};
use std::io::Read;
use std::os::unix::fs::symlink;
use std::path::Path;
use std::thread::sleep;
use std::time::Duration;

use nix::sys::stat::Mode;

use super::writer::{LogEntry, RecordWriter};
use super::*;
use crate::protocol::endpoint::tests::heap;
use crate::protocol::model::event::{ReceiverEvent, Record, SenderEvent, Stamped};
use crate::protocol::model::{DataSize, PacketRecord, Rate, Span, Ssrc, Time, report_files};

const SENDER: LogFiles = LogFiles { receiver: false, ..LogFiles::CALL };
const RECEIVER: LogFiles = LogFiles { sender: false, ..LogFiles::CALL };

fn recording(folder: &Path, parts: LogFiles) -> RecorderConfig {
    let header = Header::live("test", ());
    RecorderConfig {
        folder: Some(folder.into()),
        parts,
        header,
        case: None,
        force: false,
        keep: true,
    }
}

fn forced(folder: &Path, parts: LogFiles) -> Result<RunRecorder, RecordError> {
    RunRecorder::create(RecorderConfig { force: true, ..recording(folder, parts) })
}

/// A time with digits that the files cannot hold.
fn at(step: u32) -> Time {
    Time::from_unix(Span::secs(1_700_000_000) + Span::nanos(1_000_777 * i64::from(step)))
}

fn packet(step: u32) -> PacketRecord {
    let (sequence, payload) = (step as u16, DataSize::bytes(1000));
    PacketRecord {
        at: at(step),
        payload_type: 96,
        ssrc: Ssrc(1),
        sequence,
        timestamp: step,
        marker: false,
        payload,
    }
}

fn read(folder: &Path) -> Result<RunRecords, String> {
    read_folders(&[folder.into()]).map_err(|error| error.to_string())
}

fn eventually<T>(mut attempt: impl FnMut() -> Option<T>) -> T {
    let mut attempts = (0..3000).map(|_| {
        sleep(Duration::from_millis(10));
        attempt()
    });
    attempts.find_map(|outcome| outcome).expect("it never happened")
}

#[test]
fn the_run_read_back_is_the_run_kept_even_with_values_that_json_lacks() {
    let folder = tempfile::tempdir().unwrap();
    let recorder = RunRecorder::create(recording(folder.path(), LogFiles::CALL)).unwrap();
    let logger = recorder.logger();
    for step in 0..3000 {
        logger.log(Record::Sent(packet(step)));
        logger.log(Record::Received(packet(step + 1)));
    }
    let state = [("offset_ms".into(), 0.1 + 0.2), ("broken".into(), f64::NAN)].into();
    let target =
        SenderEvent::Target { video: Rate::bps(1234.56), budget: Rate::bps(f64::NAN), state };
    for event in [target, SenderEvent::Limit { rate: Rate::bps(1e21) }] {
        logger.log(Record::Sender(Stamped { t: at(5), ssrc: Ssrc(1), event }));
    }
    let event =
        ReceiverEvent::Quality([("psnr_db".into(), f64::INFINITY), ("ssim".into(), 1.0)].into());
    logger.log(Record::Receiver(Stamped { t: at(7), ssrc: Ssrc(1), event }));

    let kept = recorder.finish().unwrap();
    assert_eq!(kept.senders[0].streams[0].packets.len(), 3000);
    assert_eq!(kept.senders[0].event_logs[&Ssrc(1)].timelines.get("target_kbps")[0].1, 1.235);
    assert_eq!(read(folder.path()), Ok(kept));
}

#[test]
fn two_ends_share_a_folder_and_only_force_overwrites_either() {
    let folder = tempfile::tempdir().unwrap();
    let (folder, size) = (folder.path(), |path: &Path| fs::metadata(path).unwrap().len());
    let sender = RunRecorder::create(recording(folder, SENDER)).unwrap();
    let receiver = RunRecorder::create(recording(folder, RECEIVER)).unwrap();
    sender.logger().log(Record::Sent(packet(0)));
    receiver.logger().log(Record::Received(packet(0)));
    assert!(matches!(forced(folder, SENDER), Err(RecordError::InUse(_))));
    drop((sender, receiver));
    fs::write(folder.join(report_files::SUMMARY), "{}").unwrap();

    assert!(matches!(
        RunRecorder::create(recording(folder, LogFiles::ALL)),
        Err(RecordError::Occupied(_))
    ));
    assert!(size(&folder.join("sent.log")) > 0 && !folder.join("path.jsonl").exists());
    // Another test's child process may hold the lock for the moment before it starts its program.
    eventually(|| forced(folder, SENDER).ok()).finish().unwrap();
    assert_eq!(size(&folder.join("sent.log")), 0);
    assert!(size(&folder.join("received.log")) > 0 && !folder.join(report_files::SUMMARY).exists());
}

#[test]
fn a_single_line_reaches_its_file_while_the_run_goes_on() {
    let folder = tempfile::tempdir().unwrap();
    let recorder = RunRecorder::create(recording(folder.path(), SENDER)).unwrap();
    recorder.logger().log(Record::Sent(packet(0)));
    let stream = eventually(|| read(folder.path()).unwrap().senders[0].streams.pop());
    assert_eq!(stream.packets.len(), 1);
}

#[test]
fn a_full_disk_is_told_at_once_and_at_the_end_and_spares_the_other_files() {
    let folder = tempfile::tempdir().unwrap();
    symlink("/dev/full", folder.path().join("sent.log")).unwrap();
    let recorder = forced(folder.path(), LogFiles::CALL).unwrap();
    let logger = recorder.logger();
    logger.log(Record::Sent(packet(0)));
    assert!(eventually(|| logger.take_warning()).contains("sent.log"));
    logger.log(Record::Received(packet(0)));
    assert!(matches!(recorder.finish(), Err(RecordError::Write { .. })));
    assert_eq!(fs::read_to_string(folder.path().join("received.log")).unwrap().lines().count(), 1);
}

#[test]
fn a_stalled_disk_costs_lines_and_says_how_many_but_holds_nothing_up() {
    const LINES: u32 = 600_000;
    let folder = tempfile::tempdir().unwrap();
    let log = folder.path().join("sent.log");
    nix::unistd::mkfifo(&log, Mode::S_IRWXU).unwrap();
    let (mut disk, recorder) = std::thread::scope(|scope| {
        let disk = scope.spawn(|| File::open(&log).unwrap());
        let recorder = RunRecorder::create(RecorderConfig {
            force: true,
            keep: false,
            ..recording(folder.path(), SENDER)
        });
        (disk.join().unwrap(), recorder.unwrap())
    });
    let logger = recorder.logger();
    (0..LINES).for_each(|step| logger.log(Record::Sent(packet(step))));
    assert!(logger.take_warning().unwrap().contains("too slow"));

    let reader = std::thread::spawn(move || {
        let mut written = Vec::new();
        disk.read_to_end(&mut written).map(|_| written).unwrap()
    });
    let Err(RecordError::Overrun { lines, .. }) = recorder.finish() else { panic!("no overrun") };
    let written = reader.join().unwrap();
    assert_eq!(
        written.iter().filter(|&&byte| byte == b'\n').count() as u64 + lines,
        u64::from(LINES)
    );
    fs::remove_file(&log).unwrap();
    fs::write(&log, "").unwrap();
    assert!(read(folder.path()).unwrap().warnings[0].contains(&format!("{lines} lines")));
}

#[test]
fn the_writer_holds_nothing_of_what_it_has_written() {
    let folder = tempfile::tempdir().unwrap();
    let recording = RecorderConfig { keep: false, ..recording(folder.path(), LogFiles::CALL) };
    let mut writer = RecordWriter::new(recording).unwrap();
    let held = [(); 24].map(|()| {
        for step in 0..300 {
            let (t, ssrc, event) = (at(step), Ssrc(1), ReceiverEvent::Shown { timestamp: step });
            let records = [
                Record::Sent(packet(step)),
                Record::Received(packet(step)),
                Record::Sender(Stamped { t, ssrc, event: SenderEvent::KeyframeRequested }),
                Record::Receiver(Stamped { t, ssrc, event }),
            ];
            records.into_iter().for_each(|record| writer.write(LogEntry::Endpoint(record)));
        }
        writer.flush().unwrap();
        heap::held()
    });
    assert_eq!(held, [held[0]; 24]);
    assert_eq!(fs::read_to_string(folder.path().join("sent.log")).unwrap().lines().count(), 7200);
}

#[test]
fn only_a_journals_last_line_may_be_cut() {
    let folder = tempfile::tempdir().unwrap();
    let with = |text: String| {
        fs::write(folder.path().join("sent.log"), "").unwrap();
        fs::write(folder.path().join("sender.jsonl"), text).unwrap();
        read(folder.path())
    };
    let (header, event) =
        (r#"{"format":1,"version":"0.1.0"}"#, r#"{"t":5.25,"ssrc":"00000001","event":"paused"}"#);
    for length in 1..event.len() {
        let run = with(format!("{header}\n{event}\n{}", &event[..length])).unwrap();
        assert_eq!(run.senders[0].event_logs[&Ssrc(1)].sending.len(), 1);
        assert!(run.warnings[0].contains("line 3 is cut short"), "{length}");
    }
    assert!(with(format!("{header}\n{}\n{event}\n", &event[..9])).unwrap_err().contains("line 2"));
    assert!(with(header.replace('1', "2")).unwrap_err().contains("format 2"));
    assert!(with(format!("{event}\n")).unwrap_err().contains("line 1: it is not the header"));
}
