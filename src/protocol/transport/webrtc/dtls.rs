//! DTLS-SRTP (RFC 5763, RFC 5764): the handshake that authenticates the peer and makes the SRTP keys.

use std::net::{IpAddr, Ipv4Addr, SocketAddr};
use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use rtc_dtls::config::{ClientAuthType, ConfigBuilder, HandshakeConfig};
use rtc_dtls::crypto::Certificate;
use rtc_dtls::endpoint::{Endpoint, EndpointEvent};
use rtc_dtls::extension::extension_use_srtp::SrtpProtectionProfile;
use webrtc_shared::TransportProtocol;
use webrtc_shared::error::Error;

use super::library::LibraryContext;
use crate::protocol::model::{DataSize, Time};
use crate::protocol::wire::{Fingerprint, MasterKey, SrtpDecryptor, SrtpEncryptor};

/// The library knows a connection by its address. This one is constant, so that the connection
/// survives a change of route.
const PEER: SocketAddr = SocketAddr::new(IpAddr::V4(Ipv4Addr::LOCALHOST), 9);

/// The wait before a flight is sent again. The transport's own timeout ends the attempts.
const FLIGHT_INTERVAL: Duration = Duration::from_millis(250);
const MAX_RETRANSMISSIONS: usize = 100;

/// The largest fragment, which leaves room in a datagram for the record's header and a relay's.
const MTU: usize = 1100;

/// Our self-signed certificate, which is new for each call.
pub struct DtlsIdentity(Certificate);

impl DtlsIdentity {
    pub fn generate(library: &LibraryContext) -> Result<Self, Error> {
        let algorithm = &rcgen::PKCS_ECDSA_P256_SHA256;
        let names = vec!["tidewire".into()];
        Certificate::generate_self_signed_with_alg(names, algorithm, library.crypto.crypto())
            .map(Self)
    }

    pub fn fingerprint(&self) -> Fingerprint {
        Fingerprint::of(&self.0.certificate[0])
    }
}

/// The SRTP state of both directions.
pub struct SrtpKeys {
    pub encryptor: SrtpEncryptor,
    pub decryptor: SrtpDecryptor,
    pub overhead: DataSize,
}

/// What a DTLS datagram led to.
pub enum DtlsOutcome {
    Connected(Box<SrtpKeys>),
    /// The peer sent `close_notify`.
    Closed,
    /// The peer is not the one in the description, or does not do DTLS-SRTP.
    Refused(&'static str),
}

/// One DTLS 1.2 connection.
pub struct DtlsSession {
    endpoint: Endpoint,
    library: LibraryContext,
    /// A client's configuration, until it has started.
    unstarted: Option<Arc<HandshakeConfig>>,
    expected: Fingerprint,
}

impl DtlsSession {
    pub fn new(
        identity: &DtlsIdentity,
        is_client: bool,
        expected: Fingerprint,
        library: &LibraryContext,
    ) -> Result<Self, Error> {
        let config = ConfigBuilder::default()
            .with_crypto_provider(library.crypto.clone())
            .with_certificates(vec![identity.0.clone()])
            .with_srtp_protection_profiles(vec![
                SrtpProtectionProfile::Srtp_Aead_Aes_128_Gcm,
                SrtpProtectionProfile::Srtp_Aes128_Cm_Hmac_Sha1_80,
            ])
            // The certificate is self-signed, so its fingerprint is checked in place of a chain.
            .with_insecure_skip_verify(true)
            .with_client_auth(ClientAuthType::RequireAnyClientCert)
            .with_flight_interval(FLIGHT_INTERVAL)
            .with_maximum_retransmit_number(MAX_RETRANSMISSIONS)
            .with_mtu(MTU)
            .build(is_client, Some(PEER))?;
        let config = Arc::new(config);
        let (unstarted, server) =
            if is_client { (Some(config), None) } else { (None, Some(config)) };
        let endpoint = Endpoint::new(PEER, TransportProtocol::UDP, server);
        Ok(Self { endpoint, library: library.clone(), unstarted, expected })
    }

    /// Makes a client send its first flight, once.
    pub fn start(&mut self, now: Time) {
        if let Some(config) = self.unstarted.take() {
            // A handshake that does not start runs into the transport's timeout.
            let _ = self.endpoint.connect(self.library.instant(now), PEER, config, None);
        }
    }

    /// A datagram that cannot be read is dropped, as anyone on the path may have forged it.
    pub fn handle_datagram(&mut self, now: Time, datagram: &[u8]) -> Option<DtlsOutcome> {
        let events =
            self.endpoint.read(self.library.instant(now), PEER, None, datagram.into()).ok()?;
        events.into_iter().find_map(|event| match event {
            EndpointEvent::HandshakeComplete => Some(match self.keys() {
                Ok(keys) => DtlsOutcome::Connected(Box::new(keys)),
                Err(why) => DtlsOutcome::Refused(why),
            }),
            EndpointEvent::PeerClosed => Some(DtlsOutcome::Closed),
            _ => None,
        })
    }

    fn keys(&self) -> Result<SrtpKeys, &'static str> {
        const WRONG_CERTIFICATE: &str = "the peer's certificate does not have the fingerprint in \
            its description, so someone may be in the middle";
        let state = self.endpoint.get_connection_state(PEER).ok_or(WRONG_CERTIFICATE)?;
        if !state.peer_certificates.first().is_some_and(|it| self.expected.matches(it)) {
            return Err(WRONG_CERTIFICATE);
        }
        let export = |size| {
            let material = state.export_keying_material("EXTRACTOR-dtls_srtp", &[], size).ok()?;
            Some(material.as_ref().to_vec())
        };
        let [client, server] = MasterKey::from_dtls(state.srtp_protection_profile() as u16, export)
            .ok_or("the peer has neither AES-GCM nor AES-CM with HMAC-SHA1-80 for SRTP")?;
        let (ours, theirs) = if state.is_client() { (client, server) } else { (server, client) };
        Ok(SrtpKeys {
            encryptor: SrtpEncryptor::new(&ours),
            decryptor: SrtpDecryptor::new(&theirs),
            overhead: ours.overhead(),
        })
    }

    /// Sends `close_notify`, which also revokes consent (RFC 7675 §5.2).
    pub fn close(&mut self, now: Time) {
        self.endpoint.stop(self.library.instant(now), PEER);
    }

    pub fn deadline(&self) -> Time {
        self.library.deadline(self.endpoint.poll_timeout(&PEER))
    }

    pub fn handle_timeout(&mut self, now: Time) {
        // It fails without a connection, or once it has given up on one.
        let _ = self.endpoint.handle_timeout(PEER, self.library.instant(now));
    }

    pub fn poll_transmit(&mut self) -> Option<Bytes> {
        self.endpoint.poll_transmit().map(|sent| sent.message.freeze())
    }
}
