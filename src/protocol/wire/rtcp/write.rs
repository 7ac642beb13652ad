//! Writing RTCP. Each list and text is cut to what its field can hold.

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
use super::{
    APP, APPLICATION_FEEDBACK, BYE, CNAME, CONGESTION, PAYLOAD_FEEDBACK, RateLimit, Rtcp, SDES,
    SenderInfo, TMMBN, TMMBR, TRANSPORT_FEEDBACK, TRANSPORT_WIDE,
};
use crate::protocol::model::{Rate, ReportBlock, Ssrc};
use crate::protocol::wire::rtp::VERSION_2;

/// The most that a header's five-bit count can say.
const MAX_ENTRIES: usize = 31;

/// 512 bytes of them leave room for reports in the same datagram.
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
            Self::Report { ssrc, sender, blocks } => report(out, *ssrc, *sender, blocks),
            // The crate ends SDES and BYE with a count of padding, where nulls belong.
            Self::Cname { ssrcs, name } => {
                let ssrcs = first(MAX_ENTRIES, ssrcs);
                packet(out, SDES, ssrcs.len() as u8, |out| {
                    for ssrc in ssrcs {
                        out.put_u32(ssrc.0);
                        out.put_u8(CNAME);
                        text(out, name);
                        out.resize((out.len() + 1).next_multiple_of(4), 0);
                    }
                });
            }
            Self::Bye { ssrcs, reason } => {
                let ssrcs = first(MAX_ENTRIES, ssrcs);
                packet(out, BYE, ssrcs.len() as u8, |out| {
                    ssrcs.iter().for_each(|ssrc| out.put_u32(ssrc.0));
                    reason.iter().for_each(|reason| text(out, reason));
                });
            }
            Self::Remb { ssrc, rate, media } => {
                let media = first(u8::MAX.into(), media);
                packet(out, PAYLOAD_FEEDBACK, APPLICATION_FEEDBACK, |out| {
                    out.put_u32(ssrc.0);
                    out.put_u32(0);
                    out.put_slice(b"REMB");
                    out.put_u32((media.len() as u32) << 24 | rate_bits(*rate, 18));
                    media.iter().for_each(|ssrc| out.put_u32(ssrc.0));
                });
            }
            Self::Tmmbr { ssrc, limits } => rate_limits(out, TMMBR, *ssrc, limits),
            Self::Tmmbn { ssrc, limits } => rate_limits(out, TMMBN, *ssrc, limits),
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
                packet(out, TRANSPORT_FEEDBACK, TRANSPORT_WIDE, |out| feedback.write_to(out));
            }
            Self::Ccfb(feedback) => {
                packet(out, TRANSPORT_FEEDBACK, CONGESTION, |out| feedback.write_to(out));
            }
            Self::SenderConfig(wishes) => {
                packet(out, APP, SenderConfigApp::SUBTYPE, |out| wishes.write_to(out))
            }
        }
    }
}

fn first<T>(most: usize, items: &[T]) -> &[T] {
    &items[..items.len().min(most)]
}

/// Appends a packet that the crate writes.
fn marshal(out: &mut Vec<u8>, packet: impl Marshal) {
    let start = out.len();
    out.resize(start + packet.marshal_size(), 0);
    packet.marshal_to(&mut out[start..]).expect("the packet's lists were cut to size");
}

/// Appends a header, the body, and nulls up to a whole word.
fn packet(out: &mut Vec<u8>, kind: u8, count: u8, body: impl FnOnce(&mut Vec<u8>)) {
    let start = out.len();
    out.put_slice(&[VERSION_2 | count, kind, 0, 0]);
    body(out);
    out.resize(out.len().next_multiple_of(4), 0);
    let words = ((out.len() - start) / 4 - 1) as u16;
    out[start + 2..start + 4].copy_from_slice(&words.to_be_bytes());
}

fn text(out: &mut Vec<u8>, text: &str) {
    let text = &text[..text.floor_char_boundary(u8::MAX.into())];
    out.put_u8(text.len() as u8);
    out.put_slice(text.as_bytes());
}

fn report(out: &mut Vec<u8>, Ssrc(ssrc): Ssrc, sender: Option<SenderInfo>, blocks: &[ReportBlock]) {
    let reports = first(MAX_ENTRIES, blocks).iter().map(reception_report).collect();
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

fn rate_limits(out: &mut Vec<u8>, format: u8, ssrc: Ssrc, limits: &[RateLimit]) {
    packet(out, TRANSPORT_FEEDBACK, format, |out| {
        out.put_u32(ssrc.0);
        out.put_u32(0);
        for limit in first(MAX_ENTRIES, limits) {
            out.put_u32(limit.ssrc.0);
            out.put_u32(rate_bits(limit.rate, 17) << 9 | limit.overhead.as_bytes().min(511) as u32);
        }
    });
}

/// Six bits of exponent above the mantissa. A limit rounds down.
fn rate_bits(rate: Rate, mantissa_bits: u32) -> u32 {
    let bps = rate.as_bps() as u64;
    let exponent = (u64::BITS - bps.leading_zeros()).saturating_sub(mantissa_bits);
    exponent << mantissa_bits | (bps >> exponent) as u32
}
