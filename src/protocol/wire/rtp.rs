//! RTP packets (RFC 3550 §5.1), their header extensions (RFC 8285) and retransmissions (RFC 4588).
//!
//! `webrtc_rtp` allocates for each extension and forgets the padding's length, so it is not used here.

use bytes::{Buf, BufMut, Bytes};

use super::descriptor::PayloadDescriptor;
pub(super) use super::header_extensions::FIXED_HEADER_SIZE;
use super::header_extensions::{HeaderExtensions, ONE_BYTE_PROFILE};
use super::send_time::SendTime;
use crate::protocol::model::{
    DataSize, ExtensionIds, LtrMarking, LtrTag, PacketRecord, SendTimeFormat, Ssrc, Time,
};

/// The version field, in place in the first byte of RTP and RTCP.
pub(super) const VERSION_2: u8 = 0x80;

/// A payload with more header and padding than this is copied out of its datagram. Buffers limit only
/// their payload bytes, so one such byte could otherwise keep 64 kB allocated.
const MAX_SHARED_OVERHEAD: usize = 128;

/// An RTP packet, with the header extensions that we know.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct RtpPacket {
    pub payload_type: u8,
    pub marker: bool,
    pub sequence: u16,
    pub timestamp: u32,
    pub ssrc: Ssrc,
    pub send_time: Option<SendTime>,
    /// The transport-wide sequence number, for TWCC.
    pub transport_sequence: Option<u16>,
    /// Only the first packet of a frame has one.
    pub ltr: Option<LtrMarking>,
    /// The start of the payload, in a packet to send. A parsed packet has all of it in `payload`.
    pub descriptor: PayloadDescriptor,
    pub payload: Bytes,
    /// The bytes of padding after the payload, their count included.
    pub padding: u8,
}

impl RtpPacket {
    /// Parses an unencrypted packet. The payload normally shares the datagram's memory.
    pub fn parse(mut datagram: Bytes, ids: &ExtensionIds) -> Option<Self> {
        let extensions = HeaderExtensions::of(&datagram)?;
        let header_size = extensions.header_size();
        let mut fixed = &datagram[..FIXED_HEADER_SIZE];
        let [first, second] = fixed.get_u16().to_be_bytes();
        if first & 0xc0 != VERSION_2 {
            return None;
        }
        let mut packet = Self {
            payload_type: second & 0x7f,
            marker: second & 0x80 != 0,
            sequence: fixed.get_u16(),
            timestamp: fixed.get_u32(),
            ssrc: Ssrc(fixed.get_u32()),
            ..Self::default()
        };
        for (id, place) in extensions {
            packet.read_extension(Some(id), &datagram[place], ids);
        }
        if first & 0x20 != 0 {
            packet.padding = *datagram.last().filter(|count| **count > 0)?;
        }
        let overhead = header_size + usize::from(packet.padding);
        let length = datagram.len().checked_sub(overhead)?;
        datagram.advance(header_size);
        datagram.truncate(length);
        packet.payload = if overhead > MAX_SHARED_OVERHEAD {
            Bytes::copy_from_slice(&datagram)
        } else {
            datagram
        };
        Some(packet)
    }

    /// Takes an extension, if we know it and it has the right size. abs-send-time overrides the
    /// draft's send time.
    fn read_extension(&mut self, id: Option<u8>, value: &[u8], ids: &ExtensionIds) {
        match *value {
            [high, low] if id == ids.transport_sequence => {
                self.transport_sequence = Some(u16::from_be_bytes([high, low]));
            }
            [high, middle, low] => {
                let ticks = u32::from_be_bytes([0, high, middle, low]);
                if id == ids.abs_send_time {
                    self.send_time = Some(SendTime { format: SendTimeFormat::Abs, ticks });
                } else if id == ids.draft_send_time {
                    self.send_time.get_or_insert(SendTime { format: SendTimeFormat::Draft, ticks });
                } else if id == ids.ltr_marking {
                    self.ltr = Some(parse_ltr_marking(ticks));
                }
            }
            _ => {}
        }
    }

