//! Plots of the links: queuing delay, load, drops, ECN marks and fairness.

use super::legend::{less_udp, matters, points};
use crate::lab::analysis::{Analysis, FairnessDetail, RateSeries};
use crate::lab::report::figure::{Colour, Figure, Line, Stroke};
use crate::lab::report::number::brief;

pub fn links(analysis: &Analysis) -> Vec<Figure> {
    let line = |name: &str, colour: Colour, series: &RateSeries| {
        Line::new(name, colour, points(&analysis.summary, series))
    };
    let links = analysis.summary.links.iter().zip(&analysis.links);
    let figures =
        links.filter(|(link, _)| matters(&analysis.summary, link)).flat_map(|(link, detail)| {
            let name = &link.name;
            let [capacity, all] =
                ["capacity", "all traffic"].map(|line| less_udp(line, &analysis.summary, detail));
            [
                Figure::course(format!("Queue of the {name} link"), "Time in the queue (ms)")
                    .wide()
                    .lines([
                        line("mean", Some(0), &detail.mean_queue_ms),
                        line("highest", Some(1), &detail.max_queue_ms).stroke(Stroke::Faint),
                    ]),
                Figure::course(format!("Load of the {name} link"), "Rate (kbit/s)")
                    .caption(
                        "With IP headers. Media is video and audio, without repair or padding.",
                    )
                    .lines([
                        line(&capacity, None, &detail.capacity_kbps).stroke(Stroke::Area),
                        line(&all, Some(1), &detail.carried_kbps),
                        line("media", Some(0), &detail.media_kbps),
                    ]),
                Figure::distribution(
                    format!("Queue distribution, {name}"),
                    "Time in the queue (ms)",
                )
                .lines([Line::through(name, Some(0), &detail.queue_ms)]),
            ]
        });
    figures.collect()
}

/// Empty if no link dropped or marked a packet.
pub fn drops(analysis: &Analysis) -> Figure {
    let counts = analysis.summary.links.iter().zip(&analysis.links).flat_map(|(link, detail)| {
        [(link, "dropped", &detail.packets_dropped), (link, "marked", &detail.packets_marked)]
    });
    let counts = counts.filter(|count| count.2.values.iter().flatten().any(|&value| value > 0.0));
    let lines = counts.enumerate().map(|(colour, (link, fate, series))| {
        Line::new(format!("{fate}, {}", link.name), Some(colour), points(&analysis.summary, series))
    });
    let figure = Figure::course("Drops and ECN marks", "Packets in 200 ms");
    figure.caption("At the links, of all traffic.").lines(lines)
}

pub fn fairness(analysis: &Analysis) -> Vec<Figure> {
    let scales = &analysis.summary.fairness;
    let several_links = scales.iter().any(|scale| scale.link != scales[0].link);
    let lines = |of: fn(&FairnessDetail) -> &[(f64, f64)]| {
        scales.iter().zip(&analysis.fairness).enumerate().map(move |(colour, (scale, detail))| {
            let link = scale.link.iter().filter(|_| several_links).map(|link| format!(", {link}"));
            let name = format!("over {} s{}", brief(scale.interval_s), link.collect::<String>());
            Line::through(name, Some(colour), of(detail))
        })
    };
    vec![
        Figure::course("Jain's index", "Index")
            .caption("1 is an equal share for every flow.")
            .lines(lines(|detail| &detail.jain)),
        Figure::course("Among media flows", "Throughput ratio")
            .spanning_decades()
            .caption("The highest flow's throughput over the lowest's.")
            .lines(lines(|detail| &detail.ratio)),
        Figure::course("Media against TCP", "Throughput ratio")
            .spanning_decades()
            .caption("The mean media flow's throughput over the mean TCP flow's. Idle ones do not count.")
            .lines(lines(|detail| &detail.ratio_to_tcp)),
    ]
}
