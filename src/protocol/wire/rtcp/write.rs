//! The RTCP writer. Each list and text is truncated to what its field can hold.

use bytes::{BufMut, Bytes};
use webrtc_rtcp::payload_feedbacks::full_intra_request::{FirEntry, FullIntraRequest};
use webrtc_rtcp::payload_feedbacks::picture_loss_indication::PictureLossIndication;
use webrtc_rtcp::receiver_report::ReceiverReport;
use webrtc_rtcp::reception_report::ReceptionReport;
use webrtc_rtcp::sender_report::SenderReport;
use webrtc_rtcp::transport_feedbacks::transport_layer_nack::{
    TransportLayerNack, nack_pairs_from_sequence_numbers,
};
use webrtc_shared::marshal::Marshal;

use super::app_config::SenderConfigApp;
use super::app_ltr::LtrReportApp;
use super::{
    AFB, APP, BYE, CCFB, CNAME, PSFB, RTPFB, RateLimit, Rtcp, SDES, SenderInfo, TMMBN, TMMBR, TWCC,
};
use crate::protocol::model::{Rate, ReportBlock, Ssrc};
use crate::protocol::wire::rtp::VERSION_2;

/// The largest value of the header's five-bit count.
const MAX_ENTRIES: usize = 31;

/// These 512 bytes leave room for reports in the same datagram.
const MAX_NACK_PAIRS: usize = 128;

impl Rtcp {
    /// Writes the packets as one datagram, which is compound if it begins with a report and has a
    /// CNAME (RFC 3550 §6.1), and otherwise reduced-size.
    pub fn write(packets: &[Self]) -> Bytes {
        let mut out = Vec::with_capacity(128);
        packets.iter().for_each(|packet| packet.write_to(&mut out));
        out.into()
    }

    fn write_to(&self, out: &mut Vec<u8>) {
        match self {
            Self::Report { ssrc, sender, blocks } => write_report(out, *ssrc, *sender, blocks),
            // `webrtc_rtcp` ends SDES and BYE with a padding count, where nulls belong.
            Self::Cname { ssrcs, name } => {
                let ssrcs = truncated(MAX_ENTRIES, ssrcs);
                write_packet(out, SDES, ssrcs.len() as u8, |out| {
                    for ssrc in ssrcs {
                        out.put_u32(ssrc.0);
                        out.put_u8(CNAME);
                        write_text(out, name);
                        out.resize((out.len() + 1).next_multiple_of(4), 0);
                    }
                });
            }
            Self::Bye { ssrcs, reason } => {
                let ssrcs = truncated(MAX_ENTRIES, ssrcs);
                write_packet(out, BYE, ssrcs.len() as u8, |out| {
                    ssrcs.iter().for_each(|ssrc| out.put_u32(ssrc.0));
                    if let Some(reason) = reason {
                        write_text(out, reason);
                    }
                });
            }
            Self::Remb { ssrc, rate, media } => {
                let media = truncated(u8::MAX.into(), media);
                write_packet(out, PSFB, AFB, |out| {
                    out.put_u32(ssrc.0);
                    out.put_u32(0);
                    out.put_slice(b"REMB");
                    out.put_u32((media.len() as u32) << 24 | encode_rate(*rate, 18));
                    media.iter().for_each(|ssrc| out.put_u32(ssrc.0));
                });
            }
            Self::Tmmbr { ssrc, limits } => write_rate_limits(out, TMMBR, *ssrc, limits),
            Self::Tmmbn { ssrc, limits } => write_rate_limits(out, TMMBN, *ssrc, limits),
            Self::Ecn(_) => {}
            Self::Nack { lost, .. } if lost.is_empty() => {}
            Self::Nack { ssrc, media, lost } => {
                let mut nacks = nack_pairs_from_sequence_numbers(lost);
                nacks.truncate(MAX_NACK_PAIRS);
                marshal(
                    out,
                    TransportLayerNack { sender_ssrc: ssrc.0, media_ssrc: media.0, nacks },
                );
            }
            Self::Pli { ssrc, media } => {
                marshal(out, PictureLossIndication { sender_ssrc: ssrc.0, media_ssrc: media.0 });
            }
            Self::Fir { ssrc, media, sequence } => {
                let fir = vec![FirEntry { ssrc: media.0, sequence_number: *sequence }];
                marshal(out, FullIntraRequest { sender_ssrc: ssrc.0, media_ssrc: 0, fir });
            }
            Self::Twcc(feedback) => {
                write_packet(out, RTPFB, TWCC, |out| feedback.write_to(out));
            }
            Self::Ccfb(feedback) => {
                write_packet(out, RTPFB, CCFB, |out| feedback.write_to(out));
            }
            Self::LtrReport(report) => {
                write_packet(out, APP, LtrReportApp::SUBTYPE, |out| report.write_to(out));
            }
            Self::SenderConfig(config) => {
                write_packet(out, APP, SenderConfigApp::SUBTYPE, |out| config.write_to(out))
            }
        }
    }
}

