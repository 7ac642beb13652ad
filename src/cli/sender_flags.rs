//! The media, sender and circuit breaker flags that every command with a sender shares.
//!
//! A flag that is not given leaves its setting unchanged. So the same flags override both the
//! defaults of a call and the flows of a case.

use std::path::PathBuf;

use clap::Args;

use super::controllers;
use super::failure::Failure;
use crate::exec::ExecMode;
use crate::lab::path::Probability;
use crate::media::{AudioChoice, Pipelines, VideoChoice};
use crate::protocol::control::ControlError;
use crate::protocol::model::{
    BreakerSettings, Codec, FeedbackKind, PersistentLossAction, Rate, SendTimeFormat,
    SenderSettings, Span, TcpEquation,
};

/// The video and audio sources.
#[derive(Debug, Clone, Default, Args)]
#[command(next_help_heading = "Media")]
pub struct MediaFlags {
    /// The video source: camera, screen, a file, a test clip (foreman, fourpeople), generated or
    /// synthetic [default: foreman if it is installed, otherwise generated]
    #[arg(long, value_name = "SOURCE")]
    pub video: Option<VideoChoice>,
    /// The audio source: microphone, a file, generated or none [default: generated]
    #[arg(long, value_name = "SOURCE")]
    pub audio: Option<AudioChoice>,
    #[command(flatten)]
    pub pipelines: PipelineFlags,
}

/// The user's own GStreamer pipelines.
#[derive(Debug, Clone, Default, Args)]
pub struct PipelineFlags {
    /// Replace a built-in GStreamer pipeline with the one in this file (repeatable). `tidewire
    /// media pipeline` prints the built-in ones
    #[arg(long = "pipeline", value_name = "FILE", help_heading = "Media")]
    pub files: Vec<PathBuf>,
}

impl PipelineFlags {
    pub fn load(&self) -> Result<Pipelines, Failure> {
        Ok(Pipelines::with_files(&self.files)?)
    }
}

/// `--controller` and the rest of a sender's flags.
#[derive(Debug, Clone, Default, Args)]
#[command(next_help_heading = "Sender")]
pub struct SenderFlags {
    #[arg(long, value_name = "NAME", value_parser = controller_name, help = controller_help())]
    pub controller: Option<String>,
    #[command(flatten)]
    pub options: SenderOptions,
}

impl SenderFlags {
    pub fn apply(&self, settings: &mut SenderSettings) -> Result<(), Failure> {
        set_if_given(&mut settings.controller, self.controller.clone());
        self.options.apply(settings)
    }
}

/// A sender's flags except `--controller`, which takes a list in a suite.
#[derive(Debug, Clone, Default, Args)]
#[command(next_help_heading = "Sender")]
pub struct SenderOptions {
    /// The video codec: vp8, vp9 or h264 [default: vp8]
    #[arg(long)]
    pub codec: Option<Codec>,
    /// The congestion feedback format: remb or tmmbr for the receiver's bandwidth estimate, or twcc
    /// or rfc8888 for per-packet feedback [default: remb for gcc and fixed, otherwise rfc8888]
    #[arg(long, value_name = "KIND")]
    pub feedback: Option<FeedbackKind>,
    /// The RTP header extension for send times: abs (abs-send-time) or draft [default: abs]
    #[arg(long, value_name = "FORMAT")]
    pub send_time: Option<SendTimeFormat>,
    /// The minimum video bitrate, in bit/s of payload, such as 800k or 1.5M [default: 150k]
    #[arg(long, value_name = "RATE", value_parser = video_rate, allow_hyphen_values = true)]
    pub min_rate: Option<Rate>,
    /// The initial video bitrate. The fixed controller stays at this bitrate [default: 150k]
    #[arg(long, value_name = "RATE", value_parser = video_rate, allow_hyphen_values = true)]
    pub start_rate: Option<Rate>,
    /// The maximum video bitrate [default: 1.5M]
    #[arg(long, value_name = "RATE", value_parser = video_rate, allow_hyphen_values = true)]
    pub max_rate: Option<Rate>,
    /// Fix the video resolution at this height [default: it adapts to the bitrate]
    #[arg(long, value_name = "PIXELS", value_parser = clap::value_parser!(u32).range(16..=4320))]
    pub height: Option<u32>,
    /// Send a keyframe at this interval, in addition to those that the peer requests
    #[arg(long, value_name = "SECONDS", value_parser = positive_span, allow_hyphen_values = true)]
    pub keyframe_interval: Option<Span>,
    /// Do not retransmit lost packets (RTX)
    #[arg(long)]
    pub no_rtx: bool,
    /// Do not send forward error correction (FEC)
    #[arg(long)]
    pub no_fec: bool,
    /// Set a tuning constant of the congestion controller (repeatable)
    #[arg(long, value_name = "NAME=NUMBER", value_parser = tuning_constant)]
    pub tune: Vec<(String, f64)>,
    #[command(flatten)]
    pub breakers: BreakerFlags,
}

