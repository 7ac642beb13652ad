//! `tidewire path`: a case's path between any endpoints.

mod emulate;
mod forwarding;

use std::path::PathBuf;

use clap::builder::NonEmptyStringValueParser;
use clap::{ArgGroup, Args};

use self::forwarding::Forwarding;
use super::console;
use super::failure::Failure;
use super::sender_flags::positive_span;
use crate::call::{block_on, clock};
use crate::lab::scenario::{Case, Override};
use crate::lab::testbed::{EmulationError, netem};
use crate::protocol::model::{Direction, Span, Time};

const EXAMPLES: &str = "\
Examples:
  tidewire path 5.1 --relay 5000=5004
  sudo tidewire path 5.6 --namespaces --receiver 'rx $PORT' --sender 'tx $REMOTE:$PORT'
  tidewire path 5.1 --netem eth0 --dry-run";

/// Put a case's path between any endpoints
#[derive(Debug, Args)]
#[command(after_help = EXAMPLES)]
#[command(group = ArgGroup::new("way").required(true).args(["relay", "namespaces", "netem"]))]
pub struct Arguments {
    /// A built-in case, such as 5.1 (`tidewire cases` lists them), or a TOML file
    #[arg(value_name = "CASE|FILE")]
    case: String,
    /// Change a setting of the case, such as delay=100ms or loss=5% (repeatable)
    #[arg(long, value_name = "KEY=VALUE")]
    set: Vec<Override>,
    /// How long the case lasts [default: the case's]
    #[arg(long, value_name = "SECONDS", value_parser = positive_span, allow_hyphen_values = true)]
    duration: Option<Span>,
    /// Fixes the path's random choices [default: the case's, or 1]
    #[arg(long, value_name = "N", conflicts_with = "netem")]
    seed: Option<u64>,
    /// The folder for the logs and the report [default: a new one in runs/]
    #[arg(long, value_name = "DIR", conflicts_with = "netem")]
    out: Option<PathBuf>,
    /// Overwrite an earlier run
    #[arg(long, conflicts_with = "netem")]
    force: bool,
    /// Log no RTP and write no report, so that `send` and `recv` can share the folder
    #[arg(long, requires = "out", conflicts_with_all = ["netem", "check", "json"])]
    path_only: bool,
    /// Exit with 1 if an expectation fails
    #[arg(long, conflicts_with = "netem")]
    check: bool,
    /// Print summary.json in place of the tables
    #[arg(long, conflicts_with = "netem")]
    json: bool,

    /// Relay UDP over the forward path, and the answers back. Each side is HOST:PORT, or a port on
    /// loopback. @FLOW takes that flow's links and delay (repeatable)
    #[arg(long, value_name = "LISTEN=TARGET[@FLOW]", help_heading = "As a UDP relay")]
    relay: Vec<Forwarding>,
    /// The same over the backward path, for RTCP that goes to a port of its own (repeatable)
    #[arg(long, value_name = "LISTEN=TARGET[@FLOW]", help_heading = "As a UDP relay")]
    #[arg(conflicts_with_all = ["namespaces", "netem"])]
    relay_back: Vec<Forwarding>,

    /// Join two new network namespaces by the path. Needs root
    #[arg(long, help_heading = "Between namespaces")]
    namespaces: bool,
    /// A shell command that sends one flow. It has $LOCAL, $REMOTE, $PORT, $FLOW and $OUT
    #[arg(long, value_name = "COMMAND", help_heading = "Between namespaces")]
    #[arg(conflicts_with_all = ["relay", "netem"])]
    sender: Option<String>,
    /// A shell command that receives one flow, with the same variables
    #[arg(long, value_name = "COMMAND", help_heading = "Between namespaces")]
    #[arg(conflicts_with_all = ["relay", "netem"])]
    receiver: Option<String>,
    /// How long the receivers have to get ready
    #[arg(long, value_name = "SECONDS", default_value = "1", help_heading = "Between namespaces")]
    #[arg(value_parser = positive_span, allow_hyphen_values = true, conflicts_with_all = ["relay", "netem"])]
    settle: Span,
    /// Let the TCP model compete, in place of the kernel's TCP
    #[arg(long, conflicts_with_all = ["relay", "netem"], help_heading = "Between namespaces")]
    model_tcp: bool,

    /// Play the path on all that leaves this network device, and restore it afterwards. Needs root
    #[arg(long, value_name = "DEVICE", help_heading = "Through tc")]
    #[arg(value_parser = NonEmptyStringValueParser::new())]
    netem: Option<String>,
    /// Which of the case's directions to play: forward or backward
    #[arg(long, default_value = "forward", help_heading = "Through tc")]
    #[arg(conflicts_with_all = ["relay", "namespaces"])]
    direction: Direction,
    /// Begin at this Unix time, so that two hosts play their directions in step
    #[arg(long, value_name = "SECONDS", value_parser = start_time, help_heading = "Through tc")]
    #[arg(conflicts_with_all = ["relay", "namespaces"])]
    start_at: Option<Time>,
    /// Print the commands as a shell script, and change nothing
    #[arg(long, conflicts_with_all = ["relay", "namespaces"], help_heading = "Through tc")]
    dry_run: bool,
}

impl Arguments {
    pub fn run(self) -> Result<(), Failure> {
        // What the case says of encoders and controllers is for our own endpoints, and unused here.
        let case = Case::load_with(&self.case, &self.set, &|_| Ok(()), |case| {
            case.seed = self.seed.unwrap_or(case.seed);
            case.duration = self.duration.unwrap_or(case.duration);
            Ok::<_, Failure>(())
        })?;
        case.warnings().iter().for_each(|warning| tracing::warn!("{warning}"));
        match &self.netem {
            Some(device) => self.play_through_tc(&case, device),
            None => emulate::run(&self, &case),
        }
    }

    fn play_through_tc(&self, case: &Case, device: &str) -> Result<(), Failure> {
        let plan = case.plan().map_err(Failure::usage)?;
        let steps = netem::timeline(&plan, self.direction, case.duration, device)?;
        for warning in netem::caveats(&plan, self.direction, device)? {
            tracing::warn!("{warning}");
        }
        if case.flows.iter().any(|flow| flow.delay.is_some()) {
            tracing::warn!("tc gives every flow the link's delay, and none its own");
        }
        if self.dry_run {
            return console::result(netem::script(&steps, self.start_at, case.duration, device));
        }
        let tell = |step: &netem::TcStep| {
            console::note(format_args!("at {}: tc {}", step.at, step.arguments.join(" ")))
        };
        if let Some(start) = self.start_at {
            console::note(format_args!("waiting {} for --start-at", start - clock::now()));
        }
        block_on(netem::play(&steps, self.start_at, case.duration, device, tell))
            .map_err(Failure::runtime)??;
        console::note(format_args!("{device} is as it was"));
        Ok(())
    }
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

impl From<EmulationError> for Failure {
    fn from(error: EmulationError) -> Self {
        match error {
            EmulationError::Input(message) => Self::Usage(message),
            EmulationError::Host(message) => Self::Runtime(message),
            EmulationError::Live(error) => error.into(),
        }
    }
}
