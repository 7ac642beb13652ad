//! Evaluates a case's expectations: the pass/fail limits on its metrics.

use super::detail::{INTERVAL, IntervalSeries};
use super::error::AnalysisError;
use super::experiment::{Bottleneck, JoinedRun, MediaFlow};
use super::metrics::{adaptation, audio, competitors, fairness, links, packets, rates, video};
use super::statistics::{Sample, Statistics, mean, over_time, ratio};
use super::summary::{FAIRNESS_SCALE, Verdict};
use super::window::TimeWindow;
use super::{flow_metrics, time_range};
use crate::lab::scenario::{Expectation, Metric, MetricSubject, ReferenceComparison, Statistic};
use crate::media::quality::PictureMetric;
use crate::protocol::model::Time;
use crate::protocol::model::event::BreakerAction;

/// If the flows' maximum bitrates add up to less than this fraction of a link, the name of a `use`
/// expectation says so.
const MIN_USABLE_SHARE: f64 = 0.9;

/// The verdict on each of the case's expectations. `reference` is the case's reference run.
pub fn evaluate(
    experiment: &JoinedRun,
    reference: Option<&JoinedRun>,
) -> Result<Vec<Verdict>, AnalysisError> {
    let expectations = experiment.case.as_ref().map_or(&[][..], |case| &case.expectations);
    if expectations.is_empty() {
        return Ok(Vec::new());
    }
    for run in reference.into_iter().chain([experiment]) {
        time_range::check_length(run, run.window(Time::default(), run.end))?;
    }
    Ok(expectations.iter().map(|expectation| verdict(expectation, experiment, reference)).collect())
}

fn verdict(
    expectation: &Expectation,
    experiment: &JoinedRun,
    reference: Option<&JoinedRun>,
) -> Verdict {
    let &Expectation { at_least, at_most, metric, .. } = expectation;
    let worst = compared_values(expectation, experiment, reference)
        .into_iter()
        .map(|value| Margin::new(expectation, value))
        .min_by(|one, other| one.inside.total_cmp(&other.inside));
    let statistic =
        metric.is_distribution().then(|| format!(" {}", expectation.statistic.unwrap_or_default()));
    let relation = match expectation.reference {
        Some(ReferenceComparison::Ratio) => " over the reference's",
        Some(ReferenceComparison::Difference) => " less the reference's",
        None => "",
    };
    Verdict {
        name: qualified_name(expectation, experiment),
        metric: format!("{metric}{}{relation}", statistic.unwrap_or_default()),
        value: worst.map(|margin| margin.value),
        limit: worst.map_or(at_least.or(at_most).unwrap_or_default(), |margin| margin.limit),
        at_least,
        at_most,
        holds: worst.map(|margin| margin.inside >= 0.0),
    }
}

/// A measured value, and its distance from the closest bound of its expectation.
#[derive(Clone, Copy)]
struct Margin {
    value: f64,
    limit: f64,
    /// Negative if the value is out of bounds.
    inside: f64,
}

impl Margin {
    fn new(expectation: &Expectation, value: f64) -> Self {
        let lower = expectation.at_least.map(|limit| Self { value, limit, inside: value - limit });
        let upper = expectation.at_most.map(|limit| Self { value, limit, inside: limit - value });
        let closest = lower.into_iter().chain(upper).min_by(|a, b| a.inside.total_cmp(&b.inside));
        closest.unwrap_or(Self { value, limit: 0.0, inside: 0.0 })
    }
}

/// The values that the bounds apply to: the metric's own, or their ratios to or differences from
/// those of the reference run.
fn compared_values(
    expectation: &Expectation,
    experiment: &JoinedRun,
    reference: Option<&JoinedRun>,
) -> Vec<f64> {
    let measured = values(expectation, experiment).into_iter();
    let Some(comparison) = expectation.reference else {
        return measured.map(|(_, value)| value).collect();
    };
    let baseline = reference.map(|run| values(expectation, run)).unwrap_or_default();
    let compare = |(flow, value): (Option<usize>, f64)| {
        let &(_, base) = baseline.iter().find(|(other, _)| *other == flow)?;
        match comparison {
            ReferenceComparison::Ratio if value == base => Some(1.0),
            ReferenceComparison::Ratio => ratio(value, base),
            ReferenceComparison::Difference => Some(value - base),
        }
    };
    measured.filter_map(compare).collect()
}

