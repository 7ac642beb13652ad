//! One probe: a short burst at a given rate, and the rate that its feedback shows.

use crate::protocol::control::controller::{Fate, Outcome, SentPacket};
use crate::protocol::model::{DataSize, Rate, Span, Time};

/// A probe has at least this many packets, and lasts at least this long.
const MIN_PACKETS: u64 = 5;
const MIN_DURATION: Span = Span::millis(15);

/// This fraction of its packets must arrive.
const MIN_ARRIVED: f64 = 0.8;

/// A result is invalid if sending or receiving took longer than this, or if the packets arrived at
/// over this multiple of their sending rate.
const MAX_DURATION: Span = Span::secs(1);
const MAX_COMPRESSION: f64 = 2.0;

/// Packets that arrive at under this fraction of their sending rate have filled the link. The result
/// is then this fraction of their rate.
const SATURATED_RATIO: f64 = 0.9;
const SATURATED_BACKOFF: f64 = 0.95;

/// The packets of one probe.
pub struct ProbeCluster {
    pub rate: Rate,
    /// The number of its first packet.
    first: u64,
    packets: u64,
    size: DataSize,
    /// The send time, arrival time and size of those that have arrived, in sending order.
    arrivals: Vec<(Time, Time, DataSize)>,
}

impl ProbeCluster {
    pub fn new(rate: Rate) -> Self {
        Self { rate, first: 0, packets: 0, size: DataSize::ZERO, arrivals: Vec::new() }
    }

    pub fn is_sent(&self) -> bool {
        self.packets >= MIN_PACKETS && self.size >= self.rate * MIN_DURATION
    }

    pub fn handle_sent(&mut self, packet: SentPacket) {
        if self.packets == 0 {
            self.first = packet.number;
        }
        self.packets += 1;
        self.size += packet.wire;
    }

    /// Takes the feedback on any packet. Returns whether that on the probe is now complete.
    pub fn handle_outcome(&mut self, outcome: &Outcome) -> bool {
        let end = self.first + self.packets;
        if let Fate::Arrived { at, .. } = outcome.fate
            && (self.first..end).contains(&outcome.packet.number)
        {
            self.arrivals.push((outcome.sent, at, outcome.packet.wire));
        }
        self.is_sent() && outcome.packet.number + 1 >= end
    }

    /// The rate that the path carried.
    pub fn result(&self) -> Option<Rate> {
        let (first_sent, last_sent) = (self.arrivals.first()?, self.arrivals.last()?);
        let first_arrived = self.arrivals.iter().min_by_key(|packet| packet.1)?;
        let last_arrival = self.arrivals.iter().map(|packet| packet.1).max()?;
        let size: DataSize = self.arrivals.iter().map(|packet| packet.2).sum();
        let rate = |size: DataSize, time: Span| {
            (time > Span::ZERO && time <= MAX_DURATION).then(|| size / time)
        };
        let send_rate = rate(size - last_sent.2, last_sent.0 - first_sent.0)?;
        let receive_rate = rate(size - first_arrived.2, last_arrival - first_arrived.1)?;
        let has_arrived = self.arrivals.len() as f64 >= self.packets as f64 * MIN_ARRIVED;
        if !has_arrived || receive_rate > send_rate * MAX_COMPRESSION {
            None
        } else if receive_rate < send_rate * SATURATED_RATIO {
            Some(receive_rate * SATURATED_BACKOFF)
        } else {
            Some(send_rate.min(receive_rate))
        }
    }
}
