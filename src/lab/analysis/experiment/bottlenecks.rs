//! Finds the media flows that crossed each link, and the maximum bitrate that they could send.

use std::collections::{BTreeMap, BTreeSet};

use super::flows::{MediaFlow, flow_start};
use super::stream::JoinedStream;
use super::stream_kinds;
use crate::lab::analysis::statistics::mean;
use crate::lab::analysis::window::TimeWindow;
use crate::lab::record::{LinkLog, PathLog};
use crate::lab::scenario::Case;
use crate::protocol::model::{
    AUDIO_RATE, DataSize, Direction, Rate, SenderSettings, Ssrc, StreamKind,
};

/// The ratio of IP bitrate to payload bitrate for a flow at its maximum: 1.5 Mbit/s of video and 20
/// kbit/s of audio take 1.6 Mbit/s.
const HEADER_FACTOR: f64 = 1.6 / 1.52;

/// A link's log, with the media flows that crossed it.
#[derive(Debug, Clone)]
pub struct Bottleneck {
    pub log: LinkLog,
    /// The link's index in `path.jsonl`, by which competitors refer to it.
    pub id: usize,
    /// Indices into the experiment's flows.
    pub flows: Vec<usize>,
    /// The video and audio streams that crossed the link.
    pub media: BTreeMap<Ssrc, StreamKind>,
    /// Each period in which a flow was scheduled to send, with its maximum bitrate including IP
    /// headers.
    pub demands: Vec<(TimeWindow, Rate)>,
    /// The mean capacity in bit/s, or `None` if it is unlimited.
    pub capacity: Option<f64>,
}

/// Moves the links out of `path`. The forward link with the lowest capacity comes first.
pub fn bottlenecks(
    path: &mut PathLog,
    case: Option<&Case>,
    flows: &[MediaFlow],
    streams: &[JoinedStream],
) -> Vec<Bottleneck> {
    let kinds: BTreeMap<_, _> = streams.iter().map(|stream| (stream.ssrc, stream.kind)).collect();
    let default_max_rate = case
        .and_then(|case| case.flows.first())
        .map_or(SenderSettings::default().max_rate, |flow| flow.sender.max_rate);
    let max_ip_rate = |max_rate: Rate| (max_rate + AUDIO_RATE) * HEADER_FACTOR;
    let samples = path.links.iter().flat_map(|link| &link.samples);
    let passed: BTreeSet<_> =
        samples.flat_map(|sample| &sample.streams).map(|seen| seen.ssrc).collect();
    let mut links = Vec::new();
    for (id, mut log) in std::mem::take(&mut path.links).into_iter().enumerate() {
        log.samples.sort_by_key(|sample| sample.t);
        let mut media = BTreeMap::new();
        let mut demands = Vec::new();
        for sample in &log.samples {
            for seen in &sample.streams {
                if media.contains_key(&seen.ssrc) {
                    continue;
                }
                let logged_kind = kinds.get(&seen.ssrc).copied();
                let kind = logged_kind.unwrap_or_else(|| {
                    match stream_kinds::of_payload_type(seen.payload_type) {
                        StreamKind::Unknown => StreamKind::Video,
                        kind => kind,
                    }
                });
                // A video that only the path logged is assumed to run until the end.
                if kind == StreamKind::Video && logged_kind.is_none() {
                    demands
                        .push((TimeWindow::new(sample.t, path.end), max_ip_rate(default_max_rate)));
                }
                media.insert(seen.ssrc, kind);
            }
        }
        // A flow that got no packet through any link counts on every link that was offered RTP.
        let was_offered = log.samples.iter().any(|sample| sample.rtp_offered > DataSize::ZERO);
        let crosses = |flow: &MediaFlow| {
            let mut ssrcs = flow.streams.iter().map(|&index| streams[index].ssrc);
            ssrcs.clone().any(|ssrc| media.contains_key(&ssrc))
                || (was_offered && !ssrcs.any(|ssrc| passed.contains(&ssrc)))
        };
        let crossing: Vec<_> = (0..flows.len()).filter(|&index| crosses(&flows[index])).collect();
        for flow in crossing.iter().map(|&index| &flows[index]) {
            let demand = max_ip_rate(
                flow_start(&streams[flow.primary()])
                    .map_or(default_max_rate, |start| start.max_rate),
            );
            demands.extend(flow.active.iter().map(|&period| (period, demand)));
        }
        media.retain(|_, kind| matches!(kind, StreamKind::Video | StreamKind::Audio));
        let capacity =
            mean(log.samples.iter().filter_map(|sample| Some(sample.capacity?.as_bps())));
        links.push(Bottleneck { log, id, flows: crossing, media, demands, capacity });
    }
    let is_forward = |link: &&Bottleneck| link.log.label.direction == Direction::Forward;
    let narrowest = links
        .iter()
        .filter(is_forward)
        .min_by_key(|link| link.capacity.map_or(u64::MAX, |bps| bps as u64));
    if let Some(id) = narrowest.map(|link| link.id) {
        links[..=id].rotate_right(1);
    }
    links
}
