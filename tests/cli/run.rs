//! `tidewire run`.

use std::collections::BTreeMap;
use std::fs;
use std::process::Command;

use serde_json::Value;

use crate::launcher::{Sandbox, eventually, installed};

fn summary(sandbox: &Sandbox, folder: &str) -> Value {
    serde_json::from_str(&sandbox.read(&format!("{folder}/summary.json"))).unwrap()
}

fn files(sandbox: &Sandbox, folder: &str) -> BTreeMap<String, Vec<u8>> {
    let entries = fs::read_dir(sandbox.path(folder)).unwrap().map(Result::unwrap);
    let read = |entry: fs::DirEntry| {
        Some((entry.file_name().into_string().ok()?, fs::read(entry.path()).ok()?))
    };
    entries.filter_map(read).collect()
}

#[track_caller]
fn assert_within(value: &Value, min: f64, max: f64) {
    assert!(value.as_f64().is_some_and(|value| (min..=max).contains(&value)), "{value}");
}

#[test]
fn a_seed_fixes_every_byte_and_case_toml_repeats_the_run() {
    let sandbox = Sandbox::new();
    let flags = "call-bursts --video generated --duration 3 --set competitor.1.kind=tcp";
    sandbox.run(&format!("run {flags} --seed 7 --out first")).succeeded();
    sandbox.run("run first/case.toml --out again").succeeded();
    sandbox.run(&format!("run {flags} --seed 8 --out other")).succeeded();

    let (first, again) = (files(&sandbox, "first"), files(&sandbox, "again"));
    assert_eq!(first.len(), 10, "{:?}", first.keys());
    for (name, bytes) in &first {
        assert!(again[name] == *bytes, "{name} differs");
    }
    assert!(files(&sandbox, "other")["received.log"] != first["received.log"]);
}

#[test]
fn report_rebuilds_the_summary_of_a_run_and_its_reference() {
    let sandbox = Sandbox::new();
    sandbox.run("run call-loss --video synthetic --duration 10 --out run").succeeded();
    assert!(sandbox.read("run/reference/case.toml").contains("loss = 0.0"));
    let rebuilt = sandbox.run("report run --json").succeeded().stdout;
    assert_eq!(serde_json::from_str::<Value>(&rebuilt).unwrap(), summary(&sandbox, "run"));
}

#[test]
fn real_video_is_named_scored_and_saved() {
    let sandbox = Sandbox::new();
    let run = sandbox.run("run call-clean --duration 3 --out run --save run/call.mkv").succeeded();
    assert!(run.stderr.contains("video generated"), "{}", run.stderr);
    let summary = summary(&sandbox, "run");
    assert_eq!(summary["run"]["version"], env!("CARGO_PKG_VERSION"));
    assert!(summary["run"]["provenance"][0]["encoder"].as_str().unwrap().contains("vp8enc"));
    assert_within(&summary["flows"][0]["ssim"]["p50"], 0.85, 0.999);

    if installed("ffprobe") {
        let mut probe = Command::new("ffprobe");
        probe.args(
            "-v error -count_frames -show_entries stream=codec_name,nb_read_frames -of csv=p=0"
                .split(' '),
        );
        let tracks =
            sandbox.spawn(probe.arg(sandbox.path("run/call.mkv"))).finish().succeeded().stdout;
        let frames =
            |codec| tracks.lines().find_map(|line| line.strip_prefix(codec)?.parse::<u32>().ok());
        assert!(
            matches!((frames("vp8,"), frames("opus,")), (Some(50..=60), Some(90..=110))),
            "{tracks}"
        );
    }
}

#[test]
fn the_page_says_where_a_links_figures_leave_out_udp() {
    let sandbox = Sandbox::new();
    for (case, has_udp) in [("5.1", false), ("5.1-udp", true)] {
        sandbox.run(&format!("run {case} --video synthetic --duration 3 --out {case}")).succeeded();
        let page = sandbox.read(&format!("{case}/report.html"));
        let named = ["\"capacity minus UDP\"", "\"all traffic minus UDP\""];
        assert_eq!(named.map(|name| page.contains(name)), [has_udp; 2], "{case}");
    }
}

