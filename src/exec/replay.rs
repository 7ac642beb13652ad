//! Replays a transcript to a controller's process, with no time limit and on the user's terminal,
//! so that a debugger can stop it.

use std::fs::{self, File};
use std::io::{self, BufRead, BufReader, Read, Write};
use std::path::Path;
use std::process::{Child, Command, Stdio};

use serde_json::Value;

use super::command::CommandLine;
use super::messages::{Response, quote};
use super::transcript::responses_file;

/// More than the feedback on a second of packets at 1 Gbit/s.
const MAX_LINE_BYTES: u64 = 64 << 20;

/// Python's `breakpoint()` would talk on stdin and stdout, which carry the protocol. This module
/// makes it use the terminal.
const PYTHON_MODULE: &str = "tidewire_breakpoint";
const PYTHON_HOOK: &str = r#"import pdb, sys
def enter():
    pdb.Pdb(stdin=open("/dev/tty"), stdout=open("/dev/tty", "w")).set_trace(sys._getframe(1))
"#;

/// Why a replay ended early.
#[derive(Debug)]
pub enum ReplayError {
    /// The transcript or the command cannot be used.
    Input(String),
    /// The process broke the protocol.
    Controller(String),
}

/// What a replay found.
#[derive(Debug, Default)]
pub struct ReplayOutcome {
    pub requests: usize,
    /// The number of responses that had a recorded one to be compared with.
    pub compared: usize,
    pub differing: usize,
    /// The line number of the first response that differs, the recorded one, and the new one.
    pub first_difference: Option<(usize, String, String)>,
}

/// Sends each line of `file` to the command, and compares its responses with the recorded ones.
pub fn replay(file: &Path, command: &CommandLine) -> Result<ReplayOutcome, ReplayError> {
    let requests = File::open(file).map_err(|error| unreadable(file, &error))?;
    let recorded = responses_file(file).and_then(|file| File::open(file).ok());
    command.find_program().map_err(ReplayError::Input)?;
    let cannot_start = |error| ReplayError::Controller(format!("cannot start it: {error}"));
    let hook_folder = tempfile::tempdir().map_err(cannot_start)?;
    let mut child = spawn(command, hook_folder.path()).map_err(cannot_start)?;
    let outcome =
        exchange_all(file, BufReader::new(requests), recorded.map(BufReader::new), &mut child);
    if outcome.is_err() {
        // It may have ended already.
        let _ = child.kill();
    }
    let _ = child.wait();
    outcome
}

fn spawn(command: &CommandLine, hook_folder: &Path) -> io::Result<Child> {
    let mut process = Command::new(&command.program);
    if std::env::var_os("PYTHONBREAKPOINT").is_none() {
        fs::write(hook_folder.join(format!("{PYTHON_MODULE}.py")), PYTHON_HOOK)?;
        let own = std::env::var_os("PYTHONPATH");
        let folders = own.iter().flat_map(std::env::split_paths).chain([hook_folder.into()]);
        process.env("PYTHONPATH", std::env::join_paths(folders).map_err(io::Error::other)?);
        process.env("PYTHONBREAKPOINT", format!("{PYTHON_MODULE}.enter"));
    }
    process.args(&command.arguments).stdin(Stdio::piped()).stdout(Stdio::piped()).spawn()
}

fn exchange_all(
    file: &Path,
    mut requests: BufReader<File>,
    mut recorded: Option<BufReader<File>>,
    child: &mut Child,
) -> Result<ReplayOutcome, ReplayError> {
    let (mut stdin, stdout) = child.stdin.take().zip(child.stdout.take()).expect("both are piped");
    let mut stdout = BufReader::new(stdout);
    let mut outcome = ReplayOutcome::default();
    while let Some(request) = read_line(&mut requests).map_err(|error| unreadable(file, &error))? {
        outcome.requests += 1;
        let place = format!("{}:{}", file.display(), outcome.requests);
        if json(&request).is_none_or(|request| !request["type"].is_string()) {
            let why = format!("{place}: {} is no request: name a .in.jsonl file", quote(&request));
            return Err(ReplayError::Input(why));
        }
        let failure = |why: String| ReplayError::Controller(format!("at {place}, {why}"));
        let response = stdin.write_all(&request).and_then(|()| read_line(&mut stdout));
        let response = response.ok().flatten().ok_or_else(|| failure("it ended".into()))?;
        Response::parse(&response).map_err(failure)?;
        if let Some(Ok(Some(earlier))) = recorded.as_mut().map(read_line) {
            outcome.compared += 1;
            if json(&earlier) != json(&response) {
                outcome.differing += 1;
                let difference = (outcome.requests, quote(&earlier), quote(&response));
                outcome.first_difference.get_or_insert(difference);
            }
        }
    }
    if outcome.requests == 0 {
        return Err(unreadable(file, &"it is empty"));
    }
    Ok(outcome)
}

/// The next line, which ends in a newline even if the input does not.
fn read_line(input: &mut impl BufRead) -> io::Result<Option<Vec<u8>>> {
    let mut line = Vec::new();
    if input.take(MAX_LINE_BYTES).read_until(b'\n', &mut line)? == 0 {
        return Ok(None);
    }
    if !line.ends_with(b"\n") {
        line.push(b'\n');
    }
    Ok(Some(line))
}

fn json(line: &[u8]) -> Option<Value> {
    serde_json::from_slice(line).ok()
}

fn unreadable(file: &Path, why: &dyn std::fmt::Display) -> ReplayError {
    ReplayError::Input(format!("{}: {why}; name a .in.jsonl file of a run", file.display()))
}
