//! Packet counts, packet loss and one-way delay of one stream (RFC 8868 §3, items 2 to 6).
//!
//! If the sender has a log, a packet belongs to the window in which it was sent.

use crate::lab::analysis::detail::{INTERVAL, IntervalSeries};
use crate::lab::analysis::experiment::{JoinedStream, PacketDelivery};
use crate::lab::analysis::statistics::{Sample, ratio};
use crate::lab::analysis::window::{IntervalGrid, TimeWindow};
use crate::lab::record::LoggedPacket;
use crate::protocol::model::{DataSize, Span, Time};

/// A number of packets and their total payload.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct PacketTotals {
    pub packets: u64,
    pub bytes: DataSize,
}

impl FromIterator<DataSize> for PacketTotals {
    fn from_iter<I: IntoIterator<Item = DataSize>>(sizes: I) -> Self {
        let add =
            |total: Self, size| Self { packets: total.packets + 1, bytes: total.bytes + size };
        sizes.into_iter().fold(Self::default(), add)
    }
}

pub fn sent(stream: &JoinedStream, window: TimeWindow) -> Option<PacketTotals> {
    Some(
        window.select(stream.sent()?, LoggedPacket::at).iter().map(LoggedPacket::payload).collect(),
    )
}

pub fn received(stream: &JoinedStream, window: TimeWindow) -> Option<PacketTotals> {
    let Some(deliveries) = stream.deliveries(window) else {
        return Some(
            window
                .select(stream.received()?, LoggedPacket::at)
                .iter()
                .map(LoggedPacket::payload)
                .collect(),
        );
    };
    let arrived = deliveries.filter(|(_, delivery)| matches!(delivery, PacketDelivery::Arrived(_)));
    let unmatched = window.timed(&stream.unmatched).iter().map(|packet| packet.1);
    Some(arrived.map(|(packet, _)| packet.payload()).chain(unmatched).collect())
}

/// Each run of lost packets: its time, first sequence number and length. With only a receiver's
/// log, these are the gaps in the sequence numbers.
fn losses(
    stream: &JoinedStream,
    window: TimeWindow,
) -> Option<Box<dyn Iterator<Item = (Time, u16, u16)> + '_>> {
    if let Some(deliveries) = stream.deliveries(window) {
        stream.decided_until()?;
        let lost = deliveries.filter(|(_, delivery)| *delivery == PacketDelivery::Lost);
        return Some(Box::new(lost.map(|(packet, _)| (packet.at(), packet.sequence, 1))));
    }
    let gaps = window.select(&stream.receiver.as_ref()?.observed.gaps, |gap| gap.at);
    Some(Box::new(gaps.iter().map(|gap| (gap.at, gap.first, gap.count))))
}

pub fn lost(stream: &JoinedStream, window: TimeWindow) -> Option<u64> {
    Some(losses(stream, window)?.map(|(.., count)| u64::from(count)).sum())
}

/// The packet loss rate: `lost / (lost + received)`.
pub fn loss(stream: &JoinedStream, window: TimeWindow) -> Option<f64> {
    let lost = lost(stream, window)?;
    ratio(lost as f64, (lost + received(stream, window)?.packets) as f64)
}

/// The number of lost packets that were repaired in time. It needs the receiver's event log.
pub fn repaired(stream: &JoinedStream, window: TimeWindow) -> Option<u64> {
    stream.receiver_events()?;
    let losses = losses(stream, window)?.take_while(|_| stream.has_repairs());
    let each =
        losses.flat_map(|(at, first, count)| (0..count).map(move |n| (at, first.wrapping_add(n))));
    Some(each.filter(|&(at, sequence)| stream.repair_time(sequence, at).is_some()).count() as u64)
}

/// The residual loss rate: `(lost - repaired) / (lost + received)`. `may_be_repaired` is false if
/// the logs have no stream that could be a repair stream.
pub fn loss_after_repair(
    stream: &JoinedStream,
    window: TimeWindow,
    may_be_repaired: bool,
) -> Option<f64> {
    if stream.is_repair() {
        return None;
    }
    let lost = lost(stream, window)?;
    let repaired = match repaired(stream, window) {
        Some(repaired) => repaired,
        None if lost == 0 || !may_be_repaired => 0,
        None => return None,
    };
    ratio((lost - repaired) as f64, (lost + received(stream, window)?.packets) as f64)
}

