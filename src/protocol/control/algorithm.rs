//! A congestion control algorithm: its name, the feedback that it needs, and its constructor.

use std::fmt;
use std::sync::Arc;

use super::controller::{Bounds, Controller};
use super::error::ControlError;
use super::sanitizer::Sanitizer;
use crate::protocol::model::{
    FeedbackKind, PUBLISHED_KEY, SenderSettings, Tuning, is_published, variant_name,
};

/// A function that builds a controller for one flow, or returns what is wrong with the tuning.
///
/// It is also called to validate a case before the run, so it should have no side effects.
pub type Factory = fn(Bounds, &Tuning) -> Result<Box<dyn Controller>, String>;

/// The result of building a controller.
type BuildResult = Result<Box<dyn Controller>, ControlError>;

/// A constructor of controllers.
type Build = dyn Fn(Bounds, &Tuning) -> BuildResult + Send + Sync;

/// The congestion feedback that an algorithm works from.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum FeedbackNeed {
    /// Bitrate limits from a bandwidth estimator, as in REMB or TMMBR. With per-packet feedback,
    /// the estimator runs at the sender.
    RateLimits,
    /// TWCC or RFC 8888 feedback. REMB and TMMBR are refused.
    PerPacket,
    /// The same, with TWCC as the default.
    TransportWide,
    /// Any kind. The default is RFC 8888.
    Any,
}

/// Who designed an algorithm, which determines how it is checked and reported.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum AlgorithmAuthor {
    /// It has a specification, so reports say whether it ran tuned or as published.
    Specification,
    /// This project, or another one whose code is the only specification.
    Tidewire,
    /// The user. Its decisions are sanitized, and every change of its state is logged.
    User,
}

/// A congestion control algorithm, which builds a [`Controller`] for each flow and each new peer.
#[derive(Clone)]
pub struct Algorithm {
    name: Arc<str>,
    feedback: FeedbackNeed,
    author: AlgorithmAuthor,
    build: Arc<Build>,
    /// Tuning keys that it once had. They are accepted, and have no effect.
    retired_keys: &'static [&'static str],
}

impl Algorithm {
    /// Defines your own algorithm. `build` returns a controller, or what is wrong with the tuning.
    ///
    /// The controller gets RFC 8888 feedback unless another kind is chosen. Its decisions are
    /// clamped to the [`Bounds`]. `build` is also called to validate a configuration, so it should
    /// have no side effects.
    pub fn new(
        name: &str,
        build: impl Fn(Bounds, &Tuning) -> Result<Box<dyn Controller>, String> + Send + Sync + 'static,
    ) -> Self {
        let name: Arc<str> = name.into();
        let owner = Arc::clone(&name);
        let sanitized = move |bounds, tuning: &Tuning| {
            let controller =
                build(bounds, tuning).map_err(|why| ControlError::custom(&owner, why))?;
            Ok(Sanitizer::wrap(controller, bounds))
        };
        Self {
            name,
            feedback: FeedbackNeed::Any,
            author: AlgorithmAuthor::User,
            build: Arc::new(sanitized),
            retired_keys: &[],
        }
    }

    pub(super) fn built_in(
        name: &str,
        feedback: FeedbackNeed,
        author: AlgorithmAuthor,
        build: fn(Bounds, &Tuning) -> BuildResult,
    ) -> Self {
        Self { name: name.into(), feedback, author, build: Arc::new(build), retired_keys: &[] }
    }

    pub(super) fn with_retired_keys(self, retired_keys: &'static [&'static str]) -> Self {
        Self { retired_keys, ..self }
    }

    /// The keys of `tuning` that have no effect any more.
    pub(crate) fn retired_keys(&self, tuning: &Tuning) -> impl Iterator<Item = &'static str> {
        self.retired_keys.iter().copied().filter(|&key| tuning.contains_key(key))
    }

    /// The name that cases, logs and reports use for it.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Builds a controller for one flow. `tuning` overrides the algorithm's constants by name.
    pub fn build(
        &self,
        bounds: Bounds,
        tuning: &Tuning,
    ) -> Result<Box<dyn Controller>, ControlError> {
        let mut tuning = tuning.clone();
        tuning.retain(|key, _| !self.retired_keys.contains(&key.as_str()));
        (self.build)(bounds, &tuning)
    }

    pub(crate) fn is_built_in(&self) -> bool {
        self.author != AlgorithmAuthor::User
    }

    /// Whether it can work from this kind of feedback.
    pub(crate) fn accepts(&self, feedback: FeedbackKind) -> bool {
        matches!(self.feedback, FeedbackNeed::RateLimits | FeedbackNeed::Any)
            || feedback.is_per_packet()
    }

    /// Whether it works from an estimator's rate limits.
    pub(crate) fn needs_estimator(&self) -> bool {
        self.feedback == FeedbackNeed::RateLimits
    }

    /// The feedback to ask of the receiver.
    pub(crate) fn feedback_kind(&self, settings: &SenderSettings) -> FeedbackKind {
        let default = match self.feedback {
            FeedbackNeed::RateLimits => FeedbackKind::Remb,
            FeedbackNeed::TransportWide => FeedbackKind::Twcc,
            FeedbackNeed::PerPacket | FeedbackNeed::Any => FeedbackKind::Rfc8888,
        };
        settings.feedback.unwrap_or(default)
    }

    /// Whether its estimator runs at the sender, on per-packet feedback.
    pub(crate) fn estimates_at_sender(&self, settings: &SenderSettings) -> bool {
        self.needs_estimator() && self.feedback_kind(settings).is_per_packet()
    }

    /// The bandwidth estimator's tuning. It is `receiver_tuning`, plus the sender's `published`
    /// preset unless `receiver_tuning` sets that key itself.
    pub(crate) fn estimator_tuning(
        &self,
        settings: &SenderSettings,
        receiver_tuning: &Tuning,
    ) -> Tuning {
        let mut tuning = receiver_tuning.clone();
        if self.needs_estimator() && is_published(&settings.tuning) {
            tuning.entry(PUBLISHED_KEY.into()).or_insert(1.0);
        }
        tuning
    }

    /// The variant that the tuning selects, such as `as published`, if there is a specification.
    pub(crate) fn variant(&self, tuning: &Tuning) -> Option<String> {
        (self.author == AlgorithmAuthor::Specification).then(|| variant_name(tuning))
    }
}

impl fmt::Debug for Algorithm {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.debug_tuple("Algorithm").field(&self.name).finish()
    }
}
