//! Plots of a congestion controller's state variables. Each name ends in its unit, so this works
//! for any controller.

use super::legend::{Legend, LegendEntry};
use super::stream_tables;
use crate::lab::analysis::TimeSeries;
use crate::lab::report::figure::{Figure, Line, with_gaps};
use crate::lab::report::page::View;

/// Each unit suffix, with the title and axis label of the plot that its variables share.
const UNITS: [(&str, &str, &str); 3] = [
    ("_kbps", "rates", "Rate (kbit/s)"),
    ("_ms", "times", "Time (ms)"),
    ("_bytes", "sizes", "Size (bytes)"),
];

/// These variables get their own plots, as they would dwarf a controller's variables of the same
/// unit.
const APART: [&str; 2] = ["round_trip_ms", "skew_ms"];

/// A longer time between two points, in seconds, is drawn as a gap. It exceeds the usual RTCP
/// interval.
const PAUSE_S: f64 = 8.0;

pub fn line(name: &str, colour: usize, timeline: &TimeSeries) -> Line {
    let points = timeline.points.iter().map(|&(at_s, value)| (at_s, Some(value)));
    Line::new(name, Some(colour), with_gaps(points, PAUSE_S))
}

/// A view for each flow.
pub fn views(cast: &Legend) -> Vec<View> {
    let view = |lead: &LegendEntry| {
        let mut figures = end("Sender", &lead.detail.sender);
        figures.extend(end("Receiver", &lead.detail.receiver));
        View::new(&cast.name(lead), figures, [stream_tables::control(lead.flow)])
    };
    cast.leads.iter().map(view).collect()
}

fn end(end: &str, timelines: &[TimeSeries]) -> Vec<Figure> {
    let unit = |timeline: &TimeSeries| {
        let unit = UNITS.into_iter().find(|unit| timeline.name.ends_with(unit.0));
        unit.filter(|_| !APART.contains(&timeline.name.as_str()))
    };
    let named = |(colour, timeline): (usize, &TimeSeries)| line(&timeline.name, colour, timeline);
    let shared = UNITS.into_iter().map(|of| {
        let members = timelines.iter().filter(|timeline| unit(timeline) == Some(of));
        Figure::course(format!("{end}: {}", of.1), of.2).lines(members.enumerate().map(named))
    });
    let alone = timelines.iter().filter(|timeline| unit(timeline).is_none()).map(|timeline| {
        let title = format!("{end}: {}", timeline.name);
        Figure::course(title, &timeline.name).lines([named((0, timeline))])
    });
    shared.chain(alone).collect()
}
