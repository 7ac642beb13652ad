//! The RTCP parser.
//!
//! `webrtc_rtcp` rejects a whole datagram for one bad packet, and reads padding as content. So
//! datagrams are split and stripped of padding here, and it is given one packet at a time.

use bytes::Buf;
use webrtc_rtcp::goodbye::Goodbye;
use webrtc_rtcp::payload_feedbacks::full_intra_request::FullIntraRequest;
use webrtc_rtcp::payload_feedbacks::picture_loss_indication::PictureLossIndication;
use webrtc_rtcp::receiver_report::ReceiverReport;
use webrtc_rtcp::reception_report::ReceptionReport;
use webrtc_rtcp::sender_report::SenderReport;
use webrtc_rtcp::transport_feedbacks::transport_layer_nack::TransportLayerNack;
use webrtc_shared::marshal::Unmarshal;

use super::app_config::SenderConfigApp;
use super::app_ltr::LtrReportApp;
use super::ccfb::Ccfb;
use super::twcc::Twcc;
use super::{
    AFB, APP, BYE, CCFB, CNAME, ECN, ECN_SUMMARY, FIR, NACK, PLI, PSFB, RR, RTPFB, RateLimit, Rtcp,
    SDES, SR, SenderInfo, TMMBN, TMMBR, TWCC, XR,
};
use crate::protocol::model::{DataSize, EcnCount, Rate, ReportBlock, Ssrc};
use crate::protocol::wire::demux::is_rtcp;
use crate::protocol::wire::ntp::NtpTime;
use crate::protocol::wire::rtp::VERSION_2;

impl Rtcp {
    /// Reads a compound or a reduced-size (RFC 5506) datagram, and skips each packet in it that is
    /// unknown or malformed. It is not RTCP unless their lengths add up (RFC 3550 §A.2).
    pub fn parse(mut datagram: &[u8]) -> Option<Vec<Self>> {
        let mut packets = Vec::new();
        loop {
            let &[first, kind, high, low] = datagram.first_chunk().filter(|it| is_rtcp(*it))?;
            let size = 4 + 4 * usize::from(u16::from_be_bytes([high, low]));
            let body = &datagram.split_off(..size)?[4..];
            let has_padding = first & 0x20 != 0;
            let body = if has_padding { strip_padding(body) } else { Some(body) };
            if let Some(body) = body {
                RawRtcpPacket { kind, count: first & 0x1f, body }.read_into(&mut packets);
            }
            if datagram.is_empty() {
                return Some(packets);
            }
        }
    }
}

/// Strips whole words only: some writers count as padding the bytes that align a text.
fn strip_padding(body: &[u8]) -> Option<&[u8]> {
    let count = usize::from(*body.last().filter(|count| **count > 0)?);
    body.get(..body.len().checked_sub(count)?.next_multiple_of(4))
}

/// One RTCP packet of a datagram, with only its common header parsed.
#[derive(Clone, Copy)]
struct RawRtcpPacket<'a> {
    kind: u8,
    /// The header's five bits: a count, a feedback format or a subtype.
    count: u8,
    /// Without header and padding.
    body: &'a [u8],
}

