//! Tests of the UDP transport, and the packets and transports that they share.

mod addresses;
mod keys;

use super::*;
use crate::protocol::model::*;
use crate::protocol::wire::{Keying, MasterKey, Rtcp, RtpPacket, SharedKey};
use bytes::Bytes;
use std::net::SocketAddr;

const LISTENER: u16 = 5004;
const CALLER: u16 = 6000;
const STRANGER: u16 = 7000;

fn at(millis: i64) -> Time {
    Time::from_unix(Span::secs(1_700_000_000) + Span::millis(millis))
}

fn address(port: u16) -> SocketAddr {
    SocketAddr::from(([192, 0, 2, 1], port))
}

fn rtp(payload_type: u8, ssrc: u32, sequence: u16) -> Bytes {
    let payload = Bytes::from_static(&[0x55; 100]);
    RtpPacket { payload_type, ssrc: Ssrc(ssrc), sequence, payload, ..RtpPacket::default() }
        .write(&NegotiatedParams::default().extensions)
}

/// A receiver report from one SSRC, on others.
fn report(ssrc: u32, on: &[u32]) -> Bytes {
    let blocks = on.iter().map(|ssrc| ReportBlock { ssrc: Ssrc(*ssrc), ..Default::default() });
    Rtcp::write(&[Rtcp::Report { ssrc: Ssrc(ssrc), sender: None, blocks: blocks.collect() }])
}

fn from(port: u16, payload: Bytes) -> Datagram {
    Datagram { component: Component::Video, remote: address(port), ecn: Ecn::NotEct, payload }
}

fn listener(keying: &Keying, params: &NegotiatedParams) -> UdpTransport {
    UdpTransport::new(
        TransportConfig { keying: keying.clone(), ..Default::default() },
        params,
        at(0),
    )
}

fn caller(keying: &Keying, params: &NegotiatedParams, now: Time) -> UdpTransport {
    let peer = Some(Peer { rtp: address(LISTENER), rtcp: None });
    UdpTransport::new(TransportConfig { peer, rtcp_to: None, keying: keying.clone() }, params, now)
}
