//! A user's sender or receiver command, run as a child process in one of the namespaces.

use std::fs::{self, File};
use std::io;
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};

use nix::sys::signal::{Signal, killpg};

use super::host::{self, NamespaceHost};
use crate::exec::CleanupGuard;
use crate::protocol::model::Direction;

/// The first flow's port: the default for RTP (RFC 3551 §8).
const FIRST_PORT: usize = 5004;
/// Room for RTP and RTCP of video and audio, in case a program binds all addresses.
const PORTS_PER_FLOW: usize = 4;
/// The subfolder of the run folder for the programs' output.
const LOGS: &str = "programs";

/// A shell command with its process group, which is killed when this is dropped or this process
/// dies.
pub struct Program {
    /// Such as `sender 1`.
    name: String,
    log: PathBuf,
    shell: Child,
    cleanup_guard: CleanupGuard,
    /// Whether its exit was requested or has been reported.
    exit_handled: bool,
}

impl Program {
    /// Starts a command for the flow with this index, on the host whose packets go `sends`.
    pub fn start(
        role: &str,
        command: &str,
        flow: usize,
        sends: Direction,
        hosts: &[NamespaceHost; 2],
        folder: &Path,
    ) -> io::Result<Self> {
        let number = flow + 1;
        fs::create_dir_all(folder.join(LOGS))?;
        let log = folder.join(LOGS).join(format!("{role}-{number}.txt"));
        let output = File::create(&log)?;
        let cleanup_guard = CleanupGuard::spawn(&["kill", "-KILL", "0"])?;
        let mut shell = Command::new("/bin/sh");
        shell
            // With the trap, an interrupted shell waits for its command to finish its files.
            .args(["-c", &format!("trap exit INT; {command}")])
            .env("FLOW", number.to_string())
            .env("LOCAL", host::address(flow, sends).to_string())
            .env("REMOTE", host::address(flow, sends.opposite()).to_string())
            .env("PORT", (FIRST_PORT + PORTS_PER_FLOW * flow).to_string())
            .env("OUT", std::path::absolute(folder.join(LOGS))?)
            .process_group(cleanup_guard.group().as_raw())
            .stdin(Stdio::null())
            .stdout(output.try_clone()?)
            .stderr(output);
        let shell = hosts[sends as usize].enter(|| shell.spawn())?;
        Ok(Self {
            name: format!("{role} {number}"),
            log,
            shell,
            cleanup_guard,
            exit_handled: false,
        })
    }

    pub fn is_running(&mut self) -> bool {
        matches!(self.shell.try_wait(), Ok(None))
    }

    /// Returns a message, once, if it has failed without being interrupted.
    pub fn take_failure(&mut self) -> Option<String> {
        let status =
            self.shell.try_wait().ok()?.filter(|status| !status.success() && !self.exit_handled)?;
        self.exit_handled = true;
        Some(format!("{} failed ({status}): see {}", self.name, self.log.display()))
    }

    /// Sends SIGINT, once.
    pub fn interrupt(&mut self) {
        if !self.exit_handled {
            self.exit_handled = true;
            self.signal(Signal::SIGINT);
        }
    }

    fn signal(&self, signal: Signal) {
        // This fails only if nothing is left to signal.
        let _ = killpg(self.cleanup_guard.group(), signal);
    }
}

impl Drop for Program {
    fn drop(&mut self) {
        self.signal(Signal::SIGKILL);
        // The shell may have left the group.
        let _ = self.shell.kill().and_then(|()| self.shell.wait());
    }
}
