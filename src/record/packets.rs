//! The packets of a log or a capture, held by stream.

use std::collections::BTreeMap;
use std::fmt;
use std::net::SocketAddr;

use crate::model::{DataSize, PacketRecord, Ssrc, Time};

/// The most streams in one file, and the most SSRCs in one `.jsonl` file.
pub const MAX_STREAMS: usize = 20_000;

/// One RTP packet of a known stream. It is packed, as a long run has tens of millions.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[repr(C, packed(2))]
pub struct Packet {
    at: Time,
    pub timestamp: u32,
    pub sequence: u16,
    payload: u16,
    pub payload_type: u8,
    pub marker: bool,
}

impl Packet {
    pub fn at(&self) -> Time {
        self.at
    }

    pub fn payload(&self) -> DataSize {
        DataSize::bytes(self.payload.into())
    }
}

impl From<&PacketRecord> for Packet {
    fn from(record: &PacketRecord) -> Self {
        let &PacketRecord { at, timestamp, sequence, payload_type, marker, .. } = record;
        let payload = record.payload.as_bytes().try_into().unwrap_or(u16::MAX);
        Self { at, timestamp, sequence, payload, payload_type, marker }
    }
}

/// The addresses of a captured datagram.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Route {
    pub from: SocketAddr,
    pub to: SocketAddr,
}

impl Route {
    pub fn reversed(self) -> Self {
        Self { from: self.to, to: self.from }
    }
}

impl fmt::Display for Route {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "{} > {}", self.from, self.to)
    }
}

/// The packets of one SSRC at one end, in the file's order.
#[derive(Debug, Clone, PartialEq)]
pub struct PacketStream {
    pub ssrc: Ssrc,
    pub route: Option<Route>,
    pub packets: Vec<Packet>,
}

impl PacketStream {
    /// Moves each time to another clock.
    pub fn restate(&mut self, convert: &impl Fn(Time) -> Time) {
        for packet in &mut self.packets {
            packet.at = convert(packet.at);
        }
    }
}

/// A file has more than [`MAX_STREAMS`].
#[derive(Debug, thiserror::Error)]
#[error("it has more than {MAX_STREAMS} streams: filter it down to those of interest")]
pub struct TooManyStreams;

/// Sorts packets into streams.
#[derive(Debug, Default)]
pub struct StreamTable {
    streams: Vec<PacketStream>,
    places: BTreeMap<(Ssrc, Option<Route>), usize>,
}

impl StreamTable {
    pub fn push(
        &mut self,
        record: &PacketRecord,
        route: Option<Route>,
    ) -> Result<(), TooManyStreams> {
        let ssrc = record.ssrc;
        let place = match self.places.get(&(ssrc, route)) {
            Some(&place) => place,
            None if self.streams.len() == MAX_STREAMS => return Err(TooManyStreams),
            None => {
                self.places.insert((ssrc, route), self.streams.len());
                self.streams.push(PacketStream { ssrc, route, packets: Vec::new() });
                self.streams.len() - 1
            }
        };
        self.streams[place].packets.push(record.into());
        Ok(())
    }

    /// In the order of their first packets.
    pub fn into_streams(self) -> Vec<PacketStream> {
        self.streams
    }
}