#[test]
fn only_check_turns_a_failed_expectation_into_an_exit_code() {
    let sandbox = Sandbox::new();
    let run = "run steady --video synthetic --controller fixed";
    sandbox.run(&format!("{run} --start-rate 750k --check")).succeeded();
    sandbox.run(run).succeeded();
    sandbox.run(&format!("{run} --check")).failed(1, &["1 of 4 expectations"]);
    assert!(sandbox.path("runs/steady-fixed-seed1-3/report.html").exists());
}

#[test]
fn a_tripped_breaker_is_a_result() {
    let sandbox = Sandbox::new();
    let run = sandbox.run("run rtcp-timeout --video synthetic --check --json").succeeded();
    let summary: Value = serde_json::from_str(&run.stdout).unwrap();
    assert_eq!(summary["breakers"].as_array().unwrap().last().unwrap()["action"], "tripped");
}

#[test]
fn a_trip_costs_both_directions_of_its_call_the_rest_of_their_pictures() {
    let sandbox = Sandbox::new();
    let answer = "--set flow.2.direction=backward --set flow.2.answers=1 --height 144";
    let fragile = "--set flow.1.receiver.breakers.usable_loss=0.01 --unusable-for 1 --set loss=30%";
    sandbox.run(&format!("run steady --duration 21 {answer} {fragile} --out run")).succeeded();
    let summary = summary(&sandbox, "run");
    let trip = summary["breakers"].as_array().unwrap().iter().find(|it| it["action"] == "tripped");
    let lived = trip.unwrap()["at_s"].as_f64().unwrap() / 20.0;
    assert!(lived < 0.5, "{lived}");
    let flows = summary["flows"].as_array().unwrap().iter();
    let videos: Vec<_> = flows.filter(|flow| flow["kind"] == "video").collect();
    assert_eq!(videos.len(), 2);
    for video in videos {
        assert_within(&video["frozen_share"], 0.8 - lived, 1.0);
        assert_within(&video["ssim"]["mean"], 0.01, lived + 0.2);
    }
}

#[test]
fn the_sum_of_the_rates_counts_the_flows_that_are_not_drawn() {
    let sandbox = Sandbox::new();
    let link = "format = 1\nduration = 3\n[[link]]\ncapacity = '50M'\n";
    sandbox.write("many.toml", format!("{link}{}", "[[flow]]\naudio = false\n".repeat(50)));
    sandbox.run("run many.toml --video synthetic --controller fixed --out run").succeeded();
    let page = sandbox.read("run/report.html");
    let figure = page.lines().find(|line| line.contains("the sum of all 50")).unwrap();
    let figure = &figure[figure.find('{').unwrap()..=figure.rfind('}').unwrap()];
    let figure: Value = serde_json::from_str(figure).unwrap();
    let sum = figure["lines"].as_array().unwrap().last().unwrap();
    assert_within(&sum["points"][7][1], 50.0 * 135.0, 50.0 * 165.0);
}

#[test]
fn a_run_that_would_not_fit_under_ulimit_is_refused() {
    let sandbox = Sandbox::new();
    let limited = |duration: &str| {
        let script =
            format!("ulimit -d 150000; exec \"$0\" run steady --video synthetic {duration}");
        let mut shell = Command::new("sh");
        shell.args(["-c", &script, env!("CARGO_BIN_EXE_tidewire")]).current_dir(sandbox.path(""));
        sandbox.spawn(&mut shell).finish()
    };
    limited("--duration 20000").failed(2, &["MB of memory", "ulimit -d", "shorten"]);
    assert!(!sandbox.path("runs").exists());
    limited("--duration 2").succeeded();
}

#[test]
fn set_beats_a_flag_and_a_flag_beats_the_case() {
    let sandbox = Sandbox::new();
    let flags = "--video synthetic --duration 10 --controller fixed --start-rate 400k";
    sandbox.run(&format!("run 5.8 {flags} --set flow.2.start_rate=800k --out run")).succeeded();
    let summary = summary(&sandbox, "run");
    let flows = summary["flows"].as_array().unwrap().iter();
    let videos: Vec<_> = flows.filter(|flow| flow["kind"] == "video").collect();
    assert_eq!(videos.len(), 3);
    for (video, kbps) in videos.iter().zip([400.0, 800.0, 400.0]) {
        assert_within(&video["send_kbps"]["mean"], kbps * 0.9, kbps * 1.1);
    }
}