/// Packets that arrived too late to be used.
pub fn discarded(stream: &JoinedStream, window: TimeWindow) -> Option<u64> {
    let discards = &stream.receiver_events()?.discarded;
    let Some(deliveries) = stream.deliveries(window).filter(|_| !discards.is_empty()) else {
        return Some(window.timed(discards).len() as u64);
    };
    let is_late = |(packet, delivery): &(&LoggedPacket, PacketDelivery)| match *delivery {
        PacketDelivery::Arrived(at) => stream.is_discarded(packet.sequence, at),
        PacketDelivery::Lost | PacketDelivery::Unknown => false,
    };
    Some(deliveries.filter(is_late).count() as u64)
}

pub fn duplicated(stream: &JoinedStream, window: TimeWindow) -> Option<u64> {
    Some(window.select(&stream.receiver.as_ref()?.observed.duplicates, |&t| t).len() as u64)
}

pub fn reordered(stream: &JoinedStream, window: TimeWindow) -> Option<u64> {
    Some(window.select(&stream.receiver.as_ref()?.observed.reordered, |&t| t).len() as u64)
}

pub fn payload_types(stream: &JoinedStream) -> Vec<u8> {
    let mut seen = [false; 128];
    for packet in &stream.observed().packets {
        seen[usize::from(packet.payload_type & 0x7f)] = true;
    }
    (0..128).filter(|&payload_type| seen[usize::from(payload_type)]).collect()
}

fn delays(stream: &JoinedStream, window: TimeWindow) -> impl Iterator<Item = (Time, Span)> {
    stream.deliveries(window).into_iter().flatten().filter_map(
        |(packet, delivery)| match delivery {
            PacketDelivery::Arrived(at) => Some((packet.at(), at - packet.at())),
            PacketDelivery::Lost | PacketDelivery::Unknown => None,
        },
    )
}

pub fn delay_ms(stream: &JoinedStream, window: TimeWindow) -> Sample {
    delays(stream, window).map(|(_, delay)| delay.as_millis()).collect()
}

/// The accumulated packet delays of one interval.
#[derive(Clone, Default)]
struct DelayTotal {
    sum: Span,
    count: f64,
    max: Option<Span>,
}

/// The mean and the maximum one-way delay in each interval.
pub fn delay_series(stream: &JoinedStream, window: TimeWindow) -> (IntervalSeries, IntervalSeries) {
    let Some(lifetime) = stream.send_lifetime.filter(|_| stream.receiver.is_some()) else {
        return Default::default();
    };
    let grid = IntervalGrid::new(window, INTERVAL, lifetime);
    let totals = grid.fold(delays(stream, window), |total: &mut DelayTotal, delay| {
        total.sum += delay;
        total.count += 1.0;
        total.max = Some(total.max.map_or(delay, |max| max.max(delay)));
    });
    let means = totals.iter().map(|total| ratio(total.sum.as_millis(), total.count));
    let maxima = totals.iter().map(|total| total.max.map(Span::as_millis));
    (IntervalSeries::on(grid, means), IntervalSeries::on(grid, maxima))
}

pub fn loss_series(stream: &JoinedStream, window: TimeWindow) -> IntervalSeries {
    let lifetime =
        stream.send_lifetime.or(stream.receive_lifetime).filter(|_| stream.receiver.is_some());
    let Some(grid) = lifetime.map(|lifetime| IntervalGrid::new(window, INTERVAL, lifetime)) else {
        return IntervalSeries::default();
    };
    let lost = losses(stream, window).into_iter().flatten().map(|(at, _, count)| (at, count));
    let lost = grid.fold(lost, |total: &mut f64, count| *total += f64::from(count));
    let count = |total: &mut f64, _| *total += 1.0;
    let arrived = match stream.sender {
        Some(_) => grid.fold(delays(stream, window), count),
        None => grid.fold(
            window
                .select(&stream.observed().packets, LoggedPacket::at)
                .iter()
                .map(|packet| (packet.at(), Span::ZERO)),
            count,
        ),
    };
    IntervalSeries::on(
        grid,
        lost.into_iter().zip(arrived).map(|(lost, arrived)| ratio(lost, lost + arrived)),
    )
}
