//! RTCP congestion control feedback, CCFB (RFC 8888 §3.1).
//!
//! `webrtc_rtcp` is not used: it wraps an arrival time offset that is out of range, and rejects or
//! misreads packets whose `num_reports` follows the RFC's text from before its erratum.

use bytes::{Buf, BufMut};

use super::packet_status::{PacketRun, PacketStatus};
use crate::protocol::model::{ClockRate, Ecn, Span, Ssrc, Time};
use crate::protocol::wire::ntp::NtpTime;

const TIMESTAMP_CLOCK: ClockRate = ClockRate(65_536);
const OFFSET_CLOCK: ClockRate = ClockRate(1024);

// The parts of a metric block.
const RECEIVED: u16 = 0x8000;
const ECN_SHIFT: u16 = 13;
const OVER_RANGE: u16 = 0x1ffe;
const UNAVAILABLE: u16 = 0x1fff;

/// The most metric blocks that one stream may have in a report.
const MAX_REPORTS: u16 = 16_384;

/// An RFC 8888 feedback packet: the arrivals of each stream, by RTP sequence number.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Ccfb {
    pub ssrc: Ssrc,
    /// RTS: when it was made, as the middle 32 bits of an NTP time.
    pub timestamp: u32,
    /// A run of no packets begins at the highest sequence number received. No offset is positive.
    pub runs: Vec<PacketRun>,
}

impl Ccfb {
    /// How long the timestamp takes to wrap: 18 hours.
    pub const PERIOD: Span = Span::secs(1 << 16);

    /// The runs' offsets count from `now`.
    pub fn new(ssrc: Ssrc, now: Time, runs: Vec<PacketRun>) -> Self {
        Self { ssrc, timestamp: NtpTime::from(now).middle(), runs }
    }

    /// The time that the offsets are relative to: the receiver's clock, modulo [`Self::PERIOD`].
    pub fn origin(&self) -> Span {
        TIMESTAMP_CLOCK.span(self.timestamp.into())
    }

    /// `num_reports` is the plain count (erratum 8166). The RFC's text makes it one less, and a
    /// packet that makes no sense otherwise is read that way.
    pub(super) fn parse(body: &[u8]) -> Option<Self> {
        let (&ssrc, rest) = body.split_first_chunk()?;
        let (blocks, &timestamp) = rest.split_last_chunk()?;
        Some(Self {
            ssrc: Ssrc(u32::from_be_bytes(ssrc)),
            timestamp: u32::from_be_bytes(timestamp),
            runs: parse_runs(blocks, 0).or_else(|| parse_runs(blocks, 1))?,
        })
    }

    pub(super) fn write_to(&self, out: &mut Vec<u8>) {
        out.put_u32(self.ssrc.0);
        for run in &self.runs {
            out.put_u32(run.ssrc.0);
            out.put_u16(run.begin);
            out.put_u16(run.count);
            for status in run.status_by_index() {
                out.put_u16(status.map_or(0, encode_metric));
            }
            out.resize(out.len().next_multiple_of(4), 0);
        }
        out.put_u32(self.timestamp);
    }
}

/// Reads report blocks that have `uncounted` more metric blocks than they say.
fn parse_runs(mut blocks: &[u8], uncounted: u16) -> Option<Vec<PacketRun>> {
    let mut runs = Vec::new();
    while !blocks.is_empty() {
        let ssrc = Ssrc(blocks.try_get_u32().ok()?);
        let begin = blocks.try_get_u16().ok()?;
        let count = blocks.try_get_u16().ok()?.saturating_add(uncounted);
        let metrics = blocks.split_off(..2 * usize::from(count))?.as_chunks().0;
        if count > MAX_REPORTS || (count % 2 == 1 && blocks.try_get_u16().ok()? != 0) {
            return None;
        }
        let received = (0..count)
            .zip(metrics)
            .filter_map(|(index, &metric)| decode_metric(index, u16::from_be_bytes(metric)));
        runs.push(PacketRun { ssrc, begin, count, received: received.collect() });
    }
    Some(runs)
}

fn decode_metric(index: u16, metric: u16) -> Option<PacketStatus> {
    let ticks = metric & UNAVAILABLE;
    (metric & RECEIVED != 0).then(|| PacketStatus {
        index,
        offset: (ticks < OVER_RANGE).then(|| -OFFSET_CLOCK.span(ticks.into())),
        ecn: Ecn::from_bits((metric >> ECN_SHIFT) as u8),
    })
}

fn encode_metric(status: &PacketStatus) -> u16 {
    let ticks = match status.offset.map(|offset| OFFSET_CLOCK.ticks(-offset)) {
        Some(ticks @ 0..) => ticks.min(OVER_RANGE.into()) as u16,
        _ => UNAVAILABLE,
    };
    let ecn = Ecn::CODEPOINTS.iter().take_while(|ecn| **ecn != status.ecn).count() as u16;
    RECEIVED | ecn << ECN_SHIFT | ticks
}
