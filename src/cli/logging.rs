//! What the library says through `tracing`, as plain lines on stderr.

use std::{env, fmt, io};

use tracing::{Event, Level, Subscriber};
use tracing_subscriber::fmt::format::Writer;
use tracing_subscriber::fmt::{FmtContext, FormatEvent, FormatFields};
use tracing_subscriber::registry::LookupSpan;

use super::console;

/// Shows warnings, or all down to the level that `TIDEWIRE_LOG` names.
pub fn start() {
    let level = env::var("TIDEWIRE_LOG").ok().and_then(|level| level.parse().ok());
    let subscriber = tracing_subscriber::fmt()
        .with_max_level(level.unwrap_or(Level::WARN))
        .with_writer(|| Notes)
        .event_format(Plain);
    // A program that calls `main` may have its own subscriber, and keeps it.
    let _ = subscriber.try_init();
}

/// The subscriber writes a whole line at a time.
struct Notes;

impl io::Write for Notes {
    fn write(&mut self, line: &[u8]) -> io::Result<usize> {
        console::note(String::from_utf8_lossy(line).trim_end());
        Ok(line.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

struct Plain;

impl<S, N> FormatEvent<S, N> for Plain
where
    S: Subscriber + for<'a> LookupSpan<'a>,
    N: for<'a> FormatFields<'a> + 'static,
{
    fn format_event(
        &self,
        context: &FmtContext<S, N>,
        mut line: Writer,
        event: &Event,
    ) -> fmt::Result {
        let serious = *event.metadata().level() <= Level::WARN;
        line.write_str(if serious { "warning: " } else { "note: " })?;
        context.format_fields(line.by_ref(), event)?;
        writeln!(line)
    }
}
