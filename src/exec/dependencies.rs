//! Finds the files that a command runs, imports and loads, by scanning its words and its scripts.
//!
//! Nothing is executed. A file counts if the command or one of its scripts names it, by path or as
//! a module. The scan misses installed packages, and names that a program computes.

use std::collections::BTreeSet;
use std::ffi::OsStr;
use std::fs::{self, File};
use std::path::{Component, Path, PathBuf};

use super::command::{find_on_path, is_executable};
use crate::protocol::model::text;

/// Limits on the files found, and on the folders in which names are looked up.
const MAX_FILES: usize = 1000;
const MAX_FOLDERS: usize = 16;

/// A larger file is not searched for names, and no more of its words than this are tried.
const MAX_SEARCHED_BYTES: u64 = 16 << 20;
const MAX_WORDS: usize = 20_000;

/// The extensions of scripts, which are searched for the names of further files.
const SCRIPT_EXTENSIONS: [&str; 15] = [
    "py", "js", "mjs", "cjs", "ts", "sh", "bash", "rb", "pl", "pm", "lua", "jl", "R", "php", "awk",
];

/// A line with one of these words may name a module, without its file extension.
const IMPORT_WORDS: [&str; 7] = ["import", "from", "require", "use", "using", "include", "load"];

/// The environment variables that list folders of modules and libraries.
const SEARCH_PATH_VARIABLES: [&str; 5] =
    ["PYTHONPATH", "NODE_PATH", "RUBYLIB", "PERL5LIB", "LD_LIBRARY_PATH"];

/// Installed programs in these folders are recorded, but not scanned.
const SYSTEM_FOLDERS: [&str; 7] =
    ["/usr/bin", "/usr/sbin", "/usr/lib", "/usr/share", "/bin", "/lib", "/nix"];

/// Files in these folders are not inputs, and reading some of them never ends.
const KERNEL_FOLDERS: [&str; 3] = ["/dev", "/proc", "/sys"];

/// A file that a command depends on.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Dependency {
    pub path: PathBuf,
    /// It is an executable, a script or a library. Any other file may also be the command's output.
    pub is_code: bool,
}

/// The files that a command depends on when it is started in `working_folder`.
pub fn dependencies(words: &[String], working_folder: &Path) -> Vec<Dependency> {
    let mut search = DependencySearch {
        working_folder,
        folders: Vec::new(),
        found: Vec::new(),
        seen: BTreeSet::new(),
    };
    search.add_folder(working_folder.into());
    for folders in SEARCH_PATH_VARIABLES.into_iter().filter_map(std::env::var_os) {
        std::env::split_paths(&folders)
            .for_each(|folder| search.add_folder(working_folder.join(folder)));
    }
    // An argument may be a file name with spaces, or a shell command with several names.
    let names = words.iter().flat_map(|word| path_like_words(word).chain([word.as_str()]));
    let names: Vec<CandidateName> =
        names.map(|text| CandidateName { text, is_module: true, is_program: true }).collect();
    search.resolve(&names, working_folder, &SCRIPT_EXTENSIONS);
    let mut searched = 0;
    while let Some(Dependency { path, is_code }) = search.found.get(searched).cloned() {
        if is_code {
            search.search_file(&path);
        }
        searched += 1;
    }
    search.found
}

/// A word that may name a file: by its path, and perhaps as a module or a program on the PATH.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct CandidateName<'t> {
    text: &'t str,
    is_module: bool,
    is_program: bool,
}

/// The state of a breadth-first search for a command's dependencies.
struct DependencySearch<'c> {
    working_folder: &'c Path,
    /// Where names are looked up, besides the folder of the file that contains them.
    folders: Vec<PathBuf>,
    found: Vec<Dependency>,
    /// The canonical paths of the files and packages that were found.
    seen: BTreeSet<PathBuf>,
}

