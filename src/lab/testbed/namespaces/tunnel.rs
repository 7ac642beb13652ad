//! The path's two ends as TUN devices, which carry whole IPv4 packets.

use std::io;
use std::os::fd::OwnedFd;
use std::task::{Context, Poll};

use bytes::Bytes;
use etherparse::{IpEcn, Ipv4Header, NetSlice, SlicedPacket, TransportSlice};
use nix::unistd;
use tokio::io::unix::AsyncFd;

use super::{host, kernel_tcp};
use crate::call::clock;
use crate::call::readiness::watch;
use crate::lab::path::{Packet, TrafficKind};
use crate::lab::testbed::engine::{FlowKey, IngressPacket, PacketIo, RawPacket, RelayClientId};
use crate::protocol::model::{DataSize, Direction, Ecn, Time};

/// The maximum number of packets read from one device before the other device and the path are
/// served.
const BATCH: usize = 16;
/// In the order of the field's values (RFC 3168 §5).
const CODEPOINTS: [(Ecn, IpEcn); 4] = [
    (Ecn::NotEct, IpEcn::NotEct),
    (Ecn::Ect1, IpEcn::Ect1),
    (Ecn::Ect0, IpEcn::Ect0),
    (Ecn::Ce, IpEcn::CongestionExperienced),
];

/// The two TUN devices, as a [`PacketIo`].
pub struct Tunnel {
    /// Indexed by the direction of the packets that are read from them.
    devices: [AsyncFd<OwnedFd>; 2],
    /// How many of the ports for the kernel's competing TCP are in use.
    connections: usize,
    buffer: Box<[u8]>,
}

impl Tunnel {
    /// Must be called inside a runtime.
    pub fn new([sender_side, receiver_side]: [OwnedFd; 2], connections: usize) -> io::Result<Self> {
        Ok(Self {
            devices: [watch(sender_side)?, watch(receiver_side)?],
            connections,
            buffer: vec![0; 1 << 16].into(),
        })
    }
}

impl PacketIo for Tunnel {
    fn poll_receive(&mut self, context: &mut Context, arrivals: &mut Vec<IngressPacket>) {
        for direction in [Direction::Forward, Direction::Backward] {
            let device = &self.devices[direction as usize];
            let mut read = 0;
            while read < BATCH
                && let Poll::Ready(Ok(mut readiness)) = device.poll_read_ready(context)
            {
                match readiness.try_io(|device| Ok(unistd::read(device, &mut self.buffer)?)) {
                    Ok(Ok(size)) => {
                        arrivals.extend(classify(
                            clock::now(),
                            direction,
                            &self.buffer[..size],
                            self.connections,
                        ));
                        read += 1;
                    }
                    // A program has deleted the device, which disconnects the path.
                    Ok(Err(_)) => break,
                    Err(_would_block) => {}
                }
            }
            if read == BATCH {
                context.waker().wake_by_ref();
            }
        }
    }

    fn deliver(&mut self, direction: Direction, ecn: Ecn, packet: &RawPacket) {
        let rewritten = with_ecn(&packet.bytes, ecn);
        let device = self.devices[direction.opposite() as usize].get_ref();
        // A device that a program has taken down loses the packet.
        let _ = unistd::write(device, rewritten.as_deref().unwrap_or(&packet.bytes));
    }

    fn take_warning(&mut self) -> Option<String> {
        None
    }
}

