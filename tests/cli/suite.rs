//! `tidewire suite` and `tidewire compare`.

use std::fs;
use std::process::Command;

use serde_json::{Value, json};

use crate::launcher::{Finished, Sandbox, installed, parse_json};

const QUICK: &str = "--video synthetic --duration 6";

/// Each group's controller and variant, with its number of runs.
pub fn groups(comparison: &Value) -> Vec<String> {
    let describe = |group: &Value| {
        let variant: Vec<String> = serde_json::from_value(group["variant"].clone()).unwrap();
        let (controller, runs) = (group["controller"].as_str(), group["runs"].as_array());
        format!("{} {} ×{}", controller.unwrap(), variant.join(" "), runs.unwrap().len())
    };
    comparison["groups"].as_array().unwrap().iter().map(describe).collect()
}

/// The folders of the runs that a suite reports as finished, without those that it reused.
pub fn finished_runs(suite: &Finished) -> Vec<&str> {
    let lines = suite.stderr.lines().filter(|line| line.starts_with('['));
    let mut folders: Vec<_> = lines.filter_map(|line| Some(line.split_once("] ")?.1)).collect();
    folders.sort_unstable();
    folders
}

#[test]
fn a_sweep_is_averaged_over_its_seeds() {
    let sandbox = Sandbox::new();
    let flags =
        "--controller gcc,fixed --set delay=10ms,200ms --seeds 3 --start-rate 400k --no-fec";
    let suite = sandbox.run(&format!("suite steady {QUICK} {flags} --out s")).succeeded();
    assert_eq!(finished_runs(&suite).len(), 12);
    assert!(suite.stdout.contains("fixed       200ms") && suite.stdout.contains('±'));

    let comparison = parse_json(&sandbox.read("s/compare.json"));
    let names = ["gcc delay=10ms", "gcc delay=200ms", "fixed delay=10ms", "fixed delay=200ms"];
    assert_eq!(groups(&comparison), names.map(|name| format!("{name} ×3")));

    let [a, b, c] = [1, 2, 3].map(|seed| {
        let summary = sandbox.read(&format!("s/steady_fixed_delay=200ms_seed{seed}/summary.json"));
        parse_json(&summary)["flows"][0]["packet_delay_ms"]["p95"].as_f64().unwrap()
    });
    let mean = (a + b + c) / 3.0;
    let deviation = ([a, b, c].map(|x| (x - mean).powi(2)).iter().sum::<f64>() / 2.0).sqrt();
    let metrics = &comparison["groups"][3]["metrics"];
    let found = |key: &str| metrics["packet_delay_p95_ms"][key].as_f64().unwrap();
    assert!((200.0..260.0).contains(&mean) && deviation > 0.0, "{a} {b} {c}");
    assert!((found("mean") - mean).abs() < 1e-9);
    assert!((found("ci95") / (4.303 * deviation / 3f64.sqrt()) - 1.0).abs() < 1e-3);
    assert!((350.0..450.0).contains(&metrics["video_kbps"]["mean"].as_f64().unwrap()));
    assert_eq!(metrics["ssim"], json!(null));
    assert_eq!(sandbox.read("s/compare.csv").lines().count(), 1 + 4);
    assert_eq!(sandbox.read("s/runs.csv").lines().count(), 1 + 12);
}

