//! Plots of the media streams: bitrate, delay, packet loss and picture quality.

use std::collections::BTreeMap;

use super::about;
use super::legend::{Legend, LegendEntry, name_minus_udp};
use crate::lab::analysis::{
    Cdf, CompetitorSummary, FlowDetail, FlowSummary, FrameDetail, FrameOutcome, IntervalSeries,
};
use crate::lab::report::figure::{Figure, Line, Point, Stroke, with_gaps};
use crate::media::quality::PICTURE_METRICS;
use crate::protocol::model::StreamKind;

const RATE: &str = "Rate (kbit/s)";
const DELAY: &str = "Delay (ms)";

/// A longer time between two points, in seconds, is drawn as a gap.
const MAX_FRAME_GAP_S: f64 = 1.5;

/// More competitors of one kind than this are drawn as their sum.
const MAX_COMPETITORS: usize = 4;

pub fn rates(legend: &Legend) -> Vec<Figure> {
    let mut figures = against_capacity(legend);
    if legend.only_primary().is_none() {
        let goodput =
            Figure::time_series("Goodput", RATE).lines(legend.each_series(|d| &d.goodput_kbps));
        figures.push(goodput.caption(
            "The received payload bitrate, without duplicates, repair packets and packets \
             that arrived too late.",
        ));
    }
    let others = legend.others.iter().map(|stream| {
        legend.line(&stream.flow.label, Some(stream.colour), sent_or_received(stream.detail))
    });
    let caption = "The payload bitrate of audio, retransmissions (rtx) and FEC.";
    figures.push(Figure::time_series("Audio and repair", RATE).caption(caption).lines(others));
    figures
}

/// A bitrate plot for each bottleneck of a video, with all traffic that crosses it. Traffic that
/// crosses none of them goes in the first plot.
fn against_capacity(legend: &Legend) -> Vec<Figure> {
    let is_video_bottleneck = |name: &str| {
        legend.primaries.iter().any(|primary| primary.flow.link.as_deref() == Some(name))
    };
    let mut links = Vec::new();
    for (link, detail) in legend.analysis.summary.links.iter().zip(&legend.analysis.links) {
        if links.is_empty() || is_video_bottleneck(&link.name) {
            links.push((link, detail));
        }
    }
    let plot_index = |name: &Option<String>| {
        links.iter().position(|(link, _)| Some(&link.name) == name.as_ref()).unwrap_or(0)
    };
    let traffic = |index: usize| {
        let link = links.get(index).map(|(_, detail)| detail);
        let crosses = |flow: &FlowSummary| {
            plot_index(&flow.link) == index
                || link.is_some_and(|link| link.streams.contains(&flow.ssrc))
        };
        let primaries = legend.primaries.iter().filter(|primary| crosses(primary.flow));
        let mut lines: Vec<Line> =
            primaries.clone().flat_map(|primary| primary_rates(legend, primary)).collect();
        // The sum also counts the streams that are too many to draw.
        let streams = legend.analysis.summary.flows.iter().zip(&legend.analysis.flows);
        let summed = streams.filter(|(flow, _)| {
            crosses(flow) && legend.primaries.iter().any(|primary| primary.flow.kind == flow.kind)
        });
        let count = summed.clone().count();
        if !links.is_empty() && count > 1 {
            let name = if count > primaries.count() {
                format!("the sum of all {count}")
            } else {
                "their sum".into()
            };
            lines.push(legend.line(
                name,
                None,
                &sum(summed.map(|(_, detail)| sent_or_received(detail))),
            ));
        }
        lines.extend(competitors(legend, |at, competitor| {
            plot_index(&competitor.link) == index
                || link.is_some_and(|link| link.competitors.contains(&at))
        }));
        lines
    };
    if links.is_empty() {
        let figure = Figure::time_series("Rate", RATE)
            .caption("The bitrate of RTP payload, measured every 200 ms.");
        return vec![figure.wide().lines(traffic(0))];
    }
    let figures = links.iter().enumerate().map(|(index, (link, detail))| {
        let which = if links.len() > 1 { format!(", {}", link.name) } else { String::new() };
        let capacity = name_minus_udp("capacity", &legend.analysis.summary, detail);
        Figure::time_series(format!("Rate against capacity{which}"), RATE)
            .caption(
                "The payload bitrate of the video sent and of any cross traffic delivered, \
             measured every 200 ms. The capacity must also carry audio, repair packets and IP \
             headers.",
            )
            .wide()
            .lines([legend.line(capacity, None, &detail.capacity_kbps).stroke(Stroke::Area)])
            .lines(traffic(index))
    });
    figures.collect()
}

