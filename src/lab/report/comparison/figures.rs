//! The plots of a comparison: trade-off scatter plots, and each case's bitrate and delay over time.

use super::group::RunGroup;
use super::metrics::{self, ComparisonMetric, videos};
use crate::lab::report::figure::{Colour, Figure, FigureKind, Line, PointLabel, Stroke};
use crate::lab::report::run::{SeriesRows, distinct};
use crate::media::quality::SSIM;

/// The number of colours. With more contenders, scatter plots use one colour for each controller,
/// and time series show only the first contenders.
const MAX_COLOURS: usize = 10;

/// The maximum points in a time series. It is about one for each pixel, as a suite's page holds
/// every case.
const MAX_SERIES_POINTS: usize = 900;

/// Assigns each contender one colour for the whole page, if there are enough colours.
pub struct Palette(Vec<String>);

impl Palette {
    pub fn of(groups: &[RunGroup]) -> Self {
        Self(distinct(groups.iter().map(RunGroup::contender)))
    }

    fn colour(&self, name: &str, otherwise: usize) -> Colour {
        let index = self.0.iter().position(|known| known == name);
        Some(index.filter(|_| self.0.len() <= MAX_COLOURS).unwrap_or(otherwise))
    }
}

/// Scatter plots of link use and of picture quality against delay, with a point for each group.
pub fn trade_offs(groups: &[RunGroup], palette: &Palette) -> Vec<Figure> {
    let scatter = |title, x, y| scatter(title, groups, palette, x, y);
    let queue = (&metrics::QUEUE, "Queuing delay, 95th percentile (ms)");
    let mut path =
        scatter("Use against delay", queue, (&metrics::USE, "Fraction of usable capacity used"));
    if path.is_empty() {
        let delay = (&metrics::PACKET_DELAY, "Packet delay, 95th percentile (ms)");
        path = scatter("Rate against delay", delay, (&metrics::VIDEO, "Video (kbit/s)"));
    }
    let screen = (&metrics::SCREEN_DELAY, "Screen delay, 95th percentile (ms)");
    let quality = ComparisonMetric::picture(&SSIM);
    vec![path, scatter("Quality against delay", screen, (&quality, SSIM.name)).fitted()]
}

fn scatter(
    title: &str,
    groups: &[RunGroup],
    palette: &Palette,
    x: (&ComparisonMetric, &str),
    y: (&ComparisonMetric, &str),
) -> Figure {
    let has_own_colours = distinct(groups.iter().map(RunGroup::contender)).len() <= MAX_COLOURS;
    let several_cases = groups.iter().any(|group| group.case != groups[0].case);
    let legend = |group: &RunGroup| {
        if has_own_colours { group.contender() } else { group.controller.clone() }
    };
    let dot = |group: &RunGroup| {
        let (x, y) = (group.estimate(x.0)?, group.estimate(y.0)?);
        let mut name = group.name();
        let mut label = Vec::new();
        if several_cases {
            label.extend(group.case.clone());
        }
        if !has_own_colours {
            label.extend(group.variant.clone());
        }
        if group.ended() > 0 {
            let ended = "(ended by a breaker)";
            name = format!("{name} {ended}");
            label.push(ended.into());
        }
        let label = label.join(" ");
        Some((x.mean, y.mean, PointLabel { name, label, x_margin: x.ci95, y_margin: y.ci95 }))
    };
    let lines =
        distinct(groups.iter().map(legend)).into_iter().enumerate().map(|(colour, name)| {
            let dots =
                groups.iter().filter(|group| legend(group) == name).filter_map(dot).collect();
            Line::scatter(&name, palette.colour(&name, colour), dots)
        });
    let caption = "Each point is the mean of runs that differ only in their seed. Up and to the \
                   left is better. The bars are 95% confidence intervals.";
    Figure::new(FigureKind::Scatter, title, x.1, y.1).caption(caption).lines(lines)
}

/// The bitrate and delay over time of each group's first run, from its `series.csv`.
pub fn of_case(groups: &[RunGroup], palette: &Palette) -> Vec<Figure> {
    let (mut capacities, mut rates, mut delays) = (Vec::new(), Vec::new(), Vec::new());
    let all_have_links = groups.iter().all(|group| !group.runs[0].summary.links.is_empty());
    for (colour, group) in groups.iter().take(MAX_COLOURS).enumerate() {
        let run = &group.runs[0];
        let (source, rate, delay) = match (run.summary.links.first(), videos(&run.summary).next()) {
            (Some(link), _) if all_have_links => (&link.name, "media_kbps", "mean_queue_ms"),
            (_, Some(flow)) if flow.send_kbps.is_some() => {
                (&flow.label, "send_kbps", "mean_delay_ms")
            }
            (_, Some(flow)) => (&flow.label, "receive_kbps", "mean_delay_ms"),
            (_, None) => continue,
        };
        // A summary may have been copied without its series, and is then only in the tables.
        let Ok(rows) = SeriesRows::read(&run.folder, source) else { continue };
        let line = |name: String, colour, column| {
            Line::new(name, colour, rows.column(column)).downsampled_to(MAX_SERIES_POINTS)
        };
        if capacities.is_empty() {
            capacities.push(line("capacity".into(), None, "capacity_kbps").stroke(Stroke::Area));
        }
        let colour = palette.colour(&group.contender(), colour);
        let ended = run.summary.ended_s().map(|at_s| format!(" (ended at {at_s:.0} s)"));
        let name = group.contender() + &ended.unwrap_or_default();
        rates.push(line(name.clone(), colour, rate));
        delays.push(line(name, colour, delay));
    }
    let (rate, delay) = if all_have_links {
        (
            "The bitrate of video and audio on the first link, including IP headers",
            "The mean queuing delay on the first link",
        )
    } else {
        (
            "The payload bitrate of the first video stream",
            "The mean one-way packet delay of the first video stream",
        )
    };
    let which = match groups.len() {
        ..=MAX_COLOURS => "Each line is the run with the lowest seed.".into(),
        count => format!(
            "Each line is the run with the lowest seed. {MAX_COLOURS} of {count} groups are shown."
        ),
    };
    let rate = Figure::time_series("Rate", "Rate (kbit/s)").caption(format!("{rate}. {which}"));
    let (title, axis) =
        if all_have_links { ("Queue", "Queuing delay (ms)") } else { ("Delay", "Delay (ms)") };
    let delay = Figure::time_series(title, axis).caption(format!("{delay}. {which}"));
    vec![rate.wide().lines(capacities).lines(rates), delay.wide().lines(delays)]
}
