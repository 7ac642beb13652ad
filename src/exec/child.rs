//! An `exec:` controller's child process: starting it, exchanging lines with a timeout, and
//! shutting it down.

use std::io::{self, ErrorKind, Read, Write};
use std::os::fd::{AsFd, BorrowedFd};
use std::os::unix::process::CommandExt;
use std::process::{self, ChildStdin, ChildStdout, Command, ExitStatus, Stdio};
use std::time::{Duration, Instant};

use nix::fcntl::{FcntlArg, OFlag, fcntl};
use nix::poll::{PollFd, PollFlags, poll};

use super::channel::ChildChannel;
use super::cleanup_guard::CleanupGuard;
use super::command::CommandLine;
use super::messages::{Response, quote};
use super::transcript::Transcript;
use crate::protocol::model::Time;

/// How long a child may take for its first response, and in virtual time, for any other.
pub const RESPONSE_TIMEOUT: Duration = Duration::from_secs(10);
/// Twenty times the size of a response with every field and 32 state variables.
const MAX_RESPONSE_BYTES: usize = 64 << 10;
/// Timeouts are counted in steps of at most this, so that time spent suspended does not count.
const POLL_STEP_MS: u8 = 100;
/// How long a child has to finish writing its own files after its stdin is closed.
const EXIT_TIMEOUT: Duration = Duration::from_secs(1);

/// A running controller process. Its whole process group is killed when this is dropped, or when
/// tidewire dies.
pub struct ControllerProcess {
    process: process::Child,
    /// `None` once it is closed.
    stdin: Option<ChildStdin>,
    stdout: ChildStdout,
    pub(super) transcript: Option<Transcript>,
    /// Its process group also shields the child from Ctrl-C, so the child responds until the run
    /// has ended.
    _guard: CleanupGuard,
}

impl ControllerProcess {
    pub fn start(command: &CommandLine) -> Result<Self, String> {
        command.find_program()?;
        Self::spawn(command).map_err(|error| format!("cannot start {:?}: {error}", command.program))
    }

    fn spawn(command: &CommandLine) -> io::Result<Self> {
        let guard = CleanupGuard::spawn(&["kill", "-KILL", "0"])?;
        let mut process = Command::new(&command.program)
            .args(&command.arguments)
            .process_group(guard.group().as_raw())
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .spawn()?;
        let pipes = process.stdin.take().zip(process.stdout.take());
        let (stdin, stdout) = pipes.expect("both are piped");
        for pipe in [stdin.as_fd(), stdout.as_fd()] {
            fcntl(pipe, FcntlArg::F_SETFL(OFlag::O_NONBLOCK))?;
        }
        Ok(Self { process, stdin: Some(stdin), stdout, transcript: None, _guard: guard })
    }

    /// Writes one request line, and reads its response line.
    pub fn exchange(&mut self, request: &str, timeout: Duration) -> Result<Response, String> {
        let mut unsent = request.as_bytes();
        if let Some(transcript) = &mut self.transcript {
            transcript.add_request(unsent)?;
        }
        let mut received = Vec::new();
        let mut waited = Duration::ZERO;
        let mut chunk = [0; 4096];
        loop {
            if !unsent.is_empty()
                && let Some(stdin) = &mut self.stdin
            {
                match stdin.write(unsent) {
                    Ok(written) => unsent = &unsent[written..],
                    Err(error) if is_transient(&error) => {}
                    Err(_) => return Err(self.closed_pipe_error("input")),
                }
            }
            waited += match &self.stdin {
                Some(stdin) if !unsent.is_empty() => {
                    wait_until_ready(stdin.as_fd(), PollFlags::POLLOUT)
                }
                _ => wait_until_ready(self.stdout.as_fd(), PollFlags::POLLIN),
            };
            match self.stdout.read(&mut chunk) {
                Ok(read @ 1..) => received.extend(&chunk[..read]),
                Err(error) if is_transient(&error) => {}
                _ => return Err(self.closed_pipe_error("output")),
            }
            if let Some(end) = received.iter().position(|&byte| byte == b'\n') {
                if let Some(transcript) = &mut self.transcript {
                    transcript.add_response(&received[..=end])?;
                }
                let response = Response::parse(&received[..end])?;
                let surplus = if unsent.is_empty() { &received[end + 1..] } else { &received };
                if !surplus.is_empty() {
                    return Err(format!(
                        "it printed {} unasked: print one line for each that it reads",
                        quote(surplus)
                    ));
                }
                return Ok(response);
            }
            if received.len() > MAX_RESPONSE_BYTES {
                return Err(format!(
                    "it printed over {MAX_RESPONSE_BYTES} bytes on one line, from {}: end each answer \
                     with a newline",
                    quote(&received)
                ));
            }
            if waited >= timeout {
                return Err(format!(
                    "it gave no answer in {} s: answer every line, end the answer with a newline, \
                     and flush it",
                    timeout.as_secs()
                ));
            }
        }
    }

    /// The error for a closed pipe, with the exit status if the child has exited.
    fn closed_pipe_error(&mut self, pipe: &str) -> String {
        let what = match self.wait_for_exit() {
            Some(status) => format!("it ended ({status})"),
            None => format!("it closed its {pipe}"),
        };
        format!("{what}: it must go on answering until its input ends")
    }

    fn wait_for_exit(&mut self) -> Option<ExitStatus> {
        let start = Instant::now();
        loop {
            match self.process.try_wait() {
                Ok(None) if start.elapsed() < EXIT_TIMEOUT => {
                    std::thread::sleep(EXIT_TIMEOUT / 500)
                }
                status => return status.ok().flatten(),
            }
        }
    }
}

/// The synchronous channel for virtual time: `poll` blocks until the response arrives.
impl ChildChannel for ControllerProcess {
    fn poll(&mut self, _now: Time, request: Option<String>) -> Result<Option<Response>, String> {
        request.map(|request| self.exchange(&request, RESPONSE_TIMEOUT)).transpose()
    }
}

impl Drop for ControllerProcess {
    fn drop(&mut self) {
        self.stdin = None;
        if self.wait_for_exit().is_none() {
            // It may have left the guard's process group. This fails only if it has just exited.
            let _ = self.process.kill().and_then(|()| self.process.wait());
        }
    }
}

fn is_transient(error: &io::Error) -> bool {
    matches!(error.kind(), ErrorKind::WouldBlock | ErrorKind::Interrupted)
}

/// Waits for at most one poll step, and returns the time to count towards the timeout.
fn wait_until_ready(pipe: BorrowedFd, ready: PollFlags) -> Duration {
    let start = Instant::now();
    // Errors, such as from a signal, are ignored: the next read or write shows the pipe's state.
    let _ = poll(&mut [PollFd::new(pipe, ready)], POLL_STEP_MS);
    start.elapsed().min(Duration::from_millis(POLL_STEP_MS.into()))
}
