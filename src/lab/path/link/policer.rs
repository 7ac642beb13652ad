//! A token bucket that drops what exceeds it.

use crate::lab::path::settings::PolicerSettings;
use crate::protocol::model::{DataSize, Span};

pub struct Policer {
    settings: PolicerSettings,
    /// In bits, with their fractions, so that frequent small refills add up.
    tokens: f64,
    filled_at: Span,
}

impl Policer {
    pub fn new(settings: PolicerSettings) -> Self {
        Self { settings, tokens: settings.burst_bytes.as_bits(), filled_at: Span::ZERO }
    }

    pub fn admits(&mut self, elapsed: Span, size: DataSize) -> bool {
        let earned = self.settings.rate.as_bps() * (elapsed - self.filled_at).as_secs();
        self.tokens = (self.tokens + earned).min(self.settings.burst_bytes.as_bits());
        self.filled_at = elapsed;
        let conforms = self.tokens >= size.as_bits();
        if conforms {
            self.tokens -= size.as_bits();
        }
        conforms
    }
}
