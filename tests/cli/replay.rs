//! Debugging an `exec:` controller: its declared constants, its state, and a replay of its inputs.

use crate::launcher::{Sandbox, installed};

const MINE: &str = include_str!("../../examples/mine.py");
const RUN: &str = "steady --video synthetic --duration 4 --controller 'exec:python3 mine.py'";

fn with_script() -> Option<Sandbox> {
    let sandbox = Sandbox::new();
    sandbox.write("mine.py", MINE);
    installed("python3").then_some(sandbox)
}

#[test]
fn a_replay_gives_the_recorded_answers_until_the_script_changes() {
    let Some(sandbox) = with_script() else { return };
    sandbox.run(&format!("run {RUN} --out r --record-inputs in")).succeeded();
    let count = sandbox.read("in/controller-1.in.jsonl").lines().count();
    let replay = "replay in/controller-1.in.jsonl python3 mine.py";
    let printed = sandbox.run(replay).succeeded().stdout;
    assert!(
        count > 50 && printed.contains(&format!("{count} answers are as recorded")),
        "{printed}"
    );

    sandbox.write("mine.py", MINE.replace("0.02", "0.03"));
    assert!(sandbox.run(replay).succeeded().stdout.contains("answers differ, the first at line"));
    sandbox.write("mine.py", MINE.replace("min(base, *delays)", "1 / 0"));
    let failed = sandbox.run(replay);
    assert!(failed.code == Some(1) && failed.stderr.contains("ZeroDivisionError"));
    assert!(failed.stderr.contains("at in/controller-1.in.jsonl:"), "{}", failed.stderr);

    sandbox.run("replay r/sent.log python3 mine.py").failed(2, &["sent.log:1", "no request"]);
    sandbox.run("run steady --record-inputs x").failed(2, &["--record-inputs", "exec:"]);
}

#[test]
fn a_typo_in_a_declared_constant_is_caught() {
    let Some(sandbox) = with_script() else { return };
    let words = ["\"targt_ms\"", "\"target_ms\""];
    let failed = sandbox.run(&format!("run {RUN} --tune targt_ms=9 --out r"));
    assert!(failed.code == Some(2) && words.iter().all(|word| failed.stderr.contains(word)));
    sandbox.run(&format!("suite {RUN},tide --set tuning.targt_ms=9,20")).failed(2, &words);
    let listed = sandbox.run(&format!("suite {RUN},tide --set tuning.aim_ms=3,9 --list"));
    assert_eq!(listed.succeeded().stdout.lines().count(), 3);
}

#[test]
fn the_state_reaches_the_series() {
    let Some(sandbox) = with_script() else { return };
    sandbox.write("mine.py", MINE.replace("{\"queue_ms\":", "{\"on\": True, \"queue_ms\":"));
    sandbox.run(&format!("run {RUN} --out r")).succeeded();
    let series = sandbox.read("r/series.csv");
    let column = series.lines().next().unwrap().split(',').position(|name| name == "state.on");
    let row = series.lines().find(|line| line.starts_with("2.0,") && line.contains(",video,"));
    assert_eq!(row.unwrap().split(',').nth(column.unwrap()), Some("1.0"));
}
