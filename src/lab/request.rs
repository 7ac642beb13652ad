//! What one run is to be, and the checks on a case that need the endpoint and the media.

use std::path::PathBuf;

use crate::lab::scenario::{Case, FlowSettings, ValidationError};
use crate::media::{AudioChoice, Pipelines, VideoChoice};
use crate::protocol::control::{ControlError, Registry};
use crate::protocol::endpoint::{ConfigError, Endpoint, EndpointConfig, SendConfig};
use crate::protocol::model::{Time, VideoFormat};

/// One run of one case.
#[derive(Debug, Clone)]
pub struct RunRequest {
    /// It names its video and audio, so that `case.toml` repeats the run.
    pub case: Case,
    pub pipelines: Pipelines,
    /// The controllers that the case may name.
    pub registry: Registry,
    /// On real sockets and the wall clock.
    pub live: bool,
    /// Keeps what the first flow's receiver plays.
    pub save: Option<PathBuf>,
    /// Overwrites an earlier run.
    pub force: bool,
}

impl RunRequest {
    /// A run in virtual time, with the usual video and audio where the case names none.
    pub fn new(mut case: Case, pipelines: Pipelines) -> Self {
        case.video.get_or_insert_with(|| VideoChoice::usual().to_string());
        case.audio.get_or_insert_with(|| AudioChoice::default().to_string());
        Self {
            case,
            pipelines,
            registry: Registry::default(),
            live: false,
            save: None,
            force: false,
        }
    }
}

/// The video and audio that a case names.
pub(super) fn media_of(case: &Case) -> Result<(VideoChoice, AudioChoice), ValidationError> {
    let video = case.video.as_deref().map(str::parse).transpose();
    let audio = case.audio.as_deref().map(str::parse).transpose();
    Ok((
        video
            .map_err(|error| ValidationError::new("video", error))?
            .unwrap_or(VideoChoice::Synthetic),
        audio.map_err(|error| ValidationError::new("audio", error))?.unwrap_or_default(),
    ))
}

/// Finds what only an endpoint can tell is wrong with a case.
pub fn check_case(case: &Case, registry: &Registry) -> Result<(), ValidationError> {
    media_of(case)?;
    let mut flows = case.flows.iter().enumerate();
    flows.try_for_each(|(index, flow)| {
        check_flow(case, flow, registry).map_err(|fault| fault.within("flow", index))
    })
}

fn check_flow(
    case: &Case,
    flow: &FlowSettings,
    registry: &Registry,
) -> Result<(), ValidationError> {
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

/// The rest of the dotted key, after `sender` or `receiver`, so that the error gets its own line.
fn setting_at_fault(error: &ConfigError) -> String {
    match error {
        ConfigError::CrossedRates { .. } => ".min_rate".into(),
        ConfigError::OutOfRange { name, .. } if name.contains("usable") => {
            format!(".breakers.{name}")
        }
        ConfigError::OutOfRange { name, .. } => {
            format!(".{name}")
        }
        ConfigError::Control(ControlError::Own { .. }) => ".controller".into(),
        ConfigError::Control(ControlError::UnknownConstant { name, .. }) => {
            format!(".tuning.{name}")
        }
        ConfigError::Control(ControlError::OutOfRange { name, .. }) => format!(".tuning.{name}"),
        _ => String::new(),
    }
}
