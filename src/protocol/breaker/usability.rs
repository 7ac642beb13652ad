//! The media usability circuit breaker (RFC 8083 §4.4), which triggers when packet loss or delay
//! has made the media unusable for a long time.

use super::sustained::{SustainedCondition, Transition};
use crate::protocol::model::event::{Breaker, BreakerAction, BreakerNotice};
use crate::protocol::model::{BreakerSettings, Span, Time};

/// The usability breaker of either end. The RFC leaves its limits to the application.
#[derive(Debug)]
pub struct UsabilityBreaker {
    settings: BreakerSettings,
    unusable: SustainedCondition,
}

impl UsabilityBreaker {
    pub fn new(settings: &BreakerSettings) -> Self {
        Self { settings: settings.clone(), unusable: SustainedCondition::default() }
    }

    /// Checks the loss and the RTT of one reporting interval in which media arrived.
    ///
    /// `loss` is from 0 to 1, and never counts ECN marks (§7). A receiver passes the fraction of
    /// packets that it could not use: those lost and not repaired, and those that came too late.
    /// After a [`Tripped`](BreakerAction::Tripped) notice, the call must end.
    pub fn check(
        &mut self,
        now: Time,
        loss: f64,
        round_trip: Option<Span>,
    ) -> Option<BreakerNotice> {
        let BreakerSettings { enabled, usable_loss, usable_delay, unusable_for, .. } =
            self.settings;
        let too_slow = round_trip.filter(|round_trip| *round_trip > usable_delay);
        let unusable = enabled && (loss > usable_loss || too_slow.is_some());
        let (action, outcome) = match self.unusable.observe(now, unusable, unusable_for)? {
            Transition::Halfway => {
                (BreakerAction::Warned, format!("; the call ends at {unusable_for}"))
            }
            Transition::Limit => (BreakerAction::Tripped, String::new()),
        };
        let cause = match too_slow {
            Some(round_trip) => {
                format!("a round trip of {round_trip} (the limit is {usable_delay})")
            }
            None => format!("{:.0}% loss (the limit is {:.0}%)", loss * 100.0, usable_loss * 100.0),
        };
        let lasted = self.unusable.lasted;
        let message = format!("the media has been unusable for {lasted}, with {cause}{outcome}");
        Some(BreakerNotice { breaker: Breaker::Usability, action, message, lasted })
    }
}
