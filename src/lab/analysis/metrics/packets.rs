//! Packet counts, packet loss and one-way delay of one stream (RFC 8868 §3, items 2 to 6).
//!
//! If the sender has a log, a packet belongs to the window in which it was sent.

use crate::lab::analysis::detail::{INTERVAL, RateSeries};
use crate::lab::analysis::experiment::{JoinedStream, PacketDelivery};
use crate::lab::analysis::statistics::{Sample, ratio};
use crate::lab::analysis::window::{IntervalGrid, TimeWindow};
use crate::lab::record::LoggedPacket;
use crate::protocol::model::{DataSize, Span, Time};

/// A number of packets and their total payload.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Volume {
    pub packets: u64,
    pub bytes: DataSize,
}

impl FromIterator<DataSize> for Volume {
    fn from_iter<I: IntoIterator<Item = DataSize>>(sizes: I) -> Self {
        let add =
            |total: Self, size| Self { packets: total.packets + 1, bytes: total.bytes + size };
        sizes.into_iter().fold(Self::default(), add)
    }
}

pub fn sent(stream: &JoinedStream, window: TimeWindow) -> Option<Volume> {
    Some(
        window.select(stream.sent()?, LoggedPacket::at).iter().map(LoggedPacket::payload).collect(),
    )
}

pub fn received(stream: &JoinedStream, window: TimeWindow) -> Option<Volume> {
    let Some(outcomes) = stream.outcomes(window) else {
        return Some(
            window
                .select(stream.received()?, LoggedPacket::at)
                .iter()
                .map(LoggedPacket::payload)
                .collect(),
        );
    };
    let arrived = outcomes.filter(|(_, outcome)| matches!(outcome, PacketDelivery::Arrived(_)));
    let strays = window.timed(&stream.strays).iter().map(|stray| stray.1);
    Some(arrived.map(|(packet, _)| packet.payload()).chain(strays).collect())
}

/// Each run of lost packets: its time, first sequence number and length. With only a receiver's
/// log, these are the gaps in the sequence numbers.
fn losses(
    stream: &JoinedStream,
    window: TimeWindow,
) -> Option<Box<dyn Iterator<Item = (Time, u16, u16)> + '_>> {
    if let Some(outcomes) = stream.outcomes(window) {
        stream.decided_until()?;
        let lost = outcomes.filter(|(_, outcome)| *outcome == PacketDelivery::Lost);
        return Some(Box::new(lost.map(|(packet, _)| (packet.at(), packet.sequence, 1))));
    }
    let holes = window.select(&stream.receiver.as_ref()?.trace.holes, |hole| hole.at);
    Some(Box::new(holes.iter().map(|hole| (hole.at, hole.first, hole.count))))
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
    stream.receiver_journal()?;
    let losses = losses(stream, window)?.take_while(|_| stream.has_repairs());
    let each =
        losses.flat_map(|(at, first, count)| (0..count).map(move |n| (at, first.wrapping_add(n))));
    Some(each.filter(|&(at, sequence)| stream.repair(sequence, at).is_some()).count() as u64)
}

/// The residual loss rate: `(lost - repaired) / (lost + received)`. `may_be_repaired` is false if
/// the logs have no stream that could be a repair stream.
pub fn loss_after_repair(
    stream: &JoinedStream,
    window: TimeWindow,
    may_be_repaired: bool,
) -> Option<f64> {
    let lost = lost(stream, window).filter(|_| !stream.is_repair())?;
    let repaired = repaired(stream, window).or((lost == 0 || !may_be_repaired).then_some(0))?;
    ratio((lost - repaired) as f64, (lost + received(stream, window)?.packets) as f64)
}

/// Packets that arrived too late to be used.
pub fn discarded(stream: &JoinedStream, window: TimeWindow) -> Option<u64> {
    let discards = &stream.receiver_journal()?.discarded;
    let Some(outcomes) = stream.outcomes(window).filter(|_| !discards.is_empty()) else {
        return Some(window.timed(discards).len() as u64);
    };
    let is_late = |(packet, outcome): &(&LoggedPacket, PacketDelivery)| match *outcome {
        PacketDelivery::Arrived(at) => stream.is_discarded(packet.sequence, at),
        PacketDelivery::Lost | PacketDelivery::Unknown => false,
    };
    Some(outcomes.filter(is_late).count() as u64)
}

pub fn duplicated(stream: &JoinedStream, window: TimeWindow) -> Option<u64> {
    Some(window.select(&stream.receiver.as_ref()?.trace.duplicates, |&t| t).len() as u64)
}

pub fn reordered(stream: &JoinedStream, window: TimeWindow) -> Option<u64> {
    Some(window.select(&stream.receiver.as_ref()?.trace.reordered, |&t| t).len() as u64)
}

pub fn payload_types(stream: &JoinedStream) -> Vec<u8> {
    let seen = stream
        .trace()
        .packets
        .iter()
        .fold(0_u128, |seen, packet| seen | 1 << (packet.payload_type & 0x7f));
    (0..128).filter(|payload_type| seen >> payload_type & 1 == 1).collect()
}

fn delays(stream: &JoinedStream, window: TimeWindow) -> impl Iterator<Item = (Time, Span)> {
    stream.outcomes(window).into_iter().flatten().filter_map(|(packet, outcome)| match outcome {
        PacketDelivery::Arrived(at) => Some((packet.at(), at - packet.at())),
        PacketDelivery::Lost | PacketDelivery::Unknown => None,
    })
}

pub fn delay_ms(stream: &JoinedStream, window: TimeWindow) -> Sample {
    delays(stream, window).map(|(_, delay)| delay.as_millis()).collect()
}

/// The mean and the maximum one-way delay in each interval.
pub fn delay_series(stream: &JoinedStream, window: TimeWindow) -> (RateSeries, RateSeries) {
    let Some(life) = stream.sending_life.filter(|_| stream.receiver.is_some()) else {
        return Default::default();
    };
    let grid = IntervalGrid::new(window, INTERVAL, life);
    let totals = grid.fold(
        delays(stream, window),
        |(sum, count, most): &mut (Span, f64, Option<Span>), delay| {
            (*sum, *count, *most) = (*sum + delay, *count + 1.0, Some(delay).max(*most));
        },
    );
    let means = totals.iter().map(|&(sum, count, _)| ratio(sum.as_millis(), count));
    (
        RateSeries::on(grid, means),
        RateSeries::on(grid, totals.iter().map(|total| total.2.map(Span::as_millis))),
    )
}

pub fn loss_series(stream: &JoinedStream, window: TimeWindow) -> RateSeries {
    let life = stream.sending_life.or(stream.receiving_life).filter(|_| stream.receiver.is_some());
    let Some(grid) = life.map(|life| IntervalGrid::new(window, INTERVAL, life)) else {
        return RateSeries::default();
    };
    let lost = losses(stream, window).into_iter().flatten().map(|(at, _, count)| (at, count));
    let lost = grid.fold(lost, |total: &mut f64, count| *total += f64::from(count));
    let count = |total: &mut f64, _| *total += 1.0;
    let arrived = match stream.sender {
        Some(_) => grid.fold(delays(stream, window), count),
        None => grid.fold(
            window
                .select(&stream.trace().packets, LoggedPacket::at)
                .iter()
                .map(|packet| (packet.at(), Span::ZERO)),
            count,
        ),
    };
    RateSeries::on(
        grid,
        lost.into_iter().zip(arrived).map(|(lost, arrived)| ratio(lost, lost + arrived)),
    )
}
