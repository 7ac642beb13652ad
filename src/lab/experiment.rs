//! The lab as a library: runs one test case in virtual time, and reads its summary.

use std::ops::ControlFlow;

use super::error::LabError;
use super::media_cache::MediaCache;
use super::request::{RunRequest, check_case};
use super::run::measure;
use super::scenario::{Case, CaseError, Override};
use crate::media::Pipelines;
use crate::protocol::control::{Algorithm, ControlError, Registry};

/// One run of a test case on an emulated path, in virtual time. It writes no file.
///
/// The video is synthetic unless the case names a clip, which needs the `live` feature. The same
/// case, controller and seed always give the same result.
///
/// ```
/// use tidewire::{Algorithm, Experiment};
///
/// let experiment = Experiment::new("5.1").set("duration", "20s").set("loss", "1%");
/// let summary = experiment.controller(Algorithm::tide()).run()?;
/// assert!(summary.number("/links/0/use") > Some(0.7));
/// # Ok::<(), tidewire::ExperimentError>(())
/// ```
#[derive(Debug, Clone)]
pub struct Experiment {
    case: String,
    settings: Vec<String>,
    algorithm: Option<Algorithm>,
}

/// The metrics of a run: the contents of `summary.json`, which `docs/metrics.md` defines.
#[derive(Debug, Clone, PartialEq)]
pub struct RunSummary {
    json: serde_json::Value,
    failed_expectations: Vec<String>,
}

/// Why an [`Experiment`] gave no summary. Its `Display` names the remedy.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum ExperimentError {
    /// The case is unknown, or it or one of its settings is invalid.
    #[error("{0}")]
    Case(String),
    /// The controller's name cannot be used.
    #[error(transparent)]
    Controller(#[from] ControlError),
    /// The run could not be finished, as when the controller fails.
    #[error("{0}")]
    Run(String),
}

impl Experiment {
    /// A run of a built-in case, such as `5.1`, or of the TOML file at this path.
    pub fn new(case: &str) -> Self {
        Self { case: case.into(), settings: Vec::new(), algorithm: None }
    }

    /// Changes one setting of the case, such as `delay`, `seed` or `flow.2.controller`.
    /// `docs/cases.md` lists them.
    pub fn set(mut self, key: &str, value: &str) -> Self {
        self.settings.push(format!("{key}={value}"));
        self
    }

    /// Chooses the controller of every flow, except those whose controller is part of the case.
    pub fn controller(mut self, algorithm: Algorithm) -> Self {
        self.algorithm = Some(algorithm);
        self
    }

    /// Plays the case, and its reference case if it has one.
    pub fn run(&self) -> Result<RunSummary, ExperimentError> {
        let request = self.request()?;
        let keep_going = &mut |_| ControlFlow::Continue(());
        let (analysis, _) = measure(&request, None, &MediaCache::default(), keep_going)?;
        let summary = analysis.summary;
        let failed = summary.expectations.iter().filter(|verdict| verdict.holds == Some(false));
        Ok(RunSummary {
            failed_expectations: failed.map(|verdict| verdict.name.clone()).collect(),
            json: serde_json::to_value(&summary)
                .map_err(|error| ExperimentError::Run(error.to_string()))?,
        })
    }

    fn request(&self) -> Result<RunRequest, ExperimentError> {
        let mut registry = Registry::default();
        if let Some(algorithm) = self.algorithm.as_ref().filter(|it| !it.is_built_in()) {
            registry = registry.with(algorithm.clone())?;
        }
        let mut overrides = Vec::new();
        for setting in &self.settings {
            let invalid = |error| ExperimentError::Case(format!("{setting}: {error}"));
            overrides.push(setting.parse::<Override>().map_err(invalid)?);
        }
        let check = |case: &Case| check_case(case, &registry);
        let case = Case::load_with(&self.case, &overrides, &check, |case| {
            self.apply(case);
            Ok::<_, CaseError>(())
        });
        let case = case.map_err(|error| ExperimentError::Case(error.to_string()))?;
        Ok(RunRequest { registry, ..RunRequest::new(case, Pipelines::default()) })
    }

    fn apply(&self, case: &mut Case) {
        case.video.get_or_insert_with(|| "synthetic".into());
        let Some(algorithm) = &self.algorithm else { return };
        for flow in case.flows.iter_mut().filter(|flow| !flow.keep_controller) {
            flow.sender.controller = algorithm.name().into();
        }
    }
}

impl RunSummary {
    /// The number at a JSON pointer (RFC 6901), such as `/links/0/queue_ms/p95` or
    /// `/flows/0/frame_delay_ms/p50`. There is none if the run cannot know that metric, or if the
    /// summary has no such key.
    pub fn number(&self, pointer: &str) -> Option<f64> {
        self.json.pointer(pointer)?.as_f64()
    }

    /// The names of the case's expectations that do not hold.
    pub fn failed_expectations(&self) -> &[String] {
        &self.failed_expectations
    }

    /// The whole summary.
    pub fn to_json(&self) -> String {
        self.json.to_string()
    }
}

impl From<LabError> for ExperimentError {
    fn from(error: LabError) -> Self {
        match error {
            LabError::Input(message) => Self::Case(message.text),
            LabError::System(message) => Self::Run(message.text),
        }
    }
}
