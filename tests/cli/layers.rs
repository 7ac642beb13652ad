//! The rules of the source's layout, as `docs/architecture.md` states them.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::{Path, PathBuf};

const NO_FAULTS: [&str; 0] = [];

/// Each top-level module, with the others that it may import.
const WINGS: &[(&str, &[&str])] = &[
    ("diagnostic", &[]),
    ("protocol", &["diagnostic"]),
    ("exec", &["diagnostic", "protocol"]),
    ("media", &["diagnostic", "protocol"]),
    ("call", &["diagnostic", "protocol", "media"]),
    ("lab", &["diagnostic", "protocol", "media", "exec", "call"]),
    ("cli", &["diagnostic", "protocol", "media", "exec", "call", "lab"]),
    ("fuzzing", &["diagnostic", "protocol", "media", "exec", "call", "lab"]),
];

/// The parts of the protocol. Each may import only those before it.
const PROTOCOL: [&str; 6] = ["model", "wire", "control", "breaker", "transport", "endpoint"];

/// A source file without its tests.
struct Module {
    /// The path from the crate's root, such as `["protocol", "wire", "rtp"]`.
    path: Vec<String>,
    file: PathBuf,
    text: String,
}

impl Module {
    /// The lines that are not comments.
    fn code(&self) -> impl Iterator<Item = &str> {
        self.text.lines().map(str::trim_start).filter(|line| !line.starts_with("//"))
    }

    /// Each path in a `use` declaration, or that starts with `crate` or `super`, from the crate's root.
    fn imports(&self) -> Vec<Vec<String>> {
        let code = self.code().collect::<Vec<_>>().join("\n");
        let mut written = Vec::new();
        for (start, _) in code.match_indices("use ") {
            let before = code[..start].rsplit('\n').next().unwrap();
            if before.is_empty() || before.starts_with("pub") && !before.contains("fn ") {
                let tree = code[start + 4..].split(';').next().unwrap();
                written.extend(expand(tree));
            }
        }
        let words = code.split(|c: char| !c.is_alphanumeric() && c != '_' && c != ':');
        let inline =
            words.filter(|word| word.starts_with("crate::") || word.starts_with("super::"));
        written.extend(inline.filter(|word| !word.ends_with(':')).map(String::from));
        written.iter().map(|path| self.absolute(path)).collect()
    }

    fn absolute(&self, written: &str) -> Vec<String> {
        let mut path = self.path.clone();
        for segment in written.split("::") {
            match segment {
                "crate" => path.clear(),
                "super" => drop(path.pop()),
                "self" => {}
                name => path.push(name.into()),
            }
        }
        path
    }

    /// The name of each type and trait that the file defines, and whether it has a doc comment.
    fn types(&self) -> Vec<(&str, bool)> {
        let mut types = Vec::new();
        let mut has_doc = false;
        let mut in_attribute = false;
        for line in self.text.lines() {
            let mut words = line.split(' ').skip_while(|word| word.starts_with("pub"));
            if let (Some("struct" | "enum" | "trait" | "type"), Some(rest)) =
                (words.next(), words.next())
            {
                types.push((rest.split(|c: char| !c.is_alphanumeric()).next().unwrap(), has_doc));
            }
            in_attribute |= line.starts_with("#[");
            has_doc = line.starts_with("///") || has_doc && in_attribute;
            in_attribute &= !line.ends_with(']');
        }
        types
    }
}

/// The paths of a `use` tree: `a::{b, c::d as e}` gives `a::b` and `a::c::d`.
fn expand(tree: &str) -> Vec<String> {
    let mut paths = Vec::new();
    let mut prefixes = vec![String::new()];
    for piece in tree.split_inclusive(['{', '}', ',']) {
        let name = piece.trim_end_matches(['{', '}', ',']).split_whitespace().next();
        let path = format!("{}{}", prefixes.last().unwrap(), name.unwrap_or_default());
        if piece.ends_with('{') {
            prefixes.push(path);
        } else if name.is_some() {
            paths.push(path);
        }
        if piece.ends_with('}') {
            prefixes.pop();
        }
    }
    paths
}

fn modules() -> Vec<Module> {
    let mut modules = Vec::new();
    read_folder(&Path::new(env!("CARGO_MANIFEST_DIR")).join("src"), &[], &mut modules);
    assert!(modules.len() > 100, "only {} files were read", modules.len());
    modules
}

fn read_folder(folder: &Path, parent: &[String], modules: &mut Vec<Module>) {
    for entry in fs::read_dir(folder).unwrap() {
        let file = entry.unwrap().path();
        let name = file.file_stem().unwrap().to_str().unwrap();
        if name.ends_with("tests") || ["test_support", "fixtures", "main"].contains(&name) {
            continue;
        }
        let mut path = parent.to_vec();
        if name != "mod" && name != "lib" {
            path.push(name.into());
        }
        if file.is_dir() {
            read_folder(&file, &path, modules);
        } else if file.extension().is_some_and(|extension| extension == "rs") {
            let text = fs::read_to_string(&file).unwrap();
            let text = text.split("\nmod tests {").next().unwrap().into();
            modules.push(Module { path, file, text });
        }
    }
}

