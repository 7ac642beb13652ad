//! Lists the built-in cases for `scenario::BuiltIn`, so that a new case needs only its file.

use std::fmt::Write;
use std::path::{Path, PathBuf};
use std::{env, fs};

const CASES: &str = "src/lab/scenario/cases";

fn main() -> Result<(), Box<dyn std::error::Error>> {
    println!("cargo::rerun-if-changed={CASES}");
    let mut cases = Vec::new();
    for folder in fs::read_dir(CASES)? {
        let folder = folder?.path();
        for file in fs::read_dir(&folder).into_iter().flatten() {
            let file = file?.path();
            if file.extension().is_some_and(|extension| extension == "toml") {
                cases.push((stem(&folder), stem(&file)));
            }
        }
    }
    cases.sort_by_key(|(group, name)| {
        (!group.starts_with("rfc"), group.clone(), natural_order(name))
    });

    let mut list = String::from("&[\n");
    for (group, name) in cases {
        let file = format!("/{CASES}/{group}/{name}.toml");
        let text = format!("include_str!(concat!(env!(\"CARGO_MANIFEST_DIR\"), {file:?}))");
        writeln!(list, "BuiltIn {{ group: {group:?}, name: {name:?}, text: {text} }},")?;
    }
    Ok(fs::write(PathBuf::from(env::var("OUT_DIR")?).join("cases.rs"), list + "]")?)
}

fn stem(path: &Path) -> String {
    path.file_stem().unwrap_or_default().to_string_lossy().into()
}

/// A key that puts `loss-5` before `loss-10`: the name with its numbers zero-padded.
fn natural_order(name: &str) -> String {
    let runs = name.as_bytes().chunk_by(|a, b| a.is_ascii_digit() == b.is_ascii_digit());
    let padded = runs.map(|run| match String::from_utf8_lossy(run) {
        number if run[0].is_ascii_digit() => format!("{number:0>8}"),
        words => words.into(),
    });
    padded.collect()
}
