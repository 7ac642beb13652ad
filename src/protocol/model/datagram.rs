//! UDP datagrams as an endpoint and a path see them.

use std::net::SocketAddr;

use bytes::Bytes;
use serde::{Deserialize, Serialize};

use super::units::DataSize;

/// The largest UDP payload that we send.
pub const MAX_DATAGRAM: usize = 1200;

/// The ECN field of an IP header (RFC 3168).
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Ecn {
    /// Not ECN-capable.
    #[default]
    NotEct,
    /// Capable, and answers a mark as it would a loss.
    Ect0,
    /// Capable, and answers marks in proportion, as L4S asks (RFC 9331).
    Ect1,
    /// Marked by a congested router.
    Ce,
}

impl Ecn {
    /// The field's values, in the order of their bits (RFC 3168 §5).
    pub(crate) const CODEPOINTS: [Self; 4] = [Self::NotEct, Self::Ect1, Self::Ect0, Self::Ce];

    /// Reads the two lowest bits, as of an IP header's traffic class.
    pub(crate) fn from_bits(bits: u8) -> Self {
        Self::CODEPOINTS[usize::from(bits & 3)]
    }
}

/// One of an endpoint's UDP ports. With BUNDLE and RTCP multiplexing, only [`Self::Video`] is used.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Component {
    Video,
    VideoRtcp,
    Audio,
    AudioRtcp,
}

impl Component {
    pub const ALL: [Self; 4] = [Self::Video, Self::VideoRtcp, Self::Audio, Self::AudioRtcp];

    pub const fn of(audio: bool, rtcp: bool) -> Self {
        Self::ALL[2 * audio as usize + rtcp as usize]
    }

    pub const fn is_audio(self) -> bool {
        matches!(self, Self::Audio | Self::AudioRtcp)
    }

    pub const fn is_rtcp(self) -> bool {
        matches!(self, Self::VideoRtcp | Self::AudioRtcp)
    }

    /// Its customary address: the four components have consecutive ports, from the video's.
    pub fn address(self, mut video: SocketAddr) -> Option<SocketAddr> {
        video.set_port(video.port().checked_add(self as u16)?);
        Some(video)
    }
}

/// A UDP datagram into or out of an endpoint.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Datagram {
    /// The local port that it came in by, or is to leave by.
    pub(crate) component: Component,
    /// Where it came from, or is to go.
    pub remote: SocketAddr,
    /// The ECN field that it arrived with, or is to be sent with.
    pub ecn: Ecn,
    /// The UDP payload.
    pub payload: Bytes,
}

impl Datagram {
    /// A datagram that came from `remote`, not ECN-capable.
    pub fn new(remote: SocketAddr, payload: impl Into<Bytes>) -> Self {
        Self { component: Component::Video, remote, ecn: Ecn::NotEct, payload: payload.into() }
    }

    /// Its size with the IP and UDP headers.
    pub(crate) fn ip_size(&self) -> DataSize {
        DataSize::of(&self.payload) + udp_overhead(self.remote)
    }
}

/// The address as IPv4, if it is an IPv4 address that an IPv6 socket has mapped.
pub fn canonical(address: SocketAddr) -> SocketAddr {
    match address.ip().to_canonical() {
        ip if ip.is_ipv4() => SocketAddr::new(ip, address.port()),
        _ => address,
    }
}

/// The IP and UDP headers of a datagram to or from this address.
pub fn udp_overhead(address: SocketAddr) -> DataSize {
    DataSize::bytes(if address.ip().to_canonical().is_ipv4() { 28 } else { 48 })
}
