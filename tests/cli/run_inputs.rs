//! Runs with different inputs (scripts, traces, pipelines, builds) are never averaged. If their
//! inputs are unknown, the output says so.

use serde_json::Value;

use crate::launcher::{Sandbox, parse_json};
use crate::path_namespaces::can_make_namespaces;
use crate::suite::{finished_runs, groups};

const EXEC_RUN: &str = "steady --video synthetic --duration 3 --controller 'exec:sh mine.sh'";

/// A controller that takes its rate from a module, and writes a log that it also names.
fn with_controller() -> Sandbox {
    let sandbox = Sandbox::new();
    let answer = r#"while read -r line; do echo "{\"budget\": ${OTHER:-$RATE}}"; done"#;
    sandbox.write("mine.sh", format!(". ./law.sh\n{answer}\necho $$ >>log.txt\n"));
    sandbox.write("law.sh", "RATE=300000");
    sandbox
}

fn compare(sandbox: &Sandbox, folders: &str) -> Value {
    parse_json(&sandbox.run(&format!("compare {folders} --json")).succeeded().stdout)
}

fn edit_summary(sandbox: &Sandbox, folder: &str, change: impl Fn(&mut Value)) {
    let file = format!("{folder}/summary.json");
    let mut summary = parse_json(&sandbox.read(&file));
    change(&mut summary);
    sandbox.write(&file, summary.to_string());
}

#[test]
fn a_changed_module_is_another_controller_and_a_log_is_not() {
    let sandbox = with_controller();
    let suite =
        |seeds| sandbox.run(&format!("suite {EXEC_RUN} --jobs 1 --seeds {seeds} --out old"));
    suite(2).succeeded();
    sandbox.write("unrelated.sh", "");
    assert_eq!(finished_runs(&suite(3).succeeded()).len(), 1);
    sandbox.run(&format!("report old/{}_seed2", folder_prefix(&sandbox))).succeeded();
    let same = compare(&sandbox, "old");
    assert_eq!(groups(&same), ["exec:sh mine.sh  ×3"]);
    assert!(same["notes"][0].as_str().unwrap().contains("environment"));

    sandbox.write("law.sh", "RATE=600000");
    suite(4).failed(2, &["another program law.sh", "--force"]);
    for seed in [1, 4] {
        sandbox.run(&format!("run {EXEC_RUN} --seed {seed} --out new/{seed}")).succeeded();
    }
    let found = groups(&compare(&sandbox, "old new"));
    let [old, new] = &found[..] else { panic!("{found:?}") };
    assert!(old.ends_with("×3") && new.ends_with("×2"), "{found:?}");
    let names = [old, new].map(|name| name.split(' ').nth(2).unwrap());
    assert!(names[0] != names[1] && names.iter().all(|name| name.starts_with("law.sh#")));
}

/// The name of the suite's folders, up to the seed.
fn folder_prefix(sandbox: &Sandbox) -> String {
    let mut names = sandbox.path("old").read_dir().unwrap().map(|it| it.unwrap().file_name());
    names.find_map(|name| Some(name.to_str()?.strip_suffix("_seed1")?.to_owned())).unwrap()
}

#[test]
fn one_seed_with_two_results_makes_two_rows() {
    let sandbox = with_controller();
    let suite = |out| sandbox.command(&format!("suite {EXEC_RUN} --seeds 2 --out {out}"));
    sandbox.spawn(&mut suite("a")).finish().succeeded();
    sandbox.spawn(suite("b").env("OTHER", "700000")).finish().succeeded();
    let comparison = compare(&sandbox, "a b");
    let found = groups(&comparison);
    assert!(found.len() == 2 && found.iter().all(|name| name.ends_with("×2")), "{found:?}");
    assert!(comparison["warnings"][0].as_str().unwrap().contains("not on record differs"));
}

#[test]
fn a_benchmark_does_not_average_a_script_that_changes_under_it() {
    let sandbox = with_controller();
    sandbox.write("law.sh", "RATE=300000\necho : >>law.sh\n");
    let line = "benchmark --first 2 --duration 2 --jobs 1 --controller 'exec:sh mine.sh'";
    sandbox.run(line).failed(1, &["law.sh", "changed while the benchmark ran"]);
}

