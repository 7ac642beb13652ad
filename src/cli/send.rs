//! `tidewire send`: one direction of a call, outwards.

use clap::Args;

use super::address::HostPort;
use super::failure::Failure;
use super::key::KeyFlags;
use super::live::{self, CallFlags, CallPlan, Outgoing, PortFlags};
use super::sdp::WriteFlags;
use super::sender_flags::{MediaFlags, SenderFlags};
use crate::media::AudioChoice;
use crate::protocol::endpoint::{Peer, TransportConfig};

/// Send video and sound to a receiver, at the rate that the path allows
#[derive(Debug, Args)]
pub struct Arguments {
    /// Where the receiver listens
    #[arg(value_name = "HOST:PORT")]
    peer: HostPort,
    #[command(flatten)]
    call: CallFlags,
    #[command(flatten)]
    key: KeyFlags,
    #[command(flatten)]
    sdp: WriteFlags,
    #[command(flatten)]
    media: MediaFlags,
    #[command(flatten)]
    sender: SenderFlags,
    #[command(flatten)]
    ports: PortFlags,
    /// Send from this address [default: any, with a port that the system chooses]
    #[arg(long, value_name = "IP:PORT")]
    local: Option<HostPort>,
    /// Send RTCP to this port of the receiver, and no longer to RTP's
    #[arg(long, value_name = "PORT", value_parser = clap::value_parser!(u16).range(1..))]
    #[arg(conflicts_with = "write_sdp")]
    peer_rtcp_port: Option<u16>,
}

impl Arguments {
    pub fn run(self) -> Result<(), Failure> {
        let outgoing = Outgoing::new(&self.media, &self.sender)?;
        let (rtp, local) = self.peer.route(self.local.as_ref())?;
        let rtcp = self.peer_rtcp_port.map(|port| {
            let mut address = rtp;
            address.set_port(port);
            address
        });
        let pipelines = self.media.pipelines.load()?;
        let audio = outgoing.audio != AudioChoice::None;
        let (mut formats, keying, description) =
            self.sdp.offer(rtp, &outgoing.settings, audio, self.key.keying()?)?;
        formats.rtcp_mux &= rtcp.is_none();
        self.ports.apply(&mut formats);
        // The receiver's ports must exist too.
        self.ports.components(rtp, &formats)?;
        live::run(
            self.key.inputs(),
            CallPlan {
                command: "send",
                flags: self.call,
                components: self.ports.components(local, &formats)?,
                port: TransportConfig { peer: Some(Peer { rtp, rtcp }), rtcp_to: None, keying },
                formats,
                description,
                pipelines,
                outgoing: Some(outgoing),
                incoming: None,
            },
        )
    }
}
