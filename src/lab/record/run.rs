//! A run's logs in memory, read from files or kept by a [`RunRecorder`](super::RunRecorder).

use std::collections::BTreeMap;

use super::event_log::{EventLog, ReceiverLog, SenderLog};
use super::header::Header;
use super::packets::{LimitExceeded, MAX_STREAMS, PacketStream, RtcpDatagram, StreamTable};
use super::path_log::PathLog;
use crate::lab::scenario::Case;
use crate::protocol::model::event::Stamped;
use crate::protocol::model::{Ssrc, Time};

/// All logs of one run.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct RunRecords {
    pub senders: Vec<SideRecords<SenderLog>>,
    pub receivers: Vec<SideRecords<ReceiverLog>>,
    /// The header of `path.jsonl`, and its events.
    pub path: Option<(Header, PathLog)>,
    pub case: Option<Case>,
    /// The run that the case's expectations compare this one with.
    pub reference: Option<Box<RunRecords>>,
    /// Problems that were found in the files.
    pub warnings: Vec<String>,
}

/// The packets that one program sent or received: a packet log with its events, or a capture.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct SideRecords<J> {
    /// Identifies the process that wrote the records. Equal numbers mean the same clock.
    pub writer: usize,
    pub header: Option<Header>,
    pub streams: Vec<PacketStream>,
    /// Only a capture has these, and in both directions.
    pub rtcp: Vec<RtcpDatagram>,
    pub event_logs: BTreeMap<Ssrc, J>,
    /// The time of its last record of any kind.
    pub until: Time,
}

impl<J: EventLog> SideRecords<J> {
    pub(super) fn push_event(&mut self, line: Stamped<J::Event>) -> Result<(), LimitExceeded> {
        if self.event_logs.len() == MAX_STREAMS && !self.event_logs.contains_key(&line.ssrc) {
            return Err(LimitExceeded::Streams);
        }
        self.until = self.until.max(line.t);
        self.event_logs.entry(line.ssrc).or_default().push(line.t, line.event);
        Ok(())
    }

    pub(super) fn set_packets(&mut self, table: StreamTable) {
        self.streams = table.into_streams();
        let packets = self.streams.iter().flat_map(|stream| &stream.packets);
        self.until = packets.map(|packet| packet.at()).fold(self.until, Time::max);
    }
}
