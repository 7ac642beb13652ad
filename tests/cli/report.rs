//! Tests of `tidewire report` on run folders, packet logs and captures.

use std::fs;
use std::path::Path;

use serde_json::Value;

use crate::launcher::{Sandbox, skipped};

fn json(sandbox: &Sandbox, arguments: &str) -> Value {
    serde_json::from_str(&sandbox.run(&format!("report {arguments} --json")).succeeded().stdout)
        .unwrap()
}

fn lossy_run(sandbox: &Sandbox, out: &str) {
    let impairments = "--set duration=8 --set loss=3% --set duplicate=2% --set reorder=2%";
    sandbox.run(&format!("run steady --video synthetic {impairments} --out {out}")).succeeded();
}

#[test]
fn it_rebuilds_the_very_files_of_a_run_with_a_reference() {
    let sandbox = Sandbox::new();
    sandbox.run("run 5.3 --video synthetic --out r").succeeded();
    let files =
        ["summary.json", "series.csv", "frames.csv", "report.html"].map(|name| format!("r/{name}"));
    let before = files.each_ref().map(|name| sandbox.read(name));
    files.iter().for_each(|name| fs::remove_file(sandbox.path(name)).unwrap());
    let summary = json(&sandbox, "r");
    assert!(files.each_ref().map(|name| sandbox.read(name)) == before);
    let verdicts = summary["expectations"].as_array().unwrap().iter();
    let compared: Vec<_> =
        verdicts.filter(|verdict| verdict["metric"].to_string().contains("reference")).collect();
    assert!(!compared.is_empty() && compared.iter().all(|verdict| verdict["holds"].is_boolean()));
}

#[test]
fn the_packet_logs_alone_give_the_same_counts_as_the_folder() {
    let sandbox = Sandbox::new();
    lossy_run(&sandbox, "r");
    let (folder, logs) =
        (json(&sandbox, "r"), json(&sandbox, "--sent r/sent.log --received r/received.log"));
    for metric in [
        "ssrc",
        "kind",
        "packets_sent",
        "packets_received",
        "packets_duplicated",
        "packet_delay_ms",
    ] {
        for flow in 0..3 {
            assert_eq!(folder["flows"][flow][metric], logs["flows"][flow][metric], "{metric}");
        }
    }
    let lines = sandbox.read("r/sent.log").lines().filter(|line| line.contains(" 96 ")).count();
    assert_eq!(logs["flows"][0]["packets_sent"], lines);
    assert!(folder["flows"][0]["freeze_s"].is_number() && logs["flows"][0]["freeze_s"].is_null());
}

#[test]
fn no_report_replaces_that_of_another_run_or_of_the_whole() {
    let sandbox = Sandbox::new();
    lossy_run(&sandbox, "a");
    lossy_run(&sandbox, "b");
    let whole = sandbox.read("a/summary.json");
    assert_eq!(json(&sandbox, "a --from 2 --to 4")["to_s"], 4.0);
    sandbox.run("report b --from 2 --out a").failed(2, &["--force"]);
    assert_eq!(sandbox.read("a/summary.json"), whole);
    sandbox.run("report a --from 2 --out part").succeeded();
    assert!(sandbox.read("part/summary.json").contains("\"from_s\": 2.0"));
    sandbox.run("report a b").failed(2, &["compare"]);
}

#[test]
fn bad_input_gets_one_line_and_a_cut_log_a_warning() {
    let sandbox = Sandbox::new();
    let line = "1700000000.000250 96 1a2b3c4d 4711 90000 1 1180\n";
    sandbox.write("cut.log", format!("{line}1700000000.0102"));
    sandbox.write("bad.log", format!("{line}{}", line.replace(" 1 ", " 2 ")));
    sandbox.write("empty.log", "");
    assert!(
        sandbox.run("report --sent cut.log").succeeded().stderr.contains("line 2 is cut short")
    );
    sandbox.run("report --sent bad.log").failed(2, &["bad.log, line 2", "marker"]);
    sandbox.run("report --sent empty.log").failed(2, &["no RTP packet"]);
    sandbox.run("report --received none.log").failed(2, &["none.log"]);
    sandbox.run("report cut.log").failed(2, &["--sent"]);
    sandbox.run("report .").failed(2, &["no sent.log"]);
    sandbox.run("report --sent cut.log --from -1").failed(2, &["--from", "negative"]);
    sandbox.run("report --sent cut.log --from 5 --to 5").failed(2, &["--to"]);
    sandbox.run("report --sent cut.log --from 5").failed(2, &["past the run's end"]);
}

/// Each is `SSRC packets/lost` as Wireshark 4.0 has it, without duplicates. For the two streams of
/// SSRC 0 it has 25/4 and 93/10, as it takes SRTP's last byte for a padding length, and passes
/// over the packets in which that is too large.
#[test]
fn public_captures_give_wiresharks_streams_and_counts() {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("../shared/captures");
    if !folder.is_dir() {
        return skipped("../shared/captures is missing");
    }
    let captures = [
        ("h323-g711-loss.pcap", "dee0ee8f 236/0, f3cb2001 229/1"),
        ("h263-loopback.pcap", "5482ece0 45/0"),
        (
            "amr-volte-cooked.pcap",
            "0025b105 526/11, 00612603 264/3, 401dd106 120/1, \
             40c1b512 59/1, 710006b8 246/0, 71008205 279/0",
        ),
        (
            "webex-video.pcapng",
            "5a27644c 374/0, bccb9a4a 2252/0, cdce7cb6 1929/0, f27ad034 732/0, fadc1735 314/0",
        ),
        (
            "google-meet-ipv6.pcapng",
            "00000000 104/0, 00000000 31/0, 78691914 11/0, \
             78691914 30/0, c362591e 4/0, f3ef75b1 11/0",
        ),
        (
            "mixed-vlan.pcapng",
            "00001646 15/0, 001a757d 6/0, 001a759f 12/0, 001a7e73 7/0, b80974d8 29/0",
        ),
    ];
    let sandbox = Sandbox::new();
    for (name, expected) in captures {
        let summary =
            json(&sandbox, &format!("--received '{}' --out page", folder.join(name).display()));
        let counts = |flow: &Value| {
            format!(
                "{} {}/{}",
                flow["ssrc"].as_str().unwrap(),
                flow["packets_received"],
                flow["packets_lost"]
            )
        };
        let mut found: Vec<_> = summary["flows"].as_array().unwrap().iter().map(counts).collect();
        found.sort();
        assert_eq!(found.join(", "), expected, "{name}");
    }
}

#[test]
fn a_file_without_packets_is_named() {
    let sandbox = Sandbox::new();
    sandbox.write("one.log", "1700000000.000250 96 1a2b3c4d 4711 90000 1 1180\n");
    sandbox.write("empty.log", "");
    let summary = json(&sandbox, "--sent one.log --received empty.log");
    assert_eq!(summary["warnings"][0], "empty.log holds no RTP packet.");
    sandbox.run("report --sent empty.log").failed(2, &["empty.log holds no RTP packet"]);
}
