//! `tidewire recv`: the receiving end of a one-way call.

use std::path::PathBuf;

use clap::{ArgGroup, Args};

use super::address::HostPort;
use super::failure::Failure;
use super::key::KeyFlags;
use super::live::{self, CallFlags, CallPlan, PortFlags, ReceiverFlags, UdpPlan};
use super::sdp;
use super::sender_flags::{PipelineFlags, UsabilityFlags};
use super::webrtc_flags::{ClientFlags, refuse_with_url};
use crate::protocol::endpoint::TransportConfig;
use crate::protocol::model::NegotiatedParams;
use crate::protocol::wire::SessionDescription;

/// Receive video and audio over RTP, and send congestion feedback to the sender
#[derive(Debug, Args)]
#[command(group = ArgGroup::new("source").required(true).args(["url", "listen", "sdp"]))]
pub struct RecvArgs {
    /// The URL of a WHEP server to receive from
    url: Option<String>,
    #[arg(long, value_name = "IP:PORT")]
    #[arg(help = "The address to listen on, such as 0.0.0.0:5004 or [::]:5004")]
    listen: Option<HostPort>,
    /// Read the ports, codecs and any SRTP keys from the sender's SDP file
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
    /// Send RTCP to this address. With separate ports, audio RTCP goes to its port + 2 [default:
    /// the source address of the sender's RTCP]
    #[arg(long, value_name = "HOST:PORT")]
    rtcp_to: Option<HostPort>,
    #[command(flatten)]
    client: ClientFlags,
}

impl RecvArgs {
    pub fn run(self) -> Result<(), Failure> {
        let call = CallPlan {
            command: "recv",
            flags: self.call,
            pipelines: self.pipelines.load()?,
            outgoing: None,
            incoming: Some(self.receiver.incoming(&self.breakers)),
        };
        if let Some(url) = &self.url {
            refuse_with_url(&[
                ("--key-file", self.key.is_given()),
                ("--separate-ports or --rtcp-port", self.ports.is_given()),
                ("--rtcp-to", self.rtcp_to.is_some()),
            ])?;
            return self.client.target(url, None)?.call_endpoint("whep", call, None);
        }
        self.client.refuse_without_url()?;
        let keying = self.key.keying()?;
        let SessionDescription { ports, params, keying } = match (&self.sdp, &self.listen) {
            (Some(path), _) => sdp::read(path, keying)?,
            (None, Some(listen)) => {
                let mut params = NegotiatedParams::default();
                self.ports.apply(&mut params);
                SessionDescription {
                    ports: self.ports.components(listen.resolve()?, &params)?,
                    params,
                    keying,
                }
            }
            (None, None) => {
                return Err(Failure::usage("give a URL, --listen IP:PORT or --sdp FILE"));
            }
        };
        let rtcp_to = self.rtcp_to.map(|to| to.resolve_for_listener(ports[0].1)).transpose()?;
        let mut inputs = self.key.inputs();
        if let Some(file) = &self.sdp {
            inputs.add(file, "is the call's SDP file");
        }
        let port = TransportConfig { peer: None, rtcp_to, keying };
        live::udp::run(inputs, UdpPlan { call, components: ports, port, params, description: None })
    }
}
