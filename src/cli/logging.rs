//! What the library says through `tracing`, as plain lines on stderr.

use std::{env, fmt, io};

use tracing::{Event, Level, Subscriber};
use tracing_subscriber::fmt::format::Writer;
use tracing_subscriber::fmt::{FmtContext, FormatEvent, FormatFields};
use tracing_subscriber::registry::LookupSpan;

/// Shows warnings, or all down to the level that `TIDEWIRE_LOG` names.
pub fn start() {
    let level = env::var("TIDEWIRE_LOG").ok().and_then(|level| level.parse().ok());
    let subscriber = tracing_subscriber::fmt()
        .with_max_level(level.unwrap_or(Level::WARN))
        .with_writer(io::stderr)
        // It would complain of a closed stderr on stderr, and panic.
        .log_internal_errors(false)
        .event_format(Plain);
    // A program that calls `main` may have its own subscriber, and keeps it.
    let _ = subscriber.try_init();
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
