//! Parsers for tunnel headers, such as GRE, VXLAN, MPLS and GTP-U.
//!
//! Each function strips one header, and returns the protocol and the bytes inside. It returns
//! `None` if the header is truncated or of another protocol.

use bytes::Buf;

/// The protocol of the next header in a frame.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Layer {
    Ethernet,
    /// The payload of a frame of this type.
    EtherType(u16),
    /// IPv4 or IPv6.
    Ip,
    Ppp,
    Mpls,
    Gre,
}

/// The protocol and the bytes inside a header.
type InnerLayer<'a> = Option<(Layer, &'a [u8])>;

/// The EtherType of a whole Ethernet frame inside a tunnel.
const BRIDGED_ETHERNET: u16 = 0x6558;

/// The big-endian `u16` at this offset.
pub fn read_u16(bytes: &[u8], at: usize) -> Option<u16> {
    Some(u16::from_be_bytes(*bytes.get(at..)?.first_chunk()?))
}

pub fn skip(header: usize, layer: Layer, bytes: &[u8]) -> InnerLayer<'_> {
    Some((layer, bytes.get(header..)?))
}

/// Strips a header of fixed size that has an EtherType at `type_at`.
pub fn skip_typed(header: usize, type_at: usize, bytes: &[u8]) -> InnerLayer<'_> {
    skip(header, Layer::EtherType(read_u16(bytes, type_at)?), bytes)
}

/// The tunnel that an EtherType stands for.
pub fn in_ether_type(ether_type: u16, bytes: &[u8]) -> InnerLayer<'_> {
    match ether_type {
        BRIDGED_ETHERNET => Some((Layer::Ethernet, bytes)),
        0x8847 | 0x8848 => Some((Layer::Mpls, bytes)),
        0x8864 => pppoe(bytes),
        0x880b => Some((Layer::Ppp, bytes)),
        _ => None,
    }
}

/// The tunnel that an IP protocol number stands for.
pub fn in_ip(protocol: u8, bytes: &[u8]) -> InnerLayer<'_> {
    match protocol {
        4 | 41 => Some((Layer::Ip, bytes)),
        47 => Some((Layer::Gre, bytes)),
        // EtherIP (RFC 3378).
        97 => skip(2, Layer::Ethernet, bytes),
        137 => Some((Layer::Mpls, bytes)),
        143 => Some((Layer::Ethernet, bytes)),
        _ => None,
    }
}

/// The tunnel that a UDP payload may be, judging by its ports. RTP can use any of these ports too.
pub fn in_udp(from_port: u16, to_port: u16, bytes: &[u8]) -> InnerLayer<'_> {
    match (from_port, to_port, bytes) {
        // VXLAN (RFC 7348 §5) is often moved to another port, and its plain header is unmistakable.
        (_, 4789 | 8472, _) | (_, _, [8, 0, 0, 0, _, _, _, 0, ..]) => {
            skip(8, Layer::Ethernet, bytes)
        }
        (_, 4790, _) => vxlan_gpe(bytes),
        (_, 6081, _) => geneve(bytes),
        (_, 4754, _) => Some((Layer::Gre, bytes)),
        (_, 6635, _) => Some((Layer::Mpls, bytes)),
        (_, 2152, _) | (2152, ..) => gtp_u(bytes),
        (_, 1701, _) | (1701, ..) => l2tp(bytes),
        _ => None,
    }
}

/// A PPPoE session (RFC 2516 §4).
pub fn pppoe(bytes: &[u8]) -> InnerLayer<'_> {
    skip(6, Layer::Ppp, bytes)
}

/// RFC 1661 §2. The address and control bytes, and the protocol's leading zero, are optional.
pub fn ppp(bytes: &[u8]) -> InnerLayer<'_> {
    match bytes.strip_prefix(&[0xff, 0x03]).unwrap_or(bytes) {
        [0, 0x21 | 0x57, ip @ ..] | [0x21 | 0x57, ip @ ..] => Some((Layer::Ip, ip)),
        [0x02, 0x81 | 0x83, labels @ ..] => Some((Layer::Mpls, labels)),
        _ => None,
    }
}

