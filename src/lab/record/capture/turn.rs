//! Unwraps the datagrams that a TURN server relays (RFC 8656).

use super::tunnels::read_u16;
use super::udp::UdpDatagram;

const CHANNEL_HEADER: usize = 4;
const STUN_HEADER: usize = 20;
const ATTRIBUTE_HEADER: usize = 4;
const DATA_ATTRIBUTE: u16 = 0x0013;

/// The datagram that this one relays, if it is channel data or a Send or Data indication.
pub fn relayed<'a>(udp: &UdpDatagram<'a>) -> Option<UdpDatagram<'a>> {
    let (start, length) = match udp.captured {
        // RFC 5766 allowed channel numbers up to 0x7fff.
        [0x40..=0x7f, ..] => channel_data(udp)?,
        [0, 0x16 | 0x17, _, _, 0x21, 0x12, 0xa4, 0x42, ..] => data_attribute(udp)?,
        _ => return None,
    };
    let captured = udp.captured.get(start..)?;
    Some(UdpDatagram {
        route: udp.route,
        captured: &captured[..length.min(captured.len())],
        length,
    })
}

/// The offset and length of the data, which may be padded to a word (§12.4).
fn channel_data(udp: &UdpDatagram) -> Option<(usize, usize)> {
    let length = usize::from(read_u16(udp.captured, 2)?);
    let padding = udp.length.checked_sub(CHANNEL_HEADER + length)?;
    (padding < 4).then_some((CHANNEL_HEADER, length))
}

/// The offset and length of an indication's DATA attribute (§11).
fn data_attribute(udp: &UdpDatagram) -> Option<(usize, usize)> {
    let mut at = STUN_HEADER;
    loop {
        let (kind, length) =
            (read_u16(udp.captured, at)?, usize::from(read_u16(udp.captured, at + 2)?));
        let value = at + ATTRIBUTE_HEADER;
        if kind == DATA_ATTRIBUTE {
            return (value + length <= udp.length).then_some((value, length));
        }
        at = value + length.next_multiple_of(4);
    }
}
