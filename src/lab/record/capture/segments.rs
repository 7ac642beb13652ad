//! Splits a captured datagram that holds several RTP packets.
//!
//! With segmentation offload, a sender's capture has the packets before the device splits them, and a
//! receiver's has them after the kernel has merged them. All but the last are of one size, which the
//! capture does not record.

use memchr::memmem;

use super::tunnels::read_u16;
use super::udp::UdpDatagram;

pub const RTP_HEADER: usize = 12;

/// Where the SSRC is in an RTP header.
const SSRC: std::ops::Range<usize> = 8..12;

/// The packets of a datagram, or itself if it has only one. Packets that the capture has cut off are
/// empty.
pub fn split<'a>(udp: &UdpDatagram<'a>) -> impl Iterator<Item = UdpDatagram<'a>> {
    let size = segment_size(udp.captured).unwrap_or(udp.length).max(1);
    (0..udp.length).step_by(size).map(move |start| {
        let length = size.min(udp.length - start);
        let rest = udp.captured.get(start..).unwrap_or_default();
        UdpDatagram { captured: &rest[..length.min(rest.len())], length, ..*udp }
    })
}

/// The offset of the stream's next packet, if RTP or RTCP begins at each multiple of it.
fn segment_size(bytes: &[u8]) -> Option<usize> {
    let next_sequence = read_u16(bytes, 2)?.wrapping_add(1);
    let ssrc = bytes.get(SSRC)?;
    let offsets = memmem::find_iter(bytes.get(RTP_HEADER + SSRC.start..)?, ssrc);
    // A few tries bound the work on a payload that is full of the SSRC.
    offsets.take(8).map(|offset| offset + RTP_HEADER).find(|&size| {
        read_u16(bytes, size + 2) == Some(next_sequence)
            && bytes.iter().step_by(size).all(|first| first >> 6 == 2)
    })
}
