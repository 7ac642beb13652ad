//! The manual's walk-throughs, run as a reader runs them.
//!
//! A page's fenced blocks are its steps: `sh` is run, `python` is saved under the name in its first
//! line, and `text` is output that the `sh` block before it must print. Indented commands need
//! devices, root or a long time, and are only parsed, by `manual.rs`.

use std::path::Path;
use std::process::Command;

use serde_json::Value;

use crate::launcher::{Running, Sandbox, free_port, installed};

/// The UDP port in the pages, which each test replaces with a free one.
const PAGE_PORT: &str = ":5004";

/// One page of the manual, and the folder in which its commands run.
struct Walkthrough {
    sandbox: Sandbox,
    page: String,
}

impl Walkthrough {
    fn new(page: &str) -> Self {
        let page = page.replace(PAGE_PORT, &format!(":{}", free_port()));
        Self { sandbox: Sandbox::new(), page }
    }

    /// Carries out the blocks under the heading with this number, in order.
    #[track_caller]
    fn follow_step(&self, number: u32) {
        let heading = format!("{number}. ");
        let section = self.page.split("\n## ").find(|section| section.starts_with(&heading));
        let blocks = Vec::from_iter(section.expect("no such step").split("```").skip(1).step_by(2));
        assert!(!blocks.is_empty(), "step {number} has nothing to run");
        let mut output = String::new();
        for block in blocks {
            match block.split_once('\n').unwrap() {
                ("sh", script) => output = self.run(script),
                ("text", expected) => assert_printed(expected, &output),
                ("python", source) => {
                    let name = source.lines().next().unwrap().strip_prefix("# ").unwrap();
                    self.sandbox.write(name, source);
                }
                (language, _) => panic!("step {number} has a block of {language:?}"),
            }
        }
    }

    /// Fails if a block comes after this step, as the test would then have left it out.
    #[track_caller]
    fn assert_ends_with_step(&self, number: u32) {
        let (_, from_step) = self.page.split_once(&format!("\n## {number}. ")).unwrap();
        let (_, later) = from_step.split_once("\n## ").unwrap();
        assert!(!later.contains("```"), "a block after step {number} is not run");
    }

    /// Runs each command, all of which must exit with 0, and returns their stdout and stderr.
    #[track_caller]
    fn run(&self, script: &str) -> String {
        let mut output = String::new();
        let mut finish = |running: Running| {
            let finished = running.finish().succeeded();
            output.extend([finished.stdout, finished.stderr]);
        };
        // The test holds background commands itself, so that a failure leaves none running.
        let mut background = Vec::new();
        for line in script.replace("\\\n", " ").lines() {
            if let Some(listener) = line.strip_suffix(" &") {
                let mut listener = self.start(listener);
                listener.wait_for("listening on");
                background.push(listener);
            } else if line == "wait" {
                background.drain(..).for_each(&mut finish);
            } else {
                finish(self.start(line));
            }
        }
        assert!(background.is_empty(), "no `wait` in:\n{script}");
        output
    }

    /// Starts one command in a shell that has the sandbox's environment and `tidewire` on its path.
    fn start(&self, line: &str) -> Running {
        let tidewire = self.sandbox.command("");
        let mut shell = Command::new("sh");
        shell.args(["-c", &format!("exec {line}")]).current_dir(self.sandbox.path(""));
        for (name, value) in tidewire.get_envs() {
            match value {
                Some(value) => shell.env(name, value),
                None => shell.env_remove(name),
            };
        }
        let folder = Path::new(tidewire.get_program()).parent().unwrap();
        shell.env("PATH", format!("{}:{}", folder.display(), std::env::var("PATH").unwrap()));
        self.sandbox.spawn(&mut shell)
    }

    fn json(&self, file: &str) -> Value {
        serde_json::from_str(&self.sandbox.read(file)).unwrap()
    }

    #[track_caller]
    fn assert_holds_video_and_audio(&self, file: &str) {
        let bytes = std::fs::read(self.sandbox.path(file)).unwrap();
        let text = String::from_utf8_lossy(&bytes);
        assert!(text.contains("V_VP8") && text.contains("A_OPUS"), "{file} lacks a track");
        assert!(bytes.len() > 10_000, "{file} has only {} bytes", bytes.len());
    }
}

/// A line's words, with `#` for each number or SSRC, as those vary between runs and versions.
fn masked_words(line: &str) -> Vec<&str> {
    let is_number = |word: &str| word.trim_end_matches('%').parse::<f64>().is_ok();
    let is_ssrc = |word: &str| word.len() == 8 && u32::from_str_radix(word, 16).is_ok();
    let mask = |word| if is_number(word) || is_ssrc(word) { "#" } else { word };
    line.split_whitespace().map(mask).collect()
}

/// Asserts that each expected line is in the output, in the same order.
#[track_caller]
fn assert_printed(expected: &str, output: &str) {
    let mut printed = output.lines().map(masked_words);
    for line in expected.lines().filter(|line| !line.is_empty()) {
        assert!(
            printed.any(|printed| printed == masked_words(line)),
            "no line like\n{line}\nin\n{output}"
        );
    }
}

#[track_caller]
fn number(value: &Value) -> f64 {
    value.as_f64().unwrap_or_else(|| panic!("{value} is not a number"))
}

