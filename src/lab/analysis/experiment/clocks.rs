//! Clock synchronisation: converts the times in two hosts' logs to one clock.

use std::collections::{BTreeMap, BTreeSet};

use super::captures::DirectionMatcher;
use super::clock_offset::ClockOffset;
use super::stream::JoinedStream;
use crate::lab::analysis::summary::Clocks;
use crate::lab::record::{Timed, Timelines};
use crate::protocol::model::{Span, Time};

/// Rounding and timestamping latency can make two readings of one clock differ by this much.
const TOLERANCE: Span = Span::millis(2);

/// If even the fastest packet took longer than this, the clocks disagree. A satellite hop takes 0.3
/// s.
const MAX_PATH: Span = Span::secs(2);

/// One in this many media packets is enough to find the minimum delay.
const MEDIA_STRIDE: usize = 7;

/// Converts each receiver's times to its sender's clock. Returns the least reliable relation among
/// all pairs of clocks.
///
/// `names` has the clock identifier of each writer that is a tidewire process.
pub fn align(
    streams: &mut [JoinedStream],
    names: &BTreeMap<usize, Option<String>>,
    crossings: &DirectionMatcher,
) -> Clocks {
    let pairs: BTreeSet<_> = streams.iter().filter_map(JoinedStream::writers).collect();
    let (mut fixed, mut least_sure) = (BTreeSet::new(), Clocks::OneEnd);
    for (sender, receiver) in pairs {
        let between = |pair| streams.iter().filter(move |stream| stream.writers() == Some(pair));
        let delays = || between((sender, receiver)).flat_map(JoinedStream::delays);
        let Some(fastest) = delays().map(|delay| delay.1).min() else { continue };
        if sender == receiver {
            least_sure = less_sure(least_sure, Clocks::Shared);
            continue;
        } else if fixed.contains(&sender) && fixed.contains(&receiver) {
            continue;
        }
        let estimate =
            estimate(between((sender, receiver)), between((receiver, sender)), crossings);
        let is_plausible = fastest >= -TOLERANCE
            && estimate.map_or(fastest <= MAX_PATH, |offset| offset.may_be_none(TOLERANCE));
        let name = |writer| names.get(&writer).map(Option::as_ref);
        let as_they_stand = match (name(sender), name(receiver)) {
            (Some(Some(one)), Some(Some(other))) => (one == other).then_some(Clocks::Shared),
            _ => Some(Clocks::Assumed),
        };
        let (relation, offset) = match (as_they_stand.filter(|_| is_plausible), estimate) {
            (Some(relation), _) => (relation, None),
            (None, Some(offset)) => {
                // However asymmetric the path is, no packet arrives before it was sent.
                let least =
                    delays().map(|(at, delay)| delay - offset.at(at)).min().unwrap_or_default();
                let offset = offset.plus(least.min(Span::ZERO));
                (offset.describe(), Some(offset))
            }
            (None, None) => (Clocks::Relative, Some(ClockOffset::constant(fastest))),
        };
        if let Some(offset) = offset {
            for stream in streams.iter_mut() {
                match fixed.contains(&receiver) {
                    true => stream.restate(sender, &|t| t + offset.at(t)),
                    false => stream.restate(receiver, &|t| offset.undo(t)),
                }
            }
        }
        fixed.extend([sender, receiver]);
        least_sure = less_sure(least_sure, relation);
    }
    least_sure
}

fn less_sure(one: Clocks, other: Clocks) -> Clocks {
    let doubt = |clocks| match clocks {
        Clocks::OneEnd => 0,
        Clocks::Shared => 1,
        Clocks::Assumed => 2,
        Clocks::Estimated { .. } => 3,
        Clocks::Relative => 4,
    };
    if doubt(other) > doubt(one) { other } else { one }
}

/// Estimates the offset from the sender reports and RTTs in the event logs, or else from the
/// datagrams in both captures.
fn estimate<'a>(
    forward: impl Iterator<Item = &'a JoinedStream> + Clone,
    backward: impl Iterator<Item = &'a JoinedStream>,
    crossings: &DirectionMatcher,
) -> Option<ClockOffset> {
    let reports = forward
        .clone()
        .filter_map(JoinedStream::receiver_journal)
        .flat_map(|journal| &journal.sender_reports);
    let mut out: Timed<Span> = reports.map(|&(arrived, sent)| (sent, arrived - sent)).collect();
    let senders = forward.clone().filter_map(JoinedStream::sender_journal);
    let round_trips = senders.flat_map(|journal| journal.timelines.get(Timelines::ROUND_TRIP_MS));
    let round_trips: Timed<Span> =
        round_trips.map(|&(t, ms)| (t, Span::from_secs(ms / 1e3))).collect();
    if !round_trips.is_empty() {
        return ClockOffset::from_round_trips(&out, &round_trips);
    }
    // Use media where a direction has no RTCP. It is less accurate, as its packets are larger.
    out.extend(&crossings.forward);
    if out.is_empty() {
        out.extend(forward.flat_map(JoinedStream::delays).step_by(MEDIA_STRIDE));
    }
    let mut back = crossings.backward.clone();
    if back.is_empty() {
        let by_arrival = |(left, delay): (Time, Span)| (left + delay, delay);
        back.extend(backward.flat_map(JoinedStream::delays).step_by(MEDIA_STRIDE).map(by_arrival));
    }
    ClockOffset::from_both_ways(&out, &back)
}
