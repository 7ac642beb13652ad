//! Finds the media flows that crossed each link, and the maximum bitrate that they could send.

use std::collections::{BTreeMap, BTreeSet};

use super::flows::{MediaFlow, start_of};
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
    let usual = case
        .and_then(|case| case.flows.first())
        .map_or(SenderSettings::default().max_rate, |flow| flow.sender.max_rate);
    let ceiling = |max_rate: Rate| (max_rate + AUDIO_RATE) * HEADER_FACTOR;
    let samples = path.links.iter().flat_map(|link| &link.samples);
    let mut passed = BTreeSet::new();
    passed.extend(samples.flat_map(|sample| &sample.streams).map(|seen| seen.ssrc));
    let mut links = Vec::new();
    for (id, mut log) in std::mem::take(&mut path.links).into_iter().enumerate() {
        log.samples.sort_by_key(|sample| sample.t);
        let (mut media, mut demands) = (BTreeMap::new(), Vec::new());
        for (t, seen) in
            log.samples.iter().flat_map(|sample| sample.streams.iter().map(|seen| (sample.t, seen)))
        {
            media.entry(seen.ssrc).or_insert_with(|| {
                let kind = kinds.get(&seen.ssrc).copied().unwrap_or(
                    match stream_kinds::of_payload_type(seen.payload_type) {
                        StreamKind::Unknown => StreamKind::Video,
                        kind => kind,
                    },
                );
                if kind == StreamKind::Video && !kinds.contains_key(&seen.ssrc) {
                    demands.push((TimeWindow::new(t, path.end), ceiling(usual)));
                }
                kind
            });
        }
        // A flow that got no packet through any link counts on every link that was offered RTP.
        let was_offered = log.samples.iter().any(|sample| sample.rtp_offered > DataSize::ZERO);
        let crosses = |flow: &MediaFlow| {
            let mut ssrcs = flow.streams.iter().map(|&place| streams[place].ssrc);
            ssrcs.clone().any(|ssrc| media.contains_key(&ssrc))
                || (was_offered && !ssrcs.any(|ssrc| passed.contains(&ssrc)))
        };
        let crossing: Vec<_> = (0..flows.len()).filter(|&place| crosses(&flows[place])).collect();
        for flow in crossing.iter().map(|&place| &flows[place]) {
            let most =
                ceiling(start_of(&streams[flow.lead()]).map_or(usual, |start| start.max_rate));
            demands.extend(flow.active.iter().map(|&period| (period, most)));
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
