//! A panel for each path: the contenders' bitrate and delay over time, over the path's capacity.

use super::contenders::{ContenderRuns, arranged};
use super::group::RunGroup;
use super::metrics::videos;
use crate::lab::analysis::mean;
use crate::lab::report::figure::{Figure, Line, Point, Stroke};
use crate::lab::report::page::PageView;
use crate::lab::report::run::CsvRows;

/// The number of line styles.
const MAX_LINES: usize = 10;

/// A browser draws this many at once without a wait.
const PANELS_PER_VIEW: usize = 40;

/// The points in a line of a wide plot, and in one of a small panel.
const MAX_WIDE_POINTS: usize = 900;
const MAX_PANEL_POINTS: usize = 100;

/// For one path, a view with two wide plots. For several, a view of rates and one of delays.
pub fn views(groups: &[RunGroup], contenders: &[ContenderRuns]) -> Vec<PageView> {
    let paths = arranged(groups, RunGroup::path);
    if let [groups] = &paths[..] {
        let figures = of_path(groups, contenders, MAX_WIDE_POINTS);
        return vec![PageView::new("", figures.map(Figure::wide), [])];
    }
    let mut views = Vec::new();
    for (number, chunk) in paths.chunks(PANELS_PER_VIEW).enumerate() {
        let first = number * PANELS_PER_VIEW;
        let range = format!(", paths {} to {}", first + 1, first + chunk.len());
        let range = if paths.len() > PANELS_PER_VIEW { range.as_str() } else { "" };
        let panels = chunk.iter().map(|groups| {
            let title = groups[0].path().to_string();
            let figures = of_path(groups, contenders, MAX_PANEL_POINTS);
            <(Figure, Figure)>::from(figures.map(|figure| figure.titled(&title)))
        });
        let (rates, delays): (Vec<_>, Vec<_>) = panels.unzip();
        views.push(PageView::new(&format!("Rate{range}"), rates, []));
        views.push(PageView::new(&format!("Delay{range}"), delays, []));
    }
    views
}

/// The bitrate and delay over time of each group's first run, from its `series.csv`.
fn of_path(groups: &[&RunGroup], contenders: &[ContenderRuns], max_points: usize) -> [Figure; 2] {
    let (mut capacities, mut rates, mut delays) = (Vec::new(), Vec::new(), Vec::new());
    let all_have_links = groups.iter().all(|group| !group.runs[0].summary.links.is_empty());
    for group in groups.iter().take(MAX_LINES).filter(|group| group.runs[0].has_files) {
        let run = &group.runs[0];
        let (source, rate, delay) = match (run.summary.links.first(), videos(&run.summary).next()) {
            (Some(link), _) if all_have_links => (&link.name, "media_kbps", "mean_queue_ms"),
            (_, Some(flow)) if flow.send_kbps.is_some() => {
                (&flow.label, "send_kbps", "mean_delay_ms")
            }
            (_, Some(flow)) => (&flow.label, "receive_kbps", "mean_delay_ms"),
            (_, None) => continue,
        };
        // A summary may have been kept without its series, and is then only in the tables.
        let Ok(rows) = CsvRows::of_series(&run.folder, source) else { continue };
        let line = |name: String, style, column| {
            Line::new(name, style, averaged(&run.in_range(rows.column(column)), max_points))
        };
        if capacities.is_empty() {
            capacities.push(line("capacity".into(), None, "capacity_kbps").stroke(Stroke::Area));
        }
        let name = group.contender();
        let style = contenders.iter().position(|contender| contender.name == name);
        let ended = run.summary.ended_s().map(|at_s| format!(" (ended at {at_s:.0} s)"));
        let name = name + &ended.unwrap_or_default();
        rates.push(line(name.clone(), style, rate));
        delays.push(line(name, style, delay));
    }
    let (rate, delay, title, axis) = if all_have_links {
        let rate = "The media's mean bitrate on the first link, with IP headers";
        (rate, "The mean queuing delay on the first link", "Queue", "Queuing delay (ms)")
    } else {
        let rate = "The mean payload bitrate of the first video stream";
        (rate, "The mean one-way packet delay of the first video stream", "Delay", "Delay (ms)")
    };
    let which = match groups.len() {
        ..=MAX_LINES => "for the lowest seed.".into(),
        count => format!("for the lowest seed. {MAX_LINES} of {count} contenders are shown."),
    };
    let rate = Figure::time_series("Rate", "Rate (kbit/s)").caption(format!("{rate}, {which}"));
    let delay = Figure::time_series(title, axis).caption(format!("{delay}, {which}"));
    [rate.lines(capacities).lines(rates), delay.lines(delays)].map(Figure::dashed)
}

/// The means of as many neighbours as it takes to leave at most `max_points`.
fn averaged(points: &[Point], max_points: usize) -> Vec<Point> {
    let buckets = points.chunks(points.len().div_ceil(max_points).max(1));
    let point = |bucket: &[Point]| {
        let time_s = f64::midpoint(bucket[0].0, bucket[bucket.len() - 1].0);
        (time_s, mean(bucket.iter().filter_map(|point| point.1)))
    };
    buckets.map(point).collect()
}
