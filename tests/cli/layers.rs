//! The source's imports point one way, as `docs/architecture.md` lays them out.

use std::collections::BTreeSet;
use std::fs;
use std::path::{Path, PathBuf};

const BELOW_THE_DRIVERS: &str =
    "model wire control breaker media path session external scenario record";

/// Each module, with those that it may use.
const LAYERS: &[(&str, &[&str])] = &[
    ("model", &[]),
    ("wire", &["model"]),
    ("control", &["model"]),
    ("breaker", &["model"]),
    ("media", &["model"]),
    ("path", &["model"]),
    ("session", &["model wire control breaker"]),
    ("external", &["model control"]),
    ("scenario", &["model path"]),
    ("record", &["model wire scenario"]),
    ("live", &[BELOW_THE_DRIVERS]),
    ("sim", &[BELOW_THE_DRIVERS]),
    ("analysis", &["model record scenario"]),
    ("report", &["model analysis"]),
    ("lab", &[BELOW_THE_DRIVERS, "live sim analysis report"]),
    ("cli", &[BELOW_THE_DRIVERS, "live sim analysis report lab"]),
    ("fuzzing", &[BELOW_THE_DRIVERS, "analysis report lab"]),
];

/// The state machines, which both drivers must be able to run.
const WITHOUT_IO: [&str; 5] = ["model", "wire", "control", "breaker", "session"];

fn source() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("src")
}

/// Each file of a module, without its comments and tests. A test may use any module.
fn product_code(folder: &Path) -> Vec<(PathBuf, String)> {
    let paths = fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    let mut files = Vec::new();
    for path in paths.filter(|path| path.file_stem().is_some_and(|name| name != "tests")) {
        if path.is_dir() {
            files.extend(product_code(&path));
        } else if path.extension().is_some_and(|extension| extension == "rs") {
            let text = fs::read_to_string(&path).unwrap();
            let code = text.split("#[cfg(test)]\nmod tests {").next().unwrap().lines();
            files.push((path, code.filter(|line| !line.trim_start().starts_with("//")).collect()));
        }
    }
    files
}

/// The modules that the text after a `crate::` names: one, or those of a list in braces.
fn modules_named(rest: &str) -> Vec<&str> {
    let Some(list) = rest.strip_prefix('{') else {
        return rest.split(|c: char| !c.is_ascii_lowercase()).take(1).collect();
    };
    let list = list.split(';').next().unwrap_or_default();
    let words = list.split(|c: char| !c.is_alphanumeric() && c != '_');
    words.filter(|word| LAYERS.iter().any(|(module, _)| module == word)).collect()
}

#[test]
fn every_module_has_its_layer() {
    let entries = fs::read_dir(source()).unwrap().map(|entry| entry.unwrap().path());
    let found: BTreeSet<_> = entries.map(|path| path.file_stem().unwrap().to_owned()).collect();
    let known = LAYERS.iter().map(|(name, _)| *name).chain(["lib", "main"]);
    assert_eq!(found, known.map(Into::into).collect());
}

#[test]
fn imports_point_one_way() {
    assert_eq!(modules_named("{wire, cli::main}; use lab"), ["wire", "cli"]);
    let mut faults = BTreeSet::new();
    for (module, lists) in LAYERS {
        let allowed: Vec<_> = lists.iter().flat_map(|list| list.split(' ')).collect();
        for (path, code) in product_code(&source().join(module)) {
            for used in code.split("crate::").skip(1).flat_map(modules_named) {
                if used != *module && !allowed.contains(&used) {
                    faults.insert(format!("{} uses crate::{used}", path.display()));
                }
            }
        }
    }
    assert!(faults.is_empty(), "{faults:#?}");
}

#[test]
fn the_state_machines_read_no_clock_and_do_no_io() {
    for (path, code) in WITHOUT_IO.iter().flat_map(|module| product_code(&source().join(module))) {
        for word in ["Instant", "SystemTime", "UdpSocket", "std::fs", "std::thread", "tokio"] {
            assert!(!code.contains(word), "{} uses {word}", path.display());
        }
    }
}
