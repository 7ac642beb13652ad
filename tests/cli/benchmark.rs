//! `tidewire benchmark`, and the random paths as cases.

use serde_json::Value;

use crate::launcher::{Sandbox, parse_json};

const QUICK: &str = "benchmark --duration 4 --first 3";

fn column(results: &Value, key: &str) -> Vec<String> {
    let rows = results["rows"].as_array().unwrap().iter();
    rows.map(|row| row[key].as_str().unwrap().to_owned()).collect()
}

#[test]
fn a_row_holds_the_metrics_of_the_run_that_its_command_replays() {
    let sandbox = Sandbox::new();
    let flags = "--controller fixed,gcc --tune pacing_factor=1.2 --out b";
    let text = sandbox.run(&format!("{QUICK} {flags}")).succeeded().stdout;
    assert!(text.contains("The worst tenth for fixed") && text.contains("the row beats"), "{text}");
    assert_eq!(sandbox.read("b/benchmark.csv").lines().count(), 1 + 6);
    assert_eq!(sandbox.path("b").read_dir().unwrap().count(), 7, "no run is kept");

    let results = parse_json(&sandbox.read("b/benchmark.json"));
    let replays = column(&results, "replay");
    assert!(replays[4].contains("--tune") && !replays[5].contains("--tune"), "{replays:?}");
    let replay = replays[4].split_once(" run ").unwrap().1;
    let summary = parse_json(&sandbox.run(&format!("run {replay} --json")).succeeded().stdout);
    let row = &results["rows"][4];
    assert_eq!([&row["path"], &row["capacity"]], ["random-3", "cellular"]);
    assert!(row["use"].as_f64().unwrap() > 0.0);
    assert_eq!(row["use"], summary["links"][0]["use"]);
    assert_eq!(row["frame_p95_ms"], summary["flows"][0]["frame_delay_ms"]["p95"]);

    sandbox.write("mine.toml", sandbox.run("cases random-3").succeeded().stdout);
    let from_file = format!("run {} --json", replay.replace("random-3", "mine.toml"));
    assert_eq!(parse_json(&sandbox.run(&from_file).succeeded().stdout)["links"], summary["links"]);
}

#[test]
fn a_sweep_of_the_first_controller_is_ranked_beside_an_earlier_benchmark() {
    let sandbox = Sandbox::new();
    sandbox.run(&format!("{QUICK} --controller fixed --out old --keep-runs")).succeeded();
    assert!(sandbox.path("old/random-2_fixed_seed2/report.html").is_file());
    let flags = "--controller gcc,fixed --set tuning.pacing_factor=2,3 --beside old --json";
    let ranked = sandbox.run(&format!("benchmark --duration 4 --first 1 {flags}")).succeeded();
    let names =
        ["gcc tuning.pacing_factor=2", "gcc tuning.pacing_factor=3", "fixed", "fixed (old)"];
    assert_eq!(column(&parse_json(&ranked.stdout), "controller"), names);

    let other = format!("{QUICK} --controller gcc --max-rate 400k --beside old --json");
    let other = parse_json(&sandbox.run(&other).succeeded().stdout);
    assert_eq!(column(&other, "controller")[..2], ["gcc", "fixed (old)"]);
    assert_eq!(other["warnings"][0], "fixed (old) differs from the new runs in: --max-rate 400k");

    for (flags, word) in [
        ("--duration 4 --first 1 --beside old --out old --force", "never overwritten"),
        ("--duration 4 --first 4 --beside old", "lacks random-4"),
        ("--first 1 --beside old", "--duration 4"),
        ("--first 1 --beside nowhere", "nowhere"),
        ("--first 1 --out old", "--force"),
        ("--first 1 --set tuning.nonsense=1", "nonsense"),
        ("--first 0", "--first"),
        ("secret", "tuning, checking"),
    ] {
        sandbox.run(&format!("benchmark {flags}")).failed(2, &[word]);
    }
}

#[test]
fn traces_replace_the_paths_and_real_video_is_ranked_by_what_the_viewer_got() {
    let sandbox = Sandbox::new();
    std::fs::create_dir(sandbox.path("t")).unwrap();
    // One packet every 6 ms is 2 Mbit/s, and one every 24 ms is 500 kbit/s.
    for (name, text) in [("t/fast.trace", "6\n"), ("t/slow.up", "24\n"), ("t/README.md", "words")] {
        sandbox.write(name, text);
    }
    let flags = "--controller fixed,tide --start-rate 1M --video generated --duration 4";
    let command = format!("benchmark --traces t {flags} --out b");
    assert!(sandbox.run(&command).succeeded().stdout.contains("timely"));
    let results = parse_json(&sandbox.read("b/benchmark.json"));
    let paths = column(&results, "path");
    assert_eq!([&paths[0], &paths[2]], ["steady on fast", "steady on slow.up"]);
    let timely_db = |row: usize| results["rows"][row]["timely_db"].as_f64().unwrap();
    assert!(
        (35.0..45.0).contains(&timely_db(0)) && (10.0..30.0).contains(&timely_db(2)),
        "{results}"
    );
    assert_eq!(results["standings"][0]["controller"], "tide");

    let suite = "suite --traces t/fast.trace t/slow.up --video synthetic --duration 2 --out s";
    sandbox.run(suite).succeeded();
    let summary = parse_json(&sandbox.read("s/steady_slow.up_seed1/summary.json"));
    assert!((495.0..505.0).contains(&summary["links"][0]["capacity_kbps"].as_f64().unwrap()));
    assert_eq!(summary["flows"][0]["view"]["timely_db"], Value::Null);

    sandbox.write("fast.trace", "12\n");
    sandbox.run("suite --traces t fast.trace").failed(2, &["--traces", "same name"]);
    sandbox.run("benchmark --traces missing").failed(2, &["--traces missing"]);
    sandbox.run("run steady --trace t/README.md").failed(2, &["README.md"]);
}

/// A ratchet on what the viewer gets from `tide` with a real encoder. After a gain, raise both ends of
/// the range.
#[test]
fn tide_keeps_its_timely_psnr_and_delay_on_a_small_benchmark() {
    let command = "benchmark checking --first 6 --duration 12 --controller tide --video generated";
    let results = parse_json(&Sandbox::new().run(&format!("{command} --json")).succeeded().stdout);
    let rows = results["rows"].as_array().unwrap();
    let mean = |key| rows.iter().map(|row| row[key].as_f64().unwrap()).sum::<f64>() / 6.0;
    let (timely_db, delay_ms) = (mean("timely_db"), mean("view_delay_ms"));
    assert!((39.05..39.7).contains(&timely_db), "{timely_db}");
    assert!((100.0..116.0).contains(&delay_ms), "{delay_ms}");
}
