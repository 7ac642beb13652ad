//! Runs `ip` and `tc`.

use std::ffi::OsStr;
use std::os::unix::process::CommandExt;
use std::process::{Command, Stdio};

/// Runs a program of iproute2, and returns what it printed, or else its complaint in one line.
pub fn iproute2(
    program: &str,
    arguments: impl IntoIterator<Item: AsRef<OsStr>>,
) -> Result<String, String> {
    run(Command::new(program).args(arguments))
}

/// The same, for a command that is already put together.
pub fn run(command: &mut Command) -> Result<String, String> {
    // In a group of its own, Ctrl-C does not cut it short.
    command.process_group(0);
    let output = command.env("LC_ALL", "C").stdin(Stdio::null()).output();
    let output = output.map_err(|error| {
        let program = command.get_program().display();
        format!("cannot run {program} ({error}): install iproute2, and put it on the PATH")
    })?;
    if output.status.success() {
        return Ok(String::from_utf8_lossy(&output.stdout).into_owned());
    }
    let complaint = String::from_utf8_lossy(&output.stderr);
    Err(complaint.lines().next().map_or_else(|| output.status.to_string(), str::to_owned))
}