    /// Serializes the packet, omitting any extension that has no id.
    pub fn write(&self, ids: &ExtensionIds) -> Bytes {
        let header_size = self.header_size(ids).as_bytes() as usize;
        let extended = header_size > FIXED_HEADER_SIZE;
        let size =
            header_size + self.descriptor.len() + self.payload.len() + usize::from(self.padding);
        let mut out = Vec::with_capacity(size);
        out.put_u8(VERSION_2 | u8::from(self.padding > 0) << 5 | u8::from(extended) << 4);
        out.put_u8(u8::from(self.marker) << 7 | self.payload_type & 0x7f);
        out.put_u16(self.sequence);
        out.put_u32(self.timestamp);
        out.put_u32(self.ssrc.0);
        if extended {
            out.put_u16(ONE_BYTE_PROFILE);
            out.put_u16(((header_size - FIXED_HEADER_SIZE) / 4 - 1) as u16);
            for (id, size, value) in self.extensions(ids) {
                out.put_u8(id << 4 | (size as u8 - 1));
                out.put_uint(value.into(), size);
            }
            out.resize(header_size, 0);
        }
        out.put_slice(&self.descriptor);
        out.put_slice(&self.payload);
        if self.padding > 0 {
            out.resize(size - 1, 0);
            out.put_u8(self.padding);
        }
        out.into()
    }

    /// The size of the header that [`Self::write`] writes, extensions included.
    pub fn header_size(&self, ids: &ExtensionIds) -> DataSize {
        let elements: usize = self.extensions(ids).map(|(_, size, _)| 1 + size).sum();
        let block = if elements == 0 { 0 } else { 4 + elements.next_multiple_of(4) };
        DataSize::bytes((FIXED_HEADER_SIZE + block) as u64)
    }

    /// The id, size and value of each extension to write, in the one-byte form (RFC 8285 §4.2).
    fn extensions(&self, ids: &ExtensionIds) -> impl Iterator<Item = (u8, usize, u32)> {
        let send_time = self.send_time.map(|SendTime { format, ticks }| match format {
            SendTimeFormat::Abs => (ids.abs_send_time, 3, ticks),
            SendTimeFormat::Draft => (ids.draft_send_time, 3, ticks),
        });
        let sequence = self.transport_sequence.map(|it| (ids.transport_sequence, 2, it.into()));
        let ltr = self.ltr.map(|marking| (ids.ltr_marking, 3, ltr_marking_bits(marking)));
        [send_time, sequence, ltr].into_iter().flatten().filter_map(|(id, size, value)| {
            Some((id.filter(|id| (1..=14).contains(id))?, size, value))
        })
    }

    pub fn payload_size(&self) -> DataSize {
        DataSize::of(&self.descriptor) + DataSize::of(&self.payload)
    }

    /// Its line in an RFC 8868 log.
    pub fn record(&self, at: Time) -> PacketRecord {
        let Self { payload_type, ssrc, sequence, timestamp, marker, .. } = *self;
        let payload = self.payload_size();
        PacketRecord { at, payload_type, ssrc, sequence, timestamp, marker, payload }
    }

    /// The packet that retransmits this one on another stream (RFC 4588 §4).
    pub fn to_rtx(&self, payload_type: u8, ssrc: Ssrc, sequence: u16) -> Self {
        let payload =
            [&self.sequence.to_be_bytes(), &*self.descriptor, &self.payload].concat().into();
        let descriptor = PayloadDescriptor::default();
        Self { payload_type, ssrc, sequence, descriptor, payload, padding: 0, ..*self }
    }

    /// The packet that this one retransmits. A padding-only packet has none.
    pub fn unwrap_rtx(&self, payload_type: u8, ssrc: Ssrc) -> Option<Self> {
        let mut payload = self.payload.clone();
        let sequence = payload.try_get_u16().ok()?;
        Some(Self { payload_type, ssrc, sequence, payload, padding: 0, ..*self })
    }
}

/// The tag that a frame is stored under, then the tag that it recovers from. A frame that is not a
/// recovery frame repeats the first.
fn ltr_marking_bits(marking: LtrMarking) -> u32 {
    let second = marking.recovers_from.unwrap_or(marking.stores);
    u32::from(marking.stores.bits()) << LtrTag::BITS | u32::from(second.bits())
}

fn parse_ltr_marking(bits: u32) -> LtrMarking {
    let stores = LtrTag::from_bits((bits >> LtrTag::BITS) as u16);
    let second = LtrTag::from_bits(bits as u16);
    LtrMarking { stores, recovers_from: (second != stores).then_some(second) }
}

/// The SSRC and sequence number of a serialized packet.
pub(super) fn ssrc_and_sequence(packet: &[u8]) -> Option<(Ssrc, u16)> {
    let mut header = packet.get(..FIXED_HEADER_SIZE)?;
    let sequence = header.get_u32() as u16;
    Some((Ssrc(header.get_u64() as u32), sequence))
}

#[cfg(test)]
mod tests {
    use proptest::collection::vec;
    use proptest::prelude::*;

    use super::*;
    use crate::protocol::wire::hex;

    const IDS: ExtensionIds = ExtensionIds {
        abs_send_time: Some(2),
        transport_sequence: Some(3),
        draft_send_time: Some(4),
        transmission_offset: None,
        video_timing: None,
        ltr_marking: Some(5),
    };

