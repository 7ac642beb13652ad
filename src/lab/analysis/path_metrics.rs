//! Collects the metrics of links, cross traffic and fairness into their summaries and time series.

use super::detail::{CompetitorDetail, FairnessDetail, INTERVAL, IntervalSeries, LinkDetail};
use super::experiment::{Bottleneck, JoinedRun};
use super::metrics::{capacity_steps, competitors, fairness, links};
use super::statistics::{Sample, over_time, ratio};
use super::summary::{CapacityStep, CompetitorSummary, Fairness, LinkMetrics, LinkSummary};
use super::window::{IntervalGrid, TimeWindow};
use crate::protocol::model::{DataSize, LinkSample, SAMPLE_INTERVAL, Span};

pub fn links(experiment: &JoinedRun, window: TimeWindow) -> (Vec<LinkSummary>, Vec<LinkDetail>) {
    experiment.links.iter().map(|each| link(experiment, each, window)).unzip()
}

fn link(
    experiment: &JoinedRun,
    link: &Bottleneck,
    window: TimeWindow,
) -> (LinkSummary, LinkDetail) {
    let periods = capacity_steps::periods(link, experiment.end).into_iter();
    let steps = periods.filter_map(|period| step(experiment, link, period, window)).collect();
    let queue = links::queue_ms(link, window);
    let summary = LinkSummary {
        name: link.log.label.name.clone(),
        metrics: link_metrics(link, window, &queue),
        steps,
    };

    let samples = links::samples(link, window);
    let lifetime = samples.first().zip(samples.last());
    let lifetime = lifetime
        .map(|(first, last)| TimeWindow::new(first.t - INTERVAL / 2.0, last.t + INTERVAL * 1.5));
    let grid = IntervalGrid::new(
        window,
        INTERVAL,
        lifetime.unwrap_or(TimeWindow::new(window.from, window.from)),
    );
    let timed = samples.iter().map(|sample| (competitors::middle(sample.t), sample));
    let by_interval =
        grid.fold(timed, |slot: &mut Option<&LinkSample>, sample| *slot = Some(sample));
    let series = |value: &dyn Fn(&LinkSample) -> Option<f64>| {
        IntervalSeries::on(grid, by_interval.iter().map(|sample| value((*sample)?)))
    };
    let kbps = |size: DataSize| Some((size / SAMPLE_INTERVAL).as_kbps());
    let wait = |sample: &LinkSample, wait: Span| {
        (sample.capacity.is_some() && sample.carried > DataSize::ZERO).then(|| wait.as_millis())
    };
    let others = experiment.path.iter().flat_map(|path| &path.competitors).enumerate();
    let crossing = others.filter(|(_, log)| log.label.links.contains(&link.id));
    let detail = LinkDetail {
        streams: link.media.keys().copied().collect(),
        competitors: crossing.map(|(index, _)| index).collect(),
        capacity_kbps: series(&|sample| Some(links::available(link, sample)?.as_kbps())),
        carried_kbps: series(&|sample| kbps(sample.carried - sample.udp)),
        media_kbps: series(&|sample| kbps(links::media(link, std::slice::from_ref(sample)))),
        mean_queue_ms: series(&|sample| wait(sample, sample.wait_mean)),
        max_queue_ms: series(&|sample| wait(sample, sample.wait_max)),
        packets_dropped: series(&|sample| Some(sample.dropped.into())),
        packets_marked: series(&|sample| Some(sample.marked.into())),
        queue_ms: queue.distribution(),
    };
    (summary, detail)
}

fn link_metrics(link: &Bottleneck, window: TimeWindow, queue: &Sample) -> LinkMetrics {
    LinkMetrics {
        capacity_kbps: links::capacity_kbps(link, window),
        r#use: links::r#use(link, window),
        utilization: links::utilization(link, window),
        queue_ms: queue.statistics(),
        packets_dropped: links::total(link, window, |sample| sample.dropped),
        packets_lost: links::total(link, window, |sample| sample.lost),
        packets_marked: links::total(link, window, |sample| sample.marked),
    }
}

fn step(
    experiment: &JoinedRun,
    link: &Bottleneck,
    period: capacity_steps::CapacityPeriod,
    window: TimeWindow,
) -> Option<CapacityStep> {
    let part = period.window.within(window);
    if links::samples(link, part).is_empty() {
        return None;
    }
    // The response to a step is reported only if the window includes the step itself.
    let after = TimeWindow::new(period.window.from, part.to);
    let after = Some(after).filter(|after| window.contains(after.from + INTERVAL));
    let (after_drop, after_rise) = if period.is_drop { (after, None) } else { (None, after) };
    Some(CapacityStep {
        from_s: experiment.seconds(part.from),
        to_s: experiment.seconds(part.to),
        metrics: link_metrics(link, part, &links::queue_ms(link, part)),
        rise_s: after_rise
            .and_then(|after| capacity_steps::rise_time(link, after))
            .map(Span::as_secs),
        peak_queue_ms: after_drop
            .and_then(|after| capacity_steps::peak_queue(link, after))
            .map(Span::as_millis),
        drain_s: after_drop
            .and_then(|after| capacity_steps::drain_time(link, after))
            .map(Span::as_secs),
    })
}

pub fn competitors(
    experiment: &JoinedRun,
    window: TimeWindow,
) -> (Vec<CompetitorSummary>, Vec<CompetitorDetail>) {
    let logs = experiment.path.iter().flat_map(|path| &path.competitors).zip(1..);
    let results = logs.map(|(log, number)| {
        let series = competitors::goodput_kbps(experiment, log, window);
        let goodput_kbps = series.sample().statistics();
        let crossed = experiment.links.iter().filter(|link| log.label.links.contains(&link.id));
        let algorithm = log.label.algorithm.as_ref().map(|name| format!(" ({name})"));
        let summary = CompetitorSummary {
            kind: log.label.kind,
            label: format!("{} {number}{}", log.label.kind, algorithm.unwrap_or_default()),
            link: crossed
                .min_by_key(|link| link.capacity.is_none())
                .map(|link| link.log.label.name.clone()),
            goodput_kbps,
            loss: competitors::loss(log, window),
            variation: goodput_kbps.and_then(|goodput| ratio(goodput.sd, goodput.mean)),
        };
        (summary, CompetitorDetail { goodput_kbps: series })
    });
    results.unzip()
}

pub fn fairness(
    experiment: &JoinedRun,
    window: TimeWindow,
) -> (Vec<Fairness>, Vec<FairnessDetail>) {
    let mut results = Vec::new();
    for traffic in fairness::shared_bottlenecks(experiment) {
        let details =
            fairness::SCALES.map(|scale| fairness::fairness(experiment, &traffic, scale, window));
        if details.iter().all(|detail| *detail == FairnessDetail::default()) {
            continue;
        }
        results.extend(fairness::SCALES.into_iter().zip(details).map(|(scale, detail)| {
            let summary = Fairness {
                link: traffic.link.map(|link| link.log.label.name.clone()),
                interval_s: scale.as_secs(),
                jain: over_time(&detail.jain),
                ratio: over_time(&detail.ratio),
                ratio_to_tcp: over_time(&detail.ratio_to_tcp),
            };
            (summary, detail)
        }));
    }
    results.into_iter().unzip()
}
