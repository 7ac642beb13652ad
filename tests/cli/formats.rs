//! Files that a released version wrote can still be read. `tests/formats/` has a folder for each
//! format version, with a case file, a run in virtual time and a live call. They are never
//! regenerated.

use std::path::{Path, PathBuf};

use serde_json::Value;

use crate::launcher::Sandbox;

fn released_formats() -> Vec<PathBuf> {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/formats");
    let formats = Vec::from_iter(folder.read_dir().unwrap().map(|entry| entry.unwrap().path()));
    assert!(!formats.is_empty());
    formats
}

/// Lists the values of the `released` summary that are missing or different in `today`.
fn differences(path: &str, released: &Value, today: &Value, found: &mut Vec<String>) {
    match (released, today) {
        (Value::Object(fields), _) => {
            for (name, value) in fields {
                differences(&format!("{path}.{name}"), value, &today[name], found);
            }
        }
        (Value::Array(items), Value::Array(others)) if items.len() == others.len() => {
            for (index, (item, other)) in items.iter().zip(others).enumerate() {
                differences(&format!("{path}[{index}]"), item, other, found);
            }
        }
        _ if released == today => {}
        _ => found.push(format!("{path} was {released}, and is {today}")),
    }
}

#[test]
fn a_run_folder_of_each_released_format_gives_the_figures_that_it_gave_then() {
    for format in released_formats() {
        for folder in ["run", "call"].map(|name| format.join(name)) {
            let sandbox = Sandbox::new();
            let mut report = sandbox.command("report --json --out today");
            let printed = sandbox.spawn(report.arg(&folder)).finish().succeeded();
            let today: Value = serde_json::from_str(&printed.stdout).unwrap();
            let released = std::fs::read(folder.join("summary.json")).unwrap();
            let released: Value = serde_json::from_slice(&released).unwrap();
            assert!(released["flows"][0]["packets_received"].as_u64() > Some(50));
            let mut found = Vec::new();
            for part in ["flows", "links", "competitors", "expectations"] {
                differences(part, &released[part], &today[part], &mut found);
            }
            assert!(found.is_empty(), "{}: {found:#?}", folder.display());
            assert!(sandbox.read("today/report.html").contains("video"));
        }
    }
}

#[test]
fn the_case_files_of_each_released_format_still_run() {
    for format in released_formats() {
        for case in ["case.toml", "run/case.toml"].map(|name| format.join(name)) {
            let sandbox = Sandbox::new();
            let mut run = sandbox.command("run --video synthetic --check --out today");
            sandbox.spawn(run.arg(&case)).finish().succeeded();
            assert!(sandbox.read("today/sender.jsonl").contains(r#""controller":"tide""#));
        }
    }
}
