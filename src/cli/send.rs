//! `tidewire send`: the sending end of a one-way call.

use clap::Args;

use super::address::{HostPort, PeerArgument};
use super::failure::Failure;
use super::key::KeyFlags;
use super::live::{self, CallFlags, CallPlan, PortFlags, SendPlan, UdpPlan};
use super::sdp::WriteSdpFlags;
use super::sender_flags::{MediaFlags, SenderFlags};
use super::webrtc_flags::{ClientFlags, refuse_with_url};
use crate::media::AudioChoice;
use crate::protocol::endpoint::{Peer, TransportConfig};

/// Send video and audio over RTP, and adapt the bitrate to the network
#[derive(Debug, Args)]
pub struct SendArgs {
    /// The address on which the receiver listens, or the URL of a WHIP server
    #[arg(value_name = "HOST:PORT|URL")]
    peer: PeerArgument,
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
    #[command(flatten)]
    client: ClientFlags,
}

impl SendArgs {
    pub fn run(self) -> Result<(), Failure> {
        let outgoing = SendPlan::new(&self.media, &self.sender)?;
        let call = CallPlan {
            command: "send",
            flags: self.call.clone(),
            pipelines: self.media.pipelines.load()?,
            outgoing: Some(outgoing.clone()),
            incoming: None,
        };
        match &self.peer {
            PeerArgument::Address(peer) => self.send_over_udp(peer, &outgoing, call),
            PeerArgument::Url(url) => {
                refuse_with_url(&[
                    ("--key-file", self.key.is_given()),
                    ("--write-sdp", self.sdp.is_given()),
                    ("--separate-ports or --rtcp-port", self.ports.is_given()),
                    ("--peer-rtcp-port", self.peer_rtcp_port.is_some()),
                ])?;
                let target = self.client.target(url, self.local.as_ref())?;
                target.call_endpoint("whip", call, Some(&self.sender))
            }
        }
    }

    fn send_over_udp(
        &self,
        peer: &HostPort,
        outgoing: &SendPlan,
        call: CallPlan,
    ) -> Result<(), Failure> {
        self.client.refuse_without_url()?;
        let (rtp, local) = peer.route(self.local.as_ref())?;
        let rtcp = self.peer_rtcp_port.map(|port| {
            let mut address = rtp;
            address.set_port(port);
            address
        });
        let has_audio = outgoing.audio != AudioChoice::None;
        let (mut params, keying, description) =
            self.sdp.offer(rtp, &outgoing.settings, has_audio, self.key.keying()?)?;
        if rtcp.is_some() {
            params.rtcp_mux = false;
        }
        self.ports.apply(&mut params);
        // This checks that the receiver's port numbers are in range too.
        self.ports.components(rtp, &params)?;
        let components = self.ports.components(local, &params)?;
        let port = TransportConfig { peer: Some(Peer { rtp, rtcp }), rtcp_to: None, keying };
        live::udp::run(self.key.inputs(), UdpPlan { call, components, port, params, description })
    }
}