#[test]
fn only_whole_runs_with_the_same_settings_are_kept() {
    let sandbox = Sandbox::new();
    let suite = |flags: &str| sandbox.run(&format!("suite steady {QUICK} --out s {flags}"));
    assert_eq!(finished_runs(&suite("--seeds 2").succeeded()).len(), 2);
    let first = suite("--seeds 5").succeeded();
    assert_eq!(finished_runs(&first), ["s/steady_seed3", "s/steady_seed4", "s/steady_seed5"]);

    sandbox.write("s/steady_seed1/suite.json", "");
    sandbox.write("s/steady_seed2/sent.log", &sandbox.read("s/steady_seed2/sent.log")[..1000]);
    fs::remove_file(sandbox.path("s/steady_seed3/report.html")).unwrap();
    sandbox.run("report s/steady_seed4 --from 2 --out s/steady_seed4").succeeded();
    let repaired = suite("--seeds 5").succeeded();
    assert_eq!(finished_runs(&repaired), [1, 2, 3, 4].map(|seed| format!("s/steady_seed{seed}")));
    assert_eq!(repaired.stdout, first.stdout);

    suite("--max-rate 200k").failed(2, &["s/steady_seed1", "other settings", "--force"]);
    let fingerprint = "s/steady_seed1/suite.json";
    sandbox.write(
        fingerprint,
        sandbox.read(fingerprint).replacen(r#"sha256": ""#, r#"sha256": "0"#, 1),
    );
    suite("").failed(2, &["another build"]);
    fs::remove_file(sandbox.path(fingerprint)).unwrap();
    suite("").failed(2, &["no suite made"]);
    assert_eq!(finished_runs(&suite("--max-rate 200k --force").succeeded()), ["s/steady_seed1"]);
}

#[test]
fn a_changed_trace_is_another_run() {
    let sandbox = Sandbox::new();
    sandbox.write("case.toml", "format = 1\nduration = 3\n[[link]]\ntrace = 'link.trace'\n");
    sandbox.write("link.trace", "10\n");
    sandbox.run("suite case.toml --video synthetic").succeeded();
    sandbox.write("link.trace", "20\n");
    sandbox.run("suite case.toml --video synthetic").failed(2, &["trace", "--force"]);
}

#[test]
fn a_suite_that_was_stopped_or_killed_resumes_to_the_same_result() {
    let sandbox = Sandbox::new();
    let line = "suite steady --video synthetic --duration 40 --seeds 8 --json --out";
    let uninterrupted = sandbox.run(&format!("{line} s")).succeeded().stdout;

    let mut stopped = sandbox.start(&format!("{line} s --jobs 1 --force --check"));
    stopped.wait_for("[1/8]");
    stopped.interrupt().failed(1, &["stopped after"]);
    let part = parse_json(&sandbox.run("compare s --json").succeeded().stdout);
    assert_eq!(groups(&part).len(), 1, "a run that was cut short is compared");
    assert!(part["warnings"][0].as_str().unwrap().contains("unfinished"));

    let mut killed = sandbox.start(&format!("{line} s --jobs 1"));
    killed.wait_for("/8]");
    drop(killed);
    let resumed = sandbox.run(&format!("{line} s")).succeeded();
    assert!(finished_runs(&resumed).len() <= 6);
    assert_eq!(resumed.stdout, uninterrupted);
}

#[test]
fn check_fails_on_a_failed_expectation_and_nothing_else_does() {
    let sandbox = Sandbox::new();
    let expect = "[[expect]]\nname = 'Fills the link'\nmetric = 'use'\nat_least = 0.5\n";
    sandbox.write(
        "case.toml",
        format!("format = 1\nduration = 6\n[[link]]\ncapacity = '1M'\n{expect}"),
    );
    let line = "suite case.toml --video synthetic --controller fixed --out s --set start_rate=";
    sandbox.run(&format!("{line}800k --check")).succeeded();
    let both = sandbox.run(&format!("{line}800k,200k")).succeeded();
    assert!(both.stdout.contains("Fills the link"), "{}", both.stdout);
    sandbox.run(&format!("{line}800k,200k --check")).failed(1, &["1 of 2 expectations failed"]);
    sandbox.run("compare s --check").failed(1, &["1 of 2 expectations failed"]);
}

#[test]
fn mistakes_are_found_before_anything_runs() {
    let sandbox = Sandbox::new();
    sandbox.run(&format!("suite steady 9.9 {QUICK}")).failed(2, &["9.9", "tidewire cases"]);
    sandbox.run(&format!("suite steady {QUICK} --set delay=1ms,soon")).failed(2, &["delay=soon"]);
    sandbox.run(&format!("suite steady {QUICK} --set tuning.nope=1,2")).failed(2, &["nope"]);
    sandbox.run("suite steady --video missing.y4m").failed(2, &["missing.y4m"]);
    assert!(!sandbox.path("runs").exists());

    sandbox.run("compare missing").failed(2, &["missing"]);
    fs::create_dir(sandbox.path("run")).unwrap();
    sandbox.run("compare run").failed(2, &["run holds no run"]);
    sandbox.write("run/summary.json", r#"{"format": 1, "flo"#);
    sandbox.run("compare run").failed(2, &["run/summary.json", "line 1", "tidewire report"]);
}

#[test]
fn compare_averages_only_what_differs_in_its_seed() {
    let sandbox = Sandbox::new();
    for (folder, flags) in [("a", ""), ("b", "--seed 2"), ("c", "--max-rate 1M"), ("d", "")] {
        sandbox.run(&format!("run steady {QUICK} {flags} --out runs/{folder}")).succeeded();
    }
    sandbox.run(&format!("run steady {QUICK} --seed 3 --out runs/e")).succeeded();
    sandbox.run("report runs/e --from 2 --to 4 --out runs/e").succeeded();
    // Without its case and its summary, a run's folder is like a call's.
    sandbox.run(&format!("run steady {QUICK} --out runs/f")).succeeded();
    for name in ["case.toml", "path.jsonl", "summary.json"] {
        fs::remove_file(sandbox.path("runs/f").join(name)).unwrap();
    }
    let comparison = parse_json(&sandbox.run("compare runs runs/a --json").succeeded().stdout);
    let names = [
        "max_rate=1500000 ×2",
        "max_rate=1000000 ×1",
        "only 2–4 s max_rate=1500000 ×1",
        "runs/f ×1",
    ];
    assert_eq!(groups(&comparison), names.map(|name| format!("gcc {name}")));
    let duplicate = "runs/d is left out, as it has the settings and the seed of runs/a";
    assert_eq!(comparison["warnings"], json!([duplicate]));
}

#[test]
fn gnu_parallel_runs_the_list_to_the_suites_own_result() {
    if !installed("parallel") {
        return;
    }
    let sandbox = Sandbox::new();
    let case = "it's a $case {}.toml";
    sandbox.write(case, "format = 1\nduration = 6\n[[link]]\ncapacity = '1M'\n");
    let sweep = r#"--set 'capacity=[[0, "300k"], [3, "1M"]],2M' --controller fixed,gcc --seeds 2"#;
    let line =
        format!("suite \"{case}\" {sweep} --video synthetic --no-rtx --start-rate=500k --out");
    let list = sandbox.run(&format!("{line} 'by parallel; *' --list")).succeeded().stdout;
    assert_eq!(list.lines().count(), 8);
    assert!(!sandbox.path("by parallel; *").exists());

    sandbox.write("list", list);
    let mut parallel = Command::new("parallel");
    parallel.args(["--jobs", "2", "::::", "list"]).current_dir(sandbox.path(""));
    sandbox.spawn(parallel.env("HOME", sandbox.path(""))).finish().succeeded();

    let rows = |folder: &str| {
        let csv = sandbox.read(&format!("{folder}/compare.csv"));
        csv.lines().map(String::from).collect::<std::collections::BTreeSet<_>>()
    };
    sandbox.run("compare 'by parallel; *' --out merged").succeeded();
    sandbox.run(&format!("{line} own")).succeeded();
    assert_eq!(rows("merged").len(), 1 + 4);
    assert_eq!(rows("merged"), rows("own"));
    assert!(sandbox.read("merged/compare.html").contains(r#"href="./../by%20parallel%3B%20%2A/"#));
}

#[test]
fn a_flow_that_keeps_its_controller_is_left_unchanged() {
    let sandbox = Sandbox::new();
    let baseline = "keep_controller = true\nsender.controller = 'fixed'";
    sandbox.write("rival", format!("format = 1\nduration = 4\n[[flow]]\n[[flow]]\n{baseline}"));
    let line = "suite congestion rival --controller gcc,fixed --video synthetic --check --out s";
    let suite = sandbox.run(line).succeeded();
    assert_eq!(
        finished_runs(&suite),
        ["s/congestion_seed1", "s/rival_fixed_seed1", "s/rival_gcc_seed1"]
    );
    let controllers = |folder: &str| -> Vec<Value> {
        let summary = parse_json(&sandbox.read(&format!("{folder}/summary.json")));
        let flows = summary["flows"].as_array().unwrap().iter();
        flows.filter(|it| it["kind"] == "video").map(|it| it["controller"].clone()).collect()
    };
    assert_eq!(controllers("s/rival_gcc_seed1"), ["gcc", "fixed"]);

    let run = |flags| sandbox.run(&format!("run congestion {QUICK} {flags}")).succeeded();
    assert!(run("--controller gcc --out kept").stderr.contains("--controller has no effect"));
    run("--set controller=gcc --out set");
    assert_eq!([controllers("kept"), controllers("set")], [["fixed"], ["gcc"]]);
}

#[test]
fn a_constant_is_swept_only_for_the_controllers_that_have_it() {
    let sandbox = Sandbox::new();
    let sweep = "--controller scream,fixed --set tuning.delay_target_ms=40,80";
    let suite = sandbox.run(&format!("suite steady {QUICK} {sweep} --json")).succeeded();
    let names = ["scream tuning.delay_target_ms=40", "scream tuning.delay_target_ms=80", "fixed "];
    assert_eq!(groups(&parse_json(&suite.stdout)), names.map(|name| format!("{name} ×1")));
    assert!(suite.stderr.contains("fixed has no constant delay_target_ms"), "{}", suite.stderr);

    let tuned = "--controller scream,fixed --tune delay_target_ms=40 --list";
    let list = sandbox.run(&format!("suite steady {tuned}")).succeeded().stdout;
    assert_eq!(Vec::from_iter(list.lines().map(|line| line.contains("--tune"))), [true, false]);
    sandbox.run("suite steady --controller scream,fixed --tune nope=1").failed(2, &["nope"]);

    let baseline = "--controller scream --tune delay_target_ms=40 --set flow.2.controller=fixed";
    sandbox.run(&format!("run steady {QUICK} {baseline} --max-rate 400k --out run")).succeeded();
    let case = sandbox.read("run/case.toml");
    let count = |text| case.matches(text).count();
    assert_eq!([count("delay_target_ms"), count("max_rate = 400000")], [1, 2]);
}

#[test]
fn a_call_that_a_breaker_ended_is_marked_and_its_dead_time_counts() {
    let sandbox = Sandbox::new();
    let cut = "--set 'link.backward.outages=[[2,60]]' --set breakers.enabled=true,false";
    let line = format!("suite steady --controller fixed --video synthetic {cut} --out s");
    let text = sandbox.run(&line).succeeded().stdout;
    assert!(text.contains("1 of 1") && text.contains("breaker ended the call"), "{text}");
    assert!(sandbox.read("s/compare.html").contains("(ended at 17 s)"));
    let csv = sandbox.read("s/compare.csv");
    let column = csv.lines().next().unwrap().rsplit(',').position(|name| name == "ended").unwrap();
    let ended = csv.lines().flat_map(|row| row.rsplit(',').nth(column));
    assert_eq!(Vec::from_iter(ended), ["ended", "1", "0"]);

    let comparison = parse_json(&sandbox.read("s/compare.json"));
    let metric = |group: usize, key: &str| {
        comparison["groups"][group]["metrics"][key]["mean"].as_f64().unwrap()
    };
    let ended_s = comparison["groups"][0]["runs"][0]["ended_s"].as_f64().unwrap();
    assert!((metric(0, "freeze_s") - (59.0 - ended_s)).abs() < 0.5, "{}", metric(0, "freeze_s"));
    for key in ["use", "video_kbps", "frames_per_s", "on_time"] {
        let ratio = metric(0, key) / metric(1, key);
        assert!((ratio - ended_s / 59.0).abs() < 0.03, "{key}: {ratio}");
    }
}

#[test]
fn a_check_that_could_evaluate_no_expectation_fails() {
    let sandbox = Sandbox::new();
    let expect = "[[expect]]\nname = 'Sharp'\nmetric = 'ssim'\nat_least = 0.9";
    sandbox.write("case.toml", format!("format = 1\nduration = 4\n{expect}"));
    let checked = |command| sandbox.run(&format!("{command} case.toml --video synthetic --check"));
    checked("run").failed(1, &["no expectation could be judged"]);
    checked("suite").failed(1, &["1 run cannot be judged"]);
}

#[test]
fn a_difference_in_the_case_is_not_hidden_behind_one_of_controllers() {
    let sandbox = Sandbox::new();
    sandbox.run("run steady --video synthetic --duration 4 --out a").succeeded();
    sandbox.run("run steady --video synthetic --duration 6 --controller fixed --out b").succeeded();
    let comparison = parse_json(&sandbox.run("compare a b --json").succeeded().stdout);
    assert_eq!(groups(&comparison), ["gcc duration=4.0 ×1", "fixed duration=6.0 ×1"]);
}

#[test]
fn a_report_in_a_folder_of_runs_does_not_hide_them() {
    let sandbox = Sandbox::new();
    sandbox.run(&format!("suite steady {QUICK} --seeds 2 --out s")).succeeded();
    sandbox.run("report --sent s/steady_seed1/sent.log --out s").succeeded();
    let found = groups(&parse_json(&sandbox.run("compare s --json").succeeded().stdout));
    assert!(found.len() == 2 && found[1].ends_with("×2"), "{found:?}");
}
