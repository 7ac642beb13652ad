//! `tidewire doctor`: what this host has and lacks, and how to mend each lack.

use std::fmt::Write;

use clap::Args;

use super::console;
use super::failure::Failure;
use super::sender_flags::PipelineFlags;
use crate::lab::testbed::doctor as network;
use crate::media::doctor::PipelineCheck;
use crate::media::{VideoChoice, catalogue, doctor as media};

/// Check this host's plugins, devices, clips, TUN and netem, and say how to mend what is missing
///
/// It changes nothing. It exits with 1 only if a call or a run with no flags could not work.
#[derive(Debug, Args)]
pub struct Arguments {
    #[command(flatten)]
    pipelines: PipelineFlags,
}

/// One thing that was looked for.
struct Finding {
    subject: String,
    /// The flag that needs it. Without one, every call and run does.
    needed_for: Option<String>,
    /// What was found, or what is wrong and its remedy.
    outcome: Result<String, String>,
}

impl Finding {
    fn optional(subject: &str, needed_for: &str, outcome: Result<String, String>) -> Self {
        Self { subject: subject.into(), needed_for: Some(needed_for.into()), outcome }
    }
}

impl From<PipelineCheck> for Finding {
    fn from(PipelineCheck { role, needed_for, outcome, .. }: PipelineCheck) -> Self {
        Self {
            subject: role.into(),
            needed_for: needed_for.map(Into::into),
            outcome: bare(outcome),
        }
    }
}

impl Arguments {
    pub fn run(self) -> Result<(), Failure> {
        let pipelines = self.pipelines.load()?;
        let gstreamer =
            Finding { subject: "GStreamer".into(), needed_for: None, outcome: media::gstreamer() };
        let (devices, plugins): (Vec<_>, Vec<_>) =
            media::descriptions(&pipelines).into_iter().partition(|trial| trial.is_device);
        let clips =
            catalogue::entries().into_iter().map(|catalogue::CatalogueEntry { name, .. }| {
                let is_default = VideoChoice::usual() == VideoChoice::Named(name.clone());
                let needed_for = (!is_default).then(|| format!("--video {name}"));
                Finding { outcome: media::clip(&name, &pipelines), subject: name, needed_for }
            });
        let sections = [
            (
                "Plugins",
                [gstreamer].into_iter().chain(plugins.into_iter().map(Into::into)).collect(),
            ),
            ("Devices", devices.into_iter().map(Into::into).collect()),
            ("Clips", clips.collect()),
            ("Network", network_findings()),
        ];
        console::result(listing(&sections))?;
        verdict(sections.iter().flat_map(|(_, findings)| findings))
    }
}

fn network_findings() -> Vec<Finding> {
    vec![
        Finding::optional("iproute2", "path --namespaces and --netem", network::tools()),
        Finding::optional("TUN", "path --namespaces", bare(network::tun())),
        Finding::optional("namespaces", "path --namespaces", bare(network::namespaces())),
        Finding::optional("netem", "path --netem", bare(network::netem())),
    ]
}

/// An outcome with nothing to tell of a success.
fn bare(outcome: Result<(), String>) -> Result<String, String> {
    outcome.map(|()| String::new())
}

fn listing(sections: &[(&str, Vec<Finding>)]) -> String {
    let mut text = String::new();
    for (title, findings) in sections {
        let _ = writeln!(text, "{title}");
        for Finding { subject, needed_for, outcome } in findings {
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

fn verdict<'a>(findings: impl Iterator<Item = &'a Finding>) -> Result<(), Failure> {
    let (vital, optional): (Vec<_>, Vec<_>) = findings
        .filter(|finding| finding.outcome.is_err())
        .partition(|finding| finding.needed_for.is_none());
    let names: Vec<_> = vital.iter().map(|finding| finding.subject.as_str()).collect();
    match (&names[..], &optional[..]) {
        ([], []) => console::result("\nNothing is missing."),
        ([], _) => console::result("\nCalls and runs work, but for the flags named above."),
        _ => Err(Failure::Runtime(format!("calls and runs need {}: see above", names.join(", ")))),
    }
}
