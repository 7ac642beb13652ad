//! Runs a cleanup command however this process ends, even after `kill -9`.

use std::io::{self, Read};
use std::os::unix::process::CommandExt;
use std::process::{Child, Command, Stdio};

use nix::unistd::Pid;

/// A shell that runs a cleanup command when its stdin closes: when this is dropped, or when the
/// kernel closes the pipe because this process died. It leads its own process group.
pub struct CleanupGuard(Child);

impl CleanupGuard {
    /// Starts the shell, and returns once it ignores the signals that would end it too early.
    pub fn spawn(cleanup: &[&str]) -> io::Result<Self> {
        let child = Command::new("/bin/sh")
            .args([
                "-c",
                "trap '' HUP INT QUIT TERM; echo; read -r line; \"$@\"",
                "tidewire-cleanup",
            ])
            .args(cleanup)
            .process_group(0)
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(Stdio::null())
            .spawn()?;
        let mut guard = Self(child);
        if let Some(mut stdout) = guard.0.stdout.take() {
            stdout.read_exact(&mut [0])?;
        }
        Ok(guard)
    }

    /// The shell's process group. The id cannot be reused while the guard exists.
    pub fn group(&self) -> Pid {
        Pid::from_raw(self.0.id().cast_signed())
    }
}

impl Drop for CleanupGuard {
    fn drop(&mut self) {
        // Waiting closes the pipe first. It fails only if there is nothing left to wait for.
        let _ = self.0.wait();
    }
}
