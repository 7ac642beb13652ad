//! The plots of a comparison: trade-off scatter plots, and each case's bitrate and delay over time.

use super::groups::Group;
use super::metrics::{self, Metric, videos};
use crate::lab::report::figure::{Colour, Figure, FigureKind, Line, Stroke, Tag};
use crate::lab::report::run::{Sheet, distinct};

/// The number of colours. With more contenders, scatter plots use one colour for each controller,
/// and time series show only the first contenders.
const MAX_COLOURS: usize = 10;

/// The maximum points in a time series. It is about one for each pixel, as a suite's page holds
/// every case.
const COURSE_POINTS: usize = 900;

/// Assigns each contender one colour for the whole page, if there are enough colours.
pub struct Palette(Vec<String>);

impl Palette {
    pub fn of(groups: &[Group]) -> Self {
        Self(distinct(groups.iter().map(Group::contender)))
    }

    fn colour(&self, name: &str, otherwise: usize) -> Colour {
        let place = self.0.iter().position(|known| known == name);
        Some(place.filter(|_| self.0.len() <= MAX_COLOURS).unwrap_or(otherwise))
    }
}

/// Scatter plots of link use and of picture quality against delay, with a point for each group.
pub fn trade_offs(groups: &[Group], palette: &Palette) -> Vec<Figure> {
    let scatter = |title, x, y| scatter(title, groups, palette, x, y);
    let queue = (&metrics::QUEUE, "Time in the queue, 95th percentile (ms)");
    let mut path =
        scatter("Use against delay", queue, (&metrics::USE, "Use of what the flows could fill"));
    if path.is_empty() {
        let delay = (&metrics::PACKET_DELAY, "Packet delay, 95th percentile (ms)");
        path = scatter("Rate against delay", delay, (&metrics::VIDEO, "Video (kbit/s)"));
    }
    let screen = (&metrics::SCREEN_DELAY, "Screen delay, 95th percentile (ms)");
    vec![path, scatter("Quality against delay", screen, (&metrics::SSIM, "SSIM")).fitted()]
}

fn scatter(
    title: &str,
    groups: &[Group],
    palette: &Palette,
    x: (&Metric, &str),
    y: (&Metric, &str),
) -> Figure {
    let few = distinct(groups.iter().map(Group::contender)).len() <= MAX_COLOURS;
    let several_cases = groups.iter().any(|group| group.case != groups[0].case);
    let legend = |group: &Group| if few { group.contender() } else { group.controller.clone() };
    let dot = |group: &Group| {
        let (x, y) = (group.estimate(x.0)?, group.estimate(y.0)?);
        let case = group.case.iter().filter(|_| several_cases);
        let ended = (group.ended() > 0).then(|| "(ended by a breaker)".to_owned());
        let label: Vec<String> = case
            .chain(group.variant.iter().filter(|_| !few))
            .cloned()
            .chain(ended.clone())
            .collect();
        let name = [group.name()].into_iter().chain(ended).collect::<Vec<_>>().join(" ");
        let label = label.join(" ");
        Some((x.mean, y.mean, Tag { name, label, x_margin: x.ci95, y_margin: y.ci95 }))
    };
    let lines =
        distinct(groups.iter().map(legend)).into_iter().enumerate().map(|(colour, name)| {
            let dots =
                groups.iter().filter(|group| legend(group) == name).filter_map(dot).collect();
            Line::scatter(&name, palette.colour(&name, colour), dots)
        });
    let caption = "Up and to the left is better. Bars are 95% confidence intervals over seeds.";
    Figure::new(FigureKind::Scatter, title, x.1, y.1).caption(caption).lines(lines)
}

/// The bitrate and delay over time of each group's first run, from its `series.csv`.
pub fn of_case(groups: &[Group], palette: &Palette) -> Vec<Figure> {
    let (mut capacities, mut rates, mut delays) = (Vec::new(), Vec::new(), Vec::new());
    let linked = groups.iter().all(|group| !group.runs[0].summary.links.is_empty());
    for (colour, group) in groups.iter().take(MAX_COLOURS).enumerate() {
        let run = &group.runs[0];
        let (subject, rate, delay) = match (run.summary.links.first(), videos(&run.summary).next())
        {
            (Some(link), _) if linked => (&link.name, "media_kbps", "mean_queue_ms"),
            (_, Some(flow)) if flow.send_kbps.is_some() => {
                (&flow.label, "send_kbps", "mean_delay_ms")
            }
            (_, Some(flow)) => (&flow.label, "receive_kbps", "mean_delay_ms"),
            (_, None) => continue,
        };
        // A summary may have been copied without its series, and is then only in the tables.
        let Ok(sheet) = Sheet::read(&run.folder, subject) else { continue };
        let line = |name: String, colour, column| {
            Line::new(name, colour, sheet.column(column)).thinned_to(COURSE_POINTS)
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
    let (rate, delay) = if linked {
        (
            "Video and audio on the first link, with IP headers",
            "The mean time in the first link's queue",
        )
    } else {
        ("The first video stream's payload", "The first video stream's one-way delay")
    };
    let which = match groups.len() {
        ..=MAX_COLOURS => "in the run with the lowest seed.".into(),
        count => format!("in the run with the lowest seed, for {MAX_COLOURS} of {count} settings."),
    };
    let rate = Figure::course("Rate", "Rate (kbit/s)").caption(format!("{rate}, {which}"));
    let (title, axis) =
        if linked { ("Queue", "Time in the queue (ms)") } else { ("Delay", "Delay (ms)") };
    let delay = Figure::course(title, axis).caption(format!("{delay}, {which}"));
    vec![rate.wide().lines(capacities).lines(rates), delay.wide().lines(delays)]
}
