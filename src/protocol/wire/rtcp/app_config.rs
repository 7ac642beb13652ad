//! The APP packet (RFC 3550 §6.7) by which a sender tells a receiver what to send back.
//!
//! ```text
//! |                             SSRC                              |
//! |      'T'      |      'I'      |      'D'      |      'E'      |
//! |   feedback    | reserved  |F|R|           reserved            |
//! |         round trip in microseconds, all ones if unknown       |
//! ```

use bytes::BufMut;

use crate::protocol::model::{FeedbackKind, Span, Ssrc};

const NAME: [u8; 4] = *b"TIDE";
const RETRANSMISSION: u8 = 1;
const FEC: u8 = 2;
const UNKNOWN_ROUND_TRIP: u32 = u32::MAX;

/// What a sender wants of its receiver, which then needs no flag to match it.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct SenderConfigApp {
    pub ssrc: Ssrc,
    pub feedback: FeedbackKind,
    /// The sender answers NACKs.
    pub retransmission: bool,
    /// The sender may send FEC.
    pub fec: bool,
    /// As the sender measures it: a receiver that sends no media cannot.
    pub round_trip: Option<Span>,
}

impl SenderConfigApp {
    pub(super) const SUBTYPE: u8 = 0;

    /// Words beyond the known ones are left for later versions.
    pub(super) fn parse(body: &[u8]) -> Option<Self> {
        let &[ssrc, NAME, [feedback, flags, ..], micros] = body.as_chunks().0.first_chunk()? else {
            return None;
        };
        let micros = Some(u32::from_be_bytes(micros)).filter(|it| *it != UNKNOWN_ROUND_TRIP);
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
            round_trip: micros.map(|micros| Span::micros(micros.into())),
        })
    }

    pub(super) fn write_to(&self, out: &mut Vec<u8>) {
        let feedback = match self.feedback {
            FeedbackKind::Remb => 0,
            FeedbackKind::Tmmbr => 1,
            FeedbackKind::Twcc => 2,
            FeedbackKind::Rfc8888 => 3,
        };
        let flags = (u8::from(self.retransmission) * RETRANSMISSION) | (u8::from(self.fec) * FEC);
        let micros = self.round_trip.and_then(|span| u32::try_from(span.as_micros()).ok());
        out.put_u32(self.ssrc.0);
        out.put_slice(&NAME);
        out.put_slice(&[feedback, flags, 0, 0]);
        out.put_u32(micros.unwrap_or(UNKNOWN_ROUND_TRIP));
    }
}
