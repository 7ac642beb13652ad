//! Convergence time and oscillation of a flow's sending bitrate (RFC 8868 §3, items 8 and 9).

use super::{competitors, rates};
use crate::lab::analysis::detail::INTERVAL;
use crate::lab::analysis::experiment::{JoinedRun, MediaFlow};
use crate::lab::analysis::statistics::{Sample, mean, ratio};
use crate::lab::analysis::summary::{Convergence, ConvergenceCause, RateOscillation};
use crate::lab::analysis::window::{IntervalGrid, TimeWindow};
use crate::protocol::model::{Span, Time};

/// The bitrate is averaged over this many intervals (1 s), which hides single frames.
const SMOOTHING_INTERVALS: usize = 5;

/// A stable bitrate stays within this fraction of its level. GCC's own sawtooth is 15% deep.
const STABLE_BAND: f64 = 0.2;

/// A stable bitrate stays in its band for this many intervals (5 s), or for a third of the period
/// if that is shorter.
const STABLE_INTERVALS: usize = 25;

/// Changes that are closer together than this count as one.
const MIN_CHANGE_SPACING: Span = Span::secs(1);

/// Without a path log, more flows than this are assumed to belong to a server and not to share a
/// bottleneck.
const MAX_SHARING_FLOWS: usize = 100;

/// A swing's high watermark is at least this many times its low one.
const SWING_RATIO: f64 = 1.5;

/// The periods in which the flow was sending. Dead time is excluded, as it would count as a stable
/// bitrate.
fn sending_periods(experiment: &JoinedRun, flow: &MediaFlow) -> Vec<TimeWindow> {
    let last = experiment.primary(flow).sender_events().and_then(|events| events.sending.last());
    let end = last.filter(|(_, is_sending)| !is_sending).map_or(Time::NEVER, |last| last.0);
    let begun = flow.active.iter().filter(|period| period.from <= end);
    begun.map(|period| TimeWindow::new(period.from, period.to.min(end))).collect()
}

/// The video's mean bitrate over the second that starts at each interval of `period`.
fn smoothed_kbps(experiment: &JoinedRun, flow: &MediaFlow, period: TimeWindow) -> Vec<f64> {
    let grid = IntervalGrid::new(period, INTERVAL, period);
    let rates =
        rates::kbps(grid, rates::sizes(&experiment.primary(flow).observed().packets, period));
    rates.windows(SMOOTHING_INTERVALS).filter_map(|second| mean(second.iter().copied())).collect()
}

/// The convergence after each change in `window` that lasted long enough to be measured.
pub fn convergence(
    experiment: &JoinedRun,
    flow: &MediaFlow,
    window: TimeWindow,
) -> Vec<Convergence> {
    let external = changes(experiment, flow);
    let mut results = Vec::new();
    for period in sending_periods(experiment, flow) {
        let inside = TimeWindow::new(period.from, period.to - MIN_CHANGE_SPACING)
            .timed(&external)
            .iter()
            .copied();
        let mut changes: Vec<_> =
            [(period.from, ConvergenceCause::Start)].into_iter().chain(inside).collect();
        changes.dedup_by(|later, earlier| later.0 - earlier.0 < MIN_CHANGE_SPACING);
        let ends = changes.iter().skip(1).map(|change| change.0).chain([period.to]);
        // A change at the very start of the window may be logged just before it.
        let chosen =
            changes.iter().zip(ends).filter(|((at, _), _)| window.contains(*at + INTERVAL));
        results.extend(chosen.filter_map(|(&(at, cause), until)| {
            let rates = smoothed_kbps(experiment, flow, TimeWindow::new(at, until.min(window.to)));
            let (stable_kbps, settled) = stable_level(&rates)?;
            let time_s = settled.map(|intervals| (INTERVAL * intervals as f64).as_secs());
            let [at_s, until_s] =
                [at, until.min(window.to)].map(|t| experiment.seconds(t).max(0.0));
            Some(Convergence { at_s, until_s, cause, time_s, stable_kbps })
        }));
    }
    results
}