    fn sample() -> RtpPacket {
        RtpPacket {
            payload_type: 96,
            marker: true,
            sequence: 0x0102,
            timestamp: 3,
            ssrc: Ssrc(4),
            send_time: Some(SendTime { format: SendTimeFormat::Abs, ticks: 0xabcdef }),
            transport_sequence: Some(0x0506),
            ltr: None,
            descriptor: PayloadDescriptor::default(),
            payload: hex("aabb"),
            padding: 3,
        }
    }

    #[test]
    fn a_packet_is_laid_out_as_the_specs_draw_it() {
        let bytes = hex("b0e00102 00000003 00000004 bede0002 22abcdef 31050600 aabb 000003");
        assert_eq!(sample().write(&IDS), bytes);
        assert_eq!(sample().header_size(&IDS), DataSize::bytes(24));
        assert_eq!(RtpPacket::parse(bytes, &IDS), Some(sample()));
        assert_eq!(sample().record(Time::default()).payload, DataSize::bytes(2));
    }

    #[test]
    fn an_ltr_marking_takes_one_word() {
        let [stores, older] = [0x123, 0xabc].map(LtrTag::from_bits);
        for (recovers_from, word) in [(None, "52123123"), (Some(older), "52123abc")] {
            let ltr = Some(LtrMarking { stores, recovers_from });
            let packet = RtpPacket { ltr, ..RtpPacket::default() };
            let bytes = hex(&format!("90000000 00000000 00000000 bede0001 {word}"));
            assert_eq!(packet.write(&IDS), bytes);
            assert_eq!(RtpPacket::parse(bytes, &IDS), Some(packet));
        }
    }

    #[test]
    fn an_id_that_the_one_byte_form_cannot_hold_is_not_written() {
        for id in [0, 15, 16] {
            let ids = ExtensionIds { abs_send_time: Some(id), ..ExtensionIds::default() };
            assert_eq!(sample().write(&ids), hex("a0e00102 00000003 00000004 aabb 000003"));
        }
    }

    #[test]
    fn two_byte_extensions_are_read_whatever_their_app_bits() {
        for profile in ["1000", "1001", "100f"] {
            let bytes = hex(&format!("91600001 00000002 00000003 00000009 {profile}0001 03020506"));
            assert_eq!(RtpPacket::parse(bytes, &IDS).unwrap().transport_sequence, Some(0x0506));
        }
    }

    #[test]
    fn a_padding_count_of_zero_or_beyond_the_payload_is_refused() {
        for tail in ["aabbcc00", "aabbcc05", ""] {
            let bytes = hex(&format!("a0600001 00000002 00000003 {tail}"));
            assert_eq!(RtpPacket::parse(bytes, &IDS), None, "{tail}");
        }
    }

    #[test]
    fn a_retransmission_carries_the_original_sequence_number() {
        let rtx = sample().to_rtx(97, Ssrc(9), 7);
        assert_eq!((rtx.sequence, &rtx.payload), (7, &hex("0102 aabb")));
        assert_eq!(rtx.unwrap_rtx(96, Ssrc(4)), Some(RtpPacket { padding: 0, ..sample() }));
        let probe = RtpPacket { padding: 255, ..RtpPacket::default() };
        assert_eq!(probe.unwrap_rtx(96, Ssrc(4)), None);
    }

    proptest! {
        #[test]
        fn what_is_written_reads_back(
            marker: bool,
            sequence: u16,
            timestamp: u32,
            transport_sequence: Option<u16>,
            padding: u8,
            draft: Option<bool>,
            payload in vec(any::<u8>(), 0..40),
        ) {
            let send_time = draft.map(|draft| SendTime {
                format: if draft { SendTimeFormat::Draft } else { SendTimeFormat::Abs },
                ticks: timestamp >> 8,
            });
            let payload = payload.into();
            let packet = RtpPacket {
                marker, sequence, timestamp, send_time, transport_sequence, payload, padding,
                ..sample()
            };
            prop_assert_eq!(RtpPacket::parse(packet.write(&IDS), &IDS), Some(packet));
        }

        #[test]
        fn a_damaged_packet_yields_no_more_than_it_holds(
            changes in vec((0..29_usize, any::<u8>()), 0..4),
            length in 0..30_usize,
        ) {
            let mut bytes = sample().write(&IDS).to_vec();
            changes.into_iter().for_each(|(at, byte)| bytes[at] = byte);
            bytes.truncate(length);
            if let Some(packet) = RtpPacket::parse(bytes.into(), &IDS) {
                let content = packet.payload.len() + usize::from(packet.padding);
                prop_assert!(FIXED_HEADER_SIZE + content <= length);
            }
        }
    }
}
