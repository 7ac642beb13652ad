//! `tidewire recv`: one direction of a call, inwards.

use clap::Args;

use super::Failure;
use super::address::HostPort;
use super::live::{self, CallFlags, Plan, PortFlags, ReceiverFlags};
use super::sender_flags::{PipelineFlags, UsabilityFlags};
use crate::model::Formats;
use crate::session::PortSettings;

/// Receive video and sound, and tell the sender what the path allows
#[derive(Debug, Args)]
pub struct Arguments {
    /// The address to listen on, such as 0.0.0.0:5004 or [::]:5004
    #[arg(long, value_name = "IP:PORT")]
    listen: HostPort,
    #[command(flatten)]
    call: CallFlags,
    #[command(flatten)]
    receiver: ReceiverFlags,
    #[command(flatten)]
    pipelines: PipelineFlags,
    #[command(flatten)]
    breakers: UsabilityFlags,
    #[command(flatten)]
    ports: PortFlags,
}

impl Arguments {
    pub fn run(self) -> Result<(), Failure> {
        let mut formats = Formats::default();
        self.ports.apply(&mut formats);
        live::run(Plan {
            command: "recv",
            flags: self.call,
            lanes: self.ports.lanes(self.listen.resolve()?, &formats)?,
            port: PortSettings::default(),
            formats,
            pipelines: self.pipelines.load()?,
            outgoing: None,
            incoming: Some(self.receiver.incoming(&self.breakers)),
        })
    }
}