/// The median of the last third of `rates`, and the first index from which the bitrate stays near
/// that level.
fn stable_level(rates: &[f64]) -> Option<(f64, Option<usize>)> {
    let tail = &rates[rates.len() - rates.len() / 3..];
    let median = |rates: &[f64]| rates.iter().copied().collect::<Sample>().quantile(0.5);
    let level = median(tail)?;
    let (earlier, later) = tail.split_at(tail.len() / 2);
    let is_still_moving = (median(later)? - median(earlier)?).abs() > STABLE_BAND * level;
    let is_near = |rate: &f64| (rate - level).abs() <= STABLE_BAND * level;
    let settled =
        rates.windows(STABLE_INTERVALS.min(tail.len())).position(|rates| rates.iter().all(is_near));
    Some((level, settled.filter(|_| !is_still_moving)))
}

/// The times at which the capacity changed, or other traffic started or stopped, on the flow's
/// links.
fn changes(experiment: &JoinedRun, flow: &MediaFlow) -> Vec<(Time, ConvergenceCause)> {
    let mut changes = Vec::new();
    let mut sharing: Vec<&MediaFlow> = Vec::new();
    for link in experiment.links_of(flow).filter(|link| link.capacity.is_some()) {
        let steps =
            link.log.capacity.windows(2).filter(|pair| pair[0].1.available != pair[1].1.available);
        changes.extend(steps.map(|pair| (pair[1].0, ConvergenceCause::Capacity)));
        sharing.extend(link.flows.iter().map(|&index| &experiment.flows[index]));
        let tcp = competitors::tcp_on(experiment, link).into_iter().map(|log| &log.label);
        changes.extend(
            tcp.flat_map(|label| label.stop.into_iter().chain([label.start]))
                .map(|t| (t, ConvergenceCause::Flows)),
        );
    }
    if experiment.path.is_none() && experiment.flows.len() <= MAX_SHARING_FLOWS {
        sharing.extend(experiment.flows.iter().filter(|other| other.direction == flow.direction));
    }
    let periods = sharing
        .into_iter()
        .filter(|other| other.number != flow.number)
        .flat_map(|other| sending_periods(experiment, other));
    changes.extend(periods.flat_map(|period| {
        [(period.from, ConvergenceCause::Flows), (period.to, ConvergenceCause::Flows)]
    }));
    changes.sort_unstable();
    changes
}

/// Counts the swings between a low and a high watermark. The first move, such as the initial
/// ramp-up, is not a swing.
pub fn oscillation(
    experiment: &JoinedRun,
    flow: &MediaFlow,
    window: TimeWindow,
) -> Option<RateOscillation> {
    let mut sizes = Vec::new();
    let periods = sending_periods(experiment, flow);
    for period in &periods {
        let turns = turning_points(&smoothed_kbps(experiment, flow, period.within(window)));
        sizes.extend(turns.windows(2).map(|pair| (pair[1] - pair[0]).abs()));
    }
    let sending = window.covered_by(&periods);
    if sending < MIN_CHANGE_SPACING {
        return None;
    }
    let per_minute = ratio(sizes.len() as f64 * 60.0, sending.as_secs())?;
    Some(RateOscillation { swings: sizes.len() as u64, per_minute, swing_kbps: mean(sizes) })
}

/// The alternating maxima and minima of the bitrate. Each differs from the previous one by more
/// than a factor of [`SWING_RATIO`].
fn turning_points(rates: &[f64]) -> Vec<f64> {
    let mut low = f64::INFINITY;
    let mut high = 0.0_f64;
    let mut extremes = Vec::new();
    let mut is_rising = None;
    for &rate in rates {
        low = low.min(rate);
        high = high.max(rate);
        let rises = match is_rising {
            None | Some(false) if rate > low * SWING_RATIO => true,
            None | Some(true) if rate * SWING_RATIO < high => false,
            _ => continue,
        };
        if let Some(was_rising) = is_rising {
            extremes.push(if was_rising { high } else { low });
        }
        low = rate;
        high = rate;
        is_rising = Some(rises);
    }
    if let Some(was_rising) = is_rising {
        extremes.push(if was_rising { high } else { low });
    }
    extremes
}
