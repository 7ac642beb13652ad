//! The settings of a sender, a receiver and the circuit breakers, as case files hold them.

use std::collections::BTreeMap;
use std::ops::RangeInclusive;

use serde::{Deserialize, Serialize};

use super::codec::{Codec, named};
use super::feedback::{FeedbackKind, SendTimeFormat};
use super::tcp_equation::TcpEquation;
use super::units::{Rate, Span};

/// A controller's own settings, by name.
pub type Tuning = BTreeMap<String, f64>;

/// The key of a [`Tuning`] that asks for an algorithm as its specification has it.
pub const PUBLISHED_KEY: &str = "published";

/// Whether the tuning asks for the algorithm as its specification has it.
pub fn is_published(tuning: &Tuning) -> bool {
    tuning.get(PUBLISHED_KEY).is_some_and(|&value| value > 0.0)
}

/// Which variant of a published algorithm the tuning selects, in words for a report.
pub fn variant_name(tuning: &Tuning) -> String {
    let changed = Vec::from_iter(tuning.keys().filter(|&key| key != PUBLISHED_KEY).cloned());
    match (is_published(tuning), changed.is_empty()) {
        (false, _) => "tuned".into(),
        (true, true) => "as published".into(),
        (true, false) => format!("as published but for {}", changed.join(" and ")),
    }
}

/// A sender's settings. Rates are video payload, and the defaults are those of RFC 8867 §4.3.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct SenderSettings {
    pub controller: String,
    pub codec: Codec,
    /// Without one, it is the controller's own.
    pub feedback: Option<FeedbackKind>,
    pub send_time: SendTimeFormat,
    pub min_rate: Rate,
    pub start_rate: Rate,
    pub max_rate: Rate,
    /// The flow's weight among its own kind (RFC 8867 §6.1), for a controller that has priorities.
    pub priority: f64,
    /// Holds the picture at this height, where it would otherwise follow the rate.
    pub height: Option<u32>,
    /// Sends a keyframe this often, besides those that the peer asks for.
    pub keyframe_interval: Option<Span>,
    pub retransmission: bool,
    pub fec: bool,
    pub tuning: Tuning,
    pub breakers: BreakerSettings,
}

impl SenderSettings {
    /// The allowed video rates. Below them, headers and audio outweigh the video many times, and no
    /// encoder follows. The pacer and the queues are sized for no more.
    pub const RATES: RangeInclusive<Rate> = Rate::kbps(10.0)..=Rate::bps(1e9);
}

impl Default for SenderSettings {
    fn default() -> Self {
        Self {
            controller: "gcc".into(),
            codec: Codec::default(),
            feedback: None,
            send_time: SendTimeFormat::default(),
            min_rate: Rate::kbps(150.0),
            start_rate: Rate::kbps(150.0),
            max_rate: Rate::kbps(1500.0),
            priority: 1.0,
            height: None,
            keyframe_interval: None,
            retransmission: true,
            fec: true,
            tuning: Tuning::new(),
            breakers: BreakerSettings::default(),
        }
    }
}

/// A receiver's settings.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct ReceiverSettings {
    /// Waits for another sender after a BYE.
    pub stay: bool,
    /// Media that would be played more than this long after the fastest packets is discarded.
    pub playout_deadline: Option<Span>,
    /// For the receiver's half of the controller.
    pub tuning: Tuning,
    pub breakers: BreakerSettings,
}

/// What RFC 3714's rule does to a flow that it catches.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum PersistentLossAction {
    /// Stops the video, keeps the audio, and tries again later.
    #[default]
    Suspend,
    End,
}
named!(PersistentLossAction { Suspend = "suspend", End = "end" });

/// The circuit breakers' settings.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct BreakerSettings {
    pub enabled: bool,
    pub equation: TcpEquation,
    pub persistent_loss: PersistentLossAction,
    /// Media is unusable with more loss than this, from 0 to 1.
    pub usable_loss: f64,
    /// Media is unusable with a longer round trip than this.
    pub usable_delay: Span,
    /// A call ends when its media has been unusable for this long.
    pub unusable_for: Span,
}

impl Default for BreakerSettings {
    fn default() -> Self {
        Self {
            enabled: true,
            equation: TcpEquation::default(),
            persistent_loss: PersistentLossAction::default(),
            // No repair makes up for losing every second packet.
            usable_loss: 0.5,
            // A cellular link can stay above 3 s for longer than `unusable_for`, and then recover.
            usable_delay: Span::secs(5),
            // Four times a cellular link's fade.
            unusable_for: Span::secs(20),
        }
    }
}
