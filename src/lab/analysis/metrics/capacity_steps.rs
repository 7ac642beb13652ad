//! The response to each step in a link's capacity: rise time, peak queuing delay and drain time.

use super::links;
use crate::lab::analysis::experiment::Bottleneck;
use crate::lab::analysis::window::TimeWindow;
use crate::protocol::model::{DataSize, LinkSample, Rate, SAMPLE_INTERVAL, Span, Time};

/// A link counts as full when the media reaches this fraction of the usable capacity.
const FULL_FRACTION: f64 = 0.85;

/// The peak queuing delay is looked for within this time of a capacity decrease.
const PEAK_WINDOW: Span = Span::secs(10);

/// A queue has drained once every packet's queuing delay is below this. The burst of a single frame
/// can cause half of it.
const SHORT_QUEUE: Span = Span::millis(50);

/// A period of constant capacity.
#[derive(Debug, Clone, Copy)]
pub struct CapacityPeriod {
    pub window: TimeWindow,
    pub is_drop: bool,
}

pub fn periods(link: &Bottleneck, end: Time) -> Vec<CapacityPeriod> {
    let mut steps: Vec<_> =
        link.log.capacity.iter().map(|(t, capacity)| (*t, capacity.available)).collect();
    steps.dedup_by_key(|step| step.1);
    let mut periods = Vec::new();
    let mut previous = Rate::ZERO;
    for (index, &(from, rate)) in steps.iter().enumerate() {
        let to = steps.get(index + 1).map_or(end, |&(next, _)| next);
        periods
            .push(CapacityPeriod { window: TimeWindow::new(from, to), is_drop: rate < previous });
        previous = rate;
    }
    periods
}

/// The rise time: from the step, or from the first flow's start if that is later, to the end of the
/// first second in which the link was full.
pub fn rise_time(link: &Bottleneck, step: TimeWindow) -> Option<Span> {
    let first_flow = link.demands.iter().map(|demand| demand.0.from).min()?;
    let samples = links::samples(link, TimeWindow::new(step.from.max(first_flow), step.to));
    let is_full = |second: &[LinkSample]| {
        let usable = links::usable(link, second);
        usable > DataSize::ZERO && links::media(link, second) >= usable * FULL_FRACTION
    };
    Some(Span::secs(1 + samples.chunks(links::SAMPLES_PER_SECOND).position(is_full)? as i64))
}

fn peak(link: &Bottleneck, step: TimeWindow) -> Option<&LinkSample> {
    let early =
        links::samples(link, TimeWindow::new(step.from, step.to.min(step.from + PEAK_WINDOW)));
    early.iter().rev().max_by_key(|sample| sample.wait_max)
}

pub fn peak_queue(link: &Bottleneck, step: TimeWindow) -> Option<Span> {
    peak(link, step).map(|sample| sample.wait_max)
}

/// The drain time: from the step until the queue is short again after its peak.
pub fn drain_time(link: &Bottleneck, step: TimeWindow) -> Option<Span> {
    let peak = peak(link, step)?;
    if peak.wait_max < SHORT_QUEUE {
        return Some(Span::ZERO);
    }
    // A stalled link logs no queuing delay, because no packet leaves it.
    let is_short = |sample: &&LinkSample| {
        sample.wait_max < SHORT_QUEUE
            && (sample.carried > DataSize::ZERO || sample.queue == DataSize::ZERO)
    };
    let later = links::samples(link, TimeWindow::new(peak.t + SAMPLE_INTERVAL, step.to));
    later.iter().find(is_short).map(|sample| sample.t - step.from)
}
