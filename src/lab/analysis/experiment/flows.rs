//! Groups RTP streams into media flows: a video stream with its audio and repair streams.

use std::collections::{BTreeMap, BTreeSet};

use super::captures;
use super::stream::{JoinedStream, lifetime};
use crate::lab::analysis::window::TimeWindow;
use crate::lab::record::{AddressPair, FlowStart};
use crate::protocol::model::{Span, Ssrc, StreamKind, Time};

/// The RTP streams that one sender sends under one congestion controller.
#[derive(Debug, Clone)]
pub struct MediaFlow {
    /// Counted from 1. In a case, it is the flow's number there.
    pub number: usize,
    /// Indices into the experiment's streams. The first is the primary stream: the video, or else
    /// the only stream.
    pub streams: Vec<usize>,
    /// The periods in which the flow was sending or in dead time, in order.
    pub active: Vec<TimeWindow>,
    /// The flow's hosts and, in a two-way call, its end. Without a path log, flows for which these
    /// are equal are assumed to share a bottleneck.
    pub direction: (Option<AddressPair>, Option<(usize, bool)>),
}

impl MediaFlow {
    pub fn primary(&self) -> usize {
        self.streams[0]
    }
}

pub fn flow_start(stream: &JoinedStream) -> Option<&FlowStart> {
    stream.sender_events()?.start.as_ref()
}

/// Groups the streams into flows. `repairs` maps each repair stream of other software to the SSRC
/// that it repairs. `callers` has the writers that are one end of a two-way call.
pub fn group(
    streams: &[JoinedStream],
    repairs: &BTreeMap<Ssrc, Ssrc>,
    callers: &BTreeSet<usize>,
) -> Vec<MediaFlow> {
    let has_video = streams.iter().any(|stream| stream.kind == StreamKind::Video);
    let mut primaries: Vec<_> = (0..streams.len())
        .filter(|&index| !has_video || streams[index].kind == StreamKind::Video)
        .collect();
    primaries.sort_by_key(|&index| {
        let stream = &streams[index];
        (
            flow_start(stream).map_or(usize::MAX, |start| start.flow),
            lifetime(&stream.observed().packets).map(|lifetime| lifetime.from),
        )
    });

    let mut flows: Vec<MediaFlow> = Vec::new();
    // The flow of each SSRC, and of each source that has only one flow.
    let (mut by_ssrc, mut by_source) = (BTreeMap::new(), BTreeMap::new());
    for &index in &primaries {
        let stream = &streams[index];
        let declared =
            flow_start(stream).into_iter().flat_map(|start| &start.streams).map(|own| own.ssrc);
        by_ssrc
            .extend(declared.chain([stream.ssrc]).map(|ssrc| ((ssrc, stream.route), flows.len())));
        by_source
            .entry(source(stream))
            .and_modify(|flow| *flow = None)
            .or_insert(Some(flows.len()));
        let next = flows.last().map_or(1, |flow| flow.number.saturating_add(1));
        let (route, writer, is_sender) = source(stream);
        let caller = callers.contains(&writer).then_some((writer, is_sender));
        flows.push(MediaFlow {
            number: flow_start(stream).map_or(next, |start| next.max(start.flow.saturating_add(1))),
            streams: vec![index],
            active: Vec::new(),
            direction: (
                route.filter(|route| route.from.ip() != route.to.ip()).map(captures::host_route),
                caller,
            ),
        });
    }
    for (index, stream) in streams
        .iter()
        .enumerate()
        .filter(|(_, stream)| has_video && stream.kind != StreamKind::Video)
    {
        let ssrc = repairs.get(&stream.ssrc).unwrap_or(&stream.ssrc);
        let flow = by_ssrc
            .get(&(*ssrc, stream.route))
            .copied()
            .or_else(|| *by_source.get(&source(stream))?);
        if let Some(flow) = flow {
            flows[flow].streams.push(index);
        }
    }
    for flow in &mut flows {
        flow.streams[1..].sort_by_key(|&index| streams[index].kind);
        flow.active = active(flow, streams);
    }
    flows
}

