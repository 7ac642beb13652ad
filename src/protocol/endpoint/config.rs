//! An endpoint's configuration, and its validation.

use std::fmt::Display;
use std::net::SocketAddr;

use crate::diagnostic::{Diagnostic, Setting};
use crate::protocol::control::{Algorithm, ControlError};
use crate::protocol::model::event::{SenderEvent, StreamLabel};
use crate::protocol::model::{
    BreakerSettings, Codec, FeedbackKind, NegotiatedParams, Rate, ReceiverSettings, Resolution,
    SenderSettings, Span, Tuning, VideoFormat, variant_name,
};
use crate::protocol::transport::{Peer, TransportConfig};
use crate::protocol::wire::{Keying, SentStreams, SharedKey};

/// What an endpoint sends, and under which congestion controller.
#[derive(Debug, Clone)]
pub struct SendConfig {
    pub(crate) algorithm: Algorithm,
    pub(crate) settings: SenderSettings,
    pub(crate) source: VideoFormat,
    pub(crate) audio: bool,
    /// The flow's index in its test case, for the log alone.
    pub(crate) flow: usize,
    /// The tuning of the receive-side estimator, where that runs at the sender.
    pub(crate) estimator_tuning: Tuning,
    /// The CNAME and SSRCs that an offer or an answer has announced. Otherwise the seed decides them.
    pub(crate) announced: Option<SentStreams>,
}

impl SendConfig {
    /// Video from a source that gives a picture of this `size` once in each `interval`.
    ///
    /// The defaults are those of RFC 8867: `gcc`, from 150 kbit/s to 1.5 Mbit/s. There is no audio.
    pub fn new(codec: Codec, size: Resolution, interval: Span) -> Self {
        let settings = SenderSettings { codec, ..SenderSettings::default() };
        let source = VideoFormat { size, interval };
        Self { audio: false, ..Self::with_settings(Algorithm::gcc(), settings, source) }
    }

    /// Chooses the congestion controller. The peer is asked for the feedback that it needs.
    pub fn controller(mut self, algorithm: Algorithm) -> Self {
        self.settings.controller = algorithm.name().into();
        self.algorithm = algorithm;
        self
    }

    /// Sets the lowest, the first and the highest rate of video payload.
    pub fn rates(mut self, min: Rate, start: Rate, max: Rate) -> Self {
        self.settings.min_rate = min;
        self.settings.start_rate = start;
        self.settings.max_rate = max;
        self
    }

    /// Adds an Opus stream of 20 kbit/s.
    pub fn audio(mut self) -> Self {
        self.audio = true;
        self
    }

    /// Video and audio with these settings. `algorithm` is the one that they name.
    pub(crate) fn with_settings(
        algorithm: Algorithm,
        settings: SenderSettings,
        source: VideoFormat,
    ) -> Self {
        let estimator_tuning = algorithm.estimator_tuning(&settings, &Tuning::new());
        Self {
            algorithm,
            settings,
            source,
            audio: true,
            flow: 0,
            estimator_tuning,
            announced: None,
        }
    }

    /// The feedback to ask of the receiver.
    pub(crate) fn feedback_kind(&self) -> FeedbackKind {
        self.algorithm.feedback_kind(&self.settings)
    }

    /// Whether the controller's estimator runs here, on per-packet feedback.
    pub(crate) fn runs_estimator(&self) -> bool {
        self.algorithm.estimates_at_sender(&self.settings)
    }

    /// The log event with which a flow of these streams begins.
    pub(super) fn started_event(&self, streams: Vec<StreamLabel>) -> SenderEvent {
        SenderEvent::Started {
            flow: self.flow,
            controller: self.settings.controller.clone(),
            variant: self.algorithm.variant(&self.settings.tuning),
            estimator_variant: self.runs_estimator().then(|| variant_name(&self.estimator_tuning)),
            codec: self.settings.codec,
            source: self.source,
            min_rate: self.settings.min_rate,
            max_rate: self.settings.max_rate,
            streams,
        }
    }
}

