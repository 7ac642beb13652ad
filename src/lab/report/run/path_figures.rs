//! Plots of the links: queuing delay, load, drops, ECN marks and fairness.

use super::legend::{is_link_shown, name_minus_udp, points};
use crate::lab::analysis::{Analysis, FairnessDetail, IntervalSeries};
use crate::lab::report::figure::{Colour, Figure, Line, Stroke};
use crate::lab::report::number::brief;

pub fn links(analysis: &Analysis) -> Vec<Figure> {
    let line = |name: &str, colour: Colour, series: &IntervalSeries| {
        Line::new(name, colour, points(&analysis.summary, series))
    };
    let links = analysis.summary.links.iter().zip(&analysis.links);
    let figures =
        links.filter(|(link, _)| is_link_shown(&analysis.summary, link)).flat_map(|(link, detail)| {
            let name = &link.name;
            let [capacity, all] =
                ["capacity", "all traffic"].map(|line| name_minus_udp(line, &analysis.summary, detail));
            [
                Figure::time_series(format!("Queue of the {name} link"), "Queuing delay (ms)").caption("The mean and the highest queuing delay of all packets in each 200 ms.").wide()
                    .lines([
                        line("mean", Some(0), &detail.mean_queue_ms),
                        line("highest", Some(1), &detail.max_queue_ms).stroke(Stroke::Faint),
                    ]),
                Figure::time_series(format!("Load of the {name} link"), "Rate (kbit/s)")
                    .caption(
                        "Bitrates include IP headers. Media is video and audio, without repair packets or \
             padding.",
                    )
                    .lines([
                        line(&capacity, None, &detail.capacity_kbps).stroke(Stroke::Area),
                        line(&all, Some(1), &detail.carried_kbps),
                        line("media", Some(0), &detail.media_kbps),
                    ]),
                Figure::distribution(
                    format!("Queue distribution, {name}"),
                    "Queuing delay (ms)",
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
    let lines = counts.enumerate().map(|(colour, (link, outcome, series))| {
        Line::new(
            format!("{outcome}, {}", link.name),
            Some(colour),
            points(&analysis.summary, series),
        )
    });
    let figure = Figure::time_series("Drops and ECN marks", "Packets in 200 ms");
    figure.caption("Packets of any traffic that a link dropped or marked with ECN.").lines(lines)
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
        Figure::time_series("Jain's index", "Index")
            .caption(
                "The index is 1 if all n media flows have equal throughput, and 1/n if one has \
             all of it.",
            )
            .lines(lines(|detail| &detail.jain)),
        Figure::time_series("Among media flows", "Throughput ratio")
            .spanning_decades()
            .caption("The highest throughput of any media flow, divided by the lowest.")
            .lines(lines(|detail| &detail.ratio)),
        Figure::time_series("Media against TCP", "Throughput ratio")
            .spanning_decades()
            .caption(
                "The mean throughput of the media flows, divided by that of the TCP flows. Idle \
             flows are excluded.",
            )
            .lines(lines(|detail| &detail.ratio_to_tcp)),
    ]
}
