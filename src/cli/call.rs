//! `tidewire call`: a two-way call on one UDP port.

use clap::{ArgGroup, Args};

use super::address::{HostPort, PeerArgument};
use super::failure::Failure;
use super::key::KeyFlags;
use super::live::{self, CallFlags, CallPlan, ReceiverFlags, UdpPlan};
use super::sender_flags::{MediaFlags, SenderFlags};
use super::webrtc_flags::ClientFlags;
use crate::protocol::endpoint::{Peer, TransportConfig};
use crate::protocol::model::{Component, NegotiatedParams};

/// Make a two-way call on one UDP port. One end listens and the other calls it, or both meet in a room
#[derive(Debug, Args)]
#[command(group = ArgGroup::new("role").required(true).args(["peer", "listen"]))]
pub struct CallArgs {
    /// The address on which the other end listens, the URL of a room on `tidewire rooms`, or the link
    /// of `tidewire serve`
    #[arg(value_name = "HOST:PORT|URL")]
    peer: Option<PeerArgument>,
    /// Listen on this address for a caller, who may be behind NAT
    #[arg(long, value_name = "IP:PORT")]
    listen: Option<HostPort>,
    /// The local address to call from [default: any address, and a free port]
    #[arg(long, value_name = "IP:PORT", conflicts_with = "listen")]
    local: Option<HostPort>,
    #[command(flatten)]
    call: CallFlags,
    #[command(flatten)]
    key: KeyFlags,
    #[command(flatten)]
    media: MediaFlags,
    #[command(flatten)]
    receiver: ReceiverFlags,
    #[command(flatten)]
    sender: SenderFlags,
    #[command(flatten)]
    client: ClientFlags,
}

impl CallArgs {
    pub fn run(self) -> Result<(), Failure> {
        let call =
            CallPlan::both_ways("call", self.call, &self.media, &self.sender, self.receiver)?;
        let (peer, local) = match (&self.peer, &self.listen) {
            (Some(PeerArgument::Url(url)), _) => {
                let target = self.client.target(url, self.local.as_ref())?;
                return target.call_both_ways(call, &self.sender, &self.key);
            }
            (Some(PeerArgument::Address(peer)), _) => {
                let (rtp, local) = peer.route(self.local.as_ref())?;
                (Some(Peer { rtp, rtcp: None }), local)
            }
            (None, Some(listen)) => (None, listen.resolve()?),
            (None, None) => {
                return Err(Failure::usage("give HOST:PORT, a URL or --listen IP:PORT"));
            }
        };
        self.client.refuse_without_url()?;
        let plan = UdpPlan {
            call,
            components: vec![(Component::Video, local)],
            port: TransportConfig { peer, rtcp_to: None, keying: self.key.keying()? },
            params: NegotiatedParams::default(),
            description: None,
        };
        live::udp::run(self.key.inputs(), plan)
    }
}
