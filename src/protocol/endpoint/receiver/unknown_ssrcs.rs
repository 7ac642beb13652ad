//! The SSRCs that a receiver does not play, in fixed memory however many come.

use crate::protocol::model::{Span, Ssrc, Time};
use crate::protocol::wire::RtpPacket;

/// Those whose packets go on record. A sender of simulcast with repair has a dozen.
pub const MAX_LOGGED: usize = 32;

/// The places in which last packets are remembered. Among 10,000 foreign packets a second, one
/// lasts about as long as a real stream takes to send its next.
const PLACES: usize = 256;

/// How long a packet that was turned away makes the port count as crowded.
const CROWDED_FOR: Span = Span::secs(1);

pub struct UnknownSsrcs {
    /// The SSRC and sequence number of the last packet whose SSRC has this place.
    last: Box<[Option<(Ssrc, u16)>; PLACES]>,
    logged: Vec<Ssrc>,
    crowded_until: Option<Time>,
}

impl UnknownSsrcs {
    pub fn new() -> Self {
        Self { last: Box::new([None; PLACES]), logged: Vec::new(), crowded_until: None }
    }

    /// Notes a packet, and says whether it is the next of a stream (RFC 3550 §A.1's probation).
    pub fn follows(&mut self, &RtpPacket { ssrc, sequence, .. }: &RtpPacket) -> bool {
        let place = ssrc.0.to_be_bytes().into_iter().fold(0, |place, byte| place ^ byte);
        self.last[usize::from(place)].replace((ssrc, sequence))
            == Some((ssrc, sequence.wrapping_sub(1)))
    }

    /// A packet that could have been played was not.
    pub fn note_rival(&mut self, now: Time) {
        self.crowded_until = Some(now + CROWDED_FOR);
    }

    pub fn is_crowded(&self, now: Time) -> bool {
        self.crowded_until.is_some_and(|until| now < until)
    }

    /// Whether this SSRC's packets go on record, as those of the first to come do.
    pub fn logs(&mut self, ssrc: Ssrc) -> bool {
        if self.logged.len() < MAX_LOGGED && !self.logged.contains(&ssrc) {
            self.logged.push(ssrc);
        }
        self.logged.contains(&ssrc)
    }

    /// The next sender has others of its own.
    pub fn forget_logged(&mut self) {
        self.logged.clear();
    }
}
