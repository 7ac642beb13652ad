//! Detects RTP and RTCP among UDP datagrams without signalling.
//!
//! It parses the headers itself, because captured packets may be truncated or encrypted, and a full
//! RTP parser rejects those.

use std::collections::{BTreeMap, BTreeSet};
use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};

use super::segments::{self, RTP_HEADER};
use super::tunnels::read_u16;
use super::turn;
use super::udp::UdpDatagram;
use crate::lab::record::packets::{
    AddressPair, LimitExceeded, MAX_PACKETS, MAX_STREAMS, RtcpDatagram, StreamTable,
};
use crate::protocol::model::{DataSize, PacketRecord, Ssrc, Time, udp_overhead};
use crate::protocol::wire::is_rtcp;

/// The ports of DNS, NetBIOS, mDNS and LLMNR, whose messages can look like RTP.
const NAME_SERVICES: [u16; 5] = [53, 137, 138, 5353, 5355];

/// A stream is accepted once two of its sequence numbers are this close (based on RFC 3550 §A.1).
const MAX_SEQUENCE_DISTANCE: u16 = 100;

/// The maximum number of packets that are held for a stream on probation.
const MAX_PROBATION_PACKETS: usize = 16;

/// This many leading bytes of an RTCP datagram are hashed. Even a truncated capture keeps them.
const DIGEST_BYTES: usize = 28;

/// The maximum number of nested TURN headers. One relay may be reached through another.
const MAX_RELAYS: usize = 4;

/// A longer datagram is seldom one packet.
const ETHERNET_MTU: usize = 1500;

/// The packets of the streams that are on probation.
type Candidates = BTreeMap<(Ssrc, AddressPair), Vec<PacketRecord>>;

/// A filter that takes every UDP datagram of a capture, and keeps the RTP and RTCP.
#[derive(Default)]
pub struct RtpHeuristic {
    streams: StreamTable,
    rtcp: Vec<RtcpDatagram>,
    /// Two generations: when the first is full, it replaces the second. This bounds the memory that
    /// other traffic can take.
    candidates: [Candidates; 2],
    encrypted: BTreeSet<AddressPair>,
    /// A route on which a packet was truncated before its extension length or padding length.
    snapped: Option<AddressPair>,
    /// A route with a datagram that seems to hold more RTP packets than were found in it.
    merged: Option<AddressPair>,
}

impl RtpHeuristic {
    pub fn handle_datagram(&mut self, at: Time, udp: &UdpDatagram) -> Result<(), LimitExceeded> {
        let route = udp.route;
        if [route.from, route.to].iter().any(|end| NAME_SERVICES.contains(&end.port())) {
            return Ok(());
        }
        let relayed = std::iter::successors(turn::relayed(udp), turn::relayed);
        let udp = &relayed.take(MAX_RELAYS).last().unwrap_or(*udp);
        // The first byte demultiplexes the protocols on one port (RFC 7983 §7).
        match *udp.captured {
            [20..=63, 0xfe, ..] => self.note_encryption(route),
            [128..=191, 192..=223, ..] => return self.handle_rtcp(at, udp),
            [128..=191, ..] => {
                for segment in segments::split(udp) {
                    self.handle_segment(at, &segment, segment.length < udp.length)?;
                }
            }
            _ => {}
        }
        Ok(())
    }

    /// Takes a datagram that begins like RTP, or a packet that `is_split` from one.
    fn handle_segment(
        &mut self,
        at: Time,
        udp: &UdpDatagram,
        is_split: bool,
    ) -> Result<(), LimitExceeded> {
        if is_rtcp(udp.captured) {
            return self.handle_rtcp(at, udp);
        }
        let packet = self.parse_rtp(at, udp);
        if let Some(packet) = packet {
            self.handle_rtp(packet, udp.route)?;
        }
        let hides_packets = match packet {
            Some(packet) if !is_split => {
                udp.length > ETHERNET_MTU && self.streams.contains(packet.ssrc, udp.route)
            }
            _ => is_split && packet.is_none(),
        };
        if hides_packets {
            self.merged = Some(udp.route);
        }
        Ok(())
    }