/// Parses an IP packet, and finds its flow. `None` if it is not addressed to the other host.
fn classify(
    at: Time,
    direction: Direction,
    bytes: &[u8],
    connections: usize,
) -> Option<IngressPacket> {
    let sliced = SlicedPacket::from_ip(bytes).ok()?;
    let Some(NetSlice::Ipv4(ip)) = &sliced.net else { return None };
    let header = ip.header();
    let route = host::route_of(header.destination_addr(), direction.opposite())?;
    let (content, mut ports, payload) = match &sliced.transport {
        Some(TransportSlice::Udp(udp)) => (
            TrafficKind::from_udp_payload(udp.payload()),
            [udp.source_port(), udp.destination_port()],
            udp.payload(),
        ),
        Some(TransportSlice::Tcp(tcp)) => {
            (TrafficKind::Tcp, [tcp.source_port(), tcp.destination_port()], &[][..])
        }
        _ => (TrafficKind::Other, [0, 0], &[][..]),
    };
    if direction == Direction::Backward {
        ports.reverse();
    }
    let competing = ports.into_iter().find_map(|port| kernel_tcp::connection_at(port, connections));
    let flow_key = match competing.filter(|_| content == TrafficKind::Tcp) {
        Some(connection) => FlowKey::CrossTraffic { connection },
        None => {
            let protocol = u64::from(header.protocol().0);
            FlowKey::Endpoint {
                route,
                key: protocol << 32 | u64::from(ports[0]) << 16 | u64::from(ports[1]),
            }
        }
    };
    let ecn = CODEPOINTS[usize::from(header.ecn().value())].0;
    let body = RawPacket {
        bytes: Bytes::copy_from_slice(bytes),
        payload_offset: bytes.len() - payload.len(),
        client: RelayClientId::default(),
        rtp: None,
    };
    Some(IngressPacket {
        at,
        direction,
        flow_key,
        packet: Packet { size: DataSize::of(bytes), ecn, content, body },
    })
}

/// A copy of the packet with this ECN codepoint. `None` if it needs no change.
fn with_ecn(packet: &[u8], ecn: Ecn) -> Option<Vec<u8>> {
    let (mut header, payload) = Ipv4Header::from_slice(packet).ok()?;
    let &(_, codepoint) = CODEPOINTS.iter().find(|pair| pair.0 == ecn)?;
    if header.ecn == codepoint {
        return None;
    }
    header.ecn = codepoint;
    header.header_checksum = header.calc_header_checksum();
    Some([&header.to_bytes(), payload].concat())
}

#[cfg(test)]
mod tests {
    use etherparse::PacketBuilder;

    use super::*;

    fn udp(from: ([u8; 4], u16), to: ([u8; 4], u16)) -> Vec<u8> {
        let mut packet = Vec::new();
        PacketBuilder::ipv4(from.0, to.0, 64)
            .udp(from.1, to.1)
            .write(&mut packet, b"data")
            .unwrap();
        packet
    }

    #[test]
    fn a_conversation_is_the_same_both_ways_and_its_address_names_its_route() {
        let (sender_side, receiver_side) = (([10, 200, 3, 1], 40_000), ([10, 200, 3, 2], 5004));
        let of = |direction, from, to| {
            classify(Time::default(), direction, &udp(from, to), 0).map(|it| it.flow_key)
        };
        let there = of(Direction::Forward, sender_side, receiver_side);
        assert!(matches!(there, Some(FlowKey::Endpoint { route: 2, .. })));
        assert_eq!(of(Direction::Backward, receiver_side, sender_side), there);
        assert_ne!(of(Direction::Forward, (sender_side.0, 40_001), receiver_side), there);
        assert_eq!(of(Direction::Forward, sender_side, ([192, 0, 2, 1], 5004)), None);
    }

    #[test]
    fn a_mark_reaches_the_header_with_its_checksum() {
        let packet = udp(([10, 200, 1, 1], 1), ([10, 200, 1, 2], 2));
        assert_eq!(with_ecn(&packet, Ecn::NotEct), None);
        for (ecn, bits) in [(Ecn::Ect1, 1), (Ecn::Ect0, 2), (Ecn::Ce, 3)] {
            let marked = with_ecn(&packet, ecn).unwrap();
            let header = Ipv4Header::from_slice(&marked).unwrap().0;
            assert_eq!((marked[1], header.header_checksum), (bits, header.calc_header_checksum()));
            assert_eq!(
                classify(Time::default(), Direction::Forward, &marked, 0).unwrap().packet.ecn,
                ecn
            );
        }
    }
}
