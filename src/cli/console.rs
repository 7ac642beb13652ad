//! Printing that survives a closed pipe: results go to stdout, and all else to stderr.

use std::fmt::Display;
use std::io::{self, ErrorKind, Write};

use super::Failure;

/// Prints a command's result, with one line end. A reader that has gone, as `head` does, is no fault.
pub fn result(text: impl Display) -> Result<(), Failure> {
    match writeln!(io::stdout().lock(), "{}", text.to_string().trim_end()) {
        Err(error) if error.kind() != ErrorKind::BrokenPipe => {
            Err(Failure::Runtime(format!("cannot print the result: {error}")))
        }
        _ => Ok(()),
    }
}

/// Prints a line of progress or advice.
pub fn note(text: impl Display) {
    // With stderr closed, there is nowhere to say so.
    let _ = writeln!(io::stderr().lock(), "{text}");
}