#[test]
fn nothing_is_overwritten_without_force() {
    let sandbox = Sandbox::new();
    let run = "run steady --video synthetic --duration 2 --out run";
    sandbox.run(run).succeeded();
    let before = files(&sandbox, "run");
    sandbox.run(&format!("{run} --seed 2")).failed(2, &["--force"]);
    sandbox.run(&format!("{run} --force --set video=missing.mp4")).failed(2, &["missing.mp4"]);
    assert!(files(&sandbox, "run") == before);
    sandbox.run(&format!("{run} --seed 2 --force")).succeeded();
    assert_eq!(summary(&sandbox, "run")["run"]["seed"], 2);

    sandbox.write("kept.mkv", "precious");
    sandbox.run("run steady --save kept.mkv").failed(2, &["kept.mkv", "--force"]);
    assert_eq!(sandbox.read("kept.mkv"), "precious");
}

#[test]
fn not_even_force_saves_over_the_video_or_the_audio_that_is_played() {
    let sandbox = Sandbox::new();
    sandbox.run("run steady --duration 1 --save own.mkv").succeeded();
    sandbox.run("media add own.mkv --name kept").succeeded();
    let listed = sandbox.run("media list").succeeded().stdout;
    let kept = listed.lines().find_map(|line| line.strip_prefix("kept")).unwrap().trim();
    let before = fs::read(kept).unwrap();
    for (source, file) in
        [("--video own.mkv", "own.mkv"), ("--audio own.mkv", "own.mkv"), ("--video kept", kept)]
    {
        let command = format!("run steady --duration 2 {source} --save {file} --force");
        sandbox.run(&command).failed(2, &[file, "is being sent"]);
        assert!(fs::read(sandbox.path(file)).unwrap() == before, "{source}");
    }
}

#[test]
fn bad_input_is_refused_before_anything_is_written() {
    let sandbox = Sandbox::new();
    for (flags, words) in [
        ("--set dealy=1", ["dealy=1: `dealy` is no setting", "(--set, --full)"]),
        ("--set controller=bbr", ["bbr", "gcc"]),
        ("--set min_rate=2M", ["flow.1.sender", "rate"]),
        ("--tune nonsense=1", ["nonsense", "choose from"]),
        ("--duration 99h", ["duration", "not from"]),
        ("--video foreman", ["foreman", "media"]),
        ("--video camera", ["camera", "clip"]),
        ("--video synthetic --save a.mkv", ["synthetic", "--save"]),
        ("--live --set receiver_clock.drift_ppm=1", ["clock", "--live"]),
    ] {
        sandbox.run(&format!("run 5.1 --out run {flags}")).failed(2, &words);
        assert!(!sandbox.path("run").exists(), "{flags}");
    }
}

#[test]
fn ctrl_c_ends_a_run_with_its_report() {
    let sandbox = Sandbox::new();
    let running = sandbox.start("run call-loss --video synthetic --duration 24h --out run");
    assert!(eventually(
        || fs::metadata(sandbox.path("run/received.log")).is_ok_and(|log| log.len() > 0)
    ));
    assert!(running.interrupt().succeeded().stderr.contains("was stopped"));
    assert!(!sandbox.path("run/reference").exists());
    assert_within(&summary(&sandbox, "run")["to_s"], 0.1, 80_000.0);
}

#[test]
fn a_live_run_carries_both_directions_through_the_path() {
    let sandbox = Sandbox::new();
    sandbox.run("run 5.3 --live --video generated --duration 4 --set reference= --set expect=[] --out run").succeeded();
    let summary = summary(&sandbox, "run");
    assert_eq!(summary["run"]["virtual_time"], false);
    let flows = summary["flows"].as_array().unwrap().iter();
    let videos: Vec<_> = flows.filter(|flow| flow["kind"] == "video").collect();
    assert_eq!(videos.len(), 2);
    for video in videos {
        assert_within(&video["packet_delay_ms"]["min"], 50.0, 1000.0);
        assert_within(&video["ssim"]["max"], 0.6, 0.999);
    }
}
