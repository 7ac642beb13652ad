//! Groups RTP streams into media flows: a video stream with its audio and repair streams.

use std::collections::{BTreeMap, BTreeSet};

use super::captures;
use super::stream::{JoinedStream, life};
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
    pub way: (Option<AddressPair>, Option<usize>),
}

impl MediaFlow {
    pub fn lead(&self) -> usize {
        self.streams[0]
    }
}

pub fn start_of(stream: &JoinedStream) -> Option<&FlowStart> {
    stream.sender_journal()?.start.as_ref()
}

/// Groups the streams into flows. `repairs` maps each repair stream of other software to the SSRC
/// that it repairs. `callers` has the writers that are one end of a two-way call.
pub fn group(
    streams: &[JoinedStream],
    repairs: &BTreeMap<Ssrc, Ssrc>,
    callers: &BTreeSet<usize>,
) -> Vec<MediaFlow> {
    let has_video = streams.iter().any(|stream| stream.kind == StreamKind::Video);
    let mut leads: Vec<_> = (0..streams.len())
        .filter(|&place| !has_video || streams[place].kind == StreamKind::Video)
        .collect();
    leads.sort_by_key(|&place| {
        let stream = &streams[place];
        (
            start_of(stream).map_or(usize::MAX, |start| start.flow),
            life(&stream.trace().packets).map(|life| life.from),
        )
    });

    let mut flows: Vec<MediaFlow> = Vec::new();
    // The flow of each SSRC, and of each source that has only one flow.
    let (mut by_ssrc, mut by_source) = (BTreeMap::new(), BTreeMap::new());
    for &place in &leads {
        let stream = &streams[place];
        let members =
            start_of(stream).into_iter().flat_map(|start| &start.streams).map(|own| own.ssrc);
        by_ssrc
            .extend(members.chain([stream.ssrc]).map(|ssrc| ((ssrc, stream.route), flows.len())));
        by_source
            .entry(source(stream))
            .and_modify(|flow| *flow = None)
            .or_insert(Some(flows.len()));
        let next = flows.last().map_or(1, |flow| flow.number.saturating_add(1));
        let (route, writer, is_sender) = source(stream);
        let caller = callers.contains(&writer).then_some(2 * writer + usize::from(is_sender));
        flows.push(MediaFlow {
            number: start_of(stream).map_or(next, |start| next.max(start.flow.saturating_add(1))),
            streams: vec![place],
            active: Vec::new(),
            way: (
                route.filter(|route| route.from.ip() != route.to.ip()).map(captures::way),
                caller,
            ),
        });
    }
    for (place, stream) in streams
        .iter()
        .enumerate()
        .filter(|(_, stream)| has_video && stream.kind != StreamKind::Video)
    {
        let ssrc = repairs.get(&stream.ssrc).unwrap_or(&stream.ssrc);
        let flow = by_ssrc
            .get(&(*ssrc, stream.route))
            .copied()
            .or_else(|| *by_source.get(&source(stream))?);
        flow.into_iter().for_each(|flow| flows[flow].streams.push(place));
    }
    for flow in &mut flows {
        flow.streams[1..].sort_by_key(|&place| streams[place].kind);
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
    let lead = &streams[flow.lead()];
    let Some(journal) = lead.sender_journal().filter(|journal| !journal.sending.is_empty()) else {
        return Vec::from_iter(life(&lead.trace().packets));
    };
    let (mut periods, mut since) = (Vec::new(), None);
    for &(t, is_sending) in &journal.sending {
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
    let until = lead.sender.as_ref().map(|end| end.until);
    periods.extend(since.zip(until).map(|(from, to)| TimeWindow::new(from, to)));
    periods
}

/// Applies the receiver's `ended` event, which is logged only for the video, to all streams of the
/// flow.
pub fn end_listening(flows: &[MediaFlow], streams: &mut [JoinedStream]) {
    for flow in flows {
        let Some(ended) = streams[flow.lead()].receiver_journal().and_then(|journal| journal.ended)
        else {
            continue;
        };
        for &place in &flow.streams {
            streams[place].receiver.iter_mut().for_each(|end| end.until = ended);
        }
    }
}

/// Sets each stream's lifetimes, over which its bitrates are measured. A silent repair stream or a
/// suspended video has a bitrate of 0 for as long as its flow lasts.
pub fn set_lives(flows: &[MediaFlow], streams: &mut [JoinedStream]) {
    for stream in streams.iter_mut() {
        stream.sending_life = stream.sent().and_then(life);
        let awaited = stream
            .sending_life
            .zip(stream.decided_until())
            .map(|(sent, to)| TimeWindow::new(sent.from, to));
        let arriving = stream.received().and_then(life);
        stream.receiving_life =
            arriving.map(|life| until(life, awaited.map(|life| life.to))).or(awaited);
    }
    for flow in flows {
        let members = || flow.streams.iter().map(|&place| &streams[place]);
        let sent_until = members().filter_map(|stream| Some(stream.sending_life?.to)).max();
        let received_until = members().filter_map(|stream| Some(stream.receiving_life?.to)).max();
        let lead = &mut streams[flow.lead()];
        // The last frame and the last audio packet are never quite simultaneous, so a difference of
        // up to 1 s is ignored.
        let outlived = |life: TimeWindow, end: Option<Time>| {
            until(life, end.filter(|&end| end - life.to > Span::secs(1)))
        };
        if lead.sender_journal().is_some() {
            lead.sending_life = lead.sending_life.map(|life| outlived(life, sent_until));
            lead.receiving_life = lead.receiving_life.map(|life| outlived(life, received_until));
        }
        let lives = (lead.sending_life, lead.receiving_life);
        for &place in &flow.streams {
            let stream = &mut streams[place];
            if stream.is_repair() {
                stream.sending_life = lives.0.filter(|_| stream.sender.is_some());
                stream.receiving_life = lives.1.filter(|_| stream.receiver.is_some());
            }
        }
    }
}

fn until(life: TimeWindow, end: Option<Time>) -> TimeWindow {
    TimeWindow::new(life.from, end.map_or(life.to, |end| end.max(life.to)))
}
