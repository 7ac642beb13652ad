//! Joins the senders' logs and the receivers' logs by SSRC.

use std::collections::BTreeMap;

use super::packet_sequence::PacketSequence;
use super::stream::{EndRecord, JoinedStream};
use crate::lab::analysis::AnalysisError;
use crate::lab::record::{AddressPair, EventLog, LoggedPacket, ReceiverLog, SenderLog, Side};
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
    senders: &mut [Side<SenderLog>],
    receivers: &mut [Side<ReceiverLog>],
) -> Result<Vec<JoinedStream>, AnalysisError> {
    let (mut sent, mut received) = (gather(senders, "sent")?, gather(receivers, "received")?);
    for (side, sender) in senders.iter().enumerate() {
        // A flow that started but sent no packet is still reported.
        for (&ssrc, _) in sender.journals.iter().filter(|(_, journal)| journal.start.is_some()) {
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
            let receiver = arrived.map(|(side, packets)| end(&mut receivers[side], ssrc, packets));
            streams.push(JoinedStream::new(
                ssrc,
                route,
                Some(end(&mut senders[from.side], ssrc, packets)),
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
                Some(end(&mut receivers[to.side], ssrc, packets)),
            ));
        }
    }
    Ok(streams)
}

fn gather<J>(
    sides: &mut [Side<J>],
    verb: &str,
) -> Result<BTreeMap<Ssrc, SsrcRecords>, AnalysisError> {
    let mut found = BTreeMap::new();
    for (side, record) in sides.iter_mut().enumerate() {
        for stream in record.streams.drain(..) {
            let entry =
                found.entry(stream.ssrc).or_insert(SsrcRecords { side, routes: BTreeMap::new() });
            if entry.side != side {
                return Err(AnalysisError(format!(
                    "SSRC {} was {verb} in two of the folders, so they are not one run: \
                     `tidewire compare` lays runs side by side",
                    stream.ssrc
                )));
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
    senders: &[Side<SenderLog>],
    receivers: &[Side<ReceiverLog>],
) -> BTreeMap<(usize, Option<AddressPair>), usize> {
    let mut listeners = BTreeMap::new();
    for (ssrc, from) in sent {
        if let Some(to) = received.get(ssrc) {
            listeners.extend(from.routes.keys().map(|&route| ((from.side, route), to.side)));
        }
    }
    // The only receiver got nothing. In a two-way call it may be the sender's own host, so it does
    // not count.
    if let ([_], [receiver], true) = (senders, receivers, received.is_empty())
        && !is_call(receiver)
    {
        listeners.insert((0, None), 0);
    }
    listeners
}

pub fn is_call<J>(side: &Side<J>) -> bool {
    side.header.as_ref().is_some_and(|header| header.command == "call")
}

fn end<J: EventLog>(side: &mut Side<J>, ssrc: Ssrc, packets: Vec<LoggedPacket>) -> EndRecord<J> {
    // `tidewire path` logs other programs' packets, and has none of their events.
    let is_endpoint = side.header.as_ref().is_some_and(|header| header.command != "path");
    let mut journal = is_endpoint.then(|| side.journals.remove(&ssrc).unwrap_or_default());
    // This sorts the events: a skipped frame is logged before an earlier frame that is still in the
    // encoder.
    journal.iter_mut().for_each(|journal| journal.restate(&|t| t));
    EndRecord {
        writer: side.writer,
        trace: PacketSequence::new(packets),
        journal,
        until: side.until,
    }
}