/// The configuration of one end of a call.
#[derive(Debug, Clone, Default)]
pub struct EndpointConfig {
    pub(crate) sender: Option<SendConfig>,
    pub(crate) receiver: Option<ReceiverSettings>,
    pub(crate) params: NegotiatedParams,
    pub(crate) transport: TransportConfig,
}

/// A configuration that no endpoint can run with.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum ConfigError {
    /// The minimum rate is above the maximum.
    #[error(
        "the minimum rate, {min}, is above the maximum, {max}: lower the one or raise the other"
    )]
    #[non_exhaustive]
    CrossedRates {
        /// The minimum.
        min: Rate,
        /// The maximum.
        max: Rate,
    },
    /// A setting is outside its range.
    #[error("{name} is {value}: choose {allowed}")]
    #[non_exhaustive]
    OutOfRange {
        /// The setting.
        name: &'static str,
        /// Its value.
        value: String,
        /// Its range, in words.
        allowed: &'static str,
    },
    /// The session description has no payload type for this codec.
    #[error("the session has no payload type for {0}: choose a codec that its SDP lists")]
    NoPayloadType(Codec),
    /// The controller cannot work with the kind of feedback that was chosen.
    #[error(
        "{controller} needs each packet's arrival, which {feedback} does not tell: choose \
         rfc8888 or twcc feedback, or leave the choice to the controller"
    )]
    #[non_exhaustive]
    WrongFeedback {
        /// The controller's name.
        controller: String,
        /// The kind that was chosen.
        feedback: FeedbackKind,
    },
    /// The controller could not be built.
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
    /// An endpoint that waits to be called, and answers the address that media comes from.
    pub fn listen() -> Self {
        Self::default()
    }

    /// An endpoint that calls this address.
    pub fn call(peer: SocketAddr) -> Self {
        let mut config = Self::default();
        config.transport.peer = Some(Peer { rtp: peer, rtcp: None });
        config
    }

    /// Makes it send media.
    pub fn send(mut self, config: SendConfig) -> Self {
        self.sender = Some(config);
        self
    }

    /// Makes it receive media.
    pub fn receive(mut self) -> Self {
        self.receiver = Some(ReceiverSettings::default());
        self
    }

    /// Encrypts the call with SRTP, under keys derived from a random one that both ends have. The
    /// command's key file holds these bytes in Base64.
    pub fn key(mut self, key: [u8; 32]) -> Self {
        self.transport.keying = Keying::Shared(SharedKey::from(key));
        self
    }

    pub(super) fn check(&self) -> Result<(), ConfigError> {
        if let Some(config) = &self.sender {
            check_sender(&config.settings)?;
            check_source(config.source)?;
            check_feedback(config)?;
            check_breakers(&config.settings.breakers)?;
        }
        if let Some(settings) = &self.receiver {
            if let Some(deadline) = settings.playout_deadline {
                check_span("playout_deadline", deadline)?;
            }
            check_breakers(&settings.breakers)?;
        }
        Ok(())
    }
}

fn check_source(source: VideoFormat) -> Result<(), ConfigError> {
    require(source.size.pixels() > 0, "the picture's size", source.size, "one with pixels in it")?;
    let is_usable = source.interval >= Span::millis(1);
    require(is_usable, "the frame interval", source.interval, "a time of 1 ms or more")
}

fn check_sender(settings: &SenderSettings) -> Result<(), ConfigError> {
    let SenderSettings { min_rate: min, max_rate: max, priority, .. } = *settings;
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
    if let Some(interval) = settings.keyframe_interval {
        check_span("keyframe_interval", interval)?;
    }
    Ok(())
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
    if holds {
        Ok(())
    } else {
        Err(ConfigError::OutOfRange { name, value: value.to_string(), allowed })
    }
}
