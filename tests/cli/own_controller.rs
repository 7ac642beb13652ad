//! A user's own controller: the two examples, and children that misbehave.

use std::fs;
use std::path::Path;
use std::process::Command;

use nix::sys::signal::Signal;
use serde_json::Value;

use crate::launcher::{Finished, Sandbox, eventually, free_port, installed, tool_is_missing};

const BACKOFF: &str = "--controller 'exec:python3 backoff.py' --video synthetic";
const CHILD: &str = "--controller 'exec:sh child.sh' --video synthetic";
const ANSWER: &str = r#"echo '{"budget": 420000}'"#;

fn sandbox_with_backoff() -> Option<Sandbox> {
    let sandbox = Sandbox::new();
    sandbox.write("backoff.py", include_str!("../../examples/backoff.py"));
    installed("python3").then_some(sandbox)
}

/// The child writes its own process id to `pids`, with that of a process that it leaves running.
fn sandbox_with_child(script: &str) -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write("child.sh", format!("sleep 600 >/dev/null &\necho $$ $! >>pids\n{script}\n"));
    sandbox
}

fn answer_loop(answer: &str) -> String {
    format!("while read -r line; do echo \"$line\" >>requests; {answer}; done; echo >finished")
}

#[track_caller]
fn assert_no_orphan(sandbox: &Sandbox) {
    for pid in sandbox.read("pids").split_whitespace() {
        let status = || fs::read_to_string(format!("/proc/{pid}/stat"));
        assert!(eventually(|| status().ok().is_none_or(|text| text.contains(") Z "))), "{pid}");
    }
}

/// The link's use, and its p95 queuing delay in ms.
fn use_and_queue_delay(run: Finished) -> (f64, f64) {
    let summary: Value = serde_json::from_str(&run.succeeded().stdout).unwrap();
    let link = &summary["links"][0];
    (link["use"].as_f64().unwrap(), link["queue_ms"]["p95"].as_f64().unwrap())
}

/// The budgets in a sender's event log.
fn budgets(sandbox: &Sandbox, folder: &str) -> Vec<u64> {
    let event_log = sandbox.read(&format!("{folder}/sender.jsonl"));
    let events = event_log.lines().map(|line| serde_json::from_str::<Value>(line).unwrap());
    events.filter_map(|event| event["budget"].as_u64()).collect()
}

