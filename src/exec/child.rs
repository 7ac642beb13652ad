//! The child process: a line in, a line out, and never an unbounded wait.

use std::io::{self, ErrorKind, Read, Write};
use std::os::fd::{AsFd, BorrowedFd};
use std::os::unix::process::CommandExt;
use std::process::{self, ChildStdin, ChildStdout, Command, ExitStatus, Stdio};
use std::time::{Duration, Instant};

use nix::fcntl::{FcntlArg, OFlag, fcntl};
use nix::poll::{PollFd, PollFlags, poll};

use super::PATIENCE;
use super::cleanup_guard::CleanupGuard;
use super::command::CommandLine;
use super::controller::ChildChannel;
use super::messages::{Response, quote};
use crate::protocol::model::Time;

/// The bytes of an answer. One with every field and 32 variables has a twentieth of this.
const MAX_ANSWER: usize = 64 << 10;
/// Waiting is counted in steps of at most this, so that time for which we were stopped is not.
const STEP_MS: u8 = 100;
/// How long a child has to finish its own files once its input has ended.
const GRACE: Duration = Duration::from_secs(1);

/// It is killed with all that it has started when this is dropped, or we are.
pub struct ControllerProcess {
    process: process::Child,
    /// Absent once it is closed.
    input: Option<ChildStdin>,
    output: ChildStdout,
    /// Its process group also keeps Ctrl-C from the child, which answers until the run has ended.
    _sentry: CleanupGuard,
}

impl ControllerProcess {
    pub fn start(command: &CommandLine) -> Result<Self, String> {
        command.find()?;
        Self::spawn(command).map_err(|error| format!("cannot start {:?}: {error}", command.program))
    }

    fn spawn(command: &CommandLine) -> io::Result<Self> {
        let sentry = CleanupGuard::post(&["kill", "-KILL", "0"])?;
        let mut process = Command::new(&command.program)
            .args(&command.arguments)
            .process_group(sentry.group().as_raw())
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .spawn()?;
        let pipes = process.stdin.take().zip(process.stdout.take());
        let (input, output) = pipes.expect("both were asked for");
        for pipe in [input.as_fd(), output.as_fd()] {
            fcntl(pipe, FcntlArg::F_SETFL(OFlag::O_NONBLOCK))?;
        }
        Ok(Self { process, input: Some(input), output, _sentry: sentry })
    }

    /// Writes one line, and reads the one that answers it.
    pub fn exchange(&mut self, question: &str, patience: Duration) -> Result<Response, String> {
        let mut unsent = question.as_bytes();
        let (mut heard, mut waited) = (Vec::new(), Duration::ZERO);
        let mut chunk = [0; 4096];
        loop {
            if let Some(input) = self.input.as_mut().filter(|_| !unsent.is_empty()) {
                match input.write(unsent) {
                    Ok(written) => unsent = &unsent[written..],
                    Err(error) if is_passing(&error) => {}
                    Err(_) => return Err(self.ending("input")),
                }
            }
            waited += match self.input.as_ref().filter(|_| !unsent.is_empty()) {
                Some(input) => wait(input.as_fd(), PollFlags::POLLOUT),
                None => wait(self.output.as_fd(), PollFlags::POLLIN),
            };
            match self.output.read(&mut chunk) {
                Ok(read @ 1..) => heard.extend(&chunk[..read]),
                Err(error) if is_passing(&error) => {}
                _ => return Err(self.ending("output")),
            }
            if let Some(end) = heard.iter().position(|&byte| byte == b'\n') {
                let answer = Response::read(&heard[..end])?;
                let surplus = if unsent.is_empty() { &heard[end + 1..] } else { &heard };
                if !surplus.is_empty() {
                    return Err(format!(
                        "it printed {} unasked: print one line for each that it reads",
                        quote(surplus)
                    ));
                }
                return Ok(answer);
            }
            if heard.len() > MAX_ANSWER {
                return Err(format!(
                    "it printed over {MAX_ANSWER} bytes on one line, from {}: end each answer \
                     with a newline",
                    quote(&heard)
                ));
            }
            if waited >= patience {
                return Err(format!(
                    "it gave no answer in {} s: answer every line, end the answer with a newline, \
                     and flush it",
                    patience.as_secs()
                ));
            }
        }
    }

    /// Why this pipe has closed.
    fn ending(&mut self, pipe: &str) -> String {
        let what = match self.wait_for_exit() {
            Some(status) => format!("it ended ({status})"),
            None => format!("it closed its {pipe}"),
        };
        format!("{what}: it must go on answering until its input ends")
    }

    fn wait_for_exit(&mut self) -> Option<ExitStatus> {
        let began = Instant::now();
        loop {
            match self.process.try_wait() {
                Ok(None) if began.elapsed() < GRACE => std::thread::sleep(GRACE / 500),
                status => return status.ok().flatten(),
            }
        }
    }
}

/// In virtual time, each answer is there as soon as its question is.
impl ChildChannel for ControllerProcess {
    fn converse(
        &mut self,
        _now: Time,
        question: Option<String>,
    ) -> Result<Option<Response>, String> {
        question.map(|question| self.exchange(&question, PATIENCE)).transpose()
    }
}

impl Drop for ControllerProcess {
    fn drop(&mut self) {
        self.input = None;
        if self.wait_for_exit().is_none() {
            // It may have left the sentry's group. This fails only if it has ended after all.
            let _ = self.process.kill().and_then(|()| self.process.wait());
        }
    }
}

fn is_passing(error: &io::Error) -> bool {
    matches!(error.kind(), ErrorKind::WouldBlock | ErrorKind::Interrupted)
}

/// Waits one step at most for the pipe to be ready, and says how long that counts as.
fn wait(pipe: BorrowedFd, ready: PollFlags) -> Duration {
    let began = Instant::now();
    // After a signal, or any other failure, the next read or write tells how things stand.
    let _ = poll(&mut [PollFd::new(pipe, ready)], STEP_MS);
    began.elapsed().min(Duration::from_millis(STEP_MS.into()))
}
