//! ICE's attributes (RFC 8839), as a whole description or a fragment (RFC 8840) has them.

use std::fmt;
use std::net::{IpAddr, SocketAddr};

use base64::Engine;
use base64::engine::general_purpose::STANDARD_NO_PAD;

use crate::protocol::model::{canonical, named};
use crate::protocol::wire::sdp::section::SdpError;
use crate::protocol::wire::srtp::secure_random;

/// The most candidates of one end that are used. A host with many interfaces has about ten.
pub const MAX_CANDIDATES: usize = 32;

/// The username fragment and the password that authenticate one end's connectivity checks.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct IceCredentials {
    pub ufrag: String,
    pub password: String,
}

impl IceCredentials {
    pub fn generate() -> Self {
        Self {
            ufrag: STANDARD_NO_PAD.encode(secure_random::<6>()),
            password: STANDARD_NO_PAD.encode(secure_random::<18>()),
        }
    }
}

/// Where a candidate's address comes from (RFC 8445 §5.1.1).
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum CandidateKind {
    Host,
    ServerReflexive,
    PeerReflexive,
    Relayed,
}
named!(CandidateKind {
    Host = "host",
    ServerReflexive = "srflx",
    PeerReflexive = "prflx",
    Relayed = "relay",
});

/// A UDP address at which one end may be reachable. Its `Display` is the value of `a=candidate`.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct IceCandidate {
    pub kind: CandidateKind,
    pub address: SocketAddr,
    pub priority: u32,
}

impl IceCandidate {
    /// The `index`th candidate of this end, with the priority of RFC 8445 §5.1.2.
    pub fn new(kind: CandidateKind, address: SocketAddr, index: usize) -> Self {
        let type_preference = match kind {
            CandidateKind::Host => 126,
            CandidateKind::PeerReflexive => 110,
            CandidateKind::ServerReflexive => 100,
            CandidateKind::Relayed => 0,
        };
        let local_preference = u32::from(u16::MAX).saturating_sub(index as u32);
        Self { kind, address, priority: type_preference << 24 | local_preference << 8 | 255 }
    }

    /// Returns none for a candidate that cannot be used: TCP, RTCP's own port or an mDNS name. A peer
    /// that hides behind such a name is found by its own checks.
    fn parse(value: &str) -> Option<Self> {
        let words: Vec<_> = value.split_whitespace().take(8).collect();
        let [_foundation, "1", protocol, priority, ip, port, "typ", kind] = words[..] else {
            return None;
        };
        let address = canonical(SocketAddr::new(ip.parse().ok()?, port.parse().ok()?));
        let candidate =
            Self { kind: kind.parse().ok()?, address, priority: priority.parse().ok()? };
        (protocol.eq_ignore_ascii_case("udp") && may_be_a_peer(address)).then_some(candidate)
    }
}

/// Checks never go to a group of hosts, a link-local address or a well-known service's port. Media
/// servers do use port 443.
fn may_be_a_peer(address: SocketAddr) -> bool {
    let is_one_host = match address.ip() {
        IpAddr::V4(ip) => !ip.is_broadcast() && !ip.is_link_local(),
        IpAddr::V6(ip) => !ip.is_unicast_link_local(),
    };
    let is_unicast = is_one_host && !address.ip().is_multicast() && !address.ip().is_unspecified();
    is_unicast && (address.port() >= 1024 || address.port() == 443)
}

impl fmt::Display for IceCandidate {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let Self { kind, address, priority } = *self;
        let (ip, port) = (address.ip(), address.port());
        // Each of our candidates has a priority of its own, which so serves as its foundation.
        write!(f, "{priority} 1 udp {priority} {ip} {port} typ {kind}")?;
        match (kind, ip) {
            (CandidateKind::Host, _) => Ok(()),
            (_, IpAddr::V4(_)) => f.write_str(" raddr 0.0.0.0 rport 9"),
            (_, IpAddr::V6(_)) => f.write_str(" raddr :: rport 9"),
        }
    }
}

/// What one end tells the other about its ICE agent.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct IceParameters {
    pub credentials: IceCredentials,
    pub candidates: Vec<IceCandidate>,
    /// The agent only answers checks (RFC 8445 §2.5).
    pub is_lite: bool,
}

impl IceParameters {
    /// Reads a description or a fragment. One without credentials has the `current` ones. With
    /// BUNDLE, the first section's credentials are those of all.
    pub fn parse(text: &str, current: Option<&IceCredentials>) -> Result<Self, SdpError> {
        let values = |name: &'static str| {
            text.lines().filter_map(move |line| line.trim().strip_prefix(name))
        };
        let credentials = match (values("a=ice-ufrag:").next(), values("a=ice-pwd:").next()) {
            (Some(ufrag), Some(password)) if is_credential(ufrag) && is_credential(password) => {
                Some(IceCredentials { ufrag: ufrag.into(), password: password.into() })
            }
            (None, None) if values("a=").next().is_some() => current.cloned(),
            _ => None,
        };
        let problem = "it needs a=ice-ufrag and a=ice-pwd, of 4 to 256 characters each";
        let credentials = credentials.ok_or_else(|| SdpError(problem.into()))?;
        let mut candidates: Vec<IceCandidate> = Vec::new();
        for candidate in values("a=candidate:").filter_map(IceCandidate::parse) {
            let is_new = candidates.iter().all(|known| known.address != candidate.address);
            if is_new && candidates.len() < MAX_CANDIDATES {
                candidates.push(candidate);
            }
        }
        Ok(Self { credentials, candidates, is_lite: values("a=ice-lite").next().is_some() })
    }

    pub(super) fn credential_lines(&self) -> [String; 2] {
        let IceCredentials { ufrag, password } = &self.credentials;
        [format!("a=ice-ufrag:{ufrag}"), format!("a=ice-pwd:{password}")]
    }

    pub(super) fn candidate_lines(&self) -> impl Iterator<Item = String> {
        let candidates = self.candidates.iter().map(|candidate| format!("a=candidate:{candidate}"));
        candidates.chain(["a=end-of-candidates".into()])
    }
}

fn is_credential(text: &str) -> bool {
    (4..=256).contains(&text.len()) && text.bytes().all(|byte| byte.is_ascii_graphic())
}
