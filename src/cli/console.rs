//! Printing that survives a closed pipe, and in a call a full one: results go to stdout, and all
//! else to stderr.

use std::fmt::Display;
use std::io::{self, ErrorKind, Write};
use std::sync::OnceLock;
use std::sync::mpsc::{self, SyncSender};
use std::thread;
use std::time::Duration;

use super::failure::Failure;

/// The lines that wait for a reader that has stopped. Later ones are dropped.
const BACKLOG: usize = 256;

/// How long a call that has ended waits for such a reader.
const PATIENCE: Duration = Duration::from_millis(500);

/// The way to the thread that writes stderr, after [`never_wait`].
static PRINTER: OnceLock<SyncSender<Job>> = OnceLock::new();

enum Job {
    Print(String),
    /// Answer once all before this is printed.
    Answer(SyncSender<()>),
}

/// From now on, a stopped terminal or a full pipe holds up neither the media nor the exit.
pub fn never_wait() -> io::Result<()> {
    let (printer, jobs) = mpsc::sync_channel(BACKLOG);
    thread::Builder::new().name("console".into()).spawn(move || {
        for job in jobs {
            match job {
                Job::Print(text) => print_note(&text),
                Job::Answer(asker) => _ = asker.send(()),
            }
        }
    })?;
    // With a printer there already, the new thread ends at once.
    let _ = PRINTER.set(printer);
    Ok(())
}

/// Prints a command's result, with one line end. A reader that has gone, as `head` does, is no fault.
pub fn result(text: impl Display) -> Result<(), Failure> {
    let text = text.to_string();
    if PRINTER.get().is_none() {
        return print_result(&text);
    }
    flush();
    let (done, printed) = mpsc::channel();
    let print = move || done.send(print_result(&text)).is_ok();
    thread::Builder::new().name("result".into()).spawn(print).map_err(Failure::runtime)?;
    printed.recv_timeout(PATIENCE).unwrap_or_else(|_| {
        note("warning: nobody reads stdout, so the result is not printed");
        Ok(())
    })
}

/// Prints a line of progress or advice.
pub fn note(text: impl Display) {
    match PRINTER.get() {
        Some(printer) => _ = printer.try_send(Job::Print(text.to_string())),
        None => print_note(&text.to_string()),
    }
}

/// Gives the notes that still wait a moment to be printed.
pub fn flush() {
    let (asker, answer) = mpsc::sync_channel(1);
    if PRINTER.get().is_some_and(|printer| printer.try_send(Job::Answer(asker)).is_ok()) {
        let _ = answer.recv_timeout(PATIENCE);
    }
}

fn print_result(text: &str) -> Result<(), Failure> {
    match writeln!(io::stdout().lock(), "{}", text.trim_end()) {
        Err(error) if error.kind() != ErrorKind::BrokenPipe => {
            Err(Failure::Runtime(format!("cannot print the result: {error}")))
        }
        _ => Ok(()),
    }
}

fn print_note(text: &str) {
    // With stderr closed, there is nowhere to say so.
    let _ = io::stderr().write_all(format!("{text}\n").as_bytes());
}
