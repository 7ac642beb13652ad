//! The UDP datagram in a captured frame.

use std::net::{IpAddr, SocketAddr};

use etherparse::{
    EtherType, IpNumber, Ipv6ExtensionSlice, LaxNetSlice, LaxSlicedPacket, UdpHeader,
};
use pcap_file::DataLink;

use crate::record::Route;

/// A datagram, of which the capture may have kept only the start.
pub struct Udp<'a> {
    pub route: Route,
    pub captured: &'a [u8],
    /// Of the whole payload.
    pub length: usize,
}

/// The frame's link type is not one that we read.
pub struct UnknownLink;

pub fn find(link: DataLink, frame: &[u8]) -> Result<Option<Udp<'_>>, UnknownLink> {
    let ip_after = |header: usize| LaxSlicedPacket::from_ip(frame.get(header..)?).ok();
    let cooked = |type_at: usize, header: usize| {
        let ether_type = u16::from_be_bytes(*frame.get(type_at..)?.first_chunk()?);
        Some(LaxSlicedPacket::from_ether_type(EtherType(ether_type), frame.get(header..)?))
    };
    let packet = match link {
        DataLink::ETHERNET => LaxSlicedPacket::from_ethernet(frame).ok(),
        DataLink::LINUX_SLL => cooked(14, 16),
        DataLink::LINUX_SLL2 => cooked(0, 20),
        // The address family differs between systems, and the IP header says the same.
        DataLink::NULL | DataLink::LOOP => ip_after(4),
        // 12 and 14 are raw IP's numbers in files from before it had a portable one.
        DataLink::RAW | DataLink::IPV4 | DataLink::IPV6 => ip_after(0),
        other if matches!(u32::from(other), 12 | 14) => ip_after(0),
        _ => return Err(UnknownLink),
    };
    Ok(packet.and_then(|packet| datagram(packet.net?)))
}

/// A fragmented datagram counts at its first fragment, which has the headers and the length.
fn datagram(net: LaxNetSlice<'_>) -> Option<Udp<'_>> {
    let (from, to, is_first, payload): (IpAddr, IpAddr, _, _) = match &net {
        LaxNetSlice::Ipv4(ip) => {
            let header = ip.header();
            let is_first = header.fragments_offset().value() == 0;
            (header.source_addr().into(), header.destination_addr().into(), is_first, ip.payload())
        }
        LaxNetSlice::Ipv6(ip) => {
            let is_later = ip.extensions().clone().into_iter().any(|extension| match extension {
                Ipv6ExtensionSlice::Fragment(part) => part.fragment_offset().value() > 0,
                _ => false,
            });
            let header = ip.header();
            (header.source_addr().into(), header.destination_addr().into(), !is_later, ip.payload())
        }
        LaxNetSlice::Arp(_) => return None,
    };
    if payload.ip_number != IpNumber::UDP || !is_first {
        return None;
    }
    let (header, rest) = UdpHeader::from_slice(payload.payload).ok()?;
    let length = usize::from(header.length).checked_sub(UdpHeader::LEN)?;
    let route = Route {
        from: SocketAddr::new(from, header.source_port),
        to: SocketAddr::new(to, header.destination_port),
    };
    Some(Udp { route, captured: &rest[..length.min(rest.len())], length })
}