/// The expectation's name, with a caveat if the flows cannot fill the link. `use` is 1 when the
/// flows send at their maximum bitrates, even if much of the link is then idle.
fn qualified_name(expectation: &Expectation, experiment: &JoinedRun) -> String {
    let usable_share = || {
        let window = window(expectation, experiment).filter(|_| expectation.metric == Metric::Use);
        links::usable_share(link(expectation, experiment)?, window?)
    };
    match usable_share().filter(|&share| share < MIN_USABLE_SHARE) {
        Some(share) => format!(
            "{}, as far as the maximum rate allows: {:.0}% of the link",
            expectation.name,
            share * 100.0
        ),
        None => expectation.name.clone(),
    }
}

/// The link that the expectation names, or else the forward bottleneck.
fn link<'e>(expectation: &Expectation, experiment: &'e JoinedRun) -> Option<&'e Bottleneck> {
    let name = expectation.link.as_ref();
    experiment.links.iter().find(|link| name.is_none_or(|name| *name == link.log.label.name))
}

/// The metric's value for each flow that the expectation covers, with the flow's number. A link's
/// metric has one value, and no number.
fn values(expectation: &Expectation, experiment: &JoinedRun) -> Vec<(Option<usize>, f64)> {
    let Some(window) = window(expectation, experiment) else { return Vec::new() };
    let evaluator = MetricEvaluator { expectation, experiment, window };
    if expectation.metric.subject() == MetricSubject::Link {
        let value = link(expectation, experiment).and_then(|link| evaluator.link(link));
        return Vec::from_iter(value.map(|value| (None, value)));
    }
    let is_concerned = |flow: &&MediaFlow| match expectation.flow {
        Some(number) => flow.number == number,
        None if expectation.metric.subject() == MetricSubject::Breakers => true,
        None => window.covered_by(&flow.active) > INTERVAL,
    };
    let flows = experiment.flows.iter().filter(is_concerned);
    flows.filter_map(|flow| Some((Some(flow.number), evaluator.flow(flow)?))).collect()
}

/// The expectation's time range, or `None` if the run does not cover it.
fn window(expectation: &Expectation, experiment: &JoinedRun) -> Option<TimeWindow> {
    let path = experiment.path.as_ref()?;
    let from = path.start + expectation.from.unwrap_or_default();
    let to = expectation.to.map(|to| path.start + to);
    let is_covered = from < path.end && to.is_none_or(|to| to <= path.end + INTERVAL);
    is_covered.then(|| experiment.window(from, to.unwrap_or(experiment.end)))
}

/// Computes one expectation's metric for a link or a flow.
struct MetricEvaluator<'a> {
    expectation: &'a Expectation,
    experiment: &'a JoinedRun,
    window: TimeWindow,
}

