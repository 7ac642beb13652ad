//! The settings of what one end of a call sends and receives.

use std::path::PathBuf;

use crate::cli::failure::Failure;
use crate::cli::sender_flags::{MediaFlags, SenderFlags};
use crate::media::{AudioChoice, VideoChoice};
use crate::protocol::model::{ReceiverSettings, SenderSettings, VideoFormat};

/// The sender settings and the media sources of one end.
#[derive(Debug, Clone)]
pub struct SendPlan {
    pub settings: SenderSettings,
    pub video: VideoChoice,
    pub audio: AudioChoice,
}

impl SendPlan {
    pub fn new(media: &MediaFlags, sender: &SenderFlags) -> Result<Self, Failure> {
        let mut settings = SenderSettings::default();
        sender.apply(&mut settings)?;
        let video = media.video.clone().unwrap_or_else(VideoChoice::default_source);
        Ok(Self { settings, video, audio: media.audio.clone().unwrap_or_default() })
    }

    /// The video in words, when it has this format and goes out under these settings.
    pub fn describe(&self, format: VideoFormat, settings: &SenderSettings) -> String {
        let SenderSettings { codec, controller, .. } = settings;
        let frame_rate = format.interval.as_secs().recip();
        format!("{} ({}, {frame_rate:.0} frames/s, {codec}, {controller})", self.video, format.size)
    }
}

/// The receiver settings and the outputs of one end.
#[derive(Debug, Clone)]
pub struct ReceivePlan {
    pub settings: ReceiverSettings,
    pub play: bool,
    pub save: Option<PathBuf>,
}
