//! The kinds of congestion feedback, and the contents of RTCP reception reports.

use serde::{Deserialize, Serialize};

use super::codec::named;
use super::rtp::Ssrc;
use super::units::Span;

/// The round-trip time until one is measured: that of RFC 8867's usual path.
pub const DEFAULT_RTT: Span = Span::millis(100);

/// What a receiver sends for congestion control: its own estimate, or each packet's arrival.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum FeedbackKind {
    #[default]
    /// An estimate, as in draft-alvestrand-rmcat-remb.
    Remb,
    /// An estimate, as in RFC 5104 §4.2.1.
    Tmmbr,
    /// Arrivals by a transport-wide sequence number, as browsers send them.
    Twcc,
    /// Arrivals and their ECN fields.
    Rfc8888,
}
named!(FeedbackKind { Remb = "remb", Tmmbr = "tmmbr", Twcc = "twcc", Rfc8888 = "rfc8888" });

impl FeedbackKind {
    /// Whether it reports the arrival of each packet.
    pub(crate) const fn is_per_packet(self) -> bool {
        matches!(self, Self::Twcc | Self::Rfc8888)
    }
}

/// The header extension that carries a packet's send time.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum SendTimeFormat {
    /// abs-send-time: 24 bits of 6.18 fixed-point seconds.
    #[default]
    Abs,
    /// Appendix A.1 of the GCC draft: 24 bits of microseconds.
    Draft,
}
named!(SendTimeFormat { Abs = "abs", Draft = "draft" });

/// A reception report block (RFC 3550 §6.4.1).
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct ReportBlock {
    pub ssrc: Ssrc,
    /// In 256ths, since the last report.
    pub fraction_lost: u8,
    /// Negative where duplicates outnumber losses.
    pub cumulative_lost: i32,
    /// With the count of wraps in its upper half.
    pub highest_sequence: u32,
    /// In ticks of the stream's clock.
    pub jitter: u32,
    /// LSR: the middle 32 bits of the last sender report's NTP time, or 0 before the first.
    pub last_sender_report: u32,
    /// DLSR: in 65,536ths of a second.
    pub delay_since_sender_report: u32,
}

impl ReportBlock {
    /// The share lost since the last report, from 0 to 1.
    pub fn loss(&self) -> f64 {
        f64::from(self.fraction_lost) / 256.0
    }
}

/// The count of CE marks in an ECN feedback packet or an ECN summary report (RFC 6679 §5.1, §5.2).
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct EcnCount {
    pub ssrc: Ssrc,
    /// The packets that have arrived with the CE mark so far. It wraps.
    pub marked: u16,
}
