//! How far the delay jumps for no reason of the sender's.
//!
//! A path that keeps packets in order holds many behind each late one. Near its capacity that looks
//! like a standing queue of about one jump, which no lower rate would be worth draining.

use crate::protocol::model::{DataSize, Rate, Span, Time};

/// The largest jump of each spell this long is kept.
const SPELL: Span = Span::millis(500);

/// The median is of so many spells, so that no single fade counts.
const SPELLS: usize = 9;

/// A jump this long is a link that stood still.
const STALL: Span = Span::millis(60);

#[derive(Default)]
pub struct JitterEstimator {
    /// The last packet's sending, arrival and size.
    last: Option<(Time, Time, DataSize)>,
    began: Time,
    largest: Span,
    /// From the newest.
    spells: Vec<Span>,
    /// The usual largest jump of a spell.
    pub jump: Span,
    /// When the last packet that met a stall was sent.
    pub stalled: Time,
}

impl JitterEstimator {
    /// The link is at least as fast as `rate`.
    pub fn add(&mut self, sent: Time, arrived: Time, size: DataSize, rate: Rate) {
        let Some(last) = self.last.replace((sent, arrived, size)) else { return };
        let jump = (arrived - last.1) - (sent - last.0).max(Span::ZERO) - size.max(last.2) / rate;
        self.largest = self.largest.max(jump);
        if jump > STALL {
            self.stalled = sent;
        }
        if sent - self.began >= SPELL {
            self.began = sent;
            self.spells.truncate(SPELLS - 1);
            self.spells.insert(0, std::mem::take(&mut self.largest));
            let mut sorted = self.spells.clone();
            sorted.sort();
            self.jump = sorted[(sorted.len() - 1) / 2];
        }
    }
}
