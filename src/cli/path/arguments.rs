//! The flags of `tidewire path`.

use std::path::PathBuf;

use clap::builder::NonEmptyStringValueParser;
use clap::{ArgGroup, Args};

use super::forwarding::Forwarding;
use crate::call::clock;
use crate::cli::list_flags::label;
use crate::cli::sender_flags::positive_span;
use crate::lab::scenario::Override;
use crate::protocol::model::{Direction, Span, Time};

const EXAMPLES: &str = "\
Examples:
  tidewire path 5.1 --relay 5000=5004
  sudo tidewire path 5.6 --namespaces --receiver 'rx $PORT' --sender 'tx $REMOTE:$PORT'
  tidewire path 5.1 --netem eth0 --dry-run";

/// Emulate a case's network path between any programs
#[derive(Debug, Args)]
#[command(after_help = EXAMPLES)]
#[command(group = ArgGroup::new("mode").required(true).args(["relay", "namespaces", "netem"]))]
pub struct PathArgs {
    /// A built-in case, such as 5.1 (`tidewire cases` lists them), or a TOML file
    #[arg(value_name = "CASE|FILE")]
    pub(super) case: String,
    /// Change a setting of the case, such as delay=100ms or loss=5% (repeatable)
    #[arg(long, value_name = "KEY=VALUE")]
    pub(super) set: Vec<Override>,
    /// Use this capacity trace in place of the first link's capacity, and check no expectations
    #[arg(long, value_name = "FILE")]
    pub(super) trace: Option<PathBuf>,
    /// The run's name in a comparison. Runs with the same label and settings are averaged
    #[arg(long, value_name = "NAME", value_parser = label, conflicts_with = "netem")]
    pub(super) label: Option<String>,
    /// How long the case lasts [default: the case's]
    #[arg(long, value_name = "SECONDS", value_parser = positive_span, allow_hyphen_values = true)]
    pub(super) duration: Option<Span>,
    /// The seed for the path's random choices [default: the case's, or 1]
    #[arg(long, value_name = "N", conflicts_with = "netem")]
    pub(super) seed: Option<u64>,
    /// The folder for the logs and the report [default: a new one in runs/]
    #[arg(long, value_name = "DIR", conflicts_with = "netem")]
    pub(super) out: Option<PathBuf>,
    /// Overwrite an earlier run
    #[arg(long, conflicts_with = "netem")]
    pub(super) force: bool,
    /// Log no RTP and write no report, so that `send` and `recv` can share the folder
    #[arg(long, requires = "out", conflicts_with_all = ["netem", "check", "json"])]
    pub(super) path_only: bool,
    /// Exit with 1 if an expectation fails
    #[arg(long, conflicts_with = "netem")]
    pub(super) check: bool,
    /// Print summary.json in place of the tables
    #[arg(long, conflicts_with = "netem")]
    pub(super) json: bool,

    /// Relay UDP over the forward path, and the replies over the backward path. Each side is HOST:PORT, or a port on
    /// loopback. @FLOW uses that flow's links and delay (repeatable)
    #[arg(long, value_name = "LISTEN=TARGET[@FLOW]", help_heading = "As a UDP relay")]
    pub(super) relay: Vec<Forwarding>,
    /// The same over the backward path, for RTCP that goes to a port of its own (repeatable)
    #[arg(long, value_name = "LISTEN=TARGET[@FLOW]", help_heading = "As a UDP relay")]
    #[arg(conflicts_with_all = ["namespaces", "netem"])]
    pub(super) relay_back: Vec<Forwarding>,

    /// Join two new network namespaces by the path. Needs root
    #[arg(long, help_heading = "Between namespaces")]
    pub(super) namespaces: bool,
    /// A shell command that sends one flow. It has $LOCAL, $REMOTE, $PORT, $FLOW and $OUT
    #[arg(long, value_name = "COMMAND", help_heading = "Between namespaces")]
    #[arg(conflicts_with_all = ["relay", "netem"])]
    pub(super) sender: Option<String>,
    /// A shell command that receives one flow, with the same variables
    #[arg(long, value_name = "COMMAND", help_heading = "Between namespaces")]
    #[arg(conflicts_with_all = ["relay", "netem"])]
    pub(super) receiver: Option<String>,
    /// How long the receivers have to get ready
    #[arg(long, value_name = "SECONDS", default_value = "1", help_heading = "Between namespaces")]
    #[arg(value_parser = positive_span, allow_hyphen_values = true, conflicts_with_all = ["relay", "netem"])]
    pub(super) settle: Span,
    /// Use the TCP model for cross traffic, in place of the kernel's TCP
    #[arg(long, conflicts_with_all = ["relay", "netem"], help_heading = "Between namespaces")]
    pub(super) model_tcp: bool,

    /// Apply the path to this network device's outgoing traffic, and restore it afterwards. Needs root
    #[arg(long, value_name = "DEVICE", help_heading = "Through tc")]
    #[arg(value_parser = NonEmptyStringValueParser::new())]
    pub(super) netem: Option<String>,
    /// Which of the case's directions to apply: forward or backward
    #[arg(long, default_value = "forward", help_heading = "Through tc")]
    #[arg(conflicts_with_all = ["relay", "namespaces"])]
    pub(super) direction: Direction,
    /// Begin at this Unix time, so that two hosts change their directions at the same moments
    #[arg(long, value_name = "SECONDS", value_parser = start_time, help_heading = "Through tc")]
    #[arg(conflicts_with_all = ["relay", "namespaces"])]
    pub(super) start_at: Option<Time>,
    /// Print the commands as a shell script, and change nothing
    #[arg(long, conflicts_with_all = ["relay", "namespaces"], help_heading = "Through tc")]
    pub(super) dry_run: bool,
}

/// Reads a Unix time in whole seconds that lies in the next day.
fn start_time(text: &str) -> Result<Time, String> {
    const MAX_WAIT: Span = Span::secs(24 * 3600);
    const REMEDY: &str = "give a Unix time in seconds, such as $(($(date +%s) + 30))";
    let seconds: u64 = text.parse().map_err(|_| REMEDY)?;
    match seconds as f64 - clock::now().since_unix().as_secs() {
        wait if wait < 0.0 => Err(format!("that time has passed: {REMEDY}")),
        wait if wait > MAX_WAIT.as_secs() => Err(format!("that is over a day away: {REMEDY}")),
        _ => Ok(Time::from_unix(Span::secs(seconds.cast_signed()))),
    }
}
