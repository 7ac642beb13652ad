//! Console output that survives a closed pipe and, during a call, never blocks on a full one.
//! Results go to stdout, and everything else to stderr.

use std::fmt::Display;
use std::io::{self, ErrorKind, Write};
use std::sync::OnceLock;
use std::sync::mpsc::{self, SyncSender};
use std::thread;
use std::time::Duration;

use super::failure::Failure;

/// How many lines are queued while stderr is blocked. Further lines are dropped.
const MAX_QUEUED_LINES: usize = 256;

/// How long a call that has ended waits for blocked output.
const FLUSH_TIMEOUT: Duration = Duration::from_millis(500);

/// The channel to the thread that writes stderr, after [`start_writer_thread`].
static WRITER: OnceLock<SyncSender<WriterCommand>> = OnceLock::new();

/// A message to the thread that writes stderr.
enum WriterCommand {
    Print(String),
    /// Reply once all earlier lines are written.
    Flush(SyncSender<()>),
}

/// Moves output to a thread, so that a stopped terminal or a full pipe blocks neither the media
/// nor the exit.
pub fn start_writer_thread() -> io::Result<()> {
    let (writer, commands) = mpsc::sync_channel(MAX_QUEUED_LINES);
    thread::Builder::new().name("console".into()).spawn(move || {
        for command in commands {
            match command {
                WriterCommand::Print(text) => write_stderr(&text),
                WriterCommand::Flush(done) => _ = done.send(()),
            }
        }
    })?;
    // If a writer already exists, the new thread ends at once.
    let _ = WRITER.set(writer);
    Ok(())
}

/// Prints a command's result to stdout, with one final newline. A closed pipe is not an error.
pub fn print_result(text: impl Display) -> Result<(), Failure> {
    let text = text.to_string();
    if WRITER.get().is_none() {
        return write_stdout(&text);
    }
    flush();
    let (done, printed) = mpsc::channel();
    let print = move || done.send(write_stdout(&text)).is_ok();
    thread::Builder::new().name("result".into()).spawn(print).map_err(Failure::runtime)?;
    printed.recv_timeout(FLUSH_TIMEOUT).unwrap_or_else(|_| {
        note("warning: nobody reads stdout, so the result is not printed");
        Ok(())
    })
}

/// Prints a line of progress or advice to stderr.
pub fn note(text: impl Display) {
    match WRITER.get() {
        Some(writer) => _ = writer.try_send(WriterCommand::Print(text.to_string())),
        None => write_stderr(&text.to_string()),
    }
}

/// Waits briefly for the queued lines to be written.
pub fn flush() {
    let (done, flushed) = mpsc::sync_channel(1);
    if WRITER.get().is_some_and(|writer| writer.try_send(WriterCommand::Flush(done)).is_ok()) {
        let _ = flushed.recv_timeout(FLUSH_TIMEOUT);
    }
}

fn write_stdout(text: &str) -> Result<(), Failure> {
    match writeln!(io::stdout().lock(), "{}", text.trim_end()) {
        Err(error) if error.kind() != ErrorKind::BrokenPipe => {
            Err(Failure::Runtime(format!("cannot print the result: {error}")))
        }
        _ => Ok(()),
    }
}

fn write_stderr(text: &str) {
    // With stderr closed, there is nowhere to report the error.
    let _ = io::stderr().write_all(format!("{text}\n").as_bytes());
}