#[test]
fn the_python_example_finds_the_capacity_and_repeats_exactly() {
    let Some(sandbox) = sandbox_with_backoff() else { return };
    let run = |out| sandbox.run(&format!("run 5.1 --duration 20 {BACKOFF} --json --out {out}"));
    let (used, queue_ms) = use_and_queue_delay(run("a"));
    assert!((0.55..0.85).contains(&used) && (5.0..80.0).contains(&queue_ms), "{used} {queue_ms}");
    assert!(sandbox.read("a/sender.jsonl").contains(r#""state":{"queue_ms":"#));
    run("b").succeeded();
    assert!(sandbox.read("a/sent.log") == sandbox.read("b/sent.log"));
}

#[test]
fn the_rust_example_is_the_whole_command_with_one_more_controller() {
    let example = Path::new(env!("CARGO_BIN_EXE_tidewire")).with_file_name("examples/steer");
    if !example.exists() {
        return tool_is_missing("the example, which only `cargo test` without a filter builds,");
    }
    let sandbox = Sandbox::new();
    let run = |line: &str| {
        let mut command = Command::new(&example);
        command.args(line.split(' ')).args(["--video", "synthetic"]).current_dir(sandbox.path(""));
        sandbox.spawn(&mut command).finish()
    };
    let (used, queue_ms) =
        use_and_queue_delay(run("run 5.1 --duration 20 --controller steer --json"));
    assert!((0.6..0.9).contains(&used) && (10.0..150.0).contains(&queue_ms), "{used} {queue_ms}");
    run("run 5.1 --controller steer --tune gain=2").failed(2, &["steer", "queue_ms, from 1"]);
    run("run 5.1 --controller bbr").failed(2, &["fixed, steer"]);
    let ranked = run("benchmark --first 1 --duration 3 --controller steer,fixed").succeeded();
    assert!(ranked.stdout.contains("steer"), "{}", ranked.stdout);
}

#[test]
fn a_child_gets_the_documented_messages_and_its_answers_apply() {
    let answer = r#"echo '{"budget": 420000, "wake": 1e9, "ecn": "ect1"}'"#;
    let first = r#"read -r line; echo "$line" >requests; echo '{"budget": 0, "wake": 0.05}'"#;
    let sandbox = sandbox_with_child(&format!("{first}\n{}", answer_loop(answer)));
    sandbox.run(&format!("run 5.1 --duration 4 {CHILD} --tune gain=2 --out run")).succeeded();
    let budgets = budgets(&sandbox, "run");
    assert_eq!((budgets[0], budgets[budgets.len() - 1]), (170_000, 420_000));
    assert!(sandbox.read("run/sender.jsonl").contains(r#""state":"working""#));

    let requests = sandbox.read("requests");
    let lines: Vec<Value> =
        requests.lines().map(|line| serde_json::from_str(line).unwrap()).collect();
    assert_eq!((&lines[0]["tuning"]["gain"], &lines[0]["max"]), (&2.0.into(), &1_520_000.into()));
    assert_eq!((&lines[1]["type"], &lines[1]["time"]), (&"wake".into(), &0.05.into()));
    let first_of = |kind| lines.iter().find(|line| line["type"] == kind).expect(kind);
    let feedback = first_of("feedback");
    let manual = include_str!("../../docs/own-controller.md");
    for object in [&lines[0], feedback, &feedback["packets"][0], first_of("report")] {
        for key in object.as_object().unwrap().keys() {
            assert!(manual.contains(&format!("`{key}`")), "the manual lacks {key}");
        }
    }
    let round_trip = feedback["round_trip"].as_f64().unwrap();
    assert!((0.1..0.15).contains(&round_trip), "{round_trip}");
    assert!(sandbox.path("finished").exists());
    assert_no_orphan(&sandbox);
}

#[test]
fn a_child_that_asks_for_captures_decides_on_each_picture() {
    let skip = r#"echo '{"budget": 5e5, "captures": true, "skip_until": 9e9}'"#;
    let keep = r#"echo '{"budget": 5e5, "captures": true}'"#;
    let answer = format!(
        "case $line in *capture*) n=$((n+1));; esac; if [ $((n%2)) = 1 ]; then {skip}; else {keep}; fi"
    );
    let sandbox = sandbox_with_child(&format!("n=0\n{}", answer_loop(&answer)));
    sandbox.run(&format!("run 5.1 --duration 4 {CHILD} --out run")).succeeded();
    let captures = sandbox.read("requests").matches(r#""type":"capture","interval":0.033"#).count();
    let frames = sandbox.read("run/sender.jsonl").matches(r#""event":"frame""#).count();
    assert!((85..125).contains(&captures) && frames == captures / 2, "{captures}, {frames}");
}

#[test]
fn extreme_answers_stop_nothing() {
    for answer in [
        r#"{"budget": 1e11, "pacing": 0, "queue_limit": 9e9, "window": 1e300, "wake": -9e9}"#,
        r#"{"budget": 0, "pacing": 1e11, "padding": 1e11, "queue_limit": 0}"#,
        r#"{"budget": 1e6, "skip_until": 9e9}"#,
        r#"{"budget": 1e6, "pacing": 0, "drop_after": 0, "max_frame_size": 0, "captures": true}"#,
        r#"{"budget": 1e6, "window": 0, "state": {"": -1e308, "x": 1e308}}"#,
    ] {
        let sandbox = sandbox_with_child(&answer_loop(&format!("echo '{answer}'")));
        sandbox.run(&format!("run 5.1 --duration 2 {CHILD}")).succeeded();
    }
}

#[test]
fn a_child_that_cannot_start_is_bad_usage_and_leaves_no_run() {
    let sandbox = sandbox_with_child("exit 7");
    for command in ["run 5.1", "run 5.1 --live", "suite 5.1", "benchmark", "send 127.0.0.1:9"] {
        let line = format!("{command} --video synthetic --controller exec:./absent --out run");
        sandbox.run(&line).failed(2, &["no program \"./absent\""]);
    }
    sandbox.run("run 5.1 --controller exec:").failed(2, &["--controller", "add a command"]);
    for command in ["run 5.1", "send 127.0.0.1:9"] {
        sandbox.run(&format!("{command} {CHILD} --out run")).failed(2, &["child.sh", "status: 7"]);
    }
    assert!(!sandbox.path("run").exists());
    assert_no_orphan(&sandbox);
}

#[test]
fn a_child_that_misbehaves_ends_the_run_with_one_error() {
    let faults = [
        ("exit 3", "it ended (exit status: 3)"),
        ("exec >&-; sleep 600", "it closed its output"),
        ("echo hello", "it answered `hello`"),
        (r#"echo '{"budget": NaN}'"#, "expected value"),
        (r#"echo '{"budget": -5}'"#, "is not a rate"),
        (r#"echo '{"rate": 5}'"#, "unknown field `rate`"),
        (r#"echo '{"budget": 5, "window": -1}'"#, "window is negative"),
        (r#"echo '{"budget": 5, "ecn": "ce"}'"#, "only a router"),
        (r#"yes '{"budget": 5}'"#, "unasked"),
        ("cat /dev/zero", "bytes on one line"),
        ("sleep 600", "no answer in 10 s"),
    ];
    std::thread::scope(|scope| {
        for (fault, words) in faults {
            scope.spawn(move || {
                let script = format!("read -r line; {ANSWER}; read -r line; {fault}; read -r line");
                let sandbox = sandbox_with_child(&script);
                sandbox.run(&format!("run 5.1 {CHILD}")).failed(1, &["exec:sh child.sh", words]);
                assert_no_orphan(&sandbox);
            });
        }
    });
}

#[test]
fn a_live_call_follows_a_child_and_does_not_wait_for_it() {
    let script = format!(
        "read -r line; echo '{{\"budget\": 200000}}'\n\
         for turn in 1 2 3 4 5; do read -r line; {ANSWER}; done; sleep 600"
    );
    let sandbox = sandbox_with_child(&script);
    let address = format!("127.0.0.1:{}", free_port());
    let mut receiver = sandbox.start(&format!("recv --listen {address}"));
    receiver.wait_for("listening on");
    let sender = sandbox.run(&format!("send {address} {CHILD} --out call"));
    sender.failed(1, &["exec:sh child.sh", "no answer in 2 s"]);
    assert!(receiver.finish().succeeded().stderr.contains("its controller failed"));
    // The target is logged twice a second, for as long as frames are captured.
    let budgets = budgets(&sandbox, "call");
    let while_hung = budgets.iter().filter(|&&budget| budget == 420_000).count();
    assert!(budgets[0] == 200_000 && while_hung >= 3, "{budgets:?}");
    assert_no_orphan(&sandbox);
}

#[test]
fn a_live_run_lets_its_child_finish_and_fails_with_it() {
    let line = format!("run 5.1 --live --duration 2 {CHILD} --out run");
    let sandbox = sandbox_with_child(&answer_loop(ANSWER));
    sandbox.run(&line).succeeded();
    assert!(sandbox.path("finished").exists() && budgets(&sandbox, "run").contains(&420_000));
    let sandbox = sandbox_with_child(&format!("read -r line; {ANSWER}; read -r line; exit 3"));
    sandbox.run(&line).failed(1, &["exit status: 3"]);
}

#[test]
fn no_child_outlives_a_kill() {
    let sandbox = sandbox_with_child("sleep 600");
    let run = sandbox.start(&format!("run 5.1 {CHILD}"));
    let has_started = || fs::read_to_string(sandbox.path("pids")).is_ok_and(|it| it.contains('\n'));
    assert!(eventually(has_started));
    run.signal(Signal::SIGKILL);
    assert_no_orphan(&sandbox);
}

#[test]
fn a_case_file_starts_no_program_that_the_user_has_not_typed() {
    let sandbox = sandbox_with_child(&answer_loop(ANSWER));
    let (head, child) = ("format = 1\nduration = 2\n", "controller = 'exec:sh child.sh'");
    sandbox.write("flow.toml", format!("{head}[[flow]]\nkeep_controller = true\nsender.{child}"));
    sandbox.write("reference.toml", format!("{head}[reference]\n{child}"));
    for line in ["run flow.toml", "run reference.toml --controller gcc", "suite flow.toml"] {
        sandbox.run(line).failed(2, &["exec:sh child.sh", "may not start a program"]);
    }
    sandbox.run("cases flow.toml").succeeded();
    assert!(!sandbox.path("pids").exists());
    let set = "--set 'flow.1.controller=exec:sh child.sh' --video synthetic";
    sandbox.run(&format!("run flow.toml {set} --out run")).succeeded();
    sandbox.run("run run/case.toml").failed(2, &["may not start a program"]);
}

#[test]
fn a_suite_keeps_no_run_of_a_script_that_has_changed() {
    let sandbox = sandbox_with_child(&answer_loop(ANSWER));
    let suite = format!("suite 5.1 --duration 2 {CHILD} --controller fixed");
    sandbox.run(&suite).succeeded();
    assert!(sandbox.run(&suite).succeeded().stderr.contains("keeping 2"));
    sandbox.write("child.sh", answer_loop(ANSWER));
    sandbox.run(&suite).failed(2, &["--force"]);
    let ranked = sandbox.run(&format!("benchmark --first 1 --duration 2 {CHILD}")).succeeded();
    assert!(ranked.stdout.contains("exec:sh child.sh"), "{}", ranked.stdout);
}
