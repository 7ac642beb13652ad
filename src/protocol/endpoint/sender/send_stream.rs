//! One RTP stream that we send, and its sender report (SR).

use rand::RngExt;

use crate::protocol::model::{Component, Random, ReportBlock, Span, Ssrc, StreamKind, Time};
use crate::protocol::wire::{Rtcp, RtpPacket, SenderInfo};

/// A stream is a sender for two report intervals after its last packet (RFC 3550 §6.3.8).
const SENDER_TIMEOUT: Span = Span::secs(4);

/// An SSRC with its sequence numbers, timestamps, and packet and octet counts.
pub struct SendStream {
    pub kind: StreamKind,
    pub ssrc: Ssrc,
    pub payload_type: u8,
    /// The next sequence number, with its wraps counted.
    next_sequence: i64,
    /// The highest sequence number that the peer has reported.
    highest_reported: i64,
    pub anchor: TimestampAnchor,
    last_sent: Option<Time>,
    packets: u32,
    octets: u32,
}

/// An instant, and a stream's RTP timestamp at that instant.
#[derive(Clone, Copy)]
pub struct TimestampAnchor {
    pub at: Time,
    pub timestamp: u32,
}

impl SendStream {
    pub fn new(kind: StreamKind, payload_type: u8, random: &mut Random, now: Time) -> Self {
        // In the lower half, so that an SRTP receiver hears packets before the first wrap.
        let next_sequence = random.random_range(1..0x8000);
        Self {
            kind,
            ssrc: Ssrc(random.random_range(2..=u32::MAX)),
            payload_type,
            next_sequence,
            highest_reported: next_sequence - 1,
            anchor: TimestampAnchor { at: now, timestamp: random.random() },
            last_sent: None,
            packets: 0,
            octets: 0,
        }
    }

    pub fn component(&self) -> Component {
        if self.kind == StreamKind::Audio { Component::Audio } else { Component::Video }
    }

    pub fn timestamp(&self, at: Time) -> u32 {
        self.anchor.timestamp.wrapping_add(self.kind.clock().ticks(at - self.anchor.at) as u32)
    }

    /// Gives the packet this stream's SSRC, payload type and next sequence number, and counts it.
    pub fn assign(&mut self, now: Time, packet: &mut RtpPacket) {
        packet.ssrc = self.ssrc;
        packet.payload_type = self.payload_type;
        packet.sequence = self.next_sequence as u16;
        self.next_sequence += 1;
        self.last_sent = Some(now);
        self.packets = self.packets.wrapping_add(1);
        self.octets = self.octets.wrapping_add(packet.payload_size().as_bytes() as u32);
    }

    pub fn has_sent(&self) -> bool {
        self.last_sent.is_some()
    }

    /// An SR without blocks, if the stream has sent recently.
    pub fn sender_report(&self, now: Time) -> Option<Rtcp> {
        self.last_sent.filter(|&sent| now - sent <= SENDER_TIMEOUT)?;
        let sender = SenderInfo {
            ntp: now.into(),
            timestamp: self.timestamp(now),
            packets: self.packets,
            octets: self.octets,
        };
        Some(Rtcp::Report { ssrc: self.ssrc, sender: Some(sender), blocks: Vec::new() })
    }

    /// The number of packets that this block is the first to cover.
    ///
    /// It trusts only the low half of the sequence number: a receiver that joined late has counted
    /// fewer wraps.
    pub fn newly_reported(&mut self, block: &ReportBlock) -> u64 {
        let newest = self.next_sequence - 1;
        let highest =
            newest - i64::from((newest as u16).wrapping_sub(block.highest_sequence as u16));
        let count = (highest - self.highest_reported).max(0);
        self.highest_reported += count;
        count as u64
    }
}

#[cfg(test)]
impl SendStream {
    /// Sets what a stream that has yet to send counts from. `count` is of packets and of octets.
    pub fn count_from(&mut self, sequence: u16, timestamp: u32, count: u32) {
        (self.next_sequence, self.highest_reported) = (sequence.into(), i64::from(sequence) - 1);
        (self.anchor.timestamp, self.packets, self.octets) = (timestamp, count, count);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::protocol::model::Seed;

    #[test]
    fn counts_wrap_and_a_repeated_block_reports_nothing_new() {
        let now = Time::default();
        let mut stream = SendStream::new(StreamKind::Video, 96, &mut Seed(1).random(), now);
        let mut packet = RtpPacket { payload: vec![0; 60_000].into(), ..RtpPacket::default() };
        let mut reported = 0;
        for _ in 0..80 {
            (0..1000).for_each(|_| stream.assign(now, &mut packet));
            let block =
                ReportBlock { highest_sequence: packet.sequence.into(), ..Default::default() };
            reported += stream.newly_reported(&block);
            assert_eq!(stream.newly_reported(&block), 0);
        }
        assert_eq!(reported, 80_000);
        let Some(Rtcp::Report { sender: Some(sender), .. }) = stream.sender_report(now) else {
            panic!()
        };
        assert_eq!((sender.packets, sender.octets), (80_000, 505_032_704));
        assert_eq!(stream.sender_report(now + Span::secs(5)), None);
    }
}