#[test]
fn use_trees_are_expanded() {
    assert_eq!(expand("a::{b, c::{self, d as e},\nf}"), ["a::b", "a::c::self", "a::c::d", "a::f"]);
}

#[test]
fn imports_point_one_way() {
    let mut faults = BTreeSet::new();
    for module in modules().iter().filter(|module| !module.path.is_empty()) {
        let wing = WINGS.iter().find(|(name, _)| *name == module.path[0]);
        let (wing, allowed) = wing.unwrap_or_else(|| panic!("{:?} is in no wing", module.file));
        let rank = |path: &[String]| {
            PROTOCOL.iter().position(|part| path.get(1).is_some_and(|name| name == part))
        };
        for import in module.imports() {
            let is_allowed = if import[0] != *wing {
                allowed.contains(&import[0].as_str())
            } else {
                *wing != "protocol" || module.path.len() == 1 || rank(&import) <= rank(&module.path)
            };
            if !is_allowed {
                faults.insert(format!("{} uses {}", module.file.display(), import.join("::")));
            }
        }
    }
    assert_eq!(Vec::from_iter(faults), NO_FAULTS);
}

#[test]
fn no_two_files_import_each_other() {
    let modules = modules();
    let files: BTreeMap<_, _> =
        modules.iter().map(|module| (&module.path[..], &module.file)).collect();
    let mut edges = BTreeSet::new();
    for module in &modules {
        for import in module.imports() {
            let target = (0..=import.len()).rev().find_map(|length| files.get(&import[..length]));
            edges.extend(target.map(|&target| (&module.file, target)));
        }
    }
    assert!(edges.len() > 1000, "only {} imports were read", edges.len());
    let mutual = edges.iter().filter(|(a, b)| a < b && edges.contains(&(b, a)));
    let faults: Vec<_> =
        mutual.map(|(a, b)| format!("{} and {}", a.display(), b.display())).collect();
    assert_eq!(faults, NO_FAULTS);
}

#[test]
fn only_tests_import_by_glob() {
    let mut faults = Vec::new();
    for module in modules() {
        let globs =
            module.imports().into_iter().filter(|path| path.last().is_some_and(|name| name == "*"));
        faults.extend(
            globs.map(|path| format!("{} uses {}", module.file.display(), path.join("::"))),
        );
    }
    assert_eq!(faults, NO_FAULTS);
}

#[test]
fn every_module_and_type_has_a_doc() {
    let mut faults = Vec::new();
    for module in modules() {
        if !module.text.starts_with("//!") {
            faults.push(module.file.display().to_string());
        }
        let undocumented = module.types().into_iter().filter(|(_, has_doc)| !has_doc);
        faults.extend(undocumented.map(|(name, _)| format!("{}: {name}", module.file.display())));
    }
    assert_eq!(faults, NO_FAULTS);
}

#[test]
fn no_two_types_have_one_name() {
    let modules = modules();
    let mut files = BTreeMap::<_, Vec<_>>::new();
    for module in &modules {
        for (name, _) in module.types() {
            files.entry(name).or_default().push(&module.file);
        }
    }
    let repeated = files.iter().filter(|(_, files)| files.len() > 1);
    let faults: Vec<_> = repeated.map(|(name, files)| format!("{name}: {files:?}")).collect();
    assert_eq!(faults, NO_FAULTS);
}

/// An argument for another program, such as `"--version"`, is a string of its own, and passes.
#[test]
fn only_the_command_line_names_flags() {
    let mut faults = Vec::new();
    for module in modules().iter().filter(|module| !module.file.iter().any(|part| part == "cli")) {
        for line in module.code() {
            let names_flag = line.match_indices("--").any(|(at, _)| {
                let starts_word = at == 0 || line[..at].ends_with([' ', '`', '(']);
                starts_word && line[at + 2..].starts_with(char::is_lowercase)
            });
            if names_flag {
                faults.push(format!("{}: {line}", module.file.display()));
            }
        }
    }
    assert_eq!(faults, NO_FAULTS);
}

#[test]
fn the_protocol_reads_no_clock_and_does_no_io() {
    let mut faults = Vec::new();
    for module in modules().iter().filter(|module| module.path.starts_with(&["protocol".into()])) {
        // The ICE and DTLS crates take instants, which one file makes from the time that it is given.
        let instants =
            if module.file.ends_with("webrtc/library.rs") { "Instant::now" } else { "Instant" };
        for word in
            [instants, ".elapsed()", "SystemTime", "UdpSocket", "std::fs", "std::thread", "tokio"]
        {
            if module.code().any(|line| line.contains(word)) {
                faults.push(format!("{} uses {word}", module.file.display()));
            }
        }
    }
    assert_eq!(faults, NO_FAULTS);
}