fn truncated<T>(max_count: usize, items: &[T]) -> &[T] {
    &items[..items.len().min(max_count)]
}

/// Appends a packet that `webrtc_rtcp` serializes.
fn marshal(out: &mut Vec<u8>, packet: impl Marshal) {
    let start = out.len();
    out.resize(start + packet.marshal_size(), 0);
    packet.marshal_to(&mut out[start..]).expect("the packet's lists were cut to size");
}

/// Appends a header, the body, and nulls up to a whole word.
fn write_packet(out: &mut Vec<u8>, kind: u8, count: u8, body: impl FnOnce(&mut Vec<u8>)) {
    let start = out.len();
    out.put_slice(&[VERSION_2 | count, kind, 0, 0]);
    body(out);
    out.resize(out.len().next_multiple_of(4), 0);
    let words = ((out.len() - start) / 4 - 1) as u16;
    out[start + 2..start + 4].copy_from_slice(&words.to_be_bytes());
}

fn write_text(out: &mut Vec<u8>, text: &str) {
    let text = &text[..text.floor_char_boundary(u8::MAX.into())];
    out.put_u8(text.len() as u8);
    out.put_slice(text.as_bytes());
}

fn write_report(
    out: &mut Vec<u8>,
    Ssrc(ssrc): Ssrc,
    sender: Option<SenderInfo>,
    blocks: &[ReportBlock],
) {
    let reports = truncated(MAX_ENTRIES, blocks).iter().map(reception_report).collect();
    let Some(sender) = sender else {
        return marshal(out, ReceiverReport { ssrc, reports, ..Default::default() });
    };
    let report = SenderReport {
        ssrc,
        ntp_time: sender.ntp.0,
        rtp_time: sender.timestamp,
        packet_count: sender.packets,
        octet_count: sender.octets,
        reports,
        ..Default::default()
    };
    marshal(out, report);
}

fn reception_report(block: &ReportBlock) -> ReceptionReport {
    ReceptionReport {
        ssrc: block.ssrc.0,
        fraction_lost: block.fraction_lost,
        // Signed 24 bits, clamped (RFC 3550 §A.3).
        total_lost: block.cumulative_lost.clamp(-0x80_0000, 0x7f_ffff) as u32 & 0xff_ffff,
        last_sequence_number: block.highest_sequence,
        jitter: block.jitter,
        last_sender_report: block.last_sender_report,
        delay: block.delay_since_sender_report,
    }
}

fn write_rate_limits(out: &mut Vec<u8>, format: u8, ssrc: Ssrc, limits: &[RateLimit]) {
    write_packet(out, RTPFB, format, |out| {
        out.put_u32(ssrc.0);
        out.put_u32(0);
        for limit in truncated(MAX_ENTRIES, limits) {
            out.put_u32(limit.ssrc.0);
            out.put_u32(
                encode_rate(limit.rate, 17) << 9 | limit.overhead.as_bytes().min(511) as u32,
            );
        }
    });
}

/// Six bits of exponent above the mantissa. A limit rounds down.
fn encode_rate(rate: Rate, mantissa_bits: u32) -> u32 {
    let bps = rate.as_bps() as u64;
    let exponent = (u64::BITS - bps.leading_zeros()).saturating_sub(mantissa_bits);
    exponent << mantissa_bits | (bps >> exponent) as u32
}
