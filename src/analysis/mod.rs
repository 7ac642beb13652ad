//! Metrics and expectations from a run's records. `docs/metrics.md` defines each figure.

mod detail;
mod expectations;
mod experiment;
mod flow_figures;
mod metrics;
mod path_figures;
mod statistics;
mod summary;
#[cfg(test)]
mod tests;
mod window;

use std::collections::BTreeMap;

pub use detail::*;
pub use statistics::Statistics;
pub use summary::*;

use crate::model::{Span, Time};
use crate::record::{FORMAT, Run};
use experiment::{Experiment, MediaFlow};
use window::Window;

/// The most time that the streams may last together, nine days. Their series then take 400 MB.
const MAX_STREAM_TIME: Span = Span::secs(9 * 24 * 3600);

/// A run's figures. Each list runs beside the summary's list of the same name.
#[derive(Debug, Clone, PartialEq)]
pub struct Analysis {
    pub summary: Summary,
    pub flows: Vec<FlowDetail>,
    pub competitors: Vec<CompetitorDetail>,
    pub links: Vec<LinkDetail>,
    pub fairness: Vec<FairnessDetail>,
}

/// The part of a run to look at, counted from the first packet sent. The default is all of it.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Excerpt {
    pub from: Option<Span>,
    pub to: Option<Span>,
}

/// Records, or a part of them, that give no figures.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct AnalysisError(String);

/// Measures part of a run. The case's expectations keep their own times, whatever the part.
pub fn analyse(mut run: Run, excerpt: Excerpt) -> Result<Analysis, AnalysisError> {
    let reference = run.reference.take().map(|run| Experiment::new(*run)).transpose()?;
    let mut experiment = Experiment::new(run)?;
    let window = choose(&experiment, excerpt)?;
    let is_judged = experiment.case.as_ref().is_some_and(|case| !case.expectations.is_empty());
    for judged in reference.iter().chain([&experiment]).filter(|_| is_judged) {
        check_length(judged, judged.window(Time::default(), judged.end))?;
    }
    check_length(&experiment, window)?;
    let expectations = expectations::judge(&experiment, reference.as_ref());
    drop(reference);

    let order = order(&experiment);
    let subjects = subjects(&experiment, &order).into_iter();
    let (flows, mut flow_details): (Vec<_>, Vec<_>) =
        subjects.map(|subject| flow_figures::figures(&experiment, subject, window)).unzip();
    let (links, link_details) =
        experiment.links.iter().map(|link| path_figures::link(&experiment, link, window)).unzip();
    let (competitors, competitor_details) = path_figures::competitors(&experiment, window);
    let (fairness, fairness_details) = path_figures::fairness(&experiment, window);
    let streams = experiment.streams.iter();
    let mut breakers: Vec<_> =
        streams.flat_map(|stream| flow_figures::breakers(&experiment, stream, window)).collect();
    breakers.sort_by(|one, other| one.at_s.total_cmp(&other.at_s));
    let places: Vec<_> = order.into_iter().map(|(place, _)| place).collect();
    for (detail, place) in flow_details.iter_mut().zip(places) {
        let chosen = metrics::pictures::range(&experiment, &experiment.streams[place], window);
        detail.frames = std::mem::take(&mut experiment.streams[place].frames);
        detail.frames.truncate(chosen.end);
        detail.frames.drain(..chosen.start);
    }
    let summary = Summary {
        format: FORMAT,
        from_s: experiment.seconds(window.from),
        to_s: experiment.seconds(window.to),
        case_start_s: experiment.path.as_ref().map(|path| experiment.seconds(path.start)),
        run: experiment.about,
        clocks: experiment.clocks,
        flows,
        competitors,
        links,
        fairness,
        breakers,
        expectations,
        warnings: experiment.warnings,
    };
    Ok(Analysis {
        summary,
        flows: flow_details,
        competitors: competitor_details,
        links: link_details,
        fairness: fairness_details,
    })
}

fn choose(experiment: &Experiment, excerpt: Excerpt) -> Result<Window, AnalysisError> {
    let from = experiment.origin + excerpt.from.unwrap_or_default();
    if from >= experiment.end {
        let length = experiment.end - experiment.origin;
        return Err(AnalysisError(format!(
            "--from is past the run's end: it counts from the first packet, and the run lasts {length}"
        )));
    }
    Ok(experiment.window(from, excerpt.to.map_or(experiment.end, |to| experiment.origin + to)))
}

/// Refuses a window whose series would not fit in memory, as when one line has a wrong time.
fn check_length(experiment: &Experiment, window: Window) -> Result<(), AnalysisError> {
    let length = |life: Window| life.within(window).length();
    let streams = experiment
        .streams
        .iter()
        .map(|stream| stream.sending_life.map(length).max(stream.receiving_life.map(length)));
    let flows = experiment.flows.iter().map(|flow| window.covered_by(&flow.active));
    let path = experiment.path.iter().flat_map(|path| {
        let links = experiment.links.iter().filter_map(|link| {
            Some(Window::new(link.log.samples.first()?.t, link.log.samples.last()?.t))
        });
        path.competitors.iter().map(|log| metrics::competitors::life(experiment, log)).chain(links)
    });
    let total = streams.flatten().sum::<Span>().max(flows.sum()).max(path.map(length).sum());
    if total > MAX_STREAM_TIME {
        let days = |span: Span| (span / Span::secs(24 * 3600)).ceil();
        return Err(AnalysisError(format!(
            "the streams last {} days together, over the limit of {}: look for a wrong time in the files, or choose a part with --from and --to",
            days(total),
            days(MAX_STREAM_TIME)
        )));
    }
    Ok(())
}

/// The place of each stream, with its flow: flow by flow, then those that are in none.
fn order(experiment: &Experiment) -> Vec<(usize, Option<&MediaFlow>)> {
    let flows = experiment.flows.iter();
    let mut order: Vec<_> =
        flows.flat_map(|flow| flow.streams.iter().map(move |&place| (place, Some(flow)))).collect();
    let mut is_placed = vec![false; experiment.streams.len()];
    order.iter().for_each(|&(place, _)| is_placed[place] = true);
    order
        .extend((0..is_placed.len()).filter(|&place| !is_placed[place]).map(|place| (place, None)));
    order
}

/// Names our own streams by their flows, and others by their SSRCs.
fn subjects<'a>(
    experiment: &'a Experiment,
    order: &[(usize, Option<&'a MediaFlow>)],
) -> Vec<flow_figures::Subject<'a>> {
    let (mut uses, may_be_repaired) = (BTreeMap::<String, usize>::new(), experiment.may_repair());
    let subjects = order.iter().map(|&(place, flow)| {
        let stream = &experiment.streams[place];
        let name = match flow.filter(|flow| experiment::start_of(experiment.lead(flow)).is_some()) {
            Some(flow) => format!("flow {} {}", flow.number, stream.kind),
            None => format!("{} {}", stream.ssrc, stream.kind),
        };
        let label = match *uses.entry(name.clone()).and_modify(|uses| *uses += 1).or_insert(1) {
            1 => name,
            uses => format!("{name} ({uses})"),
        };
        flow_figures::Subject { stream, flow, label, may_be_repaired }
    });
    subjects.collect()
}
