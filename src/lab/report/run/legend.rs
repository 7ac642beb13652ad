//! Chooses which streams and links a report shows, and their names and colours.

use crate::lab::analysis::{
    Analysis, FlowDetail, FlowSummary, INTERVAL, IntervalSeries, LinkDetail, LinkSummary, Summary,
};
use crate::lab::report::figure::{Colour, Line, Point};
use crate::protocol::model::{CompetitorKind, StreamKind};

/// A capture may hold thousands of streams. Tables and figures show this many, the busiest.
pub const MAX_STREAMS: usize = 40;

/// The indices of the streams to show, in the summary's order.
pub fn busiest(summary: &Summary) -> Vec<usize> {
    let packets = |flow: &FlowSummary| flow.packets_sent.max(flow.packets_received);
    let mut indices: Vec<usize> = (0..summary.flows.len()).collect();
    indices.sort_by_key(|&index| std::cmp::Reverse(packets(&summary.flows[index])));
    indices.truncate(MAX_STREAMS);
    indices.sort_unstable();
    indices
}

/// Whether a link is worth showing: it is the first, has a limited capacity, or dropped packets.
/// The backward link usually is not.
pub fn is_link_shown(summary: &Summary, link: &LinkSummary) -> bool {
    let first = summary.links.first().is_some_and(|first| first.name == link.name);
    first || link.metrics.capacity_kbps.is_some() || link.metrics.packets_dropped > 0
}

/// A line's name, which notes if constant-bitrate UDP has been subtracted.
pub fn name_minus_udp(name: &str, summary: &Summary, link: &LinkDetail) -> String {
    let is_udp = |&index: &usize| summary.competitors[index].kind == CompetitorKind::Udp;
    if link.competitors.iter().any(is_udp) { format!("{name} minus UDP") } else { name.into() }
}

/// The middle of one of the analysis's intervals, in seconds.
pub fn middle_s(from_s: f64, interval: u64) -> f64 {
    from_s + (interval as f64 + 0.5) * INTERVAL.as_secs()
}

pub fn points(summary: &Summary, series: &IntervalSeries) -> Vec<Point> {
    let times = (series.first..).map(|interval| middle_s(summary.from_s, interval));
    times.zip(series.values.iter().copied()).collect()
}

/// A stream that the plots show, with its colour.
pub struct LegendEntry<'a> {
    pub flow: &'a FlowSummary,
    pub detail: &'a FlowDetail,
    pub colour: usize,
}

/// The streams that a run's plots show.
pub struct Legend<'a> {
    pub analysis: &'a Analysis,
    /// The video streams and those of unknown kind. If there are none, all streams.
    pub primaries: Vec<LegendEntry<'a>>,
    /// Audio and repair.
    pub others: Vec<LegendEntry<'a>>,
}

impl<'a> Legend<'a> {
    pub fn of(analysis: &'a Analysis) -> Self {
        let shown = busiest(&analysis.summary).into_iter();
        let shown = shown.map(|index| (&analysis.summary.flows[index], &analysis.flows[index]));
        let (mut primaries, mut others): (Vec<_>, Vec<_>) = shown
            .partition(|(flow, _)| matches!(flow.kind, StreamKind::Video | StreamKind::Unknown));
        if primaries.is_empty() {
            std::mem::swap(&mut primaries, &mut others);
        }
        let coloured = |streams: Vec<(&'a FlowSummary, &'a FlowDetail)>| {
            let streams = streams.into_iter().enumerate();
            streams.map(|(colour, (flow, detail))| LegendEntry { flow, detail, colour }).collect()
        };
        Self { analysis, primaries: coloured(primaries), others: coloured(others) }
    }

    /// The primary stream, if there is only one. Its lines then differ by colour, and need not name
    /// it.
    pub fn only_primary(&self) -> Option<&LegendEntry<'a>> {
        self.primaries.first().filter(|_| self.primaries.len() == 1)
    }

    pub fn line(&self, name: impl Into<String>, colour: Colour, series: &IntervalSeries) -> Line {
        Line::new(name, colour, points(&self.analysis.summary, series))
    }

    /// A line for each primary stream, with its name and colour.
    pub fn each(&self, points: impl Fn(&FlowDetail) -> Vec<Point>) -> Vec<Line> {
        let line = |primary: &LegendEntry| {
            Line::new(self.name(primary), Some(primary.colour), points(primary.detail))
        };
        self.primaries.iter().map(line).collect()
    }

    pub fn each_series(&self, series: impl Fn(&FlowDetail) -> &IntervalSeries) -> Vec<Line> {
        self.each(|detail| points(&self.analysis.summary, series(detail)))
    }

    /// A stream's label, with its controller if the primary streams have different ones.
    pub fn name(&self, primary: &LegendEntry) -> String {
        let mixed =
            self.primaries.iter().any(|other| other.flow.controller != primary.flow.controller);
        match &primary.flow.controller {
            Some(controller) if mixed => format!("{} ({controller})", primary.flow.label),
            _ => primary.flow.label.clone(),
        }
    }
}