impl DependencySearch<'_> {
    fn search_file(&mut self, path: &Path) {
        let Ok(canonical) = path.canonicalize() else { return };
        if is_in_any(&canonical, &SYSTEM_FOLDERS) {
            return;
        }
        let read = File::open(path).and_then(|file| text::read_whole(file, MAX_SEARCHED_BYTES));
        let Ok(Some(bytes)) = read else { return };
        let folder = canonical.parent().unwrap_or(self.working_folder);
        self.add_folder(folder.into());
        let text = String::from_utf8_lossy(&bytes);
        let extension = extension(path);
        let is_shell = ["", "sh", "bash"].contains(&extension);
        let names: BTreeSet<CandidateName> = if bytes.contains(&0) {
            // A binary has thousands of words, so only those that look like file names are tried.
            let names = path_like_words(&text).filter(|name| name.len() > 4 && name.contains('.'));
            names.map(|text| CandidateName { text, is_module: false, is_program: false }).collect()
        } else {
            names_in_script(&text, is_shell).collect()
        };
        let names: Vec<CandidateName> = names.into_iter().take(MAX_WORDS).collect();
        // A script imports modules of its own language, but a shell can run those of any.
        if SCRIPT_EXTENSIONS.contains(&extension) && !is_shell {
            self.resolve(&names, folder, &[extension]);
        } else {
            self.resolve(&names, folder, &SCRIPT_EXTENSIONS);
        }
    }

    /// Adds the files of these names. `extensions` are those that a module may have.
    fn resolve(&mut self, names: &[CandidateName], own_folder: &Path, extensions: &[&str]) {
        // A script may add a folder to its search path, or join a folder's name with a file's.
        for name in names.iter().filter(|name| !name.text.trim_matches('/').is_empty()) {
            for base in [own_folder, self.working_folder] {
                self.add_folder(base.join(name.text));
            }
        }
        let folders = [&[own_folder.into()], &self.folders[..]].concat();
        for name in names {
            if name.is_program
                && !name.text.contains('/')
                && let Some(program) = find_on_path(name.text)
            {
                self.add_file(&program);
            }
            for folder in &folders {
                self.add_file(&folder.join(name.text));
                // As in `$HERE/law.sh`, where the variable stands for a folder.
                if name.text.starts_with(['$', '/'])
                    && let Some((_, relative)) = name.text.split_once('/')
                {
                    self.add_file(&folder.join(relative));
                }
                if name.is_module {
                    self.add_module(folder, name.text, extensions);
                }
            }
        }
    }

    /// Adds the file of a module such as `./law` or `laws.delay`, or all of its package.
    fn add_module(&mut self, folder: &Path, name: &str, extensions: &[&str]) {
        let is_path = name.contains('/');
        let top =
            if is_path { name } else { name.split('.').find(|it| !it.is_empty()).unwrap_or("") };
        if top.trim_matches(['.', '/']).is_empty() {
            return;
        }
        for extension in extensions.iter().chain(&["so"]) {
            self.add_file(&folder.join(format!("{top}.{extension}")));
        }
        // An absolute path is a search folder, not a package.
        if !top.starts_with('/') {
            self.add_package(&folder.join(top), extensions);
        }
    }

    /// Adds a folder's scripts. If it has any, its subfolders are added in the same way.
    fn add_package(&mut self, folder: &Path, extensions: &[&str]) {
        let Ok(entries) = fs::read_dir(folder) else { return };
        let mut paths: Vec<PathBuf> = entries.flatten().map(|entry| entry.path()).collect();
        paths.sort();
        let is_script = |path: &&PathBuf| extensions.contains(&extension(path));
        let is_new = folder.canonicalize().is_ok_and(|canonical| self.seen.insert(canonical));
        if !is_new || self.found.len() >= MAX_FILES {
            return;
        }
        paths.iter().filter(is_script).for_each(|path| self.add_file(path));
        if paths.iter().any(|path| is_script(&path)) {
            paths.iter().for_each(|path| self.add_package(path, extensions));
        }
    }

    fn add_folder(&mut self, folder: PathBuf) {
        if self.folders.len() < MAX_FOLDERS
            && folder.is_dir()
            && let Ok(canonical) = folder.canonicalize()
            && !self.folders.contains(&canonical)
            && !is_in_any(&canonical, &SYSTEM_FOLDERS)
        {
            self.folders.push(canonical);
        }
    }

    fn add_file(&mut self, path: &Path) {
        if self.found.len() < MAX_FILES
            && path.is_file()
            && !is_in_any(path, &KERNEL_FOLDERS)
            && path.canonicalize().is_ok_and(|canonical| self.seen.insert(canonical))
        {
            let name = path.file_name().unwrap_or_default().to_string_lossy();
            let is_code = SCRIPT_EXTENSIONS.contains(&extension(path))
                || name.split('.').skip(1).any(|part| part == "so")
                || is_executable(path);
            let parts = path.components().filter(|part| *part != Component::CurDir);
            self.found.push(Dependency { path: parts.collect(), is_code });
        }
    }
}

