//! Matches each received packet to the packet that was sent, without assuming synchronised clocks.

use std::cell::LazyCell;

use crate::lab::record::{LoggedPacket, Timed};
use crate::protocol::model::{DataSize, Span, Time};

/// A packet's delay is assumed to be within this of the previous packet's, unless no other packet
/// matches.
const DELAY_JUMP: Span = Span::secs(5);

/// How many packets with the same sequence number are tried on each side of the likeliest one. The
/// first value applies before the first match, while the clock offset is unknown.
const FIRST_REACH: usize = 1024;
const REACH: usize = 4;

const NOWHERE: u32 = u32::MAX;

/// A map from each sent packet to its first received copy.
#[derive(Debug, Clone, Default)]
pub struct Matching {
    places: Vec<u32>,
    /// The indices of the received packets that are not in the sender's log.
    strays: Vec<u32>,
}

impl Matching {
    /// Packets match if their sequence numbers and timestamps are equal. If wraps or restarts give
    /// several matches, the one with the delay closest to the previous packet's wins.
    pub fn new(sent: &[LoggedPacket], received: &[LoggedPacket]) -> Self {
        let mut matching = Self { places: vec![NOWHERE; sent.len()], strays: Vec::new() };
        let index = LazyCell::new(|| BySequence::new(sent));
        let (mut cursor, mut delay) = (0_usize, None);
        for (place, packet) in received.iter().enumerate() {
            let left_at = packet.at() - delay.unwrap_or(Span::ZERO);
            let lead =
                sent.get(cursor).map_or(0, |last| packet.sequence.wrapping_sub(last.sequence));
            let guess = cursor.checked_add_signed(lead.cast_signed().into()).filter(|&guess| {
                sent.get(guess).is_some_and(|guess| {
                    is_same(guess, packet) && (guess.at() - left_at).abs() < DELAY_JUMP
                })
            });
            match guess.or_else(|| index.find(packet, left_at, delay.is_some())) {
                Some(found) if matching.places[found] == NOWHERE => {
                    matching.places[found] = place as u32;
                    (cursor, delay) = (found, Some(packet.at() - sent[found].at()));
                }
                Some(_) => {}
                None => matching.strays.push(place as u32),
            }
        }
        matching
    }

    /// The index among the received packets of the sent packet with this index.
    pub fn arrival(&self, sent: usize) -> Option<usize> {
        self.places.get(sent).filter(|&&place| place != NOWHERE).map(|&place| place as usize)
    }

    pub fn strays(&self, received: &[LoggedPacket]) -> Timed<DataSize> {
        let strays = self.strays.iter().map(|&place| &received[place as usize]);
        strays.map(|packet| (packet.at(), packet.payload())).collect()
    }
}

fn is_same(one: &LoggedPacket, other: &LoggedPacket) -> bool {
    (one.sequence, one.timestamp) == (other.sequence, other.timestamp)
}

/// The indices of the sent packets, sorted by sequence number and then by time.
struct BySequence<'a> {
    sent: &'a [LoggedPacket],
    places: Vec<u32>,
    /// For each sequence number, where its entries start in `places`.
    starts: Vec<u32>,
}

impl<'a> BySequence<'a> {
    fn new(sent: &'a [LoggedPacket]) -> Self {
        let mut starts = vec![0_u32; (1 << 16) + 1];
        sent.iter().for_each(|packet| starts[usize::from(packet.sequence)] += 1);
        (1..starts.len()).for_each(|number| starts[number] += starts[number - 1]);
        let mut places = vec![0; sent.len()];
        for (place, packet) in sent.iter().enumerate().rev() {
            let start = &mut starts[usize::from(packet.sequence)];
            *start -= 1;
            places[*start as usize] = place as u32;
        }
        Self { sent, places, starts }
    }

    fn find(&self, packet: &LoggedPacket, left_at: Time, is_anchored: bool) -> Option<usize> {
        let number = usize::from(packet.sequence);
        let places = &self.places[self.starts[number] as usize..self.starts[number + 1] as usize];
        let middle = places.partition_point(|&place| self.sent[place as usize].at() < left_at);
        let reach = if is_anchored { REACH } else { FIRST_REACH };
        let near = &places[middle.saturating_sub(reach)..places.len().min(middle + reach)];
        let same = near
            .iter()
            .map(|&place| place as usize)
            .filter(|&place| is_same(&self.sent[place], packet));
        // If the clocks are far apart, distance in time means nothing, and the earliest match wins.
        same.min_by_key(|&place| {
            let distance = (self.sent[place].at() - left_at).abs();
            if is_anchored { distance } else { distance.min(DELAY_JUMP) }
        })
    }
}
