//! Tracks the SSRCs that are not in the source table, in fixed memory however many there are.

use crate::protocol::model::{Span, Ssrc, Time};
use crate::protocol::wire::RtpPacket;

/// The limit on unknown SSRCs whose packets are logged. Simulcast with repair streams has a dozen.
pub const MAX_LOGGED_SSRCS: usize = 32;

/// The size of the hash table of last packets. Under a flood of 10,000 packets a second, an entry
/// survives about as long as a real stream takes to send its next packet.
const SLOTS: usize = 256;

/// How long a rejection counts as recent.
const REJECTION_WINDOW: Span = Span::secs(1);

/// The last sequence numbers of unknown SSRCs, and the set of those whose packets are logged.
pub struct UnknownSsrcs {
    /// Indexed by a hash of the SSRC. A collision overwrites the entry.
    last_packets: Box<[Option<(Ssrc, u16)>; SLOTS]>,
    logged: Vec<Ssrc>,
    last_rejection: Option<Time>,
}

impl UnknownSsrcs {
    pub fn new() -> Self {
        Self { last_packets: Box::new([None; SLOTS]), logged: Vec::new(), last_rejection: None }
    }

    /// Records a packet, and returns whether it follows the last one of its SSRC (RFC 3550 §A.1).
    pub fn check_sequence(&mut self, &RtpPacket { ssrc, sequence, .. }: &RtpPacket) -> bool {
        let hash = ssrc.0.to_be_bytes().into_iter().fold(0, |hash, byte| hash ^ byte);
        let previous = self.last_packets[usize::from(hash)].replace((ssrc, sequence));
        previous == Some((ssrc, sequence.wrapping_sub(1)))
    }

    /// Records that a packet of a known payload type was rejected for its SSRC.
    pub fn on_rejected(&mut self, now: Time) {
        self.last_rejection = Some(now);
    }

    pub fn rejected_recently(&self, now: Time) -> bool {
        self.last_rejection.is_some_and(|rejection| now < rejection + REJECTION_WINDOW)
    }

    /// Whether to log this SSRC's packets. The first [`MAX_LOGGED_SSRCS`] to arrive are logged.
    pub fn should_log(&mut self, ssrc: Ssrc) -> bool {
        if self.logged.len() < MAX_LOGGED_SSRCS && !self.logged.contains(&ssrc) {
            self.logged.push(ssrc);
        }
        self.logged.contains(&ssrc)
    }

    /// Makes room for the SSRCs of the next sender.
    pub fn clear_logged(&mut self) {
        self.logged.clear();
    }
}
