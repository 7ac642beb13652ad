//! Goodput and packet loss of cross traffic (RFC 8868 §5).

use super::rates;
use crate::lab::analysis::detail::{INTERVAL, IntervalSeries};
use crate::lab::analysis::experiment::{Bottleneck, JoinedRun};
use crate::lab::analysis::statistics::ratio;
use crate::lab::analysis::window::{IntervalGrid, TimeWindow};
use crate::lab::record::CompetitorLog;
use crate::protocol::model::{CompetitorKind, CompetitorSample, DataSize, SAMPLE_INTERVAL, Time};

/// The middle of the path sample that begins at `start`. It decides which window the sample is in.
pub fn middle(start: Time) -> Time {
    start + SAMPLE_INTERVAL / 2.0
}

fn samples(competitor: &CompetitorLog, window: TimeWindow) -> &[CompetitorSample] {
    window.strict().select(&competitor.samples, |sample| middle(sample.t))
}

pub fn lifetime(experiment: &JoinedRun, competitor: &CompetitorLog) -> TimeWindow {
    let end = experiment.path.as_ref().map_or(experiment.end, |path| path.end);
    TimeWindow::new(competitor.label.start, competitor.label.stop.map_or(end, |stop| stop.min(end)))
}

pub fn goodput(
    competitor: &CompetitorLog,
    window: TimeWindow,
) -> impl Iterator<Item = (Time, DataSize)> {
    samples(competitor, window).iter().map(|sample| (middle(sample.t), sample.goodput))
}

pub fn goodput_kbps(
    experiment: &JoinedRun,
    competitor: &CompetitorLog,
    window: TimeWindow,
) -> IntervalSeries {
    let grid = IntervalGrid::new(window, INTERVAL, lifetime(experiment, competitor));
    IntervalSeries::on(grid, rates::kbps(grid, goodput(competitor, window)).into_iter().map(Some))
}

/// Each ON period of a short TCP source, with its mean goodput. An ON period is a run of
/// consecutive samples.
pub fn on_periods(competitor: &CompetitorLog) -> Vec<(TimeWindow, f64)> {
    let periods = competitor.samples.chunk_by(|a, b| b.t - a.t < SAMPLE_INTERVAL * 1.5);
    let rate = |samples: &[CompetitorSample]| {
        let period = TimeWindow::new(samples.first()?.t, samples.last()?.t + SAMPLE_INTERVAL);
        let total: DataSize = samples.iter().map(|sample| sample.goodput).sum();
        Some((period, ratio(total.as_bits(), period.length().as_millis())?))
    };
    periods.filter_map(rate).collect()
}

pub fn loss(competitor: &CompetitorLog, window: TimeWindow) -> Option<f64> {
    let total = |count: fn(&CompetitorSample) -> u32| {
        samples(competitor, window).iter().map(count).map(f64::from).sum()
    };
    ratio(total(|sample| sample.lost), total(|sample| sample.packets)).map(|share| share.min(1.0))
}

/// The long and short TCP sources that cross a link.
pub fn tcp_on<'a>(experiment: &'a JoinedRun, link: &Bottleneck) -> Vec<&'a CompetitorLog> {
    let all = experiment.path.iter().flat_map(|path| &path.competitors);
    all.filter(|log| log.label.kind != CompetitorKind::Udp && log.label.links.contains(&link.id))
        .collect()
}

/// The total goodput of the TCP sources on a link, averaged over `window`.
pub fn tcp_kbps(experiment: &JoinedRun, link: &Bottleneck, window: TimeWindow) -> Option<f64> {
    let tcp = tcp_on(experiment, link);
    if tcp.is_empty() {
        return None;
    }
    let total: DataSize =
        tcp.into_iter().flat_map(|log| goodput(log, window)).map(|sample| sample.1).sum();
    ratio(total.as_bits(), window.length().as_millis())
}
