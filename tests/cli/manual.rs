//! The manual keeps up with the tree: its links, and the files, tests and commands that it names.

use std::collections::BTreeSet;
use std::fs;
use std::path::{Path, PathBuf};

use crate::launcher::Sandbox;

const NO_FAULTS: [&str; 0] = [];

fn root() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR"))
}

/// Each file with this extension, in a folder or under it, and its text.
fn files(folder: &Path, extension: &str) -> Vec<(PathBuf, String)> {
    let paths = fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    let read = |path: PathBuf| match path.extension() {
        _ if path.is_dir() => files(&path, extension),
        Some(own) if own == extension => vec![(path.clone(), fs::read_to_string(path).unwrap())],
        _ => Vec::new(),
    };
    paths.flat_map(read).collect()
}

fn pages() -> Vec<(PathBuf, String)> {
    let readme = root().join("README.md");
    let mut pages = files(&root().join("docs"), "md");
    pages.push((readme.clone(), fs::read_to_string(readme).unwrap()));
    pages
}

/// The target of each `[text](target)`.
fn links(text: &str) -> impl Iterator<Item = &str> {
    text.split("](").skip(1).filter_map(|rest| Some(rest.split_once(')')?.0))
}

/// What stands between backticks on one line.
fn quoted(line: &str) -> impl Iterator<Item = &str> {
    line.split('`').skip(1).step_by(2)
}

/// The names by which links reach a page's headings.
fn anchors(text: &str) -> impl Iterator<Item = String> {
    text.lines().filter(|line| line.starts_with('#')).map(|heading| {
        let words = heading.trim_start_matches('#').trim().to_lowercase().replace(' ', "-");
        words.chars().filter(|&c| c.is_alphanumeric() || "-_".contains(c)).collect()
    })
}

#[test]
fn every_link_resolves_and_the_readme_lists_every_page() {
    let (mut faults, mut listed) = (Vec::new(), BTreeSet::from([root().join("README.md")]));
    for (page, text) in pages() {
        for link in links(&text).filter(|link| !link.contains("://")) {
            let (file, anchor) = link.split_once('#').unwrap_or((link, ""));
            let target = if file.is_empty() { page.clone() } else { page.with_file_name(file) };
            let has_anchor = || anchors(&fs::read_to_string(&target).unwrap()).any(|a| a == anchor);
            if !target.exists() || !(anchor.is_empty() || has_anchor()) {
                faults.push(format!("{}: {link}", page.display()));
            }
            listed.extend(page.ends_with("README.md").then_some(target));
        }
    }
    let unlisted = pages().into_iter().map(|(page, _)| page).filter(|page| !listed.contains(page));
    faults.extend(unlisted.map(|page| format!("README.md lacks {}", page.display())));
    assert_eq!(faults, NO_FAULTS);
}

#[test]
fn every_file_that_a_page_names_exists() {
    let folders = ["src/", "tests/", "tools/", "docs/", "examples/", "pipelines/"];
    let mut faults = Vec::new();
    for (page, text) in pages() {
        let words = text.lines().flat_map(quoted).filter_map(|code| code.split(' ').next());
        let paths = words.filter(|word| folders.iter().any(|folder| word.starts_with(folder)));
        let missing = paths.filter(|path| !root().join(path).exists());
        faults.extend(missing.map(|path| format!("{}: {path}", page.display())));
    }
    assert_eq!(faults, NO_FAULTS);
}

#[test]
fn the_architecture_page_names_every_module() {
    let page = fs::read_to_string(root().join("docs/architecture.md")).unwrap();
    let entries = fs::read_dir(root().join("src")).unwrap().map(|entry| entry.unwrap());
    let modules = entries.filter(|entry| entry.path().is_dir()).map(|entry| entry.file_name());
    let names = modules.map(|name| format!("`{}/`", name.display()));
    assert_eq!(Vec::from_iter(names.filter(|name| !page.contains(name))), NO_FAULTS);
}

#[test]
fn each_requirement_names_code_and_tests_that_exist() {
    let sources = ["src", "tests"].into_iter().flat_map(|folder| files(&root().join(folder), "rs"));
    let mut tests = BTreeSet::new();
    for (_, text) in sources {
        let functions = text.split("#[test]").skip(1).filter_map(|rest| rest.split_once("fn "));
        tests.extend(functions.filter_map(|(_, rest)| Some(rest.split_once('(')?.0.to_owned())));
    }
    let page = fs::read_to_string(root().join("docs/conformance.md")).unwrap();
    let (mut faults, mut rows) = (Vec::new(), 0);
    for line in page.lines().filter(|line| line.starts_with("| §")) {
        let ["", _, _, code, test, ""] = line.split('|').collect::<Vec<_>>()[..] else { continue };
        let is_met = quoted(code).count().min(quoted(test).count()) > 0
            && quoted(code).all(|file| root().join("src").join(file).exists())
            && quoted(test).all(|name| tests.contains(name));
        faults.extend((!is_met).then_some(line));
        rows += 1;
    }
    let (_, shipped) = page.split_once("## Faults that other stacks shipped").unwrap();
    for line in shipped.lines().filter(|line| line.starts_with("| ")).skip(1) {
        let names = Vec::from_iter(line.rsplit('|').nth(1).into_iter().flat_map(quoted));
        let is_met = !names.is_empty() && names.iter().all(|&name| tests.contains(name));
        faults.extend((!is_met).then_some(line));
    }
    assert_eq!(faults, NO_FAULTS);
    assert!(rows > 80, "only {rows} rows were read");
}

/// `--help` comes last, so all before it is parsed and nothing is run.
#[test]
fn every_command_in_a_page_is_understood() {
    let sandbox = Sandbox::new();
    let (mut faults, mut commands) = (Vec::new(), 0);
    for (page, text) in pages() {
        let text = text.replace("\\\n", " ");
        let mut is_fenced = false;
        for line in text.lines() {
            is_fenced ^= line.starts_with("```");
            let command = line.trim_start().trim_start_matches("sudo ").strip_prefix("tidewire ");
            let Some(command) = command.filter(|_| is_fenced || line.starts_with("    ")) else {
                continue;
            };
            let words = shlex::split(command).unwrap_or_else(|| panic!("{line}"));
            let own = words.iter().take_while(|word| !word.starts_with(['>', '|', '&', '<']));
            let output = sandbox.command("").args(own).arg("--help").output().unwrap();
            if !output.status.success() {
                let error = String::from_utf8_lossy(&output.stderr);
                faults.push(format!("{}: {command}: {error}", page.display()));
            }
            commands += 1;
        }
    }
    assert_eq!(faults, NO_FAULTS);
    assert!(commands > 40, "only {commands} commands were read");
}