/// The sending bitrate, or the receiving bitrate if only the receiver has a log.
fn sent_or_received(detail: &FlowDetail) -> &IntervalSeries {
    if detail.send_kbps.values.is_empty() { &detail.receive_kbps } else { &detail.send_kbps }
}

fn primary_rates(legend: &Legend, primary: &LegendEntry) -> Vec<Line> {
    if legend.only_primary().is_none() {
        return vec![legend.line(
            legend.name(primary),
            Some(primary.colour),
            sent_or_received(primary.detail),
        )];
    }
    let detail = primary.detail;
    let what = if primary.flow.kind == StreamKind::Video { "video" } else { &primary.flow.label };
    let both_ends = !detail.send_kbps.values.is_empty();
    let mut lines = vec![
        legend.line(format!("{what} sent"), Some(0), &detail.send_kbps),
        legend.line(format!("{what} received"), Some(2), &detail.receive_kbps).hidden(both_ends),
        legend.line("goodput", Some(7), &detail.goodput_kbps).hidden(true),
    ];
    let target = detail.sender.iter().filter(|timeline| timeline.name == "target_kbps");
    lines.extend(target.map(|found| super::controller::line("target", 1, found)));
    lines
}

fn competitors(legend: &Legend, wanted: impl Fn(usize, &CompetitorSummary) -> bool) -> Vec<Line> {
    let first_colour = if legend.only_primary().is_some() { 3 } else { legend.primaries.len() };
    let analysis = legend.analysis;
    let mut kinds: BTreeMap<&str, Vec<(String, &IntervalSeries)>> = BTreeMap::new();
    let all = analysis.summary.competitors.iter().zip(&analysis.competitors);
    for (_, (competitor, detail)) in all.enumerate().filter(|(at, each)| wanted(*at, each.0)) {
        let entry = (competitor.label.clone(), &detail.goodput_kbps);
        kinds.entry(competitor.kind.name()).or_default().push(entry);
    }
    let mut lines = Vec::new();
    for (kind, mut members) in kinds {
        let total;
        if members.len() > MAX_COMPETITORS {
            total = sum(members.iter().map(|member| member.1));
            members = vec![(format!("{} × {kind}, summed", members.len()), &total)];
        }
        for (name, series) in members {
            let colour = Some(first_colour + lines.len());
            lines.push(legend.line(name, colour, series).stroke(Stroke::Faint));
        }
    }
    lines
}

fn sum<'a>(parts: impl Iterator<Item = &'a IntervalSeries> + Clone) -> IntervalSeries {
    let first = parts.clone().map(|part| part.first).min().unwrap_or(0);
    let mut values: Vec<Option<f64>> = Vec::new();
    for part in parts {
        let offset = (part.first - first) as usize;
        values.resize(values.len().max(offset + part.values.len()), None);
        for (total, value) in values[offset..].iter_mut().zip(&part.values) {
            if let Some(value) = *value {
                *total = Some(total.map_or(value, |sum| sum + value));
            }
        }
    }
    IntervalSeries { first, values }
}

pub fn delays(legend: &Legend) -> Vec<Figure> {
    let clocks = about::clocks(&legend.analysis.summary);
    let frame = |detail: &FlowDetail| per_frame(detail, |frame| frame.delay_ms);
    let screen = |detail: &FlowDetail| per_frame(detail, |frame| frame.screen_delay_ms);
    let frame_caption = "The time from a frame's capture until its last packet arrived.";
    if let Some(LegendEntry { detail, .. }) = legend.only_primary() {
        let time_series = Figure::time_series("Delay over time", DELAY).wide().lines([
            legend.line("packet, mean", Some(0), &detail.mean_delay_ms),
            legend.line("packet, highest", Some(3), &detail.max_delay_ms).stroke(Stroke::Faint),
            Line::new("frame", Some(2), frame(detail)).stroke(Stroke::Faint),
            Line::new("screen", Some(1), screen(detail)),
        ]);
        let caption = format!(
            "Packet delay is one-way, and is measured every 200 ms. Frame delay runs from \
             capture until the frame's last packet arrived, and screen delay until the frame \
             was shown. {clocks}"
        );
        let cdf = Figure::distribution("Delay distribution", DELAY).lines([
            Line::through("packet", Some(0), &detail.packet_delay_ms),
            Line::through("frame", Some(2), &detail.frame_delay_ms),
            Line::through("screen", Some(1), &detail.screen_delay_ms),
        ]);
        return vec![time_series.caption(caption), cdf];
    }
    let cdf = |title, of: fn(&FlowDetail) -> &Cdf| {
        let points = |detail: &FlowDetail| of(detail).iter().map(|&(x, y)| (x, Some(y))).collect();
        Figure::distribution(title, DELAY).lines(legend.each(points))
    };
    vec![
        Figure::time_series("Delay over time", DELAY)
            .wide()
            .caption(format!("The highest one-way packet delay in each 200 ms. {clocks}"))
            .lines(legend.each_series(|detail| &detail.max_delay_ms)),
        cdf("Packet delay distribution", |detail| &detail.packet_delay_ms),
        cdf("Frame delay distribution", |detail| &detail.frame_delay_ms).caption(frame_caption),
        Figure::time_series("Screen delay", DELAY)
            .caption("The time from a frame's capture until it was shown.")
            .lines(legend.each(screen)),
        cdf("Screen delay distribution", |detail| &detail.screen_delay_ms),
    ]
}

