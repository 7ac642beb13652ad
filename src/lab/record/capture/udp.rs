//! Finds the innermost UDP datagram in a captured frame, through any tunnels.

use std::net::{IpAddr, SocketAddr};

use etherparse::{
    EtherType, IpNumber, Ipv6ExtensionSlice, LaxNetSlice, LaxSlicedPacket, UdpHeader,
};
use pcap_file::DataLink;

use super::packet_counts::PacketKind;
use super::tunnels::{self, Layer};
use crate::lab::record::packets::AddressPair;

/// The maximum number of headers that are parsed in one frame. A VXLAN tunnel takes two.
const MAX_LAYERS: usize = 32;

/// A captured UDP datagram, which may be truncated.
#[derive(Clone, Copy)]
pub struct UdpDatagram<'a> {
    pub route: AddressPair,
    pub captured: &'a [u8],
    /// The length of the whole payload, from the UDP header.
    pub length: usize,
}

/// A frame's UDP datagram, or else the kind of packet that it holds.
type Found<'a> = Result<UdpDatagram<'a>, PacketKind>;

/// The innermost UDP datagram in `frame`. Returns `None` if the link type is not supported.
pub fn find(link: DataLink, frame: &[u8]) -> Option<Found<'_>> {
    let first = match link {
        DataLink::ETHERNET => Some((Layer::Ethernet, frame)),
        DataLink::LINUX_SLL => tunnels::skip_typed(16, 14, frame),
        DataLink::LINUX_SLL2 => tunnels::skip_typed(20, 0, frame),
        // The address family differs between systems, and the IP header says the same.
        DataLink::NULL | DataLink::LOOP => tunnels::skip(4, Layer::Ip, frame),
        DataLink::PPP | DataLink::PPP_HDLC => Some((Layer::Ppp, frame)),
        DataLink::PPP_ETHER => tunnels::pppoe(frame),
        DataLink::RAW | DataLink::IPV4 | DataLink::IPV6 => Some((Layer::Ip, frame)),
        // 12 and 14 are raw IP's numbers in files from before it had a portable one.
        other if matches!(u32::from(other), 12 | 14) => Some((Layer::Ip, frame)),
        _ => return None,
    };
    let mut decapsulator = Decapsulator { layers_left: MAX_LAYERS };
    Some(first.ok_or(PacketKind::Unreadable).and_then(|first| decapsulator.enter(first)))
}

/// Strips one frame's headers, up to a limit on their number.
struct Decapsulator {
    layers_left: usize,
}

impl Decapsulator {
    fn enter<'a>(&mut self, (layer, bytes): (Layer, &'a [u8])) -> Found<'a> {
        self.layers_left = self.layers_left.checked_sub(1).ok_or(PacketKind::TooDeep)?;
        match layer {
            Layer::Ethernet => {
                self.enter(tunnels::skip_typed(14, 12, bytes).ok_or(PacketKind::Unreadable)?)
            }
            Layer::EtherType(number) => self.ether_payload(number, bytes),
            Layer::Ip => {
                let packet = LaxSlicedPacket::from_ip(bytes).ok();
                self.ip(packet.and_then(|packet| packet.net).ok_or(PacketKind::Unreadable)?)
            }
            Layer::Ppp => self.enter(tunnels::ppp(bytes).ok_or(PacketKind::Ppp)?),
            Layer::Mpls => {
                self.below_labels(tunnels::below_labels(bytes).ok_or(PacketKind::Unreadable)?)
            }
            Layer::Gre => self.enter(tunnels::gre(bytes).ok_or(PacketKind::Unreadable)?),
        }
    }

    /// `etherparse` parses VLAN tags and IP, and stops at anything else.
    fn ether_payload<'a>(&mut self, ether_type: u16, bytes: &'a [u8]) -> Found<'a> {
        let packet = LaxSlicedPacket::from_ether_type(EtherType(ether_type), bytes);
        match (packet.ether_payload(), packet.net) {
            (_, Some(net)) => self.ip(net),
            (Some(rest), None) if packet.stop_err.is_none() => {
                let number = rest.ether_type.0;
                let inner = tunnels::in_ether_type(number, rest.payload);
                self.enter(inner.ok_or(PacketKind::EtherType(number))?)
            }
            _ => Err(PacketKind::Unreadable),
        }
    }

    /// MPLS carries IP, or Ethernet with or without a control word. The first four bits suggest
    /// which (RFC 4385 §2), but a MAC address can begin with any.
    fn below_labels<'a>(&mut self, bytes: &'a [u8]) -> Found<'a> {
        let likeliest = match bytes.first().map(|first| first >> 4) {
            Some(4 | 6) => Some((Layer::Ip, bytes)),
            Some(0) => tunnels::skip(4, Layer::Ethernet, bytes),
            _ => None,
        };
        let Some(likeliest) = likeliest else { return self.enter((Layer::Ethernet, bytes)) };
        self.enter(likeliest).or_else(|kind| self.enter((Layer::Ethernet, bytes)).or(Err(kind)))
    }

    /// A fragmented datagram counts at its first fragment, which has the headers and the length.
    fn ip<'a>(&mut self, net: LaxNetSlice<'a>) -> Found<'a> {
        let (from, to, is_later_fragment, payload): (IpAddr, IpAddr, _, _) = match &net {
            LaxNetSlice::Ipv4(ip) => {
                let header = ip.header();
                let (from, to) = (header.source_addr(), header.destination_addr());
                (from.into(), to.into(), header.fragments_offset().value() > 0, ip.payload())
            }
            LaxNetSlice::Ipv6(ip) => {
                let is_later_fragment =
                    ip.extensions().clone().into_iter().any(|header| match header {
                        Ipv6ExtensionSlice::Fragment(part) => part.fragment_offset().value() > 0,
                        _ => false,
                    });
                let (from, to) = (ip.header().source_addr(), ip.header().destination_addr());
                (from.into(), to.into(), is_later_fragment, ip.payload())
            }
            LaxNetSlice::Arp(_) => return Err(PacketKind::EtherType(EtherType::ARP.0)),
        };
        match payload.ip_number {
            _ if is_later_fragment => Err(PacketKind::Fragment),
            IpNumber::UDP => {
                self.udp(datagram(from, to, payload.payload).ok_or(PacketKind::Unreadable)?)
            }
            IpNumber(number) => self.enter(
                tunnels::in_ip(number, payload.payload).ok_or(PacketKind::IpProtocol(number))?,
            ),
        }
    }

    fn udp<'a>(&mut self, outer: UdpDatagram<'a>) -> Found<'a> {
        let AddressPair { from, to } = outer.route;
        let Some(inner) = tunnels::in_udp(from.port(), to.port(), outer.captured) else {
            return Ok(outer);
        };
        // TURN's channels, RTP and RTCP are still read on a port that tunnels use.
        let may_be_media = matches!(outer.captured, [0x40..=0xbf, ..] | [0, 0x16 | 0x17, ..]);
        self.enter(inner).or_else(|kind| if may_be_media { Ok(outer) } else { Err(kind) })
    }
}

fn datagram(from: IpAddr, to: IpAddr, bytes: &[u8]) -> Option<UdpDatagram<'_>> {
    let (header, rest) = UdpHeader::from_slice(bytes).ok()?;
    let length = usize::from(header.length).checked_sub(UdpHeader::LEN)?;
    let route = AddressPair {
        from: SocketAddr::new(from, header.source_port),
        to: SocketAddr::new(to, header.destination_port),
    };
    Some(UdpDatagram { route, captured: &rest[..length.min(rest.len())], length })
}
