//! Joins the senders' logs and the receivers' logs by SSRC.

use std::collections::BTreeMap;

use super::packet_sequence::PacketSequence;
use super::stream::{EndRecord, JoinedStream};
use crate::lab::analysis::error::AnalysisError;
use crate::lab::record::{
    AddressPair, EventLog, LoggedPacket, ReceiverLog, SenderLog, SideRecords,
};
use crate::protocol::model::Ssrc;

/// The packets of one SSRC in one log, by route.
struct SsrcRecords {
    side: usize,
    routes: BTreeMap<Option<AddressPair>, Vec<LoggedPacket>>,
}

impl SsrcRecords {
    /// Merges all routes into one, as the two ends may see different addresses across a NAT.
    fn merge(&mut self, route: Option<AddressPair>) {
        let parts = std::mem::take(&mut self.routes).into_values();
        let merged = parts.reduce(|mut all, part| {
            all.extend(part);
            all
        });
        self.routes.insert(route, merged.unwrap_or_default());
    }
}

/// Moves the packets and the event logs out of the two ends' records, and into joined streams.
pub fn streams(
    senders: &mut [SideRecords<SenderLog>],
    receivers: &mut [SideRecords<ReceiverLog>],
) -> Result<Vec<JoinedStream>, AnalysisError> {
    let mut sent = by_ssrc(senders, "sent")?;
    let mut received = by_ssrc(receivers, "received")?;
    for (side, sender) in senders.iter().enumerate() {
        // A flow that started but sent no packet is still reported.
        for (&ssrc, _) in sender.event_logs.iter().filter(|(_, events)| events.start.is_some()) {
            sent.entry(ssrc).or_insert(SsrcRecords { side, routes: [(None, Vec::new())].into() });
        }
    }
    for (ssrc, from) in &mut sent {
        if let Some(to) =
            received.get_mut(ssrc).filter(|to| !to.routes.keys().eq(from.routes.keys()))
        {
            let route = from.routes.keys().chain(to.routes.keys()).find_map(|route| *route);
            from.merge(route);
            to.merge(route);
        }
    }
    let listeners = listeners(&sent, &received, senders, receivers);
    let mut streams = Vec::new();
    for (ssrc, from) in sent {
        let mut to = received.remove(&ssrc);
        for (route, packets) in from.routes {
            let arrived = to.as_mut().and_then(|to| Some((to.side, to.routes.remove(&route)?)));
            let arrived =
                arrived.or_else(|| Some((*listeners.get(&(from.side, route))?, Vec::new())));
            let receiver =
                arrived.map(|(side, packets)| take_record(&mut receivers[side], ssrc, packets));
            streams.push(JoinedStream::new(
                ssrc,
                route,
                Some(take_record(&mut senders[from.side], ssrc, packets)),
                receiver,
            ));
        }
    }
    for (ssrc, to) in received {
        for (route, packets) in to.routes {
            streams.push(JoinedStream::new(
                ssrc,
                route,
                None,
                Some(take_record(&mut receivers[to.side], ssrc, packets)),
            ));
        }
    }
    Ok(streams)
}

fn by_ssrc<J>(
    sides: &mut [SideRecords<J>],
    verb: &'static str,
) -> Result<BTreeMap<Ssrc, SsrcRecords>, AnalysisError> {
    let mut found = BTreeMap::new();
    for (side, record) in sides.iter_mut().enumerate() {
        for stream in record.streams.drain(..) {
            let entry =
                found.entry(stream.ssrc).or_insert(SsrcRecords { side, routes: BTreeMap::new() });
            if entry.side != side {
                return Err(AnalysisError::SeveralRuns { ssrc: stream.ssrc, verb });
            }
            entry.routes.insert(stream.route, stream.packets);
        }
    }
    Ok(found)
}

/// The receiver of each sender and route. A stream that is missing from that receiver's log was
/// lost entirely.
fn listeners(
    sent: &BTreeMap<Ssrc, SsrcRecords>,
    received: &BTreeMap<Ssrc, SsrcRecords>,
    senders: &[SideRecords<SenderLog>],
    receivers: &[SideRecords<ReceiverLog>],
) -> BTreeMap<(usize, Option<AddressPair>), usize> {
    let mut listeners = BTreeMap::new();
    for (ssrc, from) in sent {
        if let Some(to) = received.get(ssrc) {
            listeners.extend(from.routes.keys().map(|&route| ((from.side, route), to.side)));
        }
    }
    // The only receiver got nothing. In a two-way call it may be the sender's own host, so it does
    // not count.
    if let ([_], [receiver]) = (senders, receivers)
        && received.is_empty()
        && !is_call(receiver)
    {
        listeners.insert((0, None), 0);
    }
    listeners
}

pub fn is_call<J>(side: &SideRecords<J>) -> bool {
    side.header.as_ref().is_some_and(|header| header.command == "call")
}

fn take_record<J: EventLog>(
    side: &mut SideRecords<J>,
    ssrc: Ssrc,
    packets: Vec<LoggedPacket>,
) -> EndRecord<J> {
    // `tidewire path` logs other programs' packets, and has none of their events.
    let is_endpoint = side.header.as_ref().is_some_and(|header| header.command != "path");
    let mut events = is_endpoint.then(|| side.event_logs.remove(&ssrc).unwrap_or_default());
    // This sorts the events: a skipped frame is logged before an earlier frame that is still in the
    // encoder.
    if let Some(events) = &mut events {
        events.convert_times(&|t| t);
    }
    EndRecord {
        writer: side.writer,
        observed: PacketSequence::new(packets),
        events,
        until: side.until,
    }
}