/// A point for each frame. A skipped frame leaves no gap, as nothing was lost on the path.
fn per_frame(detail: &FlowDetail, value: impl Fn(&FrameDetail) -> Option<f32>) -> Vec<Point> {
    let frames = detail.frames.iter().map(|frame| (frame, value(frame)));
    let frames =
        frames.filter(|(frame, value)| value.is_some() || frame.outcome != FrameOutcome::Skipped);
    let points = frames.map(|(frame, value)| (frame.captured_s, value.map(f64::from)));
    with_gaps(points, MAX_FRAME_GAP_S)
}

pub fn losses(legend: &Legend) -> Vec<Figure> {
    let percent = |detail: &FlowDetail| {
        let shares = super::legend::points(&legend.analysis.summary, &detail.loss).into_iter();
        shares.map(|(at, share)| (at, share.map(|share| share * 100.0))).collect()
    };
    let loss = Figure::time_series("Packet loss", "Lost (%)")
        .caption("The percentage of packets lost in each 200 ms, before any repair.");
    vec![loss.lines(legend.each(percent)), super::path_figures::drops(legend.analysis)]
}

pub fn video(legend: &Legend) -> Vec<Figure> {
    let each = |value: &dyn Fn(&FrameDetail) -> Option<f32>| {
        legend.each(|detail| per_frame(detail, value))
    };
    let quality = "Each source frame is compared with what was on screen for it, so freezes and \
             downscaling lower the score. Higher is better.";
    let kilobytes = |frame: &FrameDetail| {
        (frame.outcome != FrameOutcome::Skipped).then(|| frame.bytes as f32 / 1e3)
    };
    let mut figures = Vec::new();
    for metric in PICTURE_METRICS {
        let axis = match metric.unit {
            "" => metric.name.into(),
            unit => format!("{} ({unit})", metric.name),
        };
        let figure = Figure::time_series(metric.name, &axis).fitted().caption(quality);
        figures.push(figure.lines(each(&|frame| frame.quality.get(metric))));
    }
    figures.extend([
        Figure::time_series("Frames shown", "Frames per second")
            .lines(legend.each(shown_per_second)),
        Figure::time_series("Picture height", "Height (pixels)")
            .lines(each(&|frame| frame.size.map(|(_, height)| f32::from(height)))),
        Figure::time_series("Frame size", "Size (kB)").lines(each(&kilobytes)),
    ]);
    figures
}

/// The frames shown in each whole second of capture time. Empty if no frame was logged as shown.
fn shown_per_second(detail: &FlowDetail) -> Vec<Point> {
    let frames = &detail.frames;
    if !frames.iter().any(|frame| frame.outcome == FrameOutcome::Shown) {
        return Vec::new();
    }
    // Counting from half a frame early keeps each frame clear of the edge between two seconds.
    let spacing_s = frames.get(1).map_or(0.0, |next| next.captured_s - frames[0].captured_s);
    let start_s = frames[0].captured_s - spacing_s / 2.0;
    let second = |frame: &FrameDetail| (frame.captured_s - start_s).floor();
    let mut seconds = frames.chunk_by(|a, b| second(a) == second(b));
    // The last second is cut short.
    seconds.next_back();
    let points = seconds.map(|frames| {
        let shown = frames.iter().filter(|frame| frame.outcome == FrameOutcome::Shown).count();
        (start_s + second(&frames[0]) + 0.5, Some(shown as f64))
    });
    with_gaps(points, MAX_FRAME_GAP_S)
}
