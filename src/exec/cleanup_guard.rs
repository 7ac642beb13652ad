//! Cleaning up that happens however this process ends, `kill -9` included.

use std::io::{self, Read};
use std::os::unix::process::CommandExt;
use std::process::{Child, Command, Stdio};

use nix::unistd::Pid;

/// A shell that runs a command as soon as its pipe from us closes: when this is dropped, or when
/// the kernel closes the pipe for us. It leads a process group of its own.
pub struct CleanupGuard(Child);

impl CleanupGuard {
    /// Returns once the shell is deaf to the signals that would end it before its work is done.
    pub fn post(cleanup: &[&str]) -> io::Result<Self> {
        let child = Command::new("/bin/sh")
            .args([
                "-c",
                "trap '' HUP INT QUIT TERM; echo; read -r line; \"$@\"",
                "tidewire-sentry",
            ])
            .args(cleanup)
            .process_group(0)
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(Stdio::null())
            .spawn()?;
        let mut sentry = Self(child);
        sentry.0.stdout.take().map_or(Ok(()), |mut output| output.read_exact(&mut [0]))?;
        Ok(sentry)
    }

    /// No other group can have this number for as long as the sentry exists.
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
