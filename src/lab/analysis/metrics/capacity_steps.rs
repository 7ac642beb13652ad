//! What follows each step of a link's capacity, which a whole run's percentiles hide.

use super::links;
use crate::lab::analysis::experiment::Bottleneck;
use crate::lab::analysis::window::TimeWindow;
use crate::protocol::model::{DataSize, LinkSample, Rate, SAMPLE_INTERVAL, Span, Time};

/// The media fills a link once it reaches this share of what is usable.
const FULL: f64 = 0.85;

/// The queue that a drop builds peaks within this time.
const PEAK_REACH: Span = Span::secs(10);

/// A queue has drained once no packet waits this long. A frame's own burst may take half of it.
const SHORT_QUEUE: Span = Span::millis(50);

/// A stretch of constant capacity.
#[derive(Debug, Clone, Copy)]
pub struct CapacityPeriod {
    pub window: TimeWindow,
    pub is_drop: bool,
}

pub fn stretches(link: &Bottleneck, end: Time) -> Vec<CapacityPeriod> {
    let mut steps: Vec<_> =
        link.log.capacity.iter().map(|(t, capacity)| (*t, capacity.available)).collect();
    steps.dedup_by_key(|step| step.1);
    let ends = steps.iter().skip(1).map(|step| step.0).chain([end]);
    let before = [Rate::ZERO].into_iter().chain(steps.iter().map(|step| step.1));
    let stretch = |((&(from, rate), to), before): ((&(Time, Rate), Time), Rate)| CapacityPeriod {
        window: TimeWindow::new(from, to),
        is_drop: rate < before,
    };
    steps.iter().zip(ends).zip(before).map(stretch).collect()
}

/// From the step, or from the first flow's start after it, to the end of the first second that
/// the media filled.
pub fn rise(link: &Bottleneck, step: TimeWindow) -> Option<Span> {
    let first_flow = link.demands.iter().map(|demand| demand.0.from).min()?;
    let samples = links::samples(link, TimeWindow::new(step.from.max(first_flow), step.to));
    let is_full = |second: &[LinkSample]| {
        let usable = links::usable(link, second);
        usable > DataSize::ZERO && links::media(link, second) >= usable * FULL
    };
    Some(Span::secs(1 + samples.chunks(links::SECOND).position(is_full)? as i64))
}

fn peak(link: &Bottleneck, step: TimeWindow) -> Option<&LinkSample> {
    let early =
        links::samples(link, TimeWindow::new(step.from, step.to.min(step.from + PEAK_REACH)));
    early.iter().rev().max_by_key(|sample| sample.wait_max)
}

pub fn peak_queue(link: &Bottleneck, step: TimeWindow) -> Option<Span> {
    peak(link, step).map(|sample| sample.wait_max)
}

/// From the step until the queue is short after its peak.
pub fn drain(link: &Bottleneck, step: TimeWindow) -> Option<Span> {
    let peak = peak(link, step)?;
    if peak.wait_max < SHORT_QUEUE {
        return Some(Span::ZERO);
    }
    // A stalled link shows no wait, as nothing leaves it.
    let is_short = |sample: &&LinkSample| {
        sample.wait_max < SHORT_QUEUE
            && (sample.carried > DataSize::ZERO || sample.queue == DataSize::ZERO)
    };
    let later = links::samples(link, TimeWindow::new(peak.t + SAMPLE_INTERVAL, step.to));
    later.iter().find(is_short).map(|sample| sample.t - step.from)
}
