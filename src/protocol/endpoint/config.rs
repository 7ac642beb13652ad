//! What an endpoint is built from.

use std::fmt::Display;

use crate::diagnostic::{Diagnostic, Setting};
use crate::protocol::control::{Algorithm, ControlError};
use crate::protocol::model::{
    BreakerSettings, Codec, FeedbackKind, NegotiatedParams, Rate, ReceiverSettings, SenderSettings,
    Span, Tuning, VideoFormat,
};
use crate::protocol::transport::TransportConfig;

/// What an endpoint is to send.
#[derive(Debug, Clone)]
pub struct SendConfig {
    pub algorithm: Algorithm,
    pub settings: SenderSettings,
    pub source: VideoFormat,
    pub audio: bool,
    /// The flow's place in its case, for the record alone.
    pub flow: usize,
    /// For the receiver's half of the controller, where that runs at the sender.
    pub estimator_tuning: Tuning,
}

impl SendConfig {
    /// Video and audio with these settings. `algorithm` is the one that they name.
    pub(crate) fn with_settings(
        algorithm: Algorithm,
        settings: SenderSettings,
        source: VideoFormat,
    ) -> Self {
        let estimator_tuning = algorithm.estimator_tuning(&settings, &Tuning::new());
        Self { algorithm, settings, source, audio: true, flow: 0, estimator_tuning }
    }

    /// The feedback to ask of the receiver.
    pub(crate) fn feedback_kind(&self) -> FeedbackKind {
        self.algorithm.feedback_kind(&self.settings)
    }

    /// Whether the controller's estimator runs here, on per-packet feedback.
    pub(crate) fn runs_estimator(&self) -> bool {
        self.algorithm.estimates_at_sender(&self.settings)
    }
}

/// All that makes one end of a call.
#[derive(Debug, Clone, Default)]
pub struct EndpointConfig {
    pub sender: Option<SendConfig>,
    pub receiver: Option<ReceiverSettings>,
    pub formats: NegotiatedParams,
    pub port: TransportConfig,
}

/// Settings that no endpoint can run with.
#[derive(Debug, thiserror::Error)]
pub enum ConfigError {
    #[error(
        "the minimum rate, {min}, is above the maximum, {max}: lower the one or raise the other"
    )]
    CrossedRates { min: Rate, max: Rate },
    #[error("{name} is {value}: choose {allowed}")]
    OutOfRange { name: &'static str, value: String, allowed: &'static str },
    #[error("the session has no payload type for {0}: choose a codec that its SDP lists")]
    NoPayloadType(Codec),
    #[error(
        "{controller} needs each packet's arrival, which {feedback} does not tell: choose \
         rfc8888 or twcc feedback, or leave the choice to the controller"
    )]
    WrongFeedback { controller: String, feedback: FeedbackKind },
    #[error(transparent)]
    Control(#[from] ControlError),
}

impl From<ConfigError> for Diagnostic {
    fn from(error: ConfigError) -> Self {
        let settings: &[Setting] = match error {
            ConfigError::CrossedRates { .. } => &[Setting::MinRate, Setting::MaxRate],
            ConfigError::OutOfRange { name: "min_rate", .. } => &[Setting::MinRate],
            ConfigError::OutOfRange { name: "start_rate", .. } => &[Setting::StartRate],
            ConfigError::OutOfRange { name: "max_rate", .. } => &[Setting::MaxRate],
            ConfigError::NoPayloadType(_) => &[Setting::Codec],
            ConfigError::WrongFeedback { .. } => &[Setting::Feedback],
            ConfigError::OutOfRange { .. } | ConfigError::Control(_) => &[],
        };
        Self::new(error, settings)
    }
}

impl EndpointConfig {
    pub(super) fn check(&self) -> Result<(), ConfigError> {
        if let Some(config @ SendConfig { settings, .. }) = &self.sender {
            check_sender(settings)?;
            check_feedback(config)?;
            check_breakers(&settings.breakers)?;
        }
        if let Some(settings) = &self.receiver {
            settings
                .playout_deadline
                .map_or(Ok(()), |span| check_span("playout_deadline", span))?;
            check_breakers(&settings.breakers)?;
        }
        Ok(())
    }
}

fn check_sender(settings: &SenderSettings) -> Result<(), ConfigError> {
    let (min, max, priority) = (settings.min_rate, settings.max_rate, settings.priority);
    for (name, rate) in [("min_rate", min), ("start_rate", settings.start_rate), ("max_rate", max)]
    {
        require(SenderSettings::RATES.contains(&rate), name, rate, "from 10k to 1G, in bit/s")?;
    }
    if min > max {
        return Err(ConfigError::CrossedRates { min, max });
    }
    require((0.01..=100.0).contains(&priority), "priority", priority, "from 0.01 to 100")?;
    if let Some(height) = settings.height {
        require(height >= 16 && height % 2 == 0, "height", height, "an even number from 16 up")?;
    }
    settings.keyframe_interval.map_or(Ok(()), |span| check_span("keyframe_interval", span))
}

fn check_feedback(config: &SendConfig) -> Result<(), ConfigError> {
    let feedback = config.feedback_kind();
    if !config.algorithm.accepts(feedback) {
        let controller = config.algorithm.name().into();
        return Err(ConfigError::WrongFeedback { controller, feedback });
    }
    Ok(())
}

fn check_breakers(settings: &BreakerSettings) -> Result<(), ConfigError> {
    let loss = settings.usable_loss;
    require((0.0..=1.0).contains(&loss), "usable_loss", loss, "a share from 0 to 1")?;
    check_span("usable_delay", settings.usable_delay)?;
    check_span("unusable_for", settings.unusable_for)
}

fn check_span(name: &'static str, span: Span) -> Result<(), ConfigError> {
    require(span > Span::ZERO, name, span, "a time above 0")
}

fn require(
    holds: bool,
    name: &'static str,
    value: impl Display,
    allowed: &'static str,
) -> Result<(), ConfigError> {
    holds.then_some(()).ok_or_else(|| ConfigError::OutOfRange {
        name,
        value: value.to_string(),
        allowed,
    })
}
