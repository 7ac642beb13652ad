//! `tidewire doctor`: checks this host's setup, and says how to fix what is missing.

use std::fmt::Write;

use clap::Args;

use super::advice::with_flags;
use super::console;
use super::failure::Failure;
use super::sender_flags::PipelineFlags;
use crate::call::webrtc::interface_addresses;
use crate::lab::browser_version;
use crate::lab::testbed::doctor as network;
use crate::media::doctor::PipelineCheck;
use crate::media::quality::find_ffmpeg;
use crate::media::{Role, VideoChoice, catalogue, doctor as media};

/// Check the installation: GStreamer plugins, devices, clips, TUN, netem and libvmaf
///
/// It says how to fix whatever is missing, and changes nothing. It exits with code 1 only if a call
/// or a run with default flags could not work.
#[derive(Debug, Args)]
pub struct DoctorArgs {
    #[command(flatten)]
    pipelines: PipelineFlags,
}

/// The result of one check.
struct DoctorCheck {
    subject: String,
    /// The flag that needs the subject, or `None` if every call and run needs it.
    needed_for: Option<String>,
    /// What was found, or what is wrong and its remedy.
    outcome: Result<String, String>,
}

impl DoctorCheck {
    fn optional(subject: &str, needed_for: &str, outcome: Result<String, String>) -> Self {
        Self { subject: subject.into(), needed_for: Some(needed_for.into()), outcome }
    }
}

impl From<PipelineCheck> for DoctorCheck {
    fn from(PipelineCheck { role, outcome, .. }: PipelineCheck) -> Self {
        Self {
            subject: role.name().into(),
            needed_for: needed_for(role).map(Into::into),
            outcome: without_detail(outcome.map_err(with_flags)),
        }
    }
}

impl DoctorArgs {
    pub fn run(self) -> Result<(), Failure> {
        let pipelines = self.pipelines.load()?;
        let gstreamer = DoctorCheck {
            subject: "GStreamer".into(),
            needed_for: None,
            outcome: media::gstreamer(),
        };
        let (devices, plugins): (Vec<_>, Vec<_>) =
            media::check_pipelines(&pipelines).into_iter().partition(|check| check.is_device);
        let clips =
            catalogue::entries().into_iter().map(|catalogue::CatalogueEntry { name, .. }| {
                let is_default = VideoChoice::default_source() == VideoChoice::Named(name.clone());
                let needed_for = (!is_default).then(|| format!("--video {name}"));
                DoctorCheck {
                    outcome: media::clip(&name, &pipelines).map_err(with_flags),
                    subject: name,
                    needed_for,
                }
            });
        let ffmpeg = find_ffmpeg().map(|ffmpeg| ffmpeg.display().to_string());
        let sections = [
            (
                "Plugins",
                [gstreamer].into_iter().chain(plugins.into_iter().map(Into::into)).collect(),
            ),
            ("Devices", devices.into_iter().map(Into::into).collect()),
            ("Clips", clips.collect()),
            ("Network", network_checks()),
            ("Metrics", vec![DoctorCheck::optional("libvmaf", "--vmaf", ffmpeg)]),
        ];
        console::print_result(format_sections(&sections))?;
        conclude(sections.iter().flat_map(|(_, checks)| checks))
    }
}

/// The flags that need a pipeline, or `None` if a call with default flags needs it.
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

fn network_checks() -> Vec<DoctorCheck> {
    vec![
        DoctorCheck::optional("iproute2", "path --namespaces and --netem", network::tools()),
        DoctorCheck::optional("TUN", "path --namespaces", without_detail(network::tun())),
        DoctorCheck::optional(
            "namespaces",
            "path --namespaces",
            without_detail(network::namespaces().map_err(super::advice::with_flags)),
        ),
        DoctorCheck::optional(
            "netem",
            "path --netem",
            without_detail(network::netem().map_err(super::advice::with_flags)),
        ),
        DoctorCheck::optional("address", "calls from other hosts", own_address()),
        DoctorCheck::optional(
            "chromium",
            "--controller chromium",
            browser_version().map(Into::into),
        ),
    ]
}

fn own_address() -> Result<String, String> {
    let address = interface_addresses().into_iter().next();
    address
        .map(|address| address.to_string())
        .ok_or_else(|| "this host has only loopback: connect it to a network".into())
}

/// Converts the outcome of a check that has no details to print on success.
fn without_detail(outcome: Result<(), String>) -> Result<String, String> {
    outcome.map(|()| String::new())
}

fn format_sections(sections: &[(&str, Vec<DoctorCheck>)]) -> String {
    let mut text = String::new();
    for (title, checks) in sections {
        let _ = writeln!(text, "{title}");
        for DoctorCheck { subject, needed_for, outcome } in checks {
            let need = needed_for.as_deref().unwrap_or("every call and run");
            let lines = match outcome {
                Ok(found) => format!("  ok       {subject:14}  {found}"),
                Err(why) => format!("  missing  {subject:14}  for {need}\n{:11}{why}", ""),
            };
            let _ = writeln!(text, "{}", lines.trim_end());
        }
    }
    text
}

fn conclude<'a>(checks: impl Iterator<Item = &'a DoctorCheck>) -> Result<(), Failure> {
    let (required, optional): (Vec<_>, Vec<_>) =
        checks.filter(|check| check.outcome.is_err()).partition(|check| check.needed_for.is_none());
    let names: Vec<_> = required.iter().map(|check| check.subject.as_str()).collect();
    match (&names[..], &optional[..]) {
        ([], []) => console::print_result("\nNothing is missing."),
        ([], _) => {
            console::print_result("\nCalls and runs work, except with the flags named above.")
        }
        _ => Err(Failure::Runtime(format!("calls and runs need {}: see above", names.join(", ")))),
    }
}
