//! RTCP packets: SR, RR, SDES and BYE (RFC 3550 §6), NACK and PLI (RFC 4585), FIR and TMMBR
//! (RFC 5104), REMB, TWCC, RFC 8888 feedback, and tidewire's own APP packets.

mod app_config;
mod app_ltr;
mod ccfb;
mod packet_status;
mod parse;
#[cfg(test)]
mod tests;
mod twcc;
mod write;

pub use app_config::SenderConfigApp;
pub use app_ltr::LtrReportApp;
pub use ccfb::Ccfb;
pub use packet_status::{PacketRun, PacketStatus};
pub use twcc::Twcc;

use super::ntp::NtpTime;
use crate::protocol::model::{DataSize, EcnCount, Rate, ReportBlock, Ssrc};

// Packet types (RFC 3550 §12.1, RFC 4585 §6.1, RFC 3611 §2).
const SR: u8 = 200;
const RR: u8 = 201;
const SDES: u8 = 202;
const BYE: u8 = 203;
const APP: u8 = 204;
const RTPFB: u8 = 205;
const PSFB: u8 = 206;
const XR: u8 = 207;

// The formats of transport feedback (RFC 4585 §6.2, RFC 5104 §4.2, RFC 6679 §5.1, RFC 8888 §3.1).
const NACK: u8 = 1;
const TMMBR: u8 = 3;
const TMMBN: u8 = 4;
const ECN: u8 = 8;
const CCFB: u8 = 11;
const TWCC: u8 = 15;

// The formats of payload feedback (RFC 4585 §6.3, RFC 5104 §4.3).
const PLI: u8 = 1;
const FIR: u8 = 4;
const AFB: u8 = 15;

/// The type of the SDES item (RFC 3550 §6.5.1).
const CNAME: u8 = 1;

/// The type of the XR block (RFC 6679 §5.2).
const ECN_SUMMARY: u8 = 13;

/// One RTCP packet. `ssrc` is its sender's, and `media` the stream that it is about.
#[derive(Debug, Clone, PartialEq)]
pub enum Rtcp {
    /// An SR if it has `sender`, otherwise an RR.
    Report {
        ssrc: Ssrc,
        sender: Option<SenderInfo>,
        blocks: Vec<ReportBlock>,
    },
    /// An SDES that gives these streams one canonical name.
    Cname {
        ssrcs: Vec<Ssrc>,
        name: String,
    },
    Bye {
        ssrcs: Vec<Ssrc>,
        reason: Option<String>,
    },
    /// The rate is for all the streams together, and leaves out packet overhead.
    Remb {
        ssrc: Ssrc,
        rate: Rate,
        media: Vec<Ssrc>,
    },
    /// Each limit names the stream that is to obey it (RFC 5104 §4.2.1).
    Tmmbr {
        ssrc: Ssrc,
        limits: Vec<RateLimit>,
    },
    /// Each limit names the receiver that asked for it (RFC 5104 §4.2.2).
    Tmmbn {
        ssrc: Ssrc,
        limits: Vec<RateLimit>,
    },
    /// At least the first 128 of `lost` are written. They pack best in ascending order.
    Nack {
        ssrc: Ssrc,
        media: Ssrc,
        lost: Vec<u16>,
    },
    Pli {
        ssrc: Ssrc,
        media: Ssrc,
    },
    /// A repeated request keeps its `sequence` (RFC 5104 §4.3.1.1).
    Fir {
        ssrc: Ssrc,
        media: Ssrc,
        sequence: u8,
    },
    Twcc(Twcc),
    Ccfb(Ccfb),
    SenderConfig(SenderConfigApp),
    LtrReport(LtrReportApp),
    /// From ECN feedback or an XR's ECN summary (RFC 6679 §5). It is read, and never written.
    Ecn(EcnCount),
}

impl Rtcp {
    /// Whether it is a report or feedback on a stream that `matches` accepts. Only a host that has
    /// received a stream knows its SSRC.
    pub fn is_about(&self, matches: impl Fn(Ssrc) -> bool) -> bool {
        match self {
            Self::Report { blocks, .. } => blocks.iter().any(|block| matches(block.ssrc)),
            Self::Remb { media, .. } => media.iter().copied().any(matches),
            Self::Tmmbr { limits, .. } => limits.iter().any(|limit| matches(limit.ssrc)),
            Self::Nack { media, .. } | Self::Pli { media, .. } | Self::Fir { media, .. } => {
                matches(*media)
            }
            Self::LtrReport(report) => matches(report.media),
            Self::Twcc(feedback) => matches(feedback.run.ssrc),
            Self::Ccfb(feedback) => feedback.runs.iter().any(|run| matches(run.ssrc)),
            Self::Ecn(count) => matches(count.ssrc),
            Self::Cname { .. } | Self::Bye { .. } | Self::Tmmbn { .. } | Self::SenderConfig(_) => {
                false
            }
        }
    }
}

/// The sender information section of an SR (RFC 3550 §6.4.1).
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct SenderInfo {
    pub ntp: NtpTime,
    /// The same instant on the stream's clock.
    pub timestamp: u32,
    pub packets: u32,
    /// Payload bytes. Both counts wrap.
    pub octets: u32,
}

/// An entry of a TMMBR or a TMMBN (RFC 5104 §4.2.1.1).
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct RateLimit {
    pub ssrc: Ssrc,
    /// Counts the payload, and `overhead` for each packet.
    pub rate: Rate,
    /// At most 511 bytes.
    pub overhead: DataSize,
}