/// The pcap file that tcpdump would have written for the packets of an RFC 8868 log.
fn capture_of(log: &str) -> Vec<u8> {
    const SNAP_LENGTH: u32 = 128;
    const LINK_TYPE_RAW_IP: u32 = 101;
    let file_header = [0xa1b2_c3d4, 0x0002_0004, 0, 0, SNAP_LENGTH, LINK_TYPE_RAW_IP];
    let mut capture = file_header.map(u32::to_be_bytes).concat();
    for line in log.lines() {
        let fields = Vec::from_iter(line.split([' ', '.']));
        let field = |index: usize| fields[index].parse::<u32>().unwrap();
        let [seconds, micros, payload_type, sequence, timestamp, marker, size] =
            [0, 1, 2, 4, 5, 6, 7].map(field);
        let ssrc = u32::from_str_radix(fields[3], 16).unwrap();
        let length = 40 + size;
        let captured = length.min(SNAP_LENGTH);
        let record = [seconds, micros, captured, length];
        let ip = [0x4500_0000 | length, 0, 0x4011_0000, 0x0a00_0001, 0x0a00_0002];
        let udp = [6004 << 16 | 5004, (length - 20) << 16];
        let rtp = [0x8000_0000 | marker << 23 | payload_type << 16 | sequence, timestamp, ssrc];
        let headers = [&record[..], &ip, &udp, &rtp].concat();
        capture.extend(headers.into_iter().flat_map(u32::to_be_bytes));
        capture.resize(capture.len() + captured as usize - 40, 0);
    }
    capture
}

#[test]
fn a_caller_gets_a_saved_call_its_report_and_an_encrypted_call() {
    let reader = Walkthrough::new(include_str!("../../docs/first-call.md"));
    reader.follow_step(1);
    reader.assert_holds_video_and_audio("call.mkv");

    reader.follow_step(2);
    let video = &reader.json("call/summary.json")["flows"][0];
    assert!(number(&video["frames_per_s"]) > 0.0 && number(&video["goodput_kbps"]["mean"]) > 0.0);
    assert!(reader.sandbox.path("call/report.html").exists());

    reader.follow_step(3);
    reader.assert_holds_video_and_audio("from-alice.mkv");
    reader.assert_holds_video_and_audio("from-bob.mkv");
    reader.assert_ends_with_step(3);
}

#[test]
fn a_controllers_author_gets_a_comparison_and_a_sweep() {
    if !installed("python3") {
        return;
    }
    let reader = Walkthrough::new(include_str!("../../docs/first-controller.md"));
    let failures = |run: &str| {
        let summary = reader.json(&format!("{run}/summary.json"));
        let expectations = summary["expectations"].as_array().unwrap().iter();
        let failed = expectations.filter(|expectation| expectation["holds"] != true);
        Vec::from_iter(failed.map(|expectation| expectation["metric"].clone()))
    };
    reader.follow_step(1);
    assert!(
        failures("baseline").is_empty() && reader.sandbox.path("baseline/report.html").exists()
    );

    reader.follow_step(2);
    assert_eq!(failures("mine"), ["swings_per_minute"]);
    assert!(reader.sandbox.read("both/compare.html").contains("aimd.py"));

    reader.follow_step(3);
    let table = reader.sandbox.read("sweep/compare.csv");
    let rows = Vec::from_iter(table.lines().map(|line| Vec::from_iter(line.split(','))));
    for metric in ["use", "queue_p95_ms"] {
        let column = rows[0].iter().position(|&name| name == metric).expect(metric);
        let [low, high] = ["tuning.limit_ms=10", "tuning.limit_ms=100"].map(|setting| {
            let row = rows.iter().find(|row| row.contains(&setting)).expect(setting);
            row[column].parse::<f64>().unwrap()
        });
        assert!(low < high, "{metric} is {low} at the low limit and {high} at the high one");
    }
    reader.assert_ends_with_step(3);
}

#[test]
fn an_engineer_gets_the_same_metrics_from_logs_and_from_captures() {
    let reader = Walkthrough::new(include_str!("../../docs/first-analysis.md"));
    reader.follow_step(1);
    reader.follow_step(2);
    let video = &reader.json("analysis/summary.json")["flows"][0];
    assert!((0.01..0.03).contains(&number(&video["loss"])), "{video}");
    for file in ["report.html", "series.csv", "frames.csv"] {
        assert!(reader.sandbox.path("analysis").join(file).exists(), "{file}");
    }

    reader.follow_step(3);
    let part = &reader.json("part.json")["flows"][0];
    assert!(part["kind"] == "video" && number(&part["packet_delay_ms"]["p95"]) > 50.0, "{part}");
    assert!(number(&part["packets_sent"]) < number(&video["packets_sent"]) / 2.0);

    // tcpdump needs root, so the captures are made from the logs.
    for (capture, log) in [("sender.pcap", "sent.log"), ("receiver.pcap", "received.log")] {
        reader.sandbox.write(capture, capture_of(&reader.sandbox.read(log)));
    }
    reader.follow_step(4);
    let captured = &reader.json("captured/summary.json")["flows"][0];
    for metric in ["packets_lost", "bytes_received", "packet_delay_ms"] {
        assert_eq!(captured[metric], video[metric], "{metric}");
    }
    reader.assert_ends_with_step(4);
}
