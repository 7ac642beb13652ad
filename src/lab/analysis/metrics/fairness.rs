//! Fairness among media flows and towards TCP: Jain's index and throughput ratios (RFC 8868 §3,
//! item 7).

use std::collections::BTreeMap;

use super::{competitors, rates};
use crate::lab::analysis::detail::{FairnessDetail, INTERVAL};
use crate::lab::analysis::experiment::{Bottleneck, JoinedRun, MediaFlow};
use crate::lab::analysis::statistics::{mean, ratio};
use crate::lab::analysis::window::{IntervalGrid, TimeWindow};
use crate::lab::record::CompetitorLog;
use crate::protocol::model::{CompetitorKind, DataSize, Span, Time};

/// The time scales that the RFC suggests.
pub const SCALES: [Span; 3] = [Span::secs(1), Span::secs(5), Span::secs(20)];

/// The minimum throughput in the denominator of a ratio, which keeps the ratio finite.
const MIN_THROUGHPUT_KBPS: f64 = 1.0;

/// The media flows and TCP sources that share one bottleneck.
pub struct LinkTraffic<'a> {
    pub link: Option<&'a Bottleneck>,
    flows: Vec<&'a MediaFlow>,
    tcp: Vec<&'a CompetitorLog>,
}

impl<'a> LinkTraffic<'a> {
    pub fn on(experiment: &'a JoinedRun, link: &'a Bottleneck) -> Self {
        let flows = link.flows.iter().map(|&index| &experiment.flows[index]).collect();
        Self { link: Some(link), flows, tcp: competitors::tcp_on(experiment, link) }
    }
}

/// The traffic of each bottleneck that a media flow shares with another flow or with TCP.
pub fn shared_bottlenecks(experiment: &JoinedRun) -> Vec<LinkTraffic<'_>> {
    let limited = experiment.links.iter().filter(|link| link.capacity.is_some());
    let mut all: Vec<_> = limited.map(|link| LinkTraffic::on(experiment, link)).collect();
    if experiment.path.is_none() {
        let mut by_direction: BTreeMap<_, Vec<_>> = BTreeMap::new();
        experiment
            .flows
            .iter()
            .for_each(|flow| by_direction.entry(flow.direction).or_default().push(flow));
        all.extend(by_direction.into_values().map(|flows| LinkTraffic {
            link: None,
            flows,
            tcp: Vec::new(),
        }));
    }
    all.retain(|traffic| !traffic.flows.is_empty() && traffic.flows.len() + traffic.tcp.len() > 1);
    all
}

/// The throughputs in one interval, in kbit/s.
#[derive(Default)]
struct Throughputs {
    media: Vec<f64>,
    tcp: Vec<f64>,
}

/// Compares the throughputs in each interval of length `scale`. A flow counts only in the intervals
/// in which it was active throughout.
pub fn fairness(
    experiment: &JoinedRun,
    traffic: &LinkTraffic,
    scale: Span,
    window: TimeWindow,
) -> FairnessDetail {
    // A flow's first and last packets lie slightly inside the period in which it was active.
    let widen = |period: TimeWindow| TimeWindow::new(period.from - INTERVAL, period.to + INTERVAL);
    let window = TimeWindow::new(window.from, window.to + INTERVAL);
    let throughputs = |period, sizes: &mut dyn Iterator<Item = (Time, DataSize)>| {
        let grid = IntervalGrid::new(window, scale, widen(period));
        (grid.first..).zip(rates::kbps(grid, sizes))
    };
    let mut intervals: BTreeMap<u64, Throughputs> = BTreeMap::new();
    for flow in &traffic.flows {
        for &period in &flow.active {
            let media = experiment.streams_of(flow).filter(|stream| !stream.is_repair());
            let packets =
                media.map(|stream| stream.received().unwrap_or(&stream.observed().packets));
            let mut sizes = packets.flat_map(|packets| rates::sizes(packets, widen(period)));
            for (number, kbps) in throughputs(period, &mut sizes) {
                intervals.entry(number).or_default().media.push(kbps);
            }
        }
    }
    let (short, long): (Vec<&CompetitorLog>, Vec<_>) =
        traffic.tcp.iter().partition(|tcp| tcp.label.kind == CompetitorKind::ShortTcp);
    for tcp in long {
        let lifetime = competitors::lifetime(experiment, tcp);
        for (number, kbps) in throughputs(lifetime, &mut competitors::goodput(tcp, window)) {
            intervals.entry(number).or_default().tcp.push(kbps);
        }
    }
    let busy: Vec<_> = short.into_iter().map(competitors::on_periods).collect();
    for (&number, Throughputs { tcp, .. }) in &mut intervals {
        let from = window.from + scale * number as f64;
        let interval = TimeWindow::new(from, from + scale);
        tcp.extend(busy.iter().filter_map(|periods| while_busy(periods, interval)));
    }
    let mut detail = FairnessDetail::default();
    for (number, Throughputs { media, tcp }) in intervals {
        let at = experiment.seconds(window.from) + scale.as_secs() * (number as f64 + 0.5);
        if media.len() > 1 {
            detail.jain.extend(jain(&media).map(|index| (at, index)));
            let lowest = media.iter().copied().fold(f64::MAX, f64::min);
            let highest = media.iter().copied().fold(MIN_THROUGHPUT_KBPS, f64::max);
            detail.ratio.push((at, highest / lowest.max(MIN_THROUGHPUT_KBPS)));
        }
        if let (Some(media), Some(tcp)) = (mean(media), mean(tcp)) {
            detail.ratio_to_tcp.push((at, media / tcp.max(MIN_THROUGHPUT_KBPS)));
        }
    }
    detail
}

/// The mean goodput of the ON periods that overlap `interval`, or `None` if the source was idle.
fn while_busy(periods: &[(TimeWindow, f64)], interval: TimeWindow) -> Option<f64> {
    let later = &periods[periods.partition_point(|(period, _)| period.to <= interval.from)..];
    mean(later.iter().take_while(|(period, _)| period.from < interval.to).map(|period| period.1))
}

/// Jain's index: 1 for equal shares, and `1/n` where one of `n` has it all.
fn jain(rates: &[f64]) -> Option<f64> {
    let squares: f64 = rates.iter().map(|rate| rate * rate).sum();
    ratio(rates.iter().sum::<f64>().powi(2), rates.len() as f64 * squares)
}