    /// Reasons why the packets' number or sizes may be wrong. Each is worded to follow the file's name.
    pub fn caveats(&self) -> Vec<&'static str> {
        let routes = || self.streams.routes();
        let mut caveats = Vec::new();
        if routes().any(|route| self.encrypted.contains(&route)) {
            caveats.push("is encrypted, so its sizes include SRTP's tag and any padding");
        }
        if routes().any(|route| self.snapped == Some(route)) {
            caveats.push("is snapped short, so some sizes include header extensions or padding");
        }
        if routes().any(|route| self.merged == Some(route)) {
            caveats.push(
                "has long datagrams that may each hold more packets than were counted, as with \
                 segmentation offload: capture whole packets, or turn the offload off with ethtool",
            );
        }
        caveats
    }

    pub fn finish(mut self) -> Result<(StreamTable, Vec<RtcpDatagram>), LimitExceeded> {
        // Even a single packet is accepted on a route that carries an accepted stream.
        let routes: BTreeSet<_> = self.streams.routes().collect();
        for ((_, route), packets) in self.candidates.into_iter().flatten() {
            if routes.contains(&route) {
                packets.iter().try_for_each(|packet| self.streams.push(packet, Some(route)))?;
            }
        }
        Ok((self.streams, self.rtcp))
    }

    fn note_encryption(&mut self, route: AddressPair) {
        if self.encrypted.len() < 2 * MAX_STREAMS {
            self.encrypted.extend([route, route.reversed()]);
        }
    }

    fn handle_rtcp(&mut self, at: Time, udp: &UdpDatagram) -> Result<(), LimitExceeded> {
        let length_at =
            |start: usize| Some(4 + 4 * usize::from(read_u16(udp.captured, start + 2)?));
        if length_at(0).is_none_or(|first| first > udp.length) {
            return Ok(());
        } else if self.rtcp.len() == MAX_PACKETS / 5 {
            return Err(LimitExceeded::Packets);
        }
        // In plain RTCP, the packet lengths add up to the datagram's (RFC 3550 §A.2). In SRTCP they
        // do not.
        let mut starts = std::iter::successors(Some(0), |&start| Some(start + length_at(start)?));
        if udp.captured.len() == udp.length && !starts.any(|start| start == udp.length) {
            self.note_encryption(udp.route);
        }
        let start = &udp.captured[..udp.captured.len().min(DIGEST_BYTES)];
        let digest = BuildHasherDefault::<DefaultHasher>::new().hash_one((start, udp.length));
        let size = DataSize::bytes(udp.length as u64) + udp_overhead(udp.route.from);
        self.rtcp.push(RtcpDatagram { at, route: udp.route, size, digest });
        Ok(())
    }

    /// Parses an RTP header (RFC 3550 §5.1).
    fn parse_rtp(&mut self, at: Time, udp: &UdpDatagram) -> Option<PacketRecord> {
        let fixed: &[u8; RTP_HEADER] = udp.captured.first_chunk()?;
        let (has_padding, has_extension) = (fixed[0] & 0x20 != 0, fixed[0] & 0x10 != 0);
        let mut header = RTP_HEADER + 4 * usize::from(fixed[0] & 0x0f);
        let mut is_exact = true;
        if has_extension {
            let words = read_u16(udp.captured, header + 2);
            is_exact = words.is_some();
            header += 4 + 4 * usize::from(words.unwrap_or(0));
        }
        let mut payload = udp.length.checked_sub(header)?;
        if has_padding && !self.encrypted.contains(&udp.route) {
            match udp.captured.get(udp.length - 1) {
                Some(&padding) => payload = payload.saturating_sub(padding.into()),
                None => is_exact = false,
            }
        }
        let read_u32 = |at: usize| u32::from_be_bytes([0, 1, 2, 3].map(|byte| fixed[at + byte]));
        let ssrc = Ssrc(read_u32(8));
        if !is_exact && self.streams.contains(ssrc, udp.route) {
            self.snapped = Some(udp.route);
        }
        Some(PacketRecord {
            at,
            payload_type: fixed[1] & 0x7f,
            ssrc,
            sequence: read_u16(fixed, 2)?,
            timestamp: read_u32(4),
            marker: fixed[1] & 0x80 != 0,
            payload: DataSize::bytes(payload as u64),
        })
    }

    fn handle_rtp(
        &mut self,
        packet: PacketRecord,
        route: AddressPair,
    ) -> Result<(), LimitExceeded> {
        if self.streams.contains(packet.ssrc, route) {
            return self.streams.push(&packet, Some(route));
        }
        let key = (packet.ssrc, route);
        let mut held =
            self.candidates.iter_mut().find_map(|table| table.remove(&key)).unwrap_or_default();
        let is_accepted = held.iter().any(|earlier| {
            (1..=MAX_SEQUENCE_DISTANCE).contains(
                &packet.sequence.wrapping_sub(earlier.sequence).cast_signed().unsigned_abs(),
            )
        });
        held.push(packet);
        if is_accepted {
            return held.iter().try_for_each(|packet| self.streams.push(packet, Some(route)));
        }
        if held.len() > MAX_PROBATION_PACKETS {
            held.remove(0);
        }
        if self.candidates[0].len() == MAX_STREAMS {
            self.candidates[1] = std::mem::take(&mut self.candidates[0]);
        }
        self.candidates[0].insert(key, held);
        Ok(())
    }
}
