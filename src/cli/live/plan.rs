//! One end of a call as its flags describe it, and the steps that every kind of call shares.
//!
//! Every step that can fail comes before the first file is written, so that a corrected command
//! does not find files left by the failed attempt.

use std::fs;
use std::hash::{BuildHasher, RandomState};
use std::net::SocketAddr;
use std::path::{Path, PathBuf};

use serde_json::json;

use super::direction::{ReceivePlan, SendPlan};
use super::flags::{CallFlags, ReceiverFlags};
use crate::call::{MediaSinks, MediaSources, clock};
use crate::cli::controllers;
use crate::cli::failure::Failure;
use crate::cli::overwrite::InputFiles;
use crate::cli::sender_flags::{MediaFlags, SenderFlags};
use crate::exec::ExecMode;
use crate::lab::record::{Header, LogFiles, RecorderConfig, RunRecorder};
use crate::media::{self, MediaRecorder, Pipelines, Player, VideoDecoder};
use crate::protocol::endpoint::SendConfig;
use crate::protocol::model::{Codec, Provenance, Seed, SenderSettings, report_files};

/// What one end of a call sends, receives and writes, however it reaches its peer.
#[derive(Debug, Clone)]
pub struct CallPlan {
    pub command: &'static str,
    pub flags: CallFlags,
    pub pipelines: Pipelines,
    pub outgoing: Option<SendPlan>,
    pub incoming: Option<ReceivePlan>,
}

/// The open devices, files and codecs of a call.
pub struct OpenMedia {
    pub sources: Option<MediaSources>,
    pub sinks: Option<MediaSinks>,
    pub provenance: Option<Provenance>,
}

impl CallPlan {
    /// The plan of a command that both sends and receives.
    pub fn both_ways(
        command: &'static str,
        flags: CallFlags,
        media: &MediaFlags,
        sender: &SenderFlags,
        receiver: ReceiverFlags,
    ) -> Result<Self, Failure> {
        Ok(Self {
            command,
            flags,
            outgoing: Some(SendPlan::new(media, sender)?),
            incoming: Some(receiver.incoming(&sender.options.breakers.either_end)),
            pipelines: media.pipelines.load()?,
        })
    }

    /// Refuses to write over any of the call's inputs. `inputs` are the files that were read to make
    /// the plan, and `description` is an SDP file to write.
    pub(super) fn check_inputs(
        &self,
        mut inputs: InputFiles,
        description: Option<&PathBuf>,
    ) -> Result<(), Failure> {
        inputs.add_pipelines(&self.pipelines);
        if let Some(outgoing) = &self.outgoing {
            inputs.add_video(&outgoing.video);
            inputs.add_audio(&outgoing.audio);
            inputs.add_controller(&outgoing.settings.controller);
        }
        let logs =
            self.flags.out.iter().flat_map(|out| {
                LogFiles::CALL.names().chain(report_files::ALL).map(|it| out.join(it))
            });
        inputs.check(logs, "--out")?;
        inputs.check(self.save(), "--save")?;
        inputs.check(description, "--write-sdp")
    }

    /// Refuses to overwrite a source, or any other file without `--force`.
    pub(super) fn check_files(&self) -> Result<(), Failure> {
        let CallFlags { out, force, .. } = &self.flags;
        if !force && let Some(folder) = out {
            self.parts().check_no_earlier_run(folder)?;
        }
        if let Some(path) = self.save() {
            let sources = self.outgoing.as_ref().map(|it| (&it.video, &it.audio));
            media::MediaRecorder::check_destination(path, sources, *force)?;
        }
        Ok(())
    }

    /// Opens the media, which may block for ever. `likely` is the codec that the peer most likely sends.
    pub(super) fn open_media(&self, likely: Codec) -> Result<OpenMedia, Failure> {
        let sinks =
            self.incoming.as_ref().map(|incoming| self.open_sinks(incoming, likely)).transpose()?;
        let Some(SendPlan { settings, video, audio }) = &self.outgoing else {
            return Ok(OpenMedia { sources: None, sinks, provenance: None });
        };
        let player = sinks.as_ref().and_then(|sinks| sinks.player.as_ref());
        let codec = settings.codec;
        let sources =
            MediaSources::open(video, audio, codec, fresh_seed(), &self.pipelines, player)?;
        // The checksum reads the whole clip, and only the logs need it.
        let provenance = self.flags.out.is_some().then(|| sources.video.provenance(codec));
        Ok(OpenMedia { sources: Some(sources), sinks, provenance })
    }

    fn open_sinks(&self, incoming: &ReceivePlan, likely: Codec) -> Result<MediaSinks, Failure> {
        let mut decoder = VideoDecoder::new(&self.pipelines);
        // Load the most likely codec now, so that the first frame is shown sooner.
        decoder.prepare(likely)?;
        let player = incoming.play.then(|| Player::open(&self.pipelines)).transpose()?;
        Ok(MediaSinks { player, ..MediaSinks::new(decoder) })
    }

    /// Makes the log folder early, as another file may be in it. If that fails, creating the logs
    /// reports it.
    pub(super) fn make_folder(&self) {
        let _ = self.flags.out.as_ref().map(fs::create_dir_all);
    }

    pub(super) fn create_saved_file(&self, path: &Path) -> Result<MediaRecorder, Failure> {
        self.make_folder();
        Ok(MediaRecorder::create(path, None, &self.pipelines)?)
    }

    /// Creates the logs. Their header lists the settings one by one, so that no key or token is logged.
    pub(super) fn create_logs(
        &self,
        local: SocketAddr,
        peer: Option<SocketAddr>,
        is_encrypted: bool,
        provenance: Option<Provenance>,
    ) -> Result<RunRecorder, Failure> {
        let settings = json!({
            "local": local,
            "peer": peer,
            "encrypted": is_encrypted,
            "video": self.outgoing.as_ref().map(|outgoing| &outgoing.video),
            "audio": self.outgoing.as_ref().map(|outgoing| &outgoing.audio),
            "sender": self.outgoing.as_ref().map(|outgoing| &outgoing.settings),
            "receiver": self.incoming.as_ref().map(|incoming| &incoming.settings),
        });
        let mut header = Header::live(self.command, settings);
        header.provenance.extend(provenance);
        let CallFlags { out: folder, force, .. } = self.flags.clone();
        let parts = self.parts();
        Ok(RunRecorder::create(RecorderConfig {
            folder,
            parts,
            header,
            case: None,
            force,
            keep: false,
        })?)
    }

    fn parts(&self) -> LogFiles {
        LogFiles { sender: self.outgoing.is_some(), receiver: self.incoming.is_some(), path: false }
    }

    pub(super) fn save(&self) -> Option<&PathBuf> {
        self.incoming.as_ref()?.save.as_ref()
    }
}

/// Each call draws its own SSRCs, sequence numbers and timers (RFC 3550 §8.1).
pub(super) fn fresh_seed() -> Seed {
    Seed(RandomState::new().hash_one(clock::now()))
}

/// The configuration of an endpoint that sends these sources.
pub(super) fn send_config(
    settings: &SenderSettings,
    sources: &MediaSources,
    mode: ExecMode,
) -> Result<SendConfig, Failure> {
    let algorithm =
        controllers::with_exec(mode).get(&settings.controller).map_err(Failure::usage)?;
    let config = SendConfig::with_settings(algorithm, settings.clone(), sources.video.format());
    Ok(SendConfig { audio: sources.audio.is_some(), ..config })
}