impl RawRtcpPacket<'_> {
    fn read_into(self, packets: &mut Vec<Rtcp>) -> Option<()> {
        match (self.kind, self.count) {
            (SR, _) => packets.push(sender_report(self.unmarshal()?)),
            (RR, _) => {
                let ReceiverReport { ssrc, reports, .. } = self.unmarshal()?;
                let blocks = reports.iter().map(report_block).collect();
                packets.push(Rtcp::Report { ssrc: Ssrc(ssrc), sender: None, blocks });
            }
            (SDES, _) => packets.extend(self.cnames()?),
            (BYE, _) => {
                let Goodbye { sources, reason } = self.unmarshal()?;
                let reason = (!reason.is_empty()).then(|| sanitize_text(&reason));
                packets.push(Rtcp::Bye { ssrcs: sources.into_iter().map(Ssrc).collect(), reason });
            }
            (APP, SenderConfigApp::SUBTYPE) => {
                packets.push(Rtcp::SenderConfig(SenderConfigApp::parse(self.body)?))
            }
            (APP, LtrReportApp::SUBTYPE) => {
                packets.push(Rtcp::LtrReport(LtrReportApp::parse(self.body)?));
            }
            (RTPFB, NACK) => {
                let TransportLayerNack { sender_ssrc, media_ssrc, nacks } = self.unmarshal()?;
                let lost = nacks.into_iter().flatten().collect();
                packets.push(Rtcp::Nack { ssrc: Ssrc(sender_ssrc), media: Ssrc(media_ssrc), lost });
            }
            (RTPFB, TMMBR) => {
                packets.push(self.limits().map(|(ssrc, limits)| Rtcp::Tmmbr { ssrc, limits })?);
            }
            (RTPFB, TMMBN) => {
                packets.push(self.limits().map(|(ssrc, limits)| Rtcp::Tmmbn { ssrc, limits })?);
            }
            (RTPFB, ECN) => {
                let &[_, media, _, _, _, counters] = self.body.as_chunks().0.first_chunk()?;
                packets.push(ecn_count(media, counters));
            }
            (RTPFB, CCFB) => {
                packets.push(Rtcp::Ccfb(Ccfb::parse(self.body)?));
            }
            (RTPFB, TWCC) => {
                packets.push(Rtcp::Twcc(Twcc::parse(self.body)?));
            }
            (XR, _) => packets.extend(self.ecn_summaries()?),
            (PSFB, PLI) => {
                let PictureLossIndication { sender_ssrc, media_ssrc } = self.unmarshal()?;
                packets.push(Rtcp::Pli { ssrc: Ssrc(sender_ssrc), media: Ssrc(media_ssrc) });
            }
            (PSFB, FIR) => {
                let FullIntraRequest { sender_ssrc, fir, .. } = self.unmarshal()?;
                packets.extend(fir.iter().map(|entry| Rtcp::Fir {
                    ssrc: Ssrc(sender_ssrc),
                    media: Ssrc(entry.ssrc),
                    sequence: entry.sequence_number,
                }));
            }
            (PSFB, AFB) => packets.push(self.remb()?),
            _ => return None,
        }
        Some(())
    }

    /// Parses the packet with `webrtc_rtcp`, behind a new header that has no padding bit.
    fn unmarshal<P: Unmarshal>(self) -> Option<P> {
        let [high, low] = ((self.body.len() / 4) as u16).to_be_bytes();
        let header = [VERSION_2 | self.count, self.kind, high, low];
        P::unmarshal(&mut header.as_slice().chain(self.body)).ok()
    }

    /// The CNAMEs of an SDES packet (RFC 3550 §6.5). `webrtc_rtcp` rejects an item newer than that RFC, such as MID.
    fn cnames(self) -> Option<Vec<Rtcp>> {
        let mut names = Vec::new();
        let mut rest = self.body;
        for _ in 0..self.count {
            let ssrc = Ssrc(rest.try_get_u32().ok()?);
            while let item @ 1.. = rest.try_get_u8().ok()? {
                let length = usize::from(rest.try_get_u8().ok()?);
                let text = sanitize_text(rest.split_off(..length)?);
                if item != CNAME {
                    continue;
                }
                match names.last_mut() {
                    Some(Rtcp::Cname { ssrcs, name }) if *name == text => ssrcs.push(ssrc),
                    _ => names.push(Rtcp::Cname { ssrcs: vec![ssrc], name: text }),
                }
            }
            rest = &rest[rest.len() % 4..];
        }
        Some(names)
    }

    /// draft-alvestrand-rmcat-remb-03 §2.2. `webrtc_rtcp` reads a rate of 0 as 8 Mbit/s, and
    /// rejects a media SSRC other than 0.
    fn remb(self) -> Option<Rtcp> {
        let (&[ssrc, _, name, value], media) = self.body.as_chunks().0.split_first_chunk()?;
        let media = media.get(..usize::from(value[0]))?.iter().copied().map(read_ssrc).collect();
        let rate = decode_rate(u32::from_be_bytes(value), 18);
        (name == *b"REMB").then_some(Rtcp::Remb { ssrc: read_ssrc(ssrc), rate, media })
    }

    /// The entries of a TMMBR or a TMMBN (RFC 5104 §4.2.1.1 and §4.2.2.1).
    fn limits(self) -> Option<(Ssrc, Vec<RateLimit>)> {
        let (&[ssrc, _], entries) = self.body.as_chunks().0.split_first_chunk()?;
        let limits = entries.as_chunks().0.iter().map(|&[ssrc, value]| {
            let value = u32::from_be_bytes(value);
            let overhead = DataSize::bytes((value & 0x1ff).into());
            RateLimit { ssrc: read_ssrc(ssrc), rate: decode_rate(value >> 9, 17), overhead }
        });
        Some((read_ssrc(ssrc), limits.collect()))
    }

    /// The ECN summaries (RFC 6679 §5.2) among an XR's blocks (RFC 3611 §3).
    fn ecn_summaries(self) -> Option<Vec<Rtcp>> {
        let mut counts = Vec::new();
        let mut rest = self.body.as_chunks().0.get(1..)?;
        while let Some(&[kind, _, high, low]) = rest.split_off_first() {
            let block = rest.split_off(..usize::from(u16::from_be_bytes([high, low])))?;
            let entries = block.as_chunks().0.iter().filter(|_| kind == ECN_SUMMARY);
            counts.extend(entries.map(|&[media, _, _, counters, _]| ecn_count(media, counters)));
        }
        Some(counts)
    }
}

