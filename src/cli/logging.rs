//! Prints the library's `tracing` events as plain lines on stderr.

use std::{env, fmt, io};

use tracing::{Event, Level, Subscriber};
use tracing_subscriber::fmt::format::Writer;
use tracing_subscriber::fmt::{FmtContext, FormatEvent, FormatFields};
use tracing_subscriber::registry::LookupSpan;

use super::console;

/// Installs the subscriber, at the level in `TIDEWIRE_LOG` or else for warnings only.
pub fn init() {
    let level = env::var("TIDEWIRE_LOG").ok().and_then(|level| level.parse().ok());
    let subscriber = tracing_subscriber::fmt()
        .with_max_level(level.unwrap_or(Level::WARN))
        .with_writer(|| ConsoleWriter)
        .event_format(PlainFormat);
    // A program that calls `main` may have its own subscriber, and keeps it.
    let _ = subscriber.try_init();
}

/// Passes log output to [`console::note`]. The subscriber writes a whole line at a time.
struct ConsoleWriter;

impl io::Write for ConsoleWriter {
    fn write(&mut self, line: &[u8]) -> io::Result<usize> {
        console::note(String::from_utf8_lossy(line).trim_end());
        Ok(line.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// Formats an event as `warning: TEXT` or `note: TEXT`, with no time or module.
struct PlainFormat;

impl<S, N> FormatEvent<S, N> for PlainFormat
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
        let is_warning = *event.metadata().level() <= Level::WARN;
        line.write_str(if is_warning { "warning: " } else { "note: " })?;
        context.format_fields(line.by_ref(), event)?;
        writeln!(line)
    }
}
