//! Plots of the media streams: bitrate, delay, packet loss and picture quality.

use std::collections::BTreeMap;

use super::about;
use super::legend::{Legend, LegendEntry, less_udp};
use crate::lab::analysis::{
    Cdf, CompetitorSummary, FlowDetail, FlowSummary, FrameDetail, FrameOutcome, RateSeries,
};
use crate::lab::report::figure::{Figure, Line, Point, Stroke, with_gaps};
use crate::protocol::model::StreamKind;

const RATE: &str = "Rate (kbit/s)";
const DELAY: &str = "Delay (ms)";

/// A longer time between two points, in seconds, is drawn as a gap.
const FRAME_PAUSE_S: f64 = 1.5;

/// More competitors of one kind than this are drawn as their sum.
const MAX_COMPETITORS: usize = 4;

pub fn rates(cast: &Legend) -> Vec<Figure> {
    let mut figures = against_capacity(cast);
    if cast.solo().is_none() {
        let goodput = Figure::course("Goodput", RATE).lines(cast.each_series(|d| &d.goodput_kbps));
        figures.push(goodput.caption("Received, without duplicates, repair and late packets."));
    }
    let others = cast.others.iter().map(|stream| {
        cast.line(&stream.flow.label, Some(stream.colour), either_end(stream.detail))
    });
    figures.push(Figure::course("Audio and repair", RATE).lines(others));
    figures
}

/// A bitrate plot for each bottleneck of a video, with all traffic that crosses it. Traffic that
/// crosses none of them goes in the first plot.
fn against_capacity(cast: &Legend) -> Vec<Figure> {
    let links = cast.analysis.summary.links.iter().zip(&cast.analysis.links).enumerate();
    let entered =
        |name: &str| cast.leads.iter().any(|lead| lead.flow.link.as_deref() == Some(name));
    let links: Vec<_> = links
        .filter(|(place, (link, _))| *place == 0 || entered(&link.name))
        .map(|l| l.1)
        .collect();
    let home = |name: &Option<String>| {
        links.iter().position(|(link, _)| Some(&link.name) == name.as_ref()).unwrap_or(0)
    };
    let traffic = |place: usize| {
        let link = links.get(place).map(|(_, detail)| detail);
        let crosses = |flow: &FlowSummary| {
            home(&flow.link) == place || link.is_some_and(|link| link.streams.contains(&flow.ssrc))
        };
        let leads = cast.leads.iter().filter(|lead| crosses(lead.flow));
        let mut lines: Vec<Line> = leads.clone().flat_map(|lead| lead_rates(cast, lead)).collect();
        // The sum also counts the streams that are too many to draw.
        let streams = cast.analysis.summary.flows.iter().zip(&cast.analysis.flows);
        let summed = streams.filter(|(flow, _)| {
            crosses(flow) && cast.leads.iter().any(|lead| lead.flow.kind == flow.kind)
        });
        let count = summed.clone().count();
        if !links.is_empty() && count > 1 {
            let name = if count > leads.count() {
                format!("the sum of all {count}")
            } else {
                "their sum".into()
            };
            lines.push(cast.line(name, None, &sum(summed.map(|(_, detail)| either_end(detail)))));
        }
        lines.extend(competitors(cast, |at, competitor| {
            home(&competitor.link) == place
                || link.is_some_and(|link| link.competitors.contains(&at))
        }));
        lines
    };
    if links.is_empty() {
        let figure = Figure::course("Rate", RATE).caption("RTP payload, every 200 ms.");
        return vec![figure.wide().lines(traffic(0))];
    }
    let figures = links.iter().enumerate().map(|(place, (link, detail))| {
        let which = if links.len() > 1 { format!(", {}", link.name) } else { String::new() };
        let capacity = less_udp("capacity", &cast.analysis.summary, detail);
        Figure::course(format!("Rate against capacity{which}"), RATE)
            .caption(
                "Payload, every 200 ms: what video sent, and what other traffic delivered. \
                 The capacity must also carry audio, repair and IP headers.",
            )
            .wide()
            .lines([cast.line(capacity, None, &detail.capacity_kbps).stroke(Stroke::Area)])
            .lines(traffic(place))
    });
    figures.collect()
}

/// The sending bitrate, or the receiving bitrate if only the receiver has a log.
fn either_end(detail: &FlowDetail) -> &RateSeries {
    if detail.send_kbps.values.is_empty() { &detail.receive_kbps } else { &detail.send_kbps }
}

fn lead_rates(cast: &Legend, lead: &LegendEntry) -> Vec<Line> {
    if cast.solo().is_none() {
        return vec![cast.line(cast.name(lead), Some(lead.colour), either_end(lead.detail))];
    }
    let detail = lead.detail;
    let what = if lead.flow.kind == StreamKind::Video { "video" } else { &lead.flow.label };
    let both_ends = !detail.send_kbps.values.is_empty();
    let mut lines = vec![
        cast.line(format!("{what} sent"), Some(0), &detail.send_kbps),
        cast.line(format!("{what} received"), Some(2), &detail.receive_kbps).hidden(both_ends),
        cast.line("goodput", Some(7), &detail.goodput_kbps).hidden(true),
    ];
    let target = detail.sender.iter().filter(|timeline| timeline.name == "target_kbps");
    lines.extend(target.map(|found| super::controller::line("target", 1, found)));
    lines
}

fn competitors(cast: &Legend, wanted: impl Fn(usize, &CompetitorSummary) -> bool) -> Vec<Line> {
    let first_colour = if cast.solo().is_some() { 3 } else { cast.leads.len() };
    let analysis = cast.analysis;
    let mut kinds: BTreeMap<&str, Vec<(String, &RateSeries)>> = BTreeMap::new();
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
            lines.push(cast.line(name, colour, series).stroke(Stroke::Faint));
        }
    }
    lines
}

