//! A token bucket policer, which drops packets that exceed its rate and burst size.

use crate::lab::path::settings::PolicerSettings;
use crate::protocol::model::{DataSize, Span};

/// A token bucket that starts full.
pub struct Policer {
    settings: PolicerSettings,
    /// In fractional bits, so that frequent small refills are not lost to rounding.
    tokens: f64,
    last_refill: Span,
}

impl Policer {
    pub fn new(settings: PolicerSettings) -> Self {
        Self { settings, tokens: settings.burst_bytes.as_bits(), last_refill: Span::ZERO }
    }

    pub fn try_consume(&mut self, elapsed: Span, size: DataSize) -> bool {
        let refill = self.settings.rate.as_bps() * (elapsed - self.last_refill).as_secs();
        self.tokens = (self.tokens + refill).min(self.settings.burst_bytes.as_bits());
        self.last_refill = elapsed;
        let conforms = self.tokens >= size.as_bits();
        if conforms {
            self.tokens -= size.as_bits();
        }
        conforms
    }
}
