//! `tidewire send`: the sending end of a one-way call.

use clap::Args;

use super::address::HostPort;
use super::failure::Failure;
use super::key::KeyFlags;
use super::live::{self, CallFlags, CallPlan, PortFlags, SendPlan};
use super::sdp::WriteSdpFlags;
use super::sender_flags::{MediaFlags, SenderFlags};
use crate::media::AudioChoice;
use crate::protocol::endpoint::{Peer, TransportConfig};

/// Send video and audio over RTP, and adapt the bitrate to the network
#[derive(Debug, Args)]
pub struct SendArgs {
    /// The address on which the receiver listens
    #[arg(value_name = "HOST:PORT")]
    peer: HostPort,
    #[command(flatten)]
    call: CallFlags,
    #[command(flatten)]
    key: KeyFlags,
    #[command(flatten)]
    sdp: WriteSdpFlags,
    #[command(flatten)]
    media: MediaFlags,
    #[command(flatten)]
    sender: SenderFlags,
    #[command(flatten)]
    ports: PortFlags,
    /// The local address to send from [default: any address, and a free port]
    #[arg(long, value_name = "IP:PORT")]
    local: Option<HostPort>,
    /// Send RTCP to this port of the receiver, instead of the RTP port (disables rtcp-mux)
    #[arg(long, value_name = "PORT", value_parser = clap::value_parser!(u16).range(1..))]
    #[arg(conflicts_with = "write_sdp")]
    peer_rtcp_port: Option<u16>,
}

impl SendArgs {
    pub fn run(self) -> Result<(), Failure> {
        let outgoing = SendPlan::new(&self.media, &self.sender)?;
        let (rtp, local) = self.peer.route(self.local.as_ref())?;
        let rtcp = self.peer_rtcp_port.map(|port| {
            let mut address = rtp;
            address.set_port(port);
            address
        });
        let pipelines = self.media.pipelines.load()?;
        let has_audio = outgoing.audio != AudioChoice::None;
        let (mut params, keying, description) =
            self.sdp.offer(rtp, &outgoing.settings, has_audio, self.key.keying()?)?;
        if rtcp.is_some() {
            params.rtcp_mux = false;
        }
        self.ports.apply(&mut params);
        // This checks that the receiver's port numbers are in range too.
        self.ports.components(rtp, &params)?;
        live::run(
            self.key.inputs(),
            CallPlan {
                command: "send",
                flags: self.call,
                components: self.ports.components(local, &params)?,
                port: TransportConfig { peer: Some(Peer { rtp, rtcp }), rtcp_to: None, keying },
                params,
                description,
                pipelines,
                outgoing: Some(outgoing),
                incoming: None,
            },
        )
    }
}
