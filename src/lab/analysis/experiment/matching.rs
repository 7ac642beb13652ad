//! Matches each received packet to the packet that was sent, without assuming synchronised clocks.

use std::cell::LazyCell;

use crate::lab::record::{LoggedPacket, TimedList};
use crate::protocol::model::{DataSize, Span, Time};

/// A packet's delay is assumed to be within this of the previous packet's, unless no other packet
/// matches.
const MAX_DELAY_JUMP: Span = Span::secs(5);

/// How many packets with the same sequence number are tried on each side of the likeliest one. The
/// first value applies before the first match, while the clock offset is unknown.
const INITIAL_SEARCH_RADIUS: usize = 1024;
const SEARCH_RADIUS: usize = 4;

const NOT_RECEIVED: u32 = u32::MAX;

/// A map from each sent packet to its first received copy.
#[derive(Debug, Clone, Default)]
pub struct PacketMatching {
    indices: Vec<u32>,
    /// The indices of the received packets that are not in the sender's log.
    unmatched: Vec<u32>,
}

impl PacketMatching {
    /// Packets match if their sequence numbers and timestamps are equal. If wraps or restarts give
    /// several matches, the one with the delay closest to the previous packet's wins.
    pub fn new(sent: &[LoggedPacket], received: &[LoggedPacket]) -> Self {
        let mut matching = Self { indices: vec![NOT_RECEIVED; sent.len()], unmatched: Vec::new() };
        let by_sequence = LazyCell::new(|| SentPacketIndex::new(sent));
        let mut cursor = 0_usize;
        let mut delay = None;
        for (index, packet) in received.iter().enumerate() {
            let expected_send_time = packet.at() - delay.unwrap_or(Span::ZERO);
            let step =
                sent.get(cursor).map_or(0, |last| packet.sequence.wrapping_sub(last.sequence));
            let guess = cursor.checked_add_signed(step.cast_signed().into()).filter(|&guess| {
                sent.get(guess).is_some_and(|guess| {
                    is_same(guess, packet)
                        && (guess.at() - expected_send_time).abs() < MAX_DELAY_JUMP
                })
            });
            match guess.or_else(|| by_sequence.find(packet, expected_send_time, delay.is_some())) {
                Some(found) if matching.indices[found] == NOT_RECEIVED => {
                    matching.indices[found] = index as u32;
                    cursor = found;
                    delay = Some(packet.at() - sent[found].at());
                }
                Some(_) => {}
                None => matching.unmatched.push(index as u32),
            }
        }
        matching
    }

    /// The index among the received packets of the sent packet with this index.
    pub fn arrival(&self, sent: usize) -> Option<usize> {
        self.indices.get(sent).filter(|&&index| index != NOT_RECEIVED).map(|&index| index as usize)
    }

    pub fn unmatched(&self, received: &[LoggedPacket]) -> TimedList<DataSize> {
        let unmatched = self.unmatched.iter().map(|&index| &received[index as usize]);
        unmatched.map(|packet| (packet.at(), packet.payload())).collect()
    }
}

fn is_same(one: &LoggedPacket, other: &LoggedPacket) -> bool {
    (one.sequence, one.timestamp) == (other.sequence, other.timestamp)
}

/// The indices of the sent packets, sorted by sequence number and then by time.
struct SentPacketIndex<'a> {
    sent: &'a [LoggedPacket],
    indices: Vec<u32>,
    /// For each sequence number, where its entries start in `indices`.
    starts: Vec<u32>,
}

impl<'a> SentPacketIndex<'a> {
    fn new(sent: &'a [LoggedPacket]) -> Self {
        let mut starts = vec![0_u32; (1 << 16) + 1];
        sent.iter().for_each(|packet| starts[usize::from(packet.sequence)] += 1);
        (1..starts.len()).for_each(|number| starts[number] += starts[number - 1]);
        let mut indices = vec![0; sent.len()];
        for (index, packet) in sent.iter().enumerate().rev() {
            let start = &mut starts[usize::from(packet.sequence)];
            *start -= 1;
            indices[*start as usize] = index as u32;
        }
        Self { sent, indices, starts }
    }

    fn find(
        &self,
        packet: &LoggedPacket,
        expected_send_time: Time,
        is_anchored: bool,
    ) -> Option<usize> {
        let number = usize::from(packet.sequence);
        let indices = &self.indices[self.starts[number] as usize..self.starts[number + 1] as usize];
        let middle =
            indices.partition_point(|&index| self.sent[index as usize].at() < expected_send_time);
        let radius = if is_anchored { SEARCH_RADIUS } else { INITIAL_SEARCH_RADIUS };
        let near = &indices[middle.saturating_sub(radius)..indices.len().min(middle + radius)];
        let same = near
            .iter()
            .map(|&index| index as usize)
            .filter(|&index| is_same(&self.sent[index], packet));
        // If the clocks are far apart, distance in time means nothing, and the earliest match wins.
        same.min_by_key(|&index| {
            let distance = (self.sent[index].at() - expected_send_time).abs();
            if is_anchored { distance } else { distance.min(MAX_DELAY_JUMP) }
        })
    }
}