#[test]
fn the_runs_of_path_are_averaged_only_if_they_have_the_same_commands() {
    if !can_make_namespaces() {
        return;
    }
    let sandbox = Sandbox::new();
    let runs = [("a", "bash", 1), ("b", "bash", 1), ("c", "bash", 2), ("d", "timeout 9 bash", 1)];
    let paths = runs.map(|(out, shell, word)| {
        let command = format!(r#"{shell} -c "echo {word} >/dev/udp/$REMOTE/$PORT""#);
        let ends = format!("--sender '{command}' --receiver true --settle 0.1");
        sandbox.start(&format!("path steady --namespaces --duration 1 {ends} --out {out}"))
    });
    paths.into_iter().for_each(|path| drop(path.finish().succeeded()));
    assert_eq!(groups(&compare(&sandbox, "a b c d")), ["bash 1 ×2", "bash 2 ×1", "timeout  ×1"]);
    assert!(sandbox.read("d/report.html").contains("timeout 9 bash"));

    // As after a run through a relay, whose endpoints were started by hand.
    for folder in ["a", "b"] {
        edit_summary(&sandbox, folder, |summary| {
            summary["run"]["ingredients"].as_array_mut().unwrap().truncate(1);
        });
    }
    let unknown = compare(&sandbox, "a b");
    assert_eq!(groups(&unknown), [" a ×1", " b ×1"]);
    assert!(unknown["warnings"][0].as_str().unwrap().contains("not on record"));
}

#[test]
fn a_trace_a_pipeline_and_a_build_each_make_a_row_of_their_own() {
    let sandbox = Sandbox::new();
    sandbox.write("case.toml", "format = 1\nduration = 2\n[[link]]\ntrace = 'link.trace'\n");
    sandbox.write("mine.gst", sandbox.run("media pipeline vp8-decoder").succeeded().stdout);
    let runs = [("10", ""), ("10", ""), ("20", ""), ("10", "--pipeline mine.gst"), ("10", "")];
    for ((trace, flags), seed) in runs.into_iter().zip(1..) {
        sandbox.write("link.trace", trace);
        let line = format!("run case.toml --video synthetic {flags} --seed {seed} --out {seed}");
        sandbox.run(&line).succeeded();
    }
    edit_summary(&sandbox, "5", |summary| {
        summary["run"]["ingredients"][0]["sha256"] = "0ther".into()
    });
    assert_eq!(groups(&compare(&sandbox, "1 2")), ["gcc  ×2"]);
    for (other, name) in [(3, "link.trace#"), (4, "mine.gst#"), (5, "build#0ther")] {
        let found = groups(&compare(&sandbox, &format!("1 {other}")));
        assert!(found.len() == 2 && found[0] != found[1] && found[1].contains(name), "{found:?}");
    }
}

#[test]
fn runs_of_an_early_version_are_averaged_with_a_warning_and_their_dead_time_counts() {
    let sandbox = Sandbox::new();
    for seed in ["1", "2", "3"] {
        let line = format!("run rtcp-timeout --video synthetic --seed {seed} --out {seed}");
        sandbox.run(&line).succeeded();
    }
    let frozen = |it: &Value| it["groups"][0]["metrics"]["freeze_s"]["mean"].as_f64().unwrap();
    let expected = frozen(&compare(&sandbox, "1 2"));
    for folder in ["1", "2"] {
        edit_summary(&sandbox, folder, |summary| {
            summary["run"].as_object_mut().unwrap().remove("ingredients");
            summary["flows"][0]["freeze_s"] = 0.into();
        });
        for name in ["sender", "receiver", "path"].map(|name| format!("{folder}/{name}.jsonl")) {
            sandbox.write(&name, sandbox.read(&name).replacen("ingredients", "unknown", 1));
        }
    }
    let comparison = compare(&sandbox, "1 2 3");
    let found = groups(&comparison);
    assert!(found.len() == 2 && found[0].ends_with("build unknown ×2"), "{found:?}");
    assert!(comparison["warnings"][0].as_str().unwrap().contains("not known to be the same"));
    assert!(expected > 1.0 && (frozen(&comparison) - expected).abs() < 0.01, "{expected}");
}
