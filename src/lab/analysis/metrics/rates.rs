//! Bitrates of RTP payload (RFC 8868 §3, item 1), and the overhead of repair and feedback.

use super::packets;
use crate::lab::analysis::detail::{INTERVAL, IntervalSeries};
use crate::lab::analysis::experiment::{JoinedRun, JoinedStream, MediaFlow};
use crate::lab::analysis::statistics::{Sample, mean, ratio};
use crate::lab::analysis::window::{IntervalGrid, TimeWindow};
use crate::lab::record::{LoggedPacket, Timelines};
use crate::protocol::model::{DataSize, Time};

/// The rate in each interval.
pub fn kbps(grid: IntervalGrid, sizes: impl Iterator<Item = (Time, DataSize)>) -> Vec<f64> {
    let totals = grid.fold(sizes, |total: &mut DataSize, size| *total += size);
    totals.into_iter().map(|total| total.as_bits() / grid.step().as_millis()).collect()
}

pub fn sizes(
    packets: &[LoggedPacket],
    window: TimeWindow,
) -> impl Iterator<Item = (Time, DataSize)> {
    window.select(packets, LoggedPacket::at).iter().map(|packet| (packet.at(), packet.payload()))
}

fn series(
    window: TimeWindow,
    lifetime: Option<TimeWindow>,
    sizes: impl Iterator<Item = (Time, DataSize)>,
) -> IntervalSeries {
    let Some(grid) = lifetime.map(|lifetime| IntervalGrid::new(window, INTERVAL, lifetime)) else {
        return IntervalSeries::default();
    };
    IntervalSeries::on(grid, kbps(grid, sizes).into_iter().map(Some))
}

pub fn send_kbps(stream: &JoinedStream, window: TimeWindow) -> IntervalSeries {
    series(window, stream.send_lifetime, sizes(stream.sent().unwrap_or_default(), window))
}

pub fn receive_kbps(stream: &JoinedStream, window: TimeWindow) -> IntervalSeries {
    series(window, stream.receive_lifetime, sizes(stream.received().unwrap_or_default(), window))
}

/// The received bitrate without repair packets and packets that arrived too late.
pub fn goodput_kbps(stream: &JoinedStream, window: TimeWindow) -> IntervalSeries {
    let packets = window.select(stream.received().unwrap_or_default(), LoggedPacket::at).iter();
    let useful = packets
        .filter(|packet| !stream.is_repair() && !stream.is_discarded(packet.sequence, packet.at()));
    series(window, stream.receive_lifetime, useful.map(|packet| (packet.at(), packet.payload())))
}

/// The flow's mean received video bitrate, divided by the mean of that of the other active flows.
pub fn rate_to_others(experiment: &JoinedRun, flow: &MediaFlow, window: TimeWindow) -> Option<f64> {
    let rate = |flow| receive_kbps(experiment.primary(flow), window).mean();
    let others = experiment.flows.iter().filter(|other| other.number != flow.number);
    let others = others.filter(|other| window.covered_by(&other.active) * 2.0 > window.length());
    ratio(rate(flow)?, mean(others.filter_map(rate))?)
}

/// The payload sent, or else received.
fn bytes(stream: &JoinedStream, window: TimeWindow) -> f64 {
    let volume = packets::sent(stream, window).or_else(|| packets::received(stream, window));
    volume.unwrap_or_default().bytes.as_bytes() as f64
}

fn flow_bytes(experiment: &JoinedRun, flow: &MediaFlow, window: TimeWindow) -> f64 {
    experiment.streams_of(flow).map(|stream| bytes(stream, window)).sum()
}

/// Retransmissions and FEC, as a share of the flow's payload.
pub fn repair_share(experiment: &JoinedRun, flow: &MediaFlow, window: TimeWindow) -> Option<f64> {
    let repair = experiment.streams_of(flow).filter(|stream| stream.is_repair());
    ratio(
        repair.fold(0.0, |sum, stream| sum + bytes(stream, window)),
        flow_bytes(experiment, flow, window),
    )
}

/// The bytes of the receiver's RTCP during the flow, including IP headers, and the period that they
/// cover.
fn feedback(
    experiment: &JoinedRun,
    flow: &MediaFlow,
    window: TimeWindow,
) -> Option<(DataSize, TimeWindow)> {
    let lifetime =
        TimeWindow::new(flow.active.first()?.from, flow.active.last()?.to).within(window);
    let lists = experiment.streams_of(flow).filter_map(|stream| {
        stream.receiver_events().map(|events| &events.feedback).or(stream.feedback.as_ref())
    });
    let totals = lists.map(|list| lifetime.timed(list).iter().map(|rtcp| rtcp.1).sum::<DataSize>());
    Some((totals.reduce(|one, other| one + other)?, lifetime))
}

pub fn feedback_kbps(experiment: &JoinedRun, flow: &MediaFlow, window: TimeWindow) -> Option<f64> {
    let (size, lifetime) = feedback(experiment, flow, window)?;
    ratio(size.as_bits(), lifetime.length().as_millis())
}

/// The bytes of feedback divided by the flow's payload (RFC 8867 §4.1, item 1D).
pub fn feedback_overhead(
    experiment: &JoinedRun,
    flow: &MediaFlow,
    window: TimeWindow,
) -> Option<f64> {
    ratio(
        feedback(experiment, flow, window)?.0.as_bytes() as f64,
        flow_bytes(experiment, flow, window),
    )
}

pub fn round_trip_ms(stream: &JoinedStream, window: TimeWindow) -> Sample {
    let reports =
        stream.sender_events().map(|events| events.timelines.get(Timelines::ROUND_TRIP_MS));
    window.timed(reports.unwrap_or_default()).iter().map(|report| report.1).collect()
}
