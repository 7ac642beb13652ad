//! Whether this host has the plugins, devices and clips that the media may need.

use super::catalogue::SearchPath;
use super::gst::{self, MonitoredPipeline};
use super::pipelines::{Pipelines, Role};
use super::video::{VideoFile, wayland_problem};

/// What was found of one GStreamer description.
#[derive(Debug)]
pub struct PipelineCheck {
    pub role: &'static str,
    /// The flag that needs it. A call with no flags needs those that have none.
    pub needed_for: Option<&'static str>,
    pub is_device: bool,
    /// What is missing, with its remedy.
    pub outcome: Result<(), String>,
}

/// GStreamer's version.
pub fn gstreamer() -> Result<String, String> {
    gst::start().map_err(|error| error.to_string())?;
    let (major, minor, micro, _) = gstreamer::version();
    Ok(format!("{major}.{minor}.{micro}"))
}

/// Builds each description, and opens its device. Nothing is captured, shown or played.
pub fn descriptions(pipelines: &Pipelines) -> Vec<PipelineCheck> {
    let trial = |role: Role| PipelineCheck {
        role: role.name(),
        needed_for: needed_for(role),
        is_device: device_remedy(role).is_some(),
        outcome: try_description(role, pipelines),
    };
    Role::all().map(trial).collect()
}

/// The place of a named clip, once it is seen to decode.
pub fn clip(name: &str, pipelines: &Pipelines) -> Result<String, String> {
    let place = SearchPath::of_user().require(name).map_err(|error| error.to_string())?;
    VideoFile::open(&place, pipelines).map_err(|error| error.to_string())?;
    Ok(place.display().to_string())
}

fn try_description(role: Role, pipelines: &Pipelines) -> Result<(), String> {
    let description = pipelines.get(role);
    wayland_problem(&description).map_or(Ok(()), Err)?;
    let elements = description.elements;
    let graph = MonitoredPipeline::parse(&match role {
        Role::Screen | Role::Speaker => format!("identity ! {elements}"),
        _ => format!("{elements} ! fakesink"),
    })?;
    match device_remedy(role) {
        Some(remedy) => graph.open_devices().map_err(|why| format!("{why}: {remedy}")),
        None => Ok(()),
    }
}

fn needed_for(role: Role) -> Option<&'static str> {
    match role {
        Role::Vp8Encoder | Role::Vp8Decoder | Role::OpusEncoder => None,
        Role::Vp9Encoder | Role::Vp9Decoder => Some("--codec vp9"),
        Role::H264Encoder | Role::H264Decoder => Some("--codec h264"),
        Role::VideoFile => Some("--video FILE"),
        Role::AudioFile => Some("--audio FILE"),
        Role::Camera => Some("--video camera"),
        Role::ScreenCapture => Some("--video screen"),
        Role::Microphone => Some("--audio microphone"),
        Role::EchoCanceller | Role::EchoProbe => Some("--audio microphone with --play"),
        Role::OpusDecoder | Role::Screen | Role::Speaker => Some("--play"),
    }
}

fn device_remedy(role: Role) -> Option<&'static str> {
    match role {
        Role::Camera => Some("connect a camera, and join the group `video`"),
        Role::ScreenCapture => Some("run tidewire in an X11 desktop, where DISPLAY is set"),
        Role::Screen => Some("run tidewire in a desktop, with gstreamer1.0-x installed"),
        Role::Microphone | Role::Speaker => {
            Some("start PipeWire or PulseAudio, or install gstreamer1.0-alsa for a bare sound card")
        }
        _ => None,
    }
}
