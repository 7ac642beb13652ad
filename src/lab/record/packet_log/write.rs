//! Formats a packet as a line of an RFC 8868 §3.1 log.

use crate::protocol::model::PacketRecord;

/// Appends a packet's line. It avoids `write!`, which would take most of a lab run's time.
pub fn write(output: &mut Vec<u8>, packet: &PacketRecord) {
    let micros = packet.at.since_unix().as_micros().unsigned_abs();
    let mut line = ReverseBuffer { bytes: [0; 80], start: 80 };
    line.field::<10>(packet.payload.as_bytes(), 1, b'\n');
    line.field::<10>(packet.marker.into(), 1, b' ');
    line.field::<10>(packet.timestamp.into(), 1, b' ');
    line.field::<10>(packet.sequence.into(), 1, b' ');
    line.field::<16>(packet.ssrc.0.into(), 8, b' ');
    line.field::<10>(packet.payload_type.into(), 1, b' ');
    line.field::<10>(micros % 1_000_000, 6, b' ');
    line.field::<10>(micros / 1_000_000, 1, b'.');
    output.extend_from_slice(&line.bytes[line.start..]);
}

/// A line buffer that is filled from its end, because division yields the last digit first.
struct ReverseBuffer {
    bytes: [u8; 80],
    start: usize,
}

impl ReverseBuffer {
    fn field<const RADIX: u64>(&mut self, mut value: u64, min_digits: usize, separator: u8) {
        self.put(separator);
        let end = self.start;
        while value > 0 || end - self.start < min_digits {
            self.put(b"0123456789abcdef"[(value % RADIX) as usize]);
            value /= RADIX;
        }
    }

    fn put(&mut self, byte: u8) {
        self.start -= 1;
        self.bytes[self.start] = byte;
    }
}
