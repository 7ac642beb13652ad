//! Checks of this host's GStreamer plugins, devices and clips, for `tidewire doctor`.

use super::catalogue::SearchPath;
use super::gst::{self, MonitoredPipeline};
use super::pipelines::{Pipelines, Role};
use super::video::{VideoFile, wayland_problem};

/// The result of checking one GStreamer pipeline.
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

/// Builds each pipeline, and opens its device. Nothing is captured, shown or played.
pub fn descriptions(pipelines: &Pipelines) -> Vec<PipelineCheck> {
    let check = |role: Role| PipelineCheck {
        role: role.name(),
        needed_for: needed_for(role),
        is_device: device_remedy(role).is_some(),
        outcome: check_pipeline(role, pipelines),
    };
    Role::all().map(check).collect()
}

/// Checks that a named clip decodes, and returns its path.
pub fn clip(name: &str, pipelines: &Pipelines) -> Result<String, String> {
    let path = SearchPath::of_user().require(name).map_err(|error| error.to_string())?;
    VideoFile::open(&path, pipelines).map_err(|error| error.to_string())?;
    Ok(path.display().to_string())
}

fn check_pipeline(role: Role, pipelines: &Pipelines) -> Result<(), String> {
    let description = pipelines.get(role);
    if let Some(problem) = wayland_problem(&description) {
        return Err(problem.into());
    }
    let elements = description.elements;
    let pipeline = MonitoredPipeline::parse(&match role {
        Role::Screen | Role::Speaker => format!("identity ! {elements}"),
        _ => format!("{elements} ! fakesink"),
    })?;
    match device_remedy(role) {
        Some(remedy) => pipeline.open_devices().map_err(|why| format!("{why}: {remedy}")),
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
