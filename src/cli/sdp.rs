//! `--write-sdp` and `--sdp`: SDP files, for calls with other software such as ffmpeg.

use std::net::SocketAddr;
use std::path::{Path, PathBuf};

use clap::Args;

use super::controllers;
use super::failure::Failure;
use super::small_file::{self, SmallFile};
use crate::exec::ExecMode;
use crate::protocol::model::{NegotiatedParams, SenderSettings};
use crate::protocol::wire::{Keying, Offer, SentStreams, SessionDescription};

/// The flags with which `send` writes an SDP file.
#[derive(Debug, Args)]
pub struct WriteSdpFlags {
    /// Write an SDP file for a receiver such as ffmpeg or GStreamer (implies --separate-ports)
    #[arg(long, value_name = "FILE")]
    write_sdp: Option<PathBuf>,
    /// Encrypt with new SRTP keys, and write them to the SDP file (SDES). A shared key implies this,
    /// but is not itself written to the file
    #[arg(long, requires = "write_sdp")]
    sdes: bool,
}

impl WriteSdpFlags {
    pub fn is_given(&self) -> bool {
        self.write_sdp.is_some()
    }

    /// The call's formats and keys, and the SDP file to write when it starts, if one is wanted.
    pub fn offer(
        &self,
        to: SocketAddr,
        settings: &SenderSettings,
        has_audio: bool,
        keying: Keying,
    ) -> Result<(NegotiatedParams, Keying, Option<SdpFile>), Failure> {
        let Some(path) = &self.write_sdp else {
            return Ok((NegotiatedParams::default(), keying, None));
        };
        // An earlier SDP file is replaced, but a mistyped name must not destroy a key or a clip.
        let is_other_file = path.metadata().is_ok_and(|file| file.is_file() && file.len() > 0)
            && !small_file::read(path).is_ok_and(|text| text.contains("v=0"));
        if is_other_file {
            let name = path.display();
            return Err(Failure::Usage(format!("{name} exists and is not SDP: name another file")));
        }
        let encrypted = self.sdes || !matches!(keying, Keying::Plain);
        let algorithm = controllers::with_exec(ExecMode::CheckOnly)
            .get(&settings.controller)
            .map_err(Failure::usage)?;
        let settings = SenderSettings {
            feedback: Some(algorithm.feedback_kind(settings)),
            ..settings.clone()
        };
        let offer = Offer::new(to, &settings, has_audio, encrypted).ok_or_else(|| {
            Failure::Usage(format!(
                "--write-sdp needs the three ports above {to}: choose a lower one"
            ))
        })?;
        let SessionDescription { params, keying, .. } = offer.description.clone();
        Ok((params, keying, Some(SdpFile { path: path.clone(), offer })))
    }
}

/// The SDP file that `send` writes once its streams are known.
#[derive(Debug, Clone)]
pub struct SdpFile {
    pub path: PathBuf,
    offer: Offer,
}

impl SdpFile {
    pub fn to_file(&self, sent: &SentStreams) -> SmallFile {
        let secret = !matches!(self.offer.description.keying, Keying::Plain);
        SmallFile { path: self.path.clone(), text: self.offer.text(sent), secret }
    }
}

/// Reads a sender's SDP file. If it has no keys, `shared_key` applies, so that a user who gave a
/// key never gets an unencrypted call.
pub fn read(path: &Path, shared_key: Keying) -> Result<SessionDescription, Failure> {
    let name = path.display();
    let (mut call, warnings) = SessionDescription::parse(&small_file::read(path)?)
        .map_err(|error| Failure::Usage(format!("{name}: {error}")))?;
    for warning in warnings {
        tracing::warn!("{name}: {warning}");
    }
    if matches!(call.keying, Keying::Plain) {
        call.keying = shared_key;
    }
    Ok(call)
}
