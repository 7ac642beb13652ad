//! The APP packet (RFC 3550 §6.7) in which a tidewire sender states its feedback and repair settings.
//!
//! ```text
//! |                             SSRC                              |
//! |      'T'      |      'I'      |      'D'      |      'E'      |
//! |   feedback    | reserved  |F|R|           reserved            |
//! |         round trip in microseconds, all ones if unknown       |
//! ```

use bytes::BufMut;

use crate::protocol::model::{FeedbackKind, Span, Ssrc};

pub(super) const NAME: [u8; 4] = *b"TIDE";
const RETRANSMISSION: u8 = 1;
const FEC: u8 = 2;
const UNKNOWN_RTT: u32 = u32::MAX;

/// A sender's feedback and repair settings, so that its receiver needs no matching configuration.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct SenderConfigApp {
    pub ssrc: Ssrc,
    pub feedback: FeedbackKind,
    /// The sender answers NACKs.
    pub retransmission: bool,
    /// The sender may send FEC.
    pub fec: bool,
    /// The RTT as the sender measures it. A receiver that sends no media cannot measure it.
    pub rtt: Option<Span>,
}

impl SenderConfigApp {
    pub(super) const SUBTYPE: u8 = 0;

    /// Words beyond the known ones are left for later versions.
    pub(super) fn parse(body: &[u8]) -> Option<Self> {
        let &[ssrc, NAME, [feedback, flags, ..], micros] = body.as_chunks().0.first_chunk()? else {
            return None;
        };
        let micros = Some(u32::from_be_bytes(micros)).filter(|it| *it != UNKNOWN_RTT);
        Some(Self {
            ssrc: Ssrc(u32::from_be_bytes(ssrc)),
            feedback: match feedback {
                0 => FeedbackKind::Remb,
                1 => FeedbackKind::Tmmbr,
                2 => FeedbackKind::Twcc,
                3 => FeedbackKind::Rfc8888,
                _ => return None,
            },
            retransmission: flags & RETRANSMISSION != 0,
            fec: flags & FEC != 0,
            rtt: micros.map(|micros| Span::micros(micros.into())),
        })
    }

    pub(super) fn write_to(&self, out: &mut Vec<u8>) {
        let feedback = match self.feedback {
            FeedbackKind::Remb => 0,
            FeedbackKind::Tmmbr => 1,
            FeedbackKind::Twcc => 2,
            FeedbackKind::Rfc8888 => 3,
        };
        let retransmission = if self.retransmission { RETRANSMISSION } else { 0 };
        let fec = if self.fec { FEC } else { 0 };
        let micros = self.rtt.and_then(|span| u32::try_from(span.as_micros()).ok());
        out.put_u32(self.ssrc.0);
        out.put_slice(&NAME);
        out.put_slice(&[feedback, retransmission | fec, 0, 0]);
        out.put_u32(micros.unwrap_or(UNKNOWN_RTT));
    }
}
