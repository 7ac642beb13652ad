//! One WebRTC connection up to the start of its call: gathering, and the offer and the answer.

use std::future::poll_fn;
use std::time::Instant;

use super::ice_session::{IceChannel, IceSession};
use super::interfaces::host_addresses;
use crate::call::clock;
use crate::call::error::LiveError;
use crate::call::ports::Ports;
use crate::protocol::model::event::StreamLabel;
use crate::protocol::model::{Ssrc, StreamKind};
use crate::protocol::transport::webrtc::{LibraryContext, WebRtcTransport};
use crate::protocol::transport::{IceCommand, IceEvent, IceServer, Transport, TransportOutput};
use crate::protocol::wire::{
    Agreement, IceParameters, MediaPreferences, SdpError, SentStreams, WebRtcDescription,
    secure_random,
};

/// Where an end's candidates come from.
#[derive(Debug, Clone, Default)]
pub struct IceConfig {
    /// The servers that the user has named.
    pub servers: Vec<IceServer>,
    /// The peer is on this host, so loopback is a candidate too.
    pub with_loopback: bool,
}

/// An offer and its answer.
pub struct Negotiation {
    pub local: WebRtcDescription,
    remote: WebRtcDescription,
    is_offerer: bool,
    agreement: Agreement,
}

impl Negotiation {
    /// From our `offer` and the text of the peer's answer.
    pub fn accept(
        offer: WebRtcDescription,
        answer: &str,
        preferences: &MediaPreferences,
    ) -> Result<Self, SdpError> {
        let remote = WebRtcDescription::parse_answer(answer)?;
        let agreement = preferences.agreement(&remote, false)?;
        Ok(Self { local: offer, remote, is_offerer: true, agreement })
    }
}

/// A socket and a transport that have no call yet.
pub struct PeerConnection {
    ports: Ports,
    transport: WebRtcTransport,
    pub config: IceConfig,
    sent: SentStreams,
}

/// All that an endpoint and its driver need for the call that was negotiated.
pub struct ConnectedPeer {
    pub ports: Ports,
    pub transport: WebRtcTransport,
    pub agreement: Agreement,
    pub sent: SentStreams,
    pub ice: IceSession,
    pub channel: IceChannel,
}

impl PeerConnection {
    pub fn new(ports: Ports, config: IceConfig) -> Result<Self, LiveError> {
        let now = clock::now();
        let transport = WebRtcTransport::new(now, LibraryContext::new(now, Instant::now()));
        let transport = transport.map_err(std::io::Error::other)?;
        Ok(Self { ports, transport, config, sent: random_streams() })
    }

    pub fn address(&self) -> std::net::SocketAddr {
        self.ports.address()
    }

    /// Gathers candidates, and makes an offer.
    pub async fn offer(&mut self, preferences: &MediaPreferences) -> WebRtcDescription {
        preferences.offer(self.gather().await, self.transport.fingerprint())
    }

    /// Answers the text of an offer. It gathers candidates only for an offer that it accepts.
    pub async fn answer(
        &mut self,
        offer: &str,
        preferences: &MediaPreferences,
    ) -> Result<Negotiation, SdpError> {
        let remote = WebRtcDescription::parse_offer(offer)?;
        let mut local = preferences.answer(&remote, self.transport.fingerprint())?;
        let agreement = preferences.agreement(&local, true)?;
        local.ice = self.gather().await;
        Ok(Negotiation { local, remote, is_offerer: false, agreement })
    }

    /// The SDP of our first offer or answer.
    pub fn text(&self, local: &WebRtcDescription) -> String {
        local.text(&self.sent, 0)
    }

    /// Starts ICE.
    pub fn connect(mut self, negotiation: Negotiation) -> ConnectedPeer {
        let Negotiation { local, remote, is_offerer, agreement } = negotiation;
        self.transport.connect(clock::now(), &remote, is_offerer);
        let Self { ports, transport, config, sent } = self;
        let credentials = remote.ice.credentials;
        let (ice, channel) = IceSession::new(
            local,
            sent.clone(),
            credentials,
            ports.address(),
            config.with_loopback,
        );
        ConnectedPeer { ports, transport, agreement, sent, ice, channel }
    }

    async fn gather(&mut self) -> IceParameters {
        let hosts = host_addresses(self.ports.address(), self.config.with_loopback);
        let servers = self.config.servers.clone();
        self.transport.handle_ice(clock::now(), IceCommand::Gather { hosts, servers });
        let mut arrivals = Vec::new();
        loop {
            while let Some(output) = self.transport.poll_output() {
                match output {
                    // A server that cannot be reached is reported when the gathering ends.
                    TransportOutput::Transmit(datagram) => drop(self.ports.send(&datagram)),
                    TransportOutput::Ice(IceEvent::ServerFailed(why)) => tracing::warn!("{why}"),
                    TransportOutput::Ice(IceEvent::Gathered(local)) => return local,
                    _ => {}
                }
            }
            let wait = clock::until(self.transport.deadline());
            let receive = poll_fn(|context| self.ports.poll_receive(context, &mut arrivals));
            let _ = tokio::time::timeout(wait, receive).await;
            for (arrived, datagram) in arrivals.drain(..) {
                self.transport.handle_datagram(arrived, datagram);
            }
            self.transport.handle_timeout(clock::now());
        }
    }
}

/// A description names the streams before the endpoint that sends them exists.
fn random_streams() -> SentStreams {
    let kinds = [StreamKind::Video, StreamKind::Audio, StreamKind::Rtx, StreamKind::Fec];
    // Browsers keep the SSRCs 0 and 1 for themselves.
    let label = |kind| StreamLabel { ssrc: Ssrc(u32::from_be_bytes(secure_random()).max(2)), kind };
    let cname = secure_random::<12>().map(|byte| format!("{byte:02x}")).concat();
    SentStreams { cname, streams: kinds.map(label).into(), profile_level_id: None }
}