impl MetricEvaluator<'_> {
    fn link(&self, link: &Bottleneck) -> Option<f64> {
        let &Self { experiment, window, .. } = self;
        let fairness_detail = || {
            fairness::fairness(
                experiment,
                &fairness::LinkTraffic::on(experiment, link),
                FAIRNESS_SCALE,
                window,
            )
        };
        match self.expectation.metric {
            Metric::Use => links::r#use(link, window),
            Metric::Utilization => links::utilization(link, window),
            Metric::QueueMs => self.statistic_of(links::queue_ms(link, window)),
            Metric::PacketsDropped => {
                Some(links::total(link, window, |sample| sample.dropped) as f64)
            }
            Metric::Jain => self.select_statistic(over_time(&fairness_detail().jain)),
            Metric::FairnessRatio => self.select_statistic(over_time(&fairness_detail().ratio)),
            Metric::RatioToTcp => self.select_statistic(over_time(&fairness_detail().ratio_to_tcp)),
            Metric::TcpKbps => competitors::tcp_kbps(experiment, link, window),
            _ => None,
        }
    }

    fn flow(&self, flow: &MediaFlow) -> Option<f64> {
        let &Self { experiment, window, .. } = self;
        let video = experiment.primary(flow);
        let rate = |series: IntervalSeries, is_known: bool| self.rate(&series, is_known);
        match self.expectation.metric {
            Metric::SendKbps => rate(rates::send_kbps(video, window), video.sender.is_some()),
            Metric::ReceiveKbps => {
                rate(rates::receive_kbps(video, window), video.receiver.is_some())
            }
            Metric::GoodputKbps => {
                rate(rates::goodput_kbps(video, window), video.receiver.is_some())
            }
            Metric::RateToOthers => rates::rate_to_others(experiment, flow, window),
            Metric::SwingsPerMinute => {
                Some(adaptation::oscillation(experiment, flow, window)?.per_minute)
            }
            Metric::PacketDelayMs => self.statistic_of(packets::delay_ms(video, window)),
            Metric::FrameDelayMs => {
                self.statistic_of(video::frame_delay_ms(experiment, video, window))
            }
            Metric::ScreenDelayMs => {
                self.statistic_of(video::screen_delay_ms(experiment, video, window))
            }
            Metric::Loss => packets::loss(video, window),
            Metric::LossAfterRepair => {
                packets::loss_after_repair(video, window, experiment.may_repair)
            }
            Metric::RepairShare => rates::repair_share(experiment, flow, window),
            Metric::FramesPerS => video::frames_per_s(experiment, flow, window),
            Metric::OnTime => video::on_time(experiment, flow, window),
            Metric::FrozenShare => video::frozen_share(experiment, flow, window),
            Metric::ConcealedShare => {
                audio::concealed_share(audio::audio(experiment, flow)?, window)
            }
            Metric::SkewMs => {
                self.select_statistic(over_time(&audio::skew_ms(experiment, flow, window)))
            }
            Metric::BreakerActions => self.breakers(flow, BreakerAction::restrains),
            Metric::BreakerTrips => self.breakers(flow, |action| action == BreakerAction::Tripped),
            other => {
                self.statistic_of(video::quality(video, PictureMetric::find(other.name())?, window))
            }
        }
    }

    /// The statistic of a bitrate that is averaged over the expectation's `interval`. It is `None`
    /// if no interval is complete.
    fn rate(&self, series: &IntervalSeries, is_known: bool) -> Option<f64> {
        if series.values.is_empty() {
            // The flow sent nothing in the window, for example because a circuit breaker ended it.
            return is_known.then_some(0.0);
        }
        let steps = self.expectation.interval.map_or(1.0, |interval| interval / INTERVAL);
        let intervals = series.values.chunks_exact(steps.round() as usize);
        self.statistic_of(
            intervals.filter_map(|rates| mean(rates.iter().flatten().copied())).collect(),
        )
    }

    fn breakers(&self, flow: &MediaFlow, counts: fn(BreakerAction) -> bool) -> Option<f64> {
        let &Self { experiment, window, expectation } = self;
        experiment.primary(flow).sender_events()?;
        let events = flow_metrics::breakers(experiment, experiment.streams_of(flow), window);
        let counted = events.into_iter().map(|event| event.notice).filter(|notice| {
            counts(notice.action)
                && expectation.breaker.is_none_or(|breaker| breaker == notice.breaker)
        });
        Some(counted.count() as f64)
    }

    fn statistic_of(&self, sample: Sample) -> Option<f64> {
        self.select_statistic(sample.statistics())
    }

    fn select_statistic(&self, statistics: Option<Statistics>) -> Option<f64> {
        statistics.map(|all| match self.expectation.statistic.unwrap_or_default() {
            Statistic::Min => all.min,
            Statistic::Max => all.max,
            Statistic::Mean => all.mean,
            Statistic::Sd => all.sd,
            Statistic::P5 => all.p5,
            Statistic::P50 => all.p50,
            Statistic::P95 => all.p95,
            Statistic::P99 => all.p99,
        })
    }
}
