//! Clock synchronisation: converts the times in two hosts' logs to one clock.

use std::collections::{BTreeMap, BTreeSet};

use super::captures::RtcpDelays;
use super::clock_offset::ClockOffset;
use super::stream::JoinedStream;
use crate::lab::analysis::summary::ClockRelation;
use crate::lab::record::{TimedList, Timelines};
use crate::protocol::model::{Span, Time};

/// Rounding and timestamping latency can make two readings of one clock differ by this much.
const TOLERANCE: Span = Span::millis(2);

/// If even the fastest packet took longer than this, the clocks disagree. A satellite hop takes 0.3
/// s.
const MAX_PATH_DELAY: Span = Span::secs(2);

/// One in this many media packets is enough to find the minimum delay.
const MEDIA_STRIDE: usize = 7;

/// Converts each receiver's times to its sender's clock. Returns the least reliable relation among
/// all pairs of clocks.
///
/// `names` has the clock identifier of each writer that is a tidewire process.
pub fn align(
    streams: &mut [JoinedStream],
    names: &BTreeMap<usize, Option<String>>,
    rtcp_delays: &RtcpDelays,
) -> ClockRelation {
    let pairs: BTreeSet<_> = streams.iter().filter_map(JoinedStream::writers).collect();
    let mut aligned = BTreeSet::new();
    let mut least_reliable = ClockRelation::OneEnd;
    for (sender, receiver) in pairs {
        let between = |pair| streams.iter().filter(move |stream| stream.writers() == Some(pair));
        let delays = || between((sender, receiver)).flat_map(JoinedStream::delays);
        let Some(fastest) = delays().map(|delay| delay.1).min() else { continue };
        if sender == receiver {
            least_reliable = less_reliable(least_reliable, ClockRelation::Shared);
            continue;
        } else if aligned.contains(&sender) && aligned.contains(&receiver) {
            continue;
        }
        let estimate =
            estimate(between((sender, receiver)), between((receiver, sender)), rtcp_delays);
        let is_plausible = fastest >= -TOLERANCE
            && estimate.map_or(fastest <= MAX_PATH_DELAY, |offset| offset.may_be_zero(TOLERANCE));
        let name = |writer| names.get(&writer).map(Option::as_ref);
        let uncorrected = match (name(sender), name(receiver)) {
            (Some(Some(one)), Some(Some(other))) => (one == other).then_some(ClockRelation::Shared),
            _ => Some(ClockRelation::Assumed),
        };
        let (relation, offset) = match (uncorrected.filter(|_| is_plausible), estimate) {
            (Some(relation), _) => (relation, None),
            (None, Some(offset)) => {
                // However asymmetric the path is, no packet arrives before it was sent.
                let min_delay =
                    delays().map(|(at, delay)| delay - offset.at(at)).min().unwrap_or_default();
                let offset = offset.plus(min_delay.min(Span::ZERO));
                (offset.describe(), Some(offset))
            }
            (None, None) => (ClockRelation::Relative, Some(ClockOffset::constant(fastest))),
        };
        if let Some(offset) = offset {
            for stream in streams.iter_mut() {
                if aligned.contains(&receiver) {
                    stream.convert_times(sender, &|t| t + offset.at(t));
                } else {
                    stream.convert_times(receiver, &|t| offset.to_first_clock(t));
                }
            }
        }
        aligned.extend([sender, receiver]);
        least_reliable = less_reliable(least_reliable, relation);
    }
    least_reliable
}

fn less_reliable(one: ClockRelation, other: ClockRelation) -> ClockRelation {
    let uncertainty = |clocks| match clocks {
        ClockRelation::OneEnd => 0,
        ClockRelation::Shared => 1,
        ClockRelation::Assumed => 2,
        ClockRelation::Estimated { .. } => 3,
        ClockRelation::Relative => 4,
    };
    if uncertainty(other) > uncertainty(one) { other } else { one }
}

/// Estimates the offset from the sender reports and RTTs in the event logs, or else from the
/// datagrams in both captures.
fn estimate<'a>(
    forward: impl Iterator<Item = &'a JoinedStream> + Clone,
    backward: impl Iterator<Item = &'a JoinedStream>,
    rtcp_delays: &RtcpDelays,
) -> Option<ClockOffset> {
    let reports = forward
        .clone()
        .filter_map(JoinedStream::receiver_events)
        .flat_map(|events| &events.sender_reports);
    let mut out: TimedList<Span> = reports.map(|&(arrived, sent)| (sent, arrived - sent)).collect();
    let senders = forward.clone().filter_map(JoinedStream::sender_events);
    let round_trips = senders.flat_map(|events| events.timelines.get(Timelines::ROUND_TRIP_MS));
    let round_trips: TimedList<Span> =
        round_trips.map(|&(t, ms)| (t, Span::from_secs(ms / 1e3))).collect();
    if !round_trips.is_empty() {
        return ClockOffset::from_round_trips(&out, &round_trips);
    }
    // Use media where a direction has no RTCP. It is less accurate, as its packets are larger.
    out.extend(&rtcp_delays.forward);
    if out.is_empty() {
        out.extend(forward.flat_map(JoinedStream::delays).step_by(MEDIA_STRIDE));
    }
    let mut back = rtcp_delays.backward.clone();
    if back.is_empty() {
        let by_arrival = |(sent, delay): (Time, Span)| (sent + delay, delay);
        back.extend(backward.flat_map(JoinedStream::delays).step_by(MEDIA_STRIDE).map(by_arrival));
    }
    ClockOffset::from_both_ways(&out, &back)
}
