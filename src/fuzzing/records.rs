//! The `records` fuzz target: the files that `report` and `compare` read, from parsing through
//! analysis to the HTML report.

use std::collections::BTreeMap;
use std::fs;
use std::ops::ControlFlow;
use std::sync::LazyLock;

use etherparse::PacketBuilder;

use super::calls::sample_datagrams;
use super::files::{TempFolder, in_each_encoding};
use super::target::{Harness, Target};
use crate::lab::analysis::{TimeRange, analyse};
use crate::lab::record::{self, LogFiles, RunRecords};
use crate::lab::report::{self, SUMMARY};
use crate::lab::scenario::Case;
use crate::lab::{self, MediaCache, RunRequest};
use crate::media::Pipelines;

/// A harness whose input replaces one file in a valid run's folder.
macro_rules! in_folder {
    ($name:literal) => {
        Harness {
            name: $name,
            seeds: || in_each_encoding(&RUN_FILES[$name]),
            run: |it| run_folder($name, it),
        }
    };
}

/// RFC 8868 logs, JSON lines, captures and summaries.
pub const RECORDS: Target = Target {
    name: "records",
    harnesses: &[
        in_folder!("sent.log"),
        in_folder!("received.log"),
        in_folder!("sender.jsonl"),
        in_folder!("receiver.jsonl"),
        in_folder!("path.jsonl"),
        Harness { name: "table", seeds: spreadsheet_logs, run: sent_and_received },
        Harness { name: "capture", seeds: captures, run: sent_and_received },
        Harness { name: "summary", seeds: || vec![RUN_FILES[SUMMARY].clone()], run: summary },
    ],
};

const CASE: &str = r#"
format = 1
duration = 2.5
video = "synthetic"
link = [{ capacity = "600k", loss = 0.05 }]
competitor = [{ kind = "tcp" }]
expect = [
    { name = "rate", metric = "receive_kbps", at_least = 100 },
    { name = "share", metric = "tcp_kbps", at_least = 100 },
]
"#;

/// The files of a short run, by name. Its logs are truncated, as small inputs fuzz faster.
static RUN_FILES: LazyLock<BTreeMap<&str, Vec<u8>>> = LazyLock::new(|| {
    let case = Case::parse(CASE, "case.toml".as_ref()).unwrap();
    let request = RunRequest::new(case, Pipelines::default());
    let temp = TempFolder::new();
    lab::run(&request, temp.path(), &MediaCache::default(), &mut |_| ControlFlow::Continue(()))
        .unwrap();
    let read = |name: &'static str| {
        let text = fs::read_to_string(temp.path().join(name)).unwrap();
        let is_log = name.ends_with(".log") || name.ends_with(".jsonl");
        (name, if is_log { truncate_log(&text) } else { text }.into_bytes())
    };
    LogFiles::ALL.names().chain([SUMMARY]).map(read).collect()
});

/// The first few lines of each kind of event, and the first few dozen packets.
fn truncate_log(log: &str) -> String {
    let mut counts = BTreeMap::new();
    let is_early = |line: &&str| {
        let event = line.split_once(r#""event":""#).and_then(|(_, rest)| rest.split('"').next());
        let count = counts.entry(event.map(String::from)).or_insert(0);
        *count += 1;
        *count <= if event.is_some() { 3 } else { 40 }
    };
    log.split_inclusive('\n').filter(is_early).collect()
}

fn run_folder(name: &str, content: &[u8]) -> Option<()> {
    let temp = TempFolder::new();
    for other in LogFiles::ALL.names() {
        temp.write(other, if other == name { content } else { &RUN_FILES[other] });
    }
    analyse_and_report(record::read_folders(&[temp.path().into()]).ok()?, &temp)
}

fn sent_and_received(content: &[u8]) -> Option<()> {
    let temp = TempFolder::new();
    let file = temp.write("packets", content);
    analyse_and_report(record::read_files(Some(&file), Some(&file)).ok()?, &temp)
}

fn analyse_and_report(run: RunRecords, temp: &TempFolder) -> Option<()> {
    let analysis = analyse(run, TimeRange::default()).ok()?;
    report::text(&analysis.summary);
    report::write(&analysis, temp.path()).unwrap();
    analysis.summary.flows.first().map(drop)
}

fn summary(content: &[u8]) -> Option<()> {
    let runs = [content, &RUN_FILES[SUMMARY]].map(|content| {
        let temp = TempFolder::new();
        temp.write(SUMMARY, content);
        temp
    });
    let comparison =
        lab::compare(&runs.each_ref().map(|run| run.path().into()), Default::default()).ok()?;
    comparison.text();
    comparison.write(runs[0].path()).unwrap();
    Some(())
}

/// A log as spreadsheets save it.
fn spreadsheet_logs() -> Vec<Vec<u8>> {
    let log = String::from_utf8_lossy(&RUN_FILES["sent.log"]);
    let header = "# A title\ntime pt ssrc seq timestamp marker size\n";
    [",", ";", "\t"]
        .map(|separator| (header.to_owned() + &log).replace(' ', separator).into())
        .into()
}

fn words(words: &[u32]) -> Vec<u8> {
    words.iter().flat_map(|word| word.to_le_bytes()).collect()
}

/// A pcap file of IPv4 on Ethernet, and a pcapng file of raw IPv6. Both have a short snap length.
fn captures() -> Vec<Vec<u8>> {
    const SNAP_LENGTH: usize = 96;
    let block = |kind, body: &[u8]| {
        let padded = body.len().next_multiple_of(4);
        let length = words(&[12 + padded as u32]);
        [&words(&[kind]), &length, body, &vec![0; padded - body.len()], &length].concat()
    };
    let mut pcap = words(&[0xa1b2_c3d4, 0x0004_0002, 0, 0, SNAP_LENGTH as u32, 1]);
    let section = block(0x0a0d_0d0a, &words(&[0x1a2b_3c4d, 1, u32::MAX, u32::MAX]));
    // The interface's one option gives its times in milliseconds.
    let mut pcapng = [section, block(1, &words(&[101, 0, 0x0001_0009, 3, 0]))].concat();
    for (datagram, millis) in sample_datagrams().iter().zip((0..).step_by(20)) {
        let (mut ipv4, mut ipv6) = (Vec::new(), Vec::new());
        let ethernet =
            PacketBuilder::ethernet2([1; 6], [2; 6]).ipv4([10, 0, 0, 1], [10, 0, 0, 2], 64);
        ethernet.udp(5004, 5006).write(&mut ipv4, datagram).unwrap();
        PacketBuilder::ipv6([1; 16], [2; 16], 64)
            .udp(5004, 5006)
            .write(&mut ipv6, datagram)
            .unwrap();
        let record = |time: &[u32], frame: &[u8]| {
            let kept = &frame[..frame.len().min(SNAP_LENGTH)];
            [&words(time), &words(&[kept.len() as u32, frame.len() as u32]), kept].concat()
        };
        pcap.extend(record(&[1000, millis * 1000], &ipv4));
        pcapng.extend(block(6, &record(&[0, 0, millis], &ipv6)));
    }
    vec![pcap, pcapng]
}
