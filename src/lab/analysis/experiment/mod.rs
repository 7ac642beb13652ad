//! Prepares a run's logs for measurement: joins the two ends, synchronises their clocks, and
//! decides which packets were lost.

mod bottlenecks;
mod captures;
mod clock_offset;
mod clocks;
mod dead_time;
mod flows;
mod frames;
mod join;
mod matching;
mod packet_sequence;
mod stream;
mod stream_kinds;
mod warnings;
mod wrapping_index;

use std::collections::BTreeMap;

pub use bottlenecks::Bottleneck;
pub use flows::{MediaFlow, flow_start};
pub use stream::{JoinedStream, PacketDelivery};

use super::error::AnalysisError;
use super::summary::{ClockRelation, RunInfo};
use super::window::TimeWindow;
use crate::diagnostic::Diagnostic;
use crate::lab::record::{Header, PathLog, RunRecords};
use crate::lab::scenario::Case;
use crate::protocol::model::{Span, StreamKind, Time};

/// A run's streams, flows and links on one clock. Every metric is computed from it.
#[derive(Debug)]
pub struct JoinedRun {
    pub info: RunInfo,
    pub streams: Vec<JoinedStream>,
    pub flows: Vec<MediaFlow>,
    /// Its links have moved to `links`.
    pub path: Option<PathLog>,
    pub links: Vec<Bottleneck>,
    pub case: Option<Case>,
    pub clocks: ClockRelation,
    /// Whether any stream is, or may be, a retransmission or FEC stream.
    pub may_repair: bool,
    /// When the first packet was sent.
    pub origin: Time,
    /// Just after the last log entry.
    pub end: Time,
    pub warnings: Vec<Diagnostic>,
}

impl JoinedRun {
    pub fn new(mut run: RunRecords) -> Result<Self, AnalysisError> {
        let info = run_info(&run);
        // A receiver in the path's own process listens for as long as the path runs.
        if let Some((header, path)) = &run.path {
            let own = run.receivers.iter_mut().filter(|side| side.header.as_ref() == Some(header));
            own.for_each(|side| side.until = side.until.max(path.end));
        }
        let mut streams = join::streams(&mut run.senders, &mut run.receivers)?;
        let clocks = synchronise_clocks(&run, &mut streams);
        let repairs = stream_kinds::classify(&mut streams);
        let callers = run.senders.iter().filter(|side| join::is_call(side)).map(|side| side.writer);
        let mut flows = flows::group(&streams, &repairs, &callers.collect());
        flows::apply_receiver_end(&flows, &mut streams);
        streams.iter_mut().for_each(JoinedStream::decide_losses);
        flows::set_lifetimes(&flows, &mut streams);

        let analysis_warnings = warnings::check(&run, &streams, clocks);
        let mut path = run.path.map(|(_, path)| path);
        let Some((origin, end)) = extent(&streams, path.as_ref()) else {
            let cause = |warning: &String| format!(". {}", warning.trim_end_matches('.'));
            return Err(AnalysisError::NoPackets {
                causes: run.warnings.iter().map(cause).collect(),
            });
        };
        for stream in streams.iter_mut().filter(|stream| stream.kind == StreamKind::Video) {
            stream.frames = frames::frames(stream, origin);
        }
        let links = path.as_mut().map(|path| {
            dead_time::add(&mut flows, &mut streams, path, run.case.as_ref(), origin);
            bottlenecks::bottlenecks(path, run.case.as_ref(), &flows, &streams)
        });

        let warnings =
            run.warnings.into_iter().map(Diagnostic::from).chain(analysis_warnings).collect();
        let links = links.unwrap_or_default();
        let is_suspect =
            |stream: &JoinedStream| stream.is_repair() || stream.kind == StreamKind::Unknown;
        let may_repair = streams.len() > 1 && streams.iter().any(is_suspect);
        Ok(Self {
            info,
            streams,
            flows,
            path,
            links,
            case: run.case,
            clocks,
            may_repair,
            origin,
            end,
            warnings,
        })
    }

    pub fn seconds(&self, t: Time) -> f64 {
        (t - self.origin).as_secs()
    }

    pub fn window(&self, from: Time, to: Time) -> TimeWindow {
        TimeWindow { from, to: to.min(self.end), includes_earlier: from <= self.origin }
    }

    pub fn primary(&self, flow: &MediaFlow) -> &JoinedStream {
        &self.streams[flow.primary()]
    }

