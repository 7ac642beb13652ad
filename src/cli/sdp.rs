//! `--write-sdp` and `--sdp`: the file that describes a call to or from other software.

use std::net::SocketAddr;
use std::path::{Path, PathBuf};

use clap::Args;

use super::controllers;
use super::failure::Failure;
use super::small_file::{self, SmallFile};
use crate::exec::Mode;
use crate::protocol::model::{NegotiatedParams, SenderSettings};
use crate::protocol::wire::{Keying, Offer, SentStreams, SessionDescription};

/// How `send` tells other software of its call.
#[derive(Debug, Args)]
pub struct WriteFlags {
    /// Describe the call in this file, for other software (implies --separate-ports)
    #[arg(long, value_name = "FILE")]
    write_sdp: Option<PathBuf>,
    /// Encrypt with new keys, and put them in the SDP file (implied by a shared key, which stays out
    /// of the file)
    #[arg(long, requires = "write_sdp")]
    sdes: bool,
}

impl WriteFlags {
    /// What the call must use, and the file to write as it begins, if one was asked for.
    pub fn offer(
        &self,
        to: SocketAddr,
        settings: &SenderSettings,
        audio: bool,
        keying: Keying,
    ) -> Result<(NegotiatedParams, Keying, Option<SdpFile>), Failure> {
        let Some(path) = &self.write_sdp else {
            return Ok((NegotiatedParams::default(), keying, None));
        };
        // Each run replaces its description, but a slip must not cost a key or a clip.
        let is_other_file = path.metadata().is_ok_and(|file| file.is_file() && file.len() > 0)
            && !small_file::read(path).is_ok_and(|text| text.contains("v=0"));
        if is_other_file {
            let name = path.display();
            return Err(Failure::Usage(format!("{name} exists and is not SDP: name another file")));
        }
        let encrypted = self.sdes || !matches!(keying, Keying::Plain);
        let algorithm = controllers::with_exec(Mode::CheckOnly)
            .get(&settings.controller)
            .map_err(Failure::usage)?;
        let settings = SenderSettings {
            feedback: Some(algorithm.feedback_kind(settings)),
            ..settings.clone()
        };
        let offer = Offer::new(to, &settings, audio, encrypted).ok_or_else(|| {
            Failure::Usage(format!(
                "--write-sdp needs the three ports above {to}: choose a lower one"
            ))
        })?;
        let SessionDescription { formats, keying, .. } = offer.call.clone();
        Ok((formats, keying, Some(SdpFile { path: path.clone(), offer })))
    }
}

/// The description that `send` is to write, once its streams are known.
#[derive(Debug, Clone)]
pub struct SdpFile {
    pub path: PathBuf,
    offer: Offer,
}

impl SdpFile {
    pub fn with(&self, sent: &SentStreams) -> SmallFile {
        let secret = !matches!(self.offer.call.keying, Keying::Plain);
        SmallFile { path: self.path.clone(), text: self.offer.text(sent), secret }
    }
}

/// Reads a sender's description. One who gave a `shared` key never gets a plain call.
pub fn read(path: &Path, shared: Keying) -> Result<SessionDescription, Failure> {
    let name = path.display();
    let (mut call, warnings) = SessionDescription::parse(&small_file::read(path)?)
        .map_err(|error| Failure::Usage(format!("{name}: {error}")))?;
    for warning in warnings {
        tracing::warn!("{name}: {warning}");
    }
    if matches!(call.keying, Keying::Plain) {
        call.keying = shared;
    }
    Ok(call)
}
