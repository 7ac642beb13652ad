//! Checks of this host's GStreamer plugins, devices and clips, for `tidewire doctor`.

use super::catalogue::SearchPath;
use super::gst::{self, MonitoredPipeline};
use super::pipelines::{Pipelines, Role};
use super::video::{VideoFile, wayland_problem};
use crate::diagnostic::{Diagnostic, Setting};

/// The result of checking one GStreamer pipeline.
#[derive(Debug)]
pub struct PipelineCheck {
    pub role: Role,
    pub is_device: bool,
    /// What is missing, with its remedy.
    pub outcome: Result<(), Diagnostic>,
}

/// GStreamer's version.
pub fn gstreamer() -> Result<String, String> {
    gst::start().map_err(|error| error.to_string())?;
    let (major, minor, micro, _) = gstreamer::version();
    Ok(format!("{major}.{minor}.{micro}"))
}

/// Builds each pipeline, and opens its device. Nothing is captured, shown or played.
pub fn check_pipelines(pipelines: &Pipelines) -> Vec<PipelineCheck> {
    let check = |role: Role| PipelineCheck {
        role,
        is_device: device_remedy(role).is_some(),
        outcome: check_pipeline(role, pipelines),
    };
    Role::all().map(check).collect()
}

/// Checks that a named clip decodes, and returns its path.
pub fn clip(name: &str, pipelines: &Pipelines) -> Result<String, Diagnostic> {
    let path = SearchPath::from_env().require(name)?;
    VideoFile::open(&path, pipelines)?;
    Ok(path.display().to_string())
}

fn check_pipeline(role: Role, pipelines: &Pipelines) -> Result<(), Diagnostic> {
    let description = pipelines.get(role);
    if let Some(problem) = wayland_problem(&description) {
        return Err(Diagnostic::new(problem, &[Setting::Pipeline]));
    }
    let elements = description.elements;
    let pipeline = MonitoredPipeline::parse(&match role {
        Role::Screen | Role::Speaker => format!("identity ! {elements}"),
        _ => format!("{elements} ! fakesink"),
    })?;
    match device_remedy(role) {
        Some(remedy) => pipeline.open_devices().map_err(|why| format!("{why}: {remedy}").into()),
        None => Ok(()),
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
