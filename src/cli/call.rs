//! `tidewire call`: a two-way call on one UDP port.

use clap::{ArgGroup, Args};

use super::address::HostPort;
use super::failure::Failure;
use super::key::KeyFlags;
use super::live::{self, CallFlags, CallPlan, ReceiverFlags, SendPlan};
use super::sender_flags::{MediaFlags, SenderFlags};
use crate::protocol::endpoint::{Peer, TransportConfig};
use crate::protocol::model::{Component, NegotiatedParams};

/// Make a two-way call on one UDP port. One end listens, and the other calls it
#[derive(Debug, Args)]
#[command(group = ArgGroup::new("role").required(true).args(["peer", "listen"]))]
pub struct CallArgs {
    /// The address on which the other end listens
    #[arg(value_name = "HOST:PORT")]
    peer: Option<HostPort>,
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
}

impl CallArgs {
    pub fn run(self) -> Result<(), Failure> {
        let outgoing = SendPlan::new(&self.media, &self.sender)?;
        let (peer, local) = match (&self.peer, &self.listen) {
            (Some(peer), _) => {
                let (rtp, local) = peer.route(self.local.as_ref())?;
                (Some(Peer { rtp, rtcp: None }), local)
            }
            (None, Some(listen)) => (None, listen.resolve()?),
            (None, None) => return Err(Failure::usage("give HOST:PORT or --listen IP:PORT")),
        };
        live::run(
            self.key.inputs(),
            CallPlan {
                command: "call",
                flags: self.call,
                components: vec![(Component::Video, local)],
                port: TransportConfig { peer, rtcp_to: None, keying: self.key.keying()? },
                params: NegotiatedParams::default(),
                description: None,
                pipelines: self.media.pipelines.load()?,
                outgoing: Some(outgoing),
                incoming: Some(self.receiver.incoming(&self.sender.options.breakers.either_end)),
            },
        )
    }
}