impl SenderOptions {
    pub fn apply(&self, settings: &mut SenderSettings) -> Result<(), Failure> {
        set_if_given(&mut settings.codec, self.codec);
        settings.feedback = self.feedback.or(settings.feedback);
        set_if_given(&mut settings.send_time, self.send_time);
        settings.height = self.height.or(settings.height);
        settings.keyframe_interval = self.keyframe_interval.or(settings.keyframe_interval);
        settings.retransmission &= !self.no_rtx;
        settings.fec &= !self.no_fec;
        settings.tuning.extend(self.tune.iter().cloned());
        self.breakers.apply(&mut settings.breakers);
        self.apply_rates(settings)
    }

    /// The bitrates that are given must satisfy min ≤ start ≤ max. The others are adjusted to fit.
    fn apply_rates(&self, settings: &mut SenderSettings) -> Result<(), Failure> {
        let flags = [("min", self.min_rate), ("start", self.start_rate), ("max", self.max_rate)];
        let given: Vec<_> = flags.iter().filter_map(|&(name, rate)| Some((name, rate?))).collect();
        if let Some(&[(low, lower), (high, higher)]) =
            given.windows(2).find(|pair| pair[0].1 > pair[1].1)
        {
            return Err(Failure::Usage(format!(
                "--{low}-rate ({lower}) is above --{high}-rate ({higher}): lower one or raise the other"
            )));
        }
        let rates = || given.iter().map(|(_, rate)| *rate);
        settings.min_rate = self.min_rate.unwrap_or(rates().fold(settings.min_rate, Rate::min));
        settings.max_rate = self.max_rate.unwrap_or(rates().fold(settings.max_rate, Rate::max));
        let start = self.start_rate.unwrap_or(settings.start_rate);
        settings.start_rate = start.clamp(settings.min_rate, settings.max_rate);
        Ok(())
    }
}

/// The flags for a sender's circuit breakers.
#[derive(Debug, Clone, Default, Args)]
#[command(next_help_heading = "Circuit breakers")]
pub struct BreakerFlags {
    /// The TCP throughput equation of the congestion circuit breaker: simple or full [default: simple]
    #[arg(long, value_name = "EQUATION")]
    pub tcp_equation: Option<TcpEquation>,
    /// What to do under persistent packet loss at the minimum bitrate: suspend (the video) or end
    /// (the call) [default: suspend]
    #[arg(long, value_name = "ACTION")]
    pub persistent_loss: Option<PersistentLossAction>,
    #[command(flatten)]
    pub either_end: UsabilityFlags,
}

impl BreakerFlags {
    pub fn apply(&self, settings: &mut BreakerSettings) {
        set_if_given(&mut settings.equation, self.tcp_equation);
        set_if_given(&mut settings.persistent_loss, self.persistent_loss);
        self.either_end.apply(settings);
    }
}

/// The flags for the media usability circuit breaker, which a receiver also has.
#[derive(Debug, Clone, Default, Args)]
#[command(next_help_heading = "Circuit breakers")]
pub struct UsabilityFlags {
    /// Disable all circuit breakers, for example for a peer that sends no RTCP
    #[arg(long)]
    pub no_breakers: bool,
    /// The packet loss above which media is unusable, such as 0.3 or 30% [default: 50%]
    #[arg(long, value_name = "SHARE", value_parser = probability, allow_hyphen_values = true)]
    pub usable_loss: Option<f64>,
    /// The round-trip time (RTT) above which media is unusable [default: 5]
    #[arg(long, value_name = "SECONDS", value_parser = positive_span, allow_hyphen_values = true)]
    pub usable_delay: Option<Span>,
    /// End the call when its media has been unusable for this long [default: 20]
    #[arg(long, value_name = "SECONDS", value_parser = positive_span, allow_hyphen_values = true)]
    pub unusable_for: Option<Span>,
}

