//! The RTP packets of a log or a capture in memory, grouped by stream.

use std::collections::BTreeMap;
use std::fmt;
use std::net::SocketAddr;

use crate::protocol::model::{DataSize, PacketRecord, Span, Ssrc, Time};

/// The maximum number of streams in one file, and of SSRCs in one `.jsonl` file.
pub const MAX_STREAMS: usize = 20_000;

/// The maximum number of RTP packets or events in one file. This many packets take 900 MB.
pub const MAX_PACKETS: usize = 50_000_000;

/// One RTP packet of a known stream. It is packed, as a long run has tens of millions.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[repr(C, packed(2))]
pub struct LoggedPacket {
    at: Time,
    pub timestamp: u32,
    pub sequence: u16,
    payload: u16,
    pub payload_type: u8,
    pub marker: bool,
}

impl LoggedPacket {
    pub fn at(&self) -> Time {
        self.at
    }

    pub fn set_at(&mut self, at: Time) {
        self.at = at;
    }

    pub fn payload(&self) -> DataSize {
        DataSize::bytes(self.payload.into())
    }
}

impl From<&PacketRecord> for LoggedPacket {
    fn from(record: &PacketRecord) -> Self {
        let &PacketRecord { at, timestamp, sequence, payload_type, marker, .. } = record;
        let payload = record.payload.as_bytes().try_into().unwrap_or(u16::MAX);
        Self { at, timestamp, sequence, payload, payload_type, marker }
    }
}

/// The addresses of a captured datagram.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct AddressPair {
    pub from: SocketAddr,
    pub to: SocketAddr,
}

impl AddressPair {
    pub fn reversed(self) -> Self {
        Self { from: self.to, to: self.from }
    }
}

impl fmt::Display for AddressPair {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "{} > {}", self.from, self.to)
    }
}

/// The packets of one SSRC at one end, in the file's order.
#[derive(Debug, Clone, PartialEq)]
pub struct PacketStream {
    pub ssrc: Ssrc,
    pub route: Option<AddressPair>,
    pub packets: Vec<LoggedPacket>,
}

/// An RTCP datagram in a capture.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct RtcpDatagram {
    pub at: Time,
    pub route: AddressPair,
    /// With its IP header.
    pub size: DataSize,
    /// A hash that identifies the same datagram in another capture, even if it is encrypted.
    pub digest: u64,
}

/// A file has too many streams or records.
#[derive(Debug, thiserror::Error)]
pub enum LimitExceeded {
    #[error("it has more than {MAX_STREAMS} streams: filter it down to those of interest")]
    Streams,
    #[error("it has more than {MAX_PACKETS} records: split it")]
    Packets,
}

/// Packets grouped into streams by SSRC and route.
#[derive(Debug, Default)]
pub struct StreamTable {
    streams: Vec<PacketStream>,
    indices: BTreeMap<(Ssrc, Option<AddressPair>), usize>,
    packets: usize,
}

impl StreamTable {
    pub fn push(
        &mut self,
        record: &PacketRecord,
        route: Option<AddressPair>,
    ) -> Result<(), LimitExceeded> {
        if self.packets == MAX_PACKETS {
            return Err(LimitExceeded::Packets);
        }
        self.packets += 1;
        let ssrc = record.ssrc;
        let index = match self.indices.get(&(ssrc, route)) {
            Some(&index) => index,
            None if self.streams.len() == MAX_STREAMS => return Err(LimitExceeded::Streams),
            None => {
                self.indices.insert((ssrc, route), self.streams.len());
                self.streams.push(PacketStream { ssrc, route, packets: Vec::new() });
                self.streams.len() - 1
            }
        };
        self.streams[index].packets.push(record.into());
        Ok(())
    }

    pub fn is_empty(&self) -> bool {
        self.streams.is_empty()
    }

    pub fn contains(&self, ssrc: Ssrc, route: AddressPair) -> bool {
        self.indices.contains_key(&(ssrc, Some(route)))
    }

    pub fn routes(&self) -> impl Iterator<Item = AddressPair> {
        self.streams.iter().filter_map(|stream| stream.route)
    }

    /// The largest payload of this SSRC so far.
    pub fn largest(&self, ssrc: Ssrc) -> DataSize {
        let streams = self.streams.iter().filter(|stream| stream.ssrc == ssrc);
        streams
            .flat_map(|stream| &stream.packets)
            .map(LoggedPacket::payload)
            .max()
            .unwrap_or_default()
    }

    pub fn streams(&self) -> &[PacketStream] {
        &self.streams
    }

    /// Divides every packet's time since the epoch.
    pub fn divide_times(&mut self, divisor: i64) {
        for packet in self.streams.iter_mut().flat_map(|stream| &mut stream.packets) {
            let nanos = packet.at().since_unix().as_nanos() / divisor;
            packet.set_at(Time::from_unix(Span::nanos(nanos)));
        }
    }

    /// The streams, in the order of their first packets.
    pub fn into_streams(self) -> Vec<PacketStream> {
        self.streams
    }
}
