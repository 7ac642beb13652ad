//! What `report` and `compare` read, carried through to their figures and pages.

use std::collections::BTreeMap;
use std::fs;
use std::ops::ControlFlow;
use std::sync::LazyLock;

use etherparse::PacketBuilder;

use super::calls::sample_datagrams;
use super::{Reader, Scratch, Target, as_saved};
use crate::lab::analysis::{TimeRange, analyse};
use crate::lab::record::{self, Parts, RunRecords};
use crate::lab::report::{self, SUMMARY};
use crate::lab::scenario::Case;
use crate::lab::{self, MediaCache, RunRequest};
use crate::media::Pipelines;

/// A reader whose input takes the place of one file in a valid run's folder.
macro_rules! in_folder {
    ($name:literal) => {
        Reader { name: $name, seeds: || as_saved(&RUN[$name]), read: |it| folder($name, it) }
    };
}

/// RFC 8868 logs, JSON lines, captures and summaries.
pub const RECORDS: Target = Target {
    name: "records",
    readers: &[
        in_folder!("sent.log"),
        in_folder!("received.log"),
        in_folder!("sender.jsonl"),
        in_folder!("receiver.jsonl"),
        in_folder!("path.jsonl"),
        Reader { name: "table", seeds: tables, read: both_ends },
        Reader { name: "capture", seeds: captures, read: both_ends },
        Reader { name: "summary", seeds: || vec![RUN[SUMMARY].clone()], read: summary },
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

/// The files of a short run, by name. Its logs are thinned, as a small input is read more often.
static RUN: LazyLock<BTreeMap<&str, Vec<u8>>> = LazyLock::new(|| {
    let case = Case::parse(CASE, "case.toml".as_ref()).unwrap();
    let (request, scratch) = (RunRequest::new(case, Pipelines::default()), Scratch::new());
    lab::run(&request, scratch.path(), &MediaCache::default(), &mut |_| ControlFlow::Continue(()))
        .unwrap();
    let read = |name: &'static str| {
        let text = fs::read_to_string(scratch.path().join(name)).unwrap();
        let is_log = name.ends_with(".log") || name.ends_with(".jsonl");
        (name, if is_log { thinned(&text) } else { text }.into_bytes())
    };
    Parts::ALL.names().chain([SUMMARY]).map(read).collect()
});

/// The first few lines of each kind of event, and the first few dozen packets.
fn thinned(log: &str) -> String {
    let mut counts = BTreeMap::new();
    let is_early = |line: &&str| {
        let event = line.split_once(r#""event":""#).and_then(|(_, rest)| rest.split('"').next());
        let count = counts.entry(event.map(String::from)).or_insert(0);
        *count += 1;
        *count <= if event.is_some() { 3 } else { 40 }
    };
    log.split_inclusive('\n').filter(is_early).collect()
}

fn folder(name: &str, content: &[u8]) -> Option<()> {
    let scratch = Scratch::new();
    for other in Parts::ALL.names() {
        scratch.write(other, if other == name { content } else { &RUN[other] });
    }
    measure(record::read_folders(&[scratch.path().into()]).ok()?, &scratch)
}

fn both_ends(content: &[u8]) -> Option<()> {
    let scratch = Scratch::new();
    let file = scratch.write("packets", content);
    measure(record::read_files(Some(&file), Some(&file)).ok()?, &scratch)
}

fn measure(run: RunRecords, scratch: &Scratch) -> Option<()> {
    let analysis = analyse(run, TimeRange::default()).ok()?;
    report::text(&analysis.summary);
    report::write(&analysis, scratch.path()).unwrap();
    analysis.summary.flows.first().map(drop)
}

fn summary(content: &[u8]) -> Option<()> {
    let runs = [content, &RUN[SUMMARY]].map(|content| {
        let scratch = Scratch::new();
        scratch.write(SUMMARY, content);
        scratch
    });
    let comparison = lab::compare(&runs.each_ref().map(|run| run.path().into())).ok()?;
    comparison.text();
    comparison.write(runs[0].path()).unwrap();
    Some(())
}

/// A log as spreadsheets save it.
fn tables() -> Vec<Vec<u8>> {
    let log = String::from_utf8_lossy(&RUN["sent.log"]);
    let header = "# A title\ntime pt ssrc seq timestamp marker size\n";
    [",", ";", "\t"].map(|mark| (header.to_owned() + &log).replace(' ', mark).into()).into()
}

fn words(words: &[u32]) -> Vec<u8> {
    words.iter().flat_map(|word| word.to_le_bytes()).collect()
}

/// A pcap file of IPv4 on Ethernet, and a pcapng file of raw IPv6. Both are snapped short.
fn captures() -> Vec<Vec<u8>> {
    const SNAPPED: usize = 96;
    let block = |kind, body: &[u8]| {
        let padded = body.len().next_multiple_of(4);
        let length = words(&[12 + padded as u32]);
        [&words(&[kind]), &length, body, &vec![0; padded - body.len()], &length].concat()
    };
    let mut pcap = words(&[0xa1b2_c3d4, 0x0004_0002, 0, 0, SNAPPED as u32, 1]);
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
            let kept = &frame[..frame.len().min(SNAPPED)];
            [&words(time), &words(&[kept.len() as u32, frame.len() as u32]), kept].concat()
        };
        pcap.extend(record(&[1000, millis * 1000], &ipv4));
        pcapng.extend(block(6, &record(&[0, 0, millis], &ipv6)));
    }
    vec![pcap, pcapng]
}
