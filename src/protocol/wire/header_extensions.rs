//! Finds the header extensions of an RTP packet (RFC 3550 §5.3.1 and RFC 8285).

use std::ops::Range;

/// The size in bytes of a header with no CSRC and no extension.
pub const FIXED_HEADER_SIZE: usize = 12;

/// The profile of the one-byte form (RFC 8285 §4.2).
pub const ONE_BYTE_PROFILE: u16 = 0xbede;

/// The extension block of a packet. As an iterator, it gives each element's id and the place of its
/// value in the packet, up to any element that is malformed.
pub struct HeaderExtensions<'a> {
    /// The packet, up to the end of its header.
    header: &'a [u8],
    is_one_byte: bool,
    next: usize,
}

impl<'a> HeaderExtensions<'a> {
    /// Returns `None` if the packet ends within its header.
    pub fn of(packet: &'a [u8]) -> Option<Self> {
        let first = *packet.first()?;
        let start = FIXED_HEADER_SIZE + 4 * usize::from(first & 0x0f);
        if first & 0x10 == 0 {
            return Some(Self { header: packet.get(..start)?, is_one_byte: false, next: start });
        }
        let &[profile @ .., high, low] = packet.get(start..)?.first_chunk::<4>()?;
        let header = packet.get(..start + 4 + 4 * usize::from(u16::from_be_bytes([high, low])))?;
        let is_one_byte = u16::from_be_bytes(profile) == ONE_BYTE_PROFILE;
        // The two-byte form's last four bits are the application's (§4.3).
        let is_known = is_one_byte || matches!(profile, [0x10, 0x00..=0x0f]);
        Some(Self { header, is_one_byte, next: if is_known { start + 4 } else { header.len() } })
    }

    /// The size of the whole header, in bytes.
    pub fn header_size(&self) -> usize {
        self.header.len()
    }
}

impl Iterator for HeaderExtensions<'_> {
    type Item = (u8, Range<usize>);

    fn next(&mut self) -> Option<Self::Item> {
        let at = self.next + self.header.get(self.next..)?.iter().position(|&byte| byte != 0)?;
        let (id, start, length) = match (self.header[at], self.is_one_byte) {
            (0xf0.., true) => return None,
            (first, true) => (first >> 4, at + 1, (first & 0x0f) + 1),
            (first, false) => (first, at + 2, *self.header.get(at + 1)?),
        };
        self.next = start + usize::from(length);
        (self.next <= self.header.len()).then_some((id, start..self.next))
    }
}