/// The words of a script outside comment lines. In a shell script, they may name programs.
fn names_in_script(text: &str, is_shell: bool) -> impl Iterator<Item = CandidateName<'_>> {
    let lines = text.lines().map(str::trim_start);
    let code = lines.filter(|line| {
        line.starts_with("#!") || !(line.starts_with('#') || line.starts_with("//"))
    });
    code.flat_map(move |line| {
        let mut words = line.split(|c: char| !c.is_ascii_alphabetic());
        let runs_module = is_shell && line.split_whitespace().any(|word| word == "-m");
        let is_module = runs_module || words.any(|word| IMPORT_WORDS.contains(&word));
        let is_program = is_shell || line.starts_with("#!");
        let quoted = line.split(['"', '\'']).skip(1).step_by(2).filter(|text| text.contains(' '));
        path_like_words(line).chain(quoted).map(move |text| CandidateName {
            text,
            is_module,
            is_program,
        })
    })
}

/// Each run of characters that are usual in a path, including the `$` of shell variables.
fn path_like_words(text: &str) -> impl Iterator<Item = &str> {
    text.split(|c: char| !c.is_alphanumeric() && !"._-/+$".contains(c))
        .filter(|name| !name.is_empty())
}

fn extension(path: &Path) -> &str {
    path.extension().and_then(OsStr::to_str).unwrap_or_default()
}

fn is_in_any(path: &Path, folders: &[&str]) -> bool {
    folders.iter().any(|folder| path.starts_with(folder))
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Those of `files` that the command depends on.
    fn found(command: &str, files: &[(&str, &str)]) -> Vec<String> {
        let folder = tempfile::tempdir().unwrap();
        let root = folder.path().canonicalize().unwrap();
        for (name, text) in files {
            fs::create_dir_all(root.join(name).parent().unwrap()).unwrap();
            fs::write(root.join(name), text).unwrap();
        }
        let all = dependencies(&shlex::split(command).unwrap(), &root);
        let local = all.iter().filter_map(|found| found.path.strip_prefix(&root).ok());
        let mut names: Vec<String> = local.map(|path| path.display().to_string()).collect();
        names.sort();
        names
    }

    #[test]
    fn a_python_script_brings_its_modules_packages_and_data_and_no_other_file() {
        let script = "import sys, law\nsys.path.append('lib')\nfrom pack.inner import (\n  x)\n\
                      # see plot.py\nplot = open('gains.json')\n  import far";
        let files = [
            ("cc/mine.py", script),
            ("cc/law.py", "import deep, mine"),
            ("cc/deep.py", ""),
            ("cc/pack/__init__.py", ""),
            ("cc/pack/inner/x.py", ""),
            ("lib/far.py", ""),
            ("gains.json", "plot.py"),
            ("cc/plot.py", ""),
            ("lib/unused.py", ""),
        ];
        let mut expected: Vec<_> = files[..7].iter().map(|file| file.0).collect();
        expected.sort_unstable();
        assert_eq!(found("python3 cc/mine.py", &files), expected);
    }

    #[test]
    fn modules_are_found_through_shells_and_in_other_languages() {
        let files = [
            ("a.py", "import b"),
            ("b.py", ""),
            ("run.sh", ". \"$HERE/env.sh\"\nexec node main.js"),
            ("env.sh", "echo b"),
            ("module.sh", "exec python3 -m a"),
            ("main.js", "const law = require('./src/law')"),
            ("src/law.js", ""),
            ("my law.py", "CDLL('./liblaw.so')"),
            ("liblaw.so", "\0libmore.so.1\0a\0"),
            ("libmore.so.1", ""),
        ];
        assert_eq!(found("python3 -m a", &files), ["a.py", "b.py"]);
        assert_eq!(found("sh -c 'cat | python3 a.py'", &files), ["a.py", "b.py"]);
        assert_eq!(found("sh module.sh", &files), ["a.py", "b.py", "module.sh"]);
        assert_eq!(found("sh run.sh", &files), ["env.sh", "main.js", "run.sh", "src/law.js"]);
        assert_eq!(
            found("python3 'my law.py'", &files),
            ["liblaw.so", "libmore.so.1", "my law.py"]
        );
    }
}