/// Identifies where a stream comes from: its route, the writer that logged it, and whether that
/// writer is the sender. The sender is preferred.
fn source(stream: &JoinedStream) -> (Option<AddressPair>, usize, bool) {
    let sender = stream.sender.as_ref().map(|end| end.writer);
    let writer = sender.or(stream.receiver.as_ref().map(|end| end.writer)).unwrap_or_default();
    (stream.route, writer, sender.is_some())
}

fn active(flow: &MediaFlow, streams: &[JoinedStream]) -> Vec<TimeWindow> {
    let primary = &streams[flow.primary()];
    let Some(events) = primary.sender_events().filter(|events| !events.sending.is_empty()) else {
        return Vec::from_iter(lifetime(&primary.observed().packets));
    };
    let mut periods = Vec::new();
    let mut since = None;
    for &(t, is_sending) in &events.sending {
        match (since, is_sending) {
            (None, true) => since = Some(t),
            (Some(from), false) => {
                periods.push(TimeWindow::new(from, t));
                since = None;
            }
            _ => {}
        }
    }
    // A sender that was killed logged no end.
    if let Some(from) = since
        && let Some(sender) = &primary.sender
    {
        periods.push(TimeWindow::new(from, sender.until));
    }
    periods
}

/// Applies the receiver's `ended` event, which is logged only for the video, to all streams of the
/// flow.
pub fn apply_receiver_end(flows: &[MediaFlow], streams: &mut [JoinedStream]) {
    for flow in flows {
        let Some(ended) = streams[flow.primary()].receiver_events().and_then(|events| events.ended)
        else {
            continue;
        };
        for &index in &flow.streams {
            if let Some(receiver) = &mut streams[index].receiver {
                receiver.until = ended;
            }
        }
    }
}

/// Sets each stream's lifetimes, over which its bitrates are measured. A silent repair stream or a
/// suspended video has a bitrate of 0 for as long as its flow lasts.
pub fn set_lifetimes(flows: &[MediaFlow], streams: &mut [JoinedStream]) {
    for stream in streams.iter_mut() {
        stream.send_lifetime = stream.sent().and_then(lifetime);
        let awaited = stream
            .send_lifetime
            .zip(stream.decided_until())
            .map(|(sent, to)| TimeWindow::new(sent.from, to));
        let arriving = stream.received().and_then(lifetime);
        stream.receive_lifetime = arriving
            .map(|lifetime| extended_to(lifetime, awaited.map(|lifetime| lifetime.to)))
            .or(awaited);
    }
    for flow in flows {
        let members = || flow.streams.iter().map(|&index| &streams[index]);
        let sent_until = members().filter_map(|stream| Some(stream.send_lifetime?.to)).max();
        let received_until = members().filter_map(|stream| Some(stream.receive_lifetime?.to)).max();
        let primary = &mut streams[flow.primary()];
        // The last frame and the last audio packet are never quite simultaneous, so a difference of
        // up to 1 s is ignored.
        let with_flow = |lifetime: TimeWindow, end: Option<Time>| {
            extended_to(lifetime, end.filter(|&end| end - lifetime.to > Span::secs(1)))
        };
        if primary.sender_events().is_some() {
            primary.send_lifetime =
                primary.send_lifetime.map(|lifetime| with_flow(lifetime, sent_until));
            primary.receive_lifetime =
                primary.receive_lifetime.map(|lifetime| with_flow(lifetime, received_until));
        }
        let (sending, receiving) = (primary.send_lifetime, primary.receive_lifetime);
        for &index in &flow.streams {
            let stream = &mut streams[index];
            if stream.is_repair() {
                stream.send_lifetime = sending.filter(|_| stream.sender.is_some());
                stream.receive_lifetime = receiving.filter(|_| stream.receiver.is_some());
            }
        }
    }
}

fn extended_to(lifetime: TimeWindow, end: Option<Time>) -> TimeWindow {
    TimeWindow::new(lifetime.from, end.map_or(lifetime.to, |end| end.max(lifetime.to)))
}