impl UsabilityFlags {
    pub fn apply(&self, settings: &mut BreakerSettings) {
        settings.enabled &= !self.no_breakers;
        set_if_given(&mut settings.usable_loss, self.usable_loss);
        set_if_given(&mut settings.usable_delay, self.usable_delay);
        set_if_given(&mut settings.unusable_for, self.unusable_for);
    }
}

fn set_if_given<T>(setting: &mut T, flag: Option<T>) {
    if let Some(value) = flag {
        *setting = value;
    }
}

fn controller_help() -> String {
    format!(
        "The congestion controller: {}, or exec:COMMAND for your own [default: gcc, and \
         tide in a WebRTC call]",
        controllers::in_process().names().join(", ")
    )
}

/// Parses a registered controller's name, or `exec:COMMAND`.
pub fn controller_name(text: &str) -> Result<String, ControlError> {
    Ok(controllers::with_exec(ExecMode::CheckOnly).get(text)?.name().into())
}

/// Parses what a case's flow may have as its controller, which includes the browser.
pub fn lab_controller_name(text: &str) -> Result<String, ControlError> {
    if text == crate::lab::BROWSER { Ok(text.into()) } else { controller_name(text) }
}

pub fn positive_span(text: &str) -> Result<Span, String> {
    match text.parse::<Span>().map_err(|error| error.to_string())? {
        span if span > Span::ZERO => Ok(span),
        _ => Err("write a time above 0".into()),
    }
}

pub fn video_rate(text: &str) -> Result<Rate, String> {
    match text.parse::<Rate>().map_err(|error| error.to_string())? {
        rate if SenderSettings::RATES.contains(&rate) => Ok(rate),
        rate => Err(format!("that is {rate}: write from 10k to 1G, such as 800k or 1.5M")),
    }
}

fn probability(text: &str) -> Result<f64, String> {
    text.parse().map(Probability::get)
}

/// Parses `NAME=NUMBER`.
pub fn tuning_constant(text: &str) -> Result<(String, f64), &'static str> {
    let parsed = text.split_once('=').and_then(|(name, value)| {
        Some((name.trim().into(), value.trim().parse::<f64>().ok().filter(|v| v.is_finite())?))
    });
    parsed.ok_or("write a name, an equals sign and a number")
}

#[cfg(test)]
mod tests {
    use clap::Parser;

    use super::*;

    #[derive(Parser)]
    struct TestCli {
        #[command(flatten)]
        flags: SenderFlags,
    }

    fn settings(line: &str) -> Result<SenderSettings, String> {
        let words = std::iter::once("test").chain(line.split_whitespace());
        let flags = TestCli::try_parse_from(words).map_err(|error| error.to_string())?.flags;
        let mut settings = SenderSettings::default();
        flags.apply(&mut settings).map_err(|error| error.to_string())?;
        Ok(settings)
    }

    fn kbps(line: &str) -> [f64; 3] {
        let settings = settings(line).unwrap();
        [settings.min_rate, settings.start_rate, settings.max_rate].map(Rate::as_kbps)
    }

    #[test]
    fn no_flag_changes_nothing() {
        assert_eq!(settings(""), Ok(SenderSettings::default()));
    }

    #[test]
    fn default_rates_adjust_to_those_given() {
        assert_eq!(kbps("--start-rate 3M"), [150.0, 3000.0, 3000.0]);
        assert_eq!(kbps("--max-rate 100k"), [100.0, 100.0, 100.0]);
        assert_eq!(kbps("--min-rate 2M"), [2000.0, 2000.0, 2000.0]);
        assert_eq!(kbps("--min-rate 50k --max-rate 2M"), [50.0, 150.0, 2000.0]);
    }

    #[test]
    fn a_bad_value_names_its_flag() {
        for line in [
            "--min-rate 2M --max-rate 1M",
            "--max-rate 1M --start-rate 2M",
            "--max-rate 800",
            "--start-rate -1k",
            "--usable-loss 30",
            "--unusable-for 0",
            "--tune gain=nan",
            "--controller bbr",
        ] {
            let flag = line.split(' ').next().unwrap();
            assert!(settings(line).is_err_and(|error| error.contains(flag)), "{line}");
        }
    }
}