fn sum<'a>(parts: impl Iterator<Item = &'a RateSeries> + Clone) -> RateSeries {
    let first = parts.clone().map(|part| part.first).min().unwrap_or(0);
    let mut values: Vec<Option<f64>> = Vec::new();
    for part in parts {
        let offset = (part.first - first) as usize;
        values.resize(values.len().max(offset + part.values.len()), None);
        for (total, value) in values[offset..].iter_mut().zip(&part.values) {
            *total = total.iter().chain(value).copied().reduce(|a, b| a + b);
        }
    }
    RateSeries { first, values }
}

pub fn delays(cast: &Legend) -> Vec<Figure> {
    let clocks = about::clocks(&cast.analysis.summary);
    let frame = |detail: &FlowDetail| per_frame(detail, |frame| frame.delay_ms);
    let screen = |detail: &FlowDetail| per_frame(detail, |frame| frame.screen_delay_ms);
    let frame_caption = "From capture to the arrival of the frame's last packet.";
    if let Some(LegendEntry { detail, .. }) = cast.solo() {
        let course = Figure::course("Delay over time", DELAY).wide().lines([
            cast.line("packet, mean", Some(0), &detail.mean_delay_ms),
            cast.line("packet, highest", Some(3), &detail.max_delay_ms).stroke(Stroke::Faint),
            Line::new("frame", Some(2), frame(detail)).stroke(Stroke::Faint),
            Line::new("screen", Some(1), screen(detail)),
        ]);
        let caption = format!(
            "Packets one way, every 200 ms. Frames from capture to their last packet's arrival, \
             and to the screen. {clocks}"
        );
        let spread = Figure::distribution("Delay distribution", DELAY).lines([
            Line::through("packet", Some(0), &detail.packet_delay_ms),
            Line::through("frame", Some(2), &detail.frame_delay_ms),
            Line::through("screen", Some(1), &detail.screen_delay_ms),
        ]);
        return vec![course.caption(caption), spread];
    }
    let spread = |title, of: fn(&FlowDetail) -> &Cdf| {
        let points = |detail: &FlowDetail| of(detail).iter().map(|&(x, y)| (x, Some(y))).collect();
        Figure::distribution(title, DELAY).lines(cast.each(points))
    };
    vec![
        Figure::course("Delay over time", DELAY)
            .wide()
            .caption(format!("The highest one-way packet delay in each 200 ms. {clocks}"))
            .lines(cast.each_series(|detail| &detail.max_delay_ms)),
        spread("Packet delay distribution", |detail| &detail.packet_delay_ms),
        spread("Frame delay distribution", |detail| &detail.frame_delay_ms).caption(frame_caption),
        Figure::course("Screen delay", DELAY).caption("From capture.").lines(cast.each(screen)),
        spread("Screen delay distribution", |detail| &detail.screen_delay_ms),
    ]
}

/// A point for each frame. A skipped frame leaves no gap, as nothing was lost on the path.
fn per_frame(detail: &FlowDetail, value: impl Fn(&FrameDetail) -> Option<f32>) -> Vec<Point> {
    let frames = detail.frames.iter().map(|frame| (frame, value(frame)));
    let frames =
        frames.filter(|(frame, value)| value.is_some() || frame.fate != FrameOutcome::Skipped);
    let points = frames.map(|(frame, value)| (frame.captured_s, value.map(f64::from)));
    with_gaps(points, FRAME_PAUSE_S)
}

pub fn losses(cast: &Legend) -> Vec<Figure> {
    let percent = |detail: &FlowDetail| {
        let shares = super::legend::points(&cast.analysis.summary, &detail.loss).into_iter();
        shares.map(|(at, share)| (at, share.map(|share| share * 100.0))).collect()
    };
    let loss = Figure::course("Packet loss", "Lost (%)").caption("Before repair, every 200 ms.");
    vec![loss.lines(cast.each(percent)), super::path_figures::drops(cast.analysis)]
}

pub fn pictures(cast: &Legend) -> Vec<Figure> {
    let each =
        |value: fn(&FrameDetail) -> Option<f32>| cast.each(|detail| per_frame(detail, value));
    let quality = "Each source frame against the picture on screen for it.";
    let kilobytes = |frame: &FrameDetail| {
        (frame.fate != FrameOutcome::Skipped).then(|| frame.bytes as f32 / 1e3)
    };
    vec![
        Figure::course("PSNR", "PSNR (dB)").fitted().caption(quality).lines(each(|f| f.psnr_db)),
        Figure::course("SSIM", "SSIM").fitted().caption(quality).lines(each(|frame| frame.ssim)),
        Figure::course("Frames shown", "Frames per second").lines(cast.each(shown_per_second)),
        Figure::course("Picture height", "Height (pixels)")
            .lines(each(|frame| frame.size.map(|size| f32::from(size.1)))),
        Figure::course("Frame size", "Size (kB)").lines(each(kilobytes)),
    ]
}

/// The frames shown in each whole second of capture time. Empty if no frame was logged as shown.
fn shown_per_second(detail: &FlowDetail) -> Vec<Point> {
    let frames = &detail.frames;
    if !frames.iter().any(|frame| frame.fate == FrameOutcome::Shown) {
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
        let shown = frames.iter().filter(|frame| frame.fate == FrameOutcome::Shown).count();
        (start_s + second(&frames[0]) + 0.5, Some(shown as f64))
    });
    with_gaps(points, FRAME_PAUSE_S)
}
