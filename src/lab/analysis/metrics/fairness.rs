//! Fairness among media flows and towards TCP: Jain's index and throughput ratios (RFC 8868 §3,
//! item 7).

use std::collections::BTreeMap;

use super::{competitors, rates};
use crate::lab::analysis::detail::{FairnessDetail, INTERVAL};
use crate::lab::analysis::experiment::{Bottleneck, Experiment, MediaFlow};
use crate::lab::analysis::statistics::{mean, ratio};
use crate::lab::analysis::window::{IntervalGrid, TimeWindow};
use crate::lab::record::CompetitorLog;
use crate::protocol::model::{CompetitorKind, DataSize, Span, Time};

/// The time scales that the RFC suggests.
pub const SCALES: [Span; 3] = [Span::secs(1), Span::secs(5), Span::secs(20)];

/// The minimum throughput in the denominator of a ratio, which keeps the ratio finite.
const STARVED_KBPS: f64 = 1.0;

/// The media flows and TCP sources that share one bottleneck.
pub struct LinkTraffic<'a> {
    pub link: Option<&'a Bottleneck>,
    flows: Vec<&'a MediaFlow>,
    tcp: Vec<&'a CompetitorLog>,
}

impl<'a> LinkTraffic<'a> {
    pub fn on(experiment: &'a Experiment, link: &'a Bottleneck) -> Self {
        let flows = link.flows.iter().map(|&place| &experiment.flows[place]).collect();
        Self { link: Some(link), flows, tcp: competitors::tcp_on(experiment, link) }
    }
}

/// The traffic of each bottleneck that a media flow shares with another flow or with TCP.
pub fn rivalries(experiment: &Experiment) -> Vec<LinkTraffic<'_>> {
    let limited = experiment.links.iter().filter(|link| link.capacity.is_some());
    let mut all: Vec<_> = limited.map(|link| LinkTraffic::on(experiment, link)).collect();
    if experiment.path.is_none() {
        let mut ways: BTreeMap<_, Vec<_>> = BTreeMap::new();
        experiment.flows.iter().for_each(|flow| ways.entry(flow.way).or_default().push(flow));
        all.extend(ways.into_values().map(|flows| LinkTraffic {
            link: None,
            flows,
            tcp: Vec::new(),
        }));
    }
    all.retain(|rivals| !rivals.flows.is_empty() && rivals.flows.len() + rivals.tcp.len() > 1);
    all
}

/// Compares the throughputs in each interval of length `scale`. A flow counts only in the intervals
/// in which it was active throughout.
pub fn fairness(
    experiment: &Experiment,
    rivals: &LinkTraffic,
    scale: Span,
    window: TimeWindow,
) -> FairnessDetail {
    // A flow's first and last packets lie slightly inside the period in which it was active.
    let widen = |period: TimeWindow| TimeWindow::new(period.from - INTERVAL, period.to + INTERVAL);
    let window = TimeWindow::new(window.from, window.to + INTERVAL);
    let mut intervals: BTreeMap<u64, [Vec<f64>; 2]> = BTreeMap::new();
    let mut add = |side: usize, period, sizes: &mut dyn Iterator<Item = (Time, DataSize)>| {
        let grid = IntervalGrid::new(window, scale, widen(period));
        for (number, rate) in (grid.first..).zip(rates::kbps(grid, sizes)) {
            intervals.entry(number).or_default()[side].push(rate);
        }
    };
    for flow in &rivals.flows {
        for &period in &flow.active {
            let media = experiment.members(flow).filter(|stream| !stream.is_repair());
            let packets = media.map(|stream| stream.received().unwrap_or(&stream.trace().packets));
            add(0, period, &mut packets.flat_map(|packets| rates::sizes(packets, widen(period))));
        }
    }
    let (short, long): (Vec<&CompetitorLog>, Vec<_>) =
        rivals.tcp.iter().partition(|tcp| tcp.label.kind == CompetitorKind::ShortTcp);
    for tcp in long {
        add(1, competitors::life(experiment, tcp), &mut competitors::goodput(tcp, window));
    }
    let busy: Vec<_> = short.into_iter().map(competitors::busy_kbps).collect();
    for (&number, [_, tcp]) in &mut intervals {
        let from = window.from + scale * number as f64;
        let interval = TimeWindow::new(from, from + scale);
        tcp.extend(busy.iter().filter_map(|periods| while_busy(periods, interval)));
    }
    let mut detail = FairnessDetail::default();
    for (number, [media, tcp]) in intervals {
        let at = experiment.seconds(window.from) + scale.as_secs() * (number as f64 + 0.5);
        if media.len() > 1 {
            detail.jain.extend(jain(&media).map(|index| (at, index)));
            let (lowest, highest) =
                media.iter().fold((f64::MAX, STARVED_KBPS), |(low, high), &rate| {
                    (low.min(rate), high.max(rate))
                });
            detail.ratio.push((at, highest / lowest.max(STARVED_KBPS)));
        }
        let means = mean(media).zip(mean(tcp));
        detail.ratio_to_tcp.extend(means.map(|(media, tcp)| (at, media / tcp.max(STARVED_KBPS))));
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
