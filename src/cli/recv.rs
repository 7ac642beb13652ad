//! `tidewire recv`: one direction of a call, inwards.

use std::path::PathBuf;

use clap::{ArgGroup, Args};

use super::address::HostPort;
use super::failure::Failure;
use super::key::KeyFlags;
use super::live::{self, CallFlags, CallPlan, PortFlags, ReceiverFlags};
use super::sdp;
use super::sender_flags::{PipelineFlags, UsabilityFlags};
use crate::protocol::endpoint::TransportConfig;
use crate::protocol::model::NegotiatedParams;
use crate::protocol::wire::SessionDescription;

/// Receive video and sound, and tell the sender what the path allows
#[derive(Debug, Args)]
#[command(group = ArgGroup::new("source").required(true).args(["listen", "sdp"]))]
pub struct Arguments {
    #[arg(long, value_name = "IP:PORT")]
    #[arg(help = "The address to listen on, such as 0.0.0.0:5004 or [::]:5004")]
    listen: Option<HostPort>,
    /// Take the ports, the formats and any key from the sender's description
    #[arg(long, value_name = "FILE", conflicts_with_all = ["separate_ports", "rtcp_port"])]
    sdp: Option<PathBuf>,
    #[command(flatten)]
    call: CallFlags,
    #[command(flatten)]
    key: KeyFlags,
    #[command(flatten)]
    receiver: ReceiverFlags,
    #[command(flatten)]
    pipelines: PipelineFlags,
    #[command(flatten)]
    breakers: UsabilityFlags,
    #[command(flatten)]
    ports: PortFlags,
    /// Send RTCP here, and unbundled audio's two ports above [default: where the sender's comes from]
    #[arg(long, value_name = "HOST:PORT")]
    rtcp_to: Option<HostPort>,
}

impl Arguments {
    pub fn run(self) -> Result<(), Failure> {
        let keying = self.key.keying()?;
        let SessionDescription { ports, formats, keying } = match (&self.sdp, &self.listen) {
            (Some(path), _) => sdp::read(path, keying)?,
            (None, Some(listen)) => {
                let mut formats = NegotiatedParams::default();
                self.ports.apply(&mut formats);
                SessionDescription {
                    ports: self.ports.components(listen.resolve()?, &formats)?,
                    formats,
                    keying,
                }
            }
            (None, None) => return Err(Failure::usage("give --listen IP:PORT or --sdp FILE")),
        };
        let rtcp_to = self.rtcp_to.map(|to| to.seen_from(ports[0].1)).transpose()?;
        let mut inputs = self.key.inputs();
        self.sdp.iter().for_each(|file| inputs.add(file, "is the call's description"));
        live::run(
            inputs,
            CallPlan {
                command: "recv",
                flags: self.call,
                components: ports,
                port: TransportConfig { peer: None, rtcp_to, keying },
                formats,
                description: None,
                pipelines: self.pipelines.load()?,
                outgoing: None,
                incoming: Some(self.receiver.incoming(&self.breakers)),
            },
        )
    }
}