    pub fn streams_of(&self, flow: &MediaFlow) -> impl Iterator<Item = &JoinedStream> {
        flow.streams.iter().map(|&index| &self.streams[index])
    }

    /// The links that a flow crossed.
    pub fn links_of(&self, flow: &MediaFlow) -> impl Iterator<Item = &Bottleneck> {
        let primary = flow.primary();
        self.links.iter().filter(move |link| {
            link.flows.iter().any(|&other| self.flows[other].primary() == primary)
        })
    }
}

fn synchronise_clocks(run: &RunRecords, streams: &mut [JoinedStream]) -> ClockRelation {
    let mut rtcp_delays = captures::RtcpDelays::default();
    if let ([first], [second]) = (&run.senders[..], &run.receivers[..]) {
        rtcp_delays = captures::orient(streams, &first.rtcp, &second.rtcp);
    }
    let senders = run.senders.iter().map(|side| (side.writer, &side.header));
    let headers = senders.chain(run.receivers.iter().map(|side| (side.writer, &side.header)));
    let names: BTreeMap<_, _> = headers
        .filter_map(|(writer, header)| Some((writer, header.as_ref()?.clock.clone())))
        .collect();
    let clocks = clocks::align(streams, &names, &rtcp_delays);
    // Use the sender's capture, as its times were not converted.
    let rtcp =
        run.senders.first().map(|side| &side.rtcp).or(run.receivers.first().map(|side| &side.rtcp));
    captures::assign_feedback(streams, rtcp.map_or(&[], |rtcp| rtcp));
    clocks
}

/// The time of the first packet sent, and a time just after the last log entry.
fn extent(streams: &[JoinedStream], path: Option<&PathLog>) -> Option<(Time, Time)> {
    let firsts = streams.iter().filter_map(|stream| Some(stream.observed().packets.first()?.at()));
    let origin = firsts.min().or(path.map(|path| path.start))?;
    let lasts = streams.iter().flat_map(|stream| {
        let packets = [stream.sent(), stream.received()].map(|packets| Some(packets?.last()?.at()));
        let sender = stream.sender.as_ref().filter(|end| end.events.is_some()).map(|end| end.until);
        let receiver =
            stream.receiver.as_ref().filter(|end| end.events.is_some()).map(|end| end.until);
        let repeat =
            stream.receiver.as_ref().and_then(|end| end.observed.duplicates.last().copied());
        packets.into_iter().chain([sender, receiver, repeat]).flatten()
    });
    let end = lasts.map(|t| t + Span::micros(1)).chain(path.map(|path| path.end)).max()?;
    Some((origin, end.max(origin + Span::micros(1))))
}

fn run_info(run: &RunRecords) -> RunInfo {
    let senders = run.senders.iter().filter_map(|side| side.header.as_ref());
    let receivers = run.receivers.iter().filter_map(|side| side.header.as_ref());
    let headers: Vec<&Header> =
        run.path.iter().map(|path| &path.0).chain(senders).chain(receivers).collect();
    let mut provenance = Vec::new();
    for made_by in headers.iter().flat_map(|header| &header.provenance) {
        if !provenance.contains(made_by) {
            provenance.push(made_by.clone());
        }
    }
    let ingredients = headers.iter().flat_map(|header| header.ingredients.iter().cloned());
    // Only endpoints have these settings: the header of `run` has the case's flows, and that of
    // `path` has none.
    let endpoints = ["sender", "receiver"].into_iter().filter_map(|end| {
        let mut settings = headers.iter().filter_map(|header| header.settings.get(end));
        Some((end.to_owned(), settings.find(|settings| settings.is_object())?.clone()))
    });
    let (first, case) = (headers.first(), run.case.as_ref());
    RunInfo {
        version: first.map(|header| header.version.clone()),
        command: first.map(|header| header.command.clone()),
        virtual_time: first.is_some_and(|header| header.virtual_time),
        case: case.map(|case| case.name.clone()),
        title: case.map(|case| case.title.clone()).filter(|title| !title.is_empty()),
        label: case.and_then(|case| case.label.clone()),
        seed: case.map(|case| case.seed),
        set: first.map(|header| header.set.clone()).unwrap_or_default(),
        provenance,
        ingredients: ingredients.collect(),
        endpoints: endpoints.collect(),
    }
}
