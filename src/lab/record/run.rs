//! A run's records in memory, from files or straight from a [`Recorder`](super::Recorder).

use std::collections::BTreeMap;

use super::event_log::{EventLog, ReceiverLog, SenderLog};
use super::header::Header;
use super::packets::{LimitExceeded, MAX_STREAMS, PacketStream, RtcpDatagram, StreamTable};
use super::path_log::PathLog;
use crate::lab::scenario::Case;
use crate::protocol::model::event::Stamped;
use crate::protocol::model::{Ssrc, Time};

/// All that is on record of a run.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct RunRecords {
    pub senders: Vec<Side<SenderLog>>,
    pub receivers: Vec<Side<ReceiverLog>>,
    /// The header of `path.jsonl`, and its events.
    pub path: Option<(Header, PathLog)>,
    pub case: Option<Case>,
    /// The run that the case's expectations compare this one with.
    pub reference: Option<Box<RunRecords>>,
    /// What was wrong with the files, in sentences.
    pub warnings: Vec<String>,
}

/// What one program sent, or what it received: a packet log and its events, or a capture.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Side<J> {
    /// Sides with the same number were written by one process, and so by one clock.
    pub writer: usize,
    pub header: Option<Header>,
    pub streams: Vec<PacketStream>,
    /// Only a capture has these, and in both directions.
    pub rtcp: Vec<RtcpDatagram>,
    pub journals: BTreeMap<Ssrc, J>,
    /// The time of its last record of any kind.
    pub until: Time,
}

impl<J: EventLog> Side<J> {
    pub(super) fn push_event(&mut self, line: Stamped<J::Event>) -> Result<(), LimitExceeded> {
        if self.journals.len() == MAX_STREAMS && !self.journals.contains_key(&line.ssrc) {
            return Err(LimitExceeded::Streams);
        }
        self.until = self.until.max(line.t);
        self.journals.entry(line.ssrc).or_default().push(line.t, line.event);
        Ok(())
    }

    pub(super) fn set_packets(&mut self, table: StreamTable) {
        self.streams = table.into_streams();
        let packets = self.streams.iter().flat_map(|stream| &stream.packets);
        self.until = packets.map(|packet| packet.at()).fold(self.until, Time::max);
    }
}