/// Strips an MPLS label stack (RFC 3032 §2.1). The stack does not identify its payload.
pub fn below_labels(mut bytes: &[u8]) -> Option<&[u8]> {
    const BOTTOM_OF_STACK: u32 = 0x100;
    while bytes.try_get_u32().ok()? & BOTTOM_OF_STACK == 0 {}
    Some(bytes)
}

/// GRE (RFC 2784, RFC 2890), with PPTP's variant (RFC 2637 §4.1) and ERSPAN.
pub fn gre(bytes: &[u8]) -> InnerLayer<'_> {
    const CHECKSUM: u16 = 0x8000;
    const KEY: u16 = 0x2000;
    const SEQUENCE: u16 = 0x1000;
    const ACKNOWLEDGMENT: u16 = 0x0080;
    let (flags, protocol) = (read_u16(bytes, 0)?, read_u16(bytes, 2)?);
    let options = (flags & (CHECKSUM | KEY | SEQUENCE | ACKNOWLEDGMENT)).count_ones() as usize;
    let payload = bytes.get(4 + 4 * options..)?;
    match protocol {
        // ERSPAN type I has no header, and only type II numbers its packets.
        0x88be => skip(if flags & SEQUENCE == 0 { 0 } else { 8 }, Layer::Ethernet, payload),
        0x22eb => erspan_3(payload),
        _ => Some((Layer::EtherType(protocol), payload)),
    }
}

/// ERSPAN type III (draft-foschiano-erspan-03 §4.3).
fn erspan_3(bytes: &[u8]) -> InnerLayer<'_> {
    let flags = read_u16(bytes, 10)?;
    let (frame_type, has_subheader) = (flags >> 10 & 0x1f, flags & 1 != 0);
    let layer = if frame_type == 2 { Layer::Ip } else { Layer::Ethernet };
    skip(if has_subheader { 20 } else { 12 }, layer, bytes)
}

/// VXLAN's generic protocol extension, whose fourth byte names the payload.
fn vxlan_gpe(bytes: &[u8]) -> InnerLayer<'_> {
    let layer = match bytes.get(3)? {
        1 | 2 => Layer::Ip,
        0 | 3 => Layer::Ethernet,
        5 => Layer::Mpls,
        _ => return None,
    };
    skip(8, layer, bytes)
}

/// Geneve (RFC 8926 §3.1). The first byte holds the version, 0, and the words of options.
fn geneve(bytes: &[u8]) -> InnerLayer<'_> {
    let option_words = *bytes.first().filter(|first| **first < 0x40)?;
    skip_typed(8 + 4 * usize::from(option_words), 2, bytes)
}

/// A G-PDU of GTP-U (3GPP TS 29.281 §5), with any extension headers.
fn gtp_u(bytes: &[u8]) -> InnerLayer<'_> {
    let &[flags @ 0x30..=0x3f, 0xff, ..] = bytes else { return None };
    let (has_options, has_extensions) = (flags & 0x07 != 0, flags & 0x04 != 0);
    let mut header = if has_options { 12 } else { 8 };
    // Each extension begins with its length in words, and ends with the type of the next.
    while has_extensions && *bytes.get(header - 1)? != 0 {
        header += 4 * usize::from(*bytes.get(header).filter(|words| **words > 0)?);
    }
    skip(header, Layer::Ip, bytes)
}

/// A data message of L2TP version 2 (RFC 2661 §3.1).
fn l2tp(bytes: &[u8]) -> InnerLayer<'_> {
    let flags = read_u16(bytes, 0).filter(|flags| flags & 0x800f == 2)?;
    let [has_length, has_sequence, has_offset] =
        [0x4000, 0x0800, 0x0200].map(|bit| flags & bit != 0);
    let mut header = 6 + 2 * usize::from(has_length) + 4 * usize::from(has_sequence);
    if has_offset {
        header += 2 + usize::from(read_u16(bytes, header)?);
    }
    skip(header, Layer::Ppp, bytes)
}