/// The ECN-CE counter is the first half of its word.
fn ecn_count(media: [u8; 4], [high, low, ..]: [u8; 4]) -> Rtcp {
    Rtcp::Ecn(EcnCount { ssrc: read_ssrc(media), marked: u16::from_be_bytes([high, low]) })
}

fn read_ssrc(word: [u8; 4]) -> Ssrc {
    Ssrc(u32::from_be_bytes(word))
}

/// Reads a mantissa in the lowest bits, and the six bits of exponent above it.
fn decode_rate(bits: u32, mantissa_bits: u32) -> Rate {
    let (exponent, mantissa) = (bits >> mantissa_bits & 0x3f, bits % (1 << mantissa_bits));
    Rate::bps(f64::from(mantissa) * (1_u64 << exponent) as f64)
}

fn sender_report(report: SenderReport) -> Rtcp {
    let sender = Some(SenderInfo {
        ntp: NtpTime(report.ntp_time),
        timestamp: report.rtp_time,
        packets: report.packet_count,
        octets: report.octet_count,
    });
    let blocks = report.reports.iter().map(report_block).collect();
    Rtcp::Report { ssrc: Ssrc(report.ssrc), sender, blocks }
}

fn report_block(report: &ReceptionReport) -> ReportBlock {
    ReportBlock {
        ssrc: Ssrc(report.ssrc),
        fraction_lost: report.fraction_lost,
        // The field is signed, and `webrtc_rtcp` reads it unsigned.
        cumulative_lost: (report.total_lost << 8) as i32 >> 8,
        highest_sequence: report.last_sequence_number,
        jitter: report.jitter,
        last_sender_report: report.last_sender_report,
        delay_since_sender_report: report.delay,
    }
}

/// A peer's text without control characters, which could affect a terminal or break a log line.
fn sanitize_text(text: &[u8]) -> String {
    String::from_utf8_lossy(text).replace(char::is_control, " ")
}
