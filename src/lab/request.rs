//! The description of one run, and the checks on a case that need an endpoint or the media.

use std::path::PathBuf;

use crate::exec::CommandLine;
use crate::lab::scenario::{Case, FlowSettings, ValidationError};
use crate::media::{AudioChoice, Pipelines, VideoChoice};
use crate::protocol::control::{ControlError, Registry};
use crate::protocol::endpoint::{ConfigError, Endpoint, EndpointConfig, SendConfig};
use crate::protocol::model::{Time, VideoFormat};

/// The name under which the installed browser takes a controller's place.
pub const BROWSER: &str = "chromium";

/// Whether a controller's name stands for the browser. A registered controller keeps its name.
pub fn is_browser(controller: &str, registry: &Registry) -> bool {
    controller == BROWSER && registry.get(controller).is_err()
}

/// A request to run one case.
#[derive(Debug, Clone)]
pub struct RunRequest {
    /// The case, with its video and audio filled in so that `case.toml` reproduces the run.
    pub case: Case,
    pub pipelines: Pipelines,
    /// The controllers that the case may name.
    pub registry: Registry,
    /// Whether to run on real sockets and the wall clock.
    pub live: bool,
    /// The file in which to save the media that the first flow's receiver plays.
    pub save: Option<PathBuf>,
    /// Whether to overwrite an earlier run's files.
    pub force: bool,
    /// Whether to write only `summary.json` and `case.toml`.
    pub summary_only: bool,
}

impl RunRequest {
    /// A run in virtual time, with the default video and audio if the case names none.
    pub fn new(mut case: Case, pipelines: Pipelines) -> Self {
        case.video.get_or_insert_with(|| VideoChoice::default_source().to_string());
        case.audio.get_or_insert_with(|| AudioChoice::default().to_string());
        Self {
            case,
            pipelines,
            registry: Registry::default(),
            live: false,
            save: None,
            force: false,
            summary_only: false,
        }
    }

    /// Whether the run is on the wall clock, as one with the browser always is.
    pub fn is_live(&self) -> bool {
        self.live || self.uses_browser()
    }

    pub fn has_exec_controller(&self) -> bool {
        let mut names = self.case.flows.iter().map(|flow| &flow.sender.controller);
        names.any(|name| matches!(CommandLine::from_controller_name(name), Ok(Some(_))))
    }

    /// Whether the browser sends a flow.
    pub fn uses_browser(&self) -> bool {
        self.case.flows.iter().any(|flow| is_browser(&flow.sender.controller, &self.registry))
    }
}

/// The video and audio that a case names.
pub(super) fn media_of(case: &Case) -> Result<(VideoChoice, AudioChoice), ValidationError> {
    let video = case.video.as_deref().map_or(Ok(VideoChoice::Synthetic), str::parse);
    let audio = case.audio.as_deref().map_or(Ok(AudioChoice::default()), str::parse);
    let video = video.map_err(|error| ValidationError::new("video", error))?;
    let audio = audio.map_err(|error| ValidationError::new("audio", error))?;
    Ok((video, audio))
}

/// Checks a case's media and controller settings, by building an endpoint from each flow.
pub fn check_case(case: &Case, registry: &Registry) -> Result<(), ValidationError> {
    media_of(case)?;
    for (index, flow) in case.flows.iter().enumerate() {
        check_flow(case, flow, registry).map_err(|error| error.within("flow", index))?;
    }
    Ok(())
}

fn check_flow(
    case: &Case,
    flow: &FlowSettings,
    registry: &Registry,
) -> Result<(), ValidationError> {
    if is_browser(&flow.sender.controller, registry) {
        return match flow.sender.tuning.keys().next() {
            Some(name) => Err(ValidationError::new(
                format!("sender.tuning.{name}"),
                "chromium cannot be tuned",
            )),
            None => Ok(()),
        };
    }
    let algorithm = registry
        .get(&flow.sender.controller)
        .map_err(|error| ValidationError::new("sender.controller", error))?;
    let sending = SendConfig::with_settings(algorithm, flow.sender.clone(), VideoFormat::CIF_30);
    let sender = EndpointConfig { sender: Some(sending), ..EndpointConfig::default() };
    let receiver =
        EndpointConfig { receiver: Some(flow.receiver.clone()), ..EndpointConfig::default() };
    for (key, settings) in [("sender", sender), ("receiver", receiver)] {
        Endpoint::new(settings, case.seed(), Time::default()).map_err(|error| {
            ValidationError::new(format!("{key}{}", setting_at_fault(&error)), error)
        })?;
    }
    Ok(())
}

/// The part of the invalid setting's dotted key after `sender` or `receiver`, which locates it in
/// the case file.
fn setting_at_fault(error: &ConfigError) -> String {
    match error {
        ConfigError::CrossedRates { .. } => ".min_rate".into(),
        ConfigError::OutOfRange { name, .. } if name.contains("usable") => {
            format!(".breakers.{name}")
        }
        ConfigError::OutOfRange { name, .. } => {
            format!(".{name}")
        }
        ConfigError::Control(ControlError::Custom { .. }) => ".controller".into(),
        ConfigError::Control(ControlError::UnknownConstant { name, .. }) => {
            format!(".tuning.{name}")
        }
        ConfigError::Control(ControlError::OutOfRange { name, .. }) => format!(".tuning.{name}"),
        _ => String::new(),
    }
}
