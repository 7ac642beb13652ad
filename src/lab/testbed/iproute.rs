//! Runs `ip` and `tc`.

use std::ffi::OsStr;
use std::os::unix::process::CommandExt;
use std::process::{Command, Stdio};

/// Runs an iproute2 program. Returns its output, or the first line of its error message.
pub fn iproute2(
    program: &str,
    arguments: impl IntoIterator<Item: AsRef<OsStr>>,
) -> Result<String, String> {
    run(Command::new(program).args(arguments))
}

/// Like [`iproute2`], for a prepared command.
pub fn run(command: &mut Command) -> Result<String, String> {
    // In its own process group, Ctrl-C does not interrupt it.
    command.process_group(0);
    let output = command.env("LC_ALL", "C").stdin(Stdio::null()).output();
    let output = output.map_err(|error| {
        let program = command.get_program().display();
        format!("cannot run {program} ({error}): install iproute2, and put it on the PATH")
    })?;
    if output.status.success() {
        return Ok(String::from_utf8_lossy(&output.stdout).into_owned());
    }
    let stderr = String::from_utf8_lossy(&output.stderr);
    Err(stderr.lines().next().map_or_else(|| output.status.to_string(), str::to_owned))
}
