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
    assert_eq!(sandbox.path("b").read_dir().unwrap().count(), 2);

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
