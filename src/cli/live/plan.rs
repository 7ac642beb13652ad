//! One end of a call as its flags describe it, and the steps that set it up.
//!
//! Every step that can fail comes before the first file is written, so that a corrected command
//! does not find files left by the failed attempt.

use std::fs;
use std::hash::{BuildHasher, RandomState};
use std::net::SocketAddr;
use std::path::PathBuf;

use serde_json::json;

use super::direction::{ReceivePlan, SendPlan};
use super::flags::CallFlags;
use crate::call::{LiveEndpoint, LiveError, MediaSinks, MediaSources, Ports, clock};
use crate::cli::controllers;
use crate::cli::failure::Failure;
use crate::cli::sdp::SdpFile;
use crate::cli::small_file::SmallFile;
use crate::exec;
use crate::lab::record::{Header, LogFiles, RecorderConfig, RunRecorder};
use crate::media::{self, Pipelines, Player, VideoDecoder, VideoSource};
use crate::protocol::endpoint::{Endpoint, EndpointConfig, SendConfig, TransportConfig};
use crate::protocol::model::{
    Codec, Component, NegotiatedParams, PayloadFormat, Provenance, Seed, SenderSettings,
    VideoFormat,
};
use crate::protocol::wire::{Keying, SentStreams};

/// The complete configuration of one end of a call.
#[derive(Debug, Clone)]
pub struct CallPlan {
    pub command: &'static str,
    pub flags: CallFlags,
    /// The local address of each component, starting with the video's.
    pub components: Vec<(Component, SocketAddr)>,
    pub port: TransportConfig,
    pub params: NegotiatedParams,
    /// The SDP file to write.
    pub description: Option<SdpFile>,
    pub pipelines: Pipelines,
    pub outgoing: Option<SendPlan>,
    pub incoming: Option<ReceivePlan>,
}

/// The open devices, files and codecs of a call.
pub struct OpenMedia {
    sources: Option<MediaSources>,
    sinks: Option<MediaSinks>,
    provenance: Option<Provenance>,
    profile_level_id: Option<[u8; 3]>,
}

impl CallPlan {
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

    pub(super) fn bind(&self) -> Result<Ports, Failure> {
        let mut ports = Ports::bind(self.components[0].1)?;
        for &(component, address) in &self.components[1..] {
            ports.add(component, address)?;
        }
        Ok(ports)
    }

    pub(super) fn open_media(&self) -> Result<OpenMedia, Failure> {
        let sinks = self.incoming.as_ref().map(|incoming| self.open_sinks(incoming)).transpose()?;
        let Some(SendPlan { settings, video, audio }) = &self.outgoing else {
            return Ok(OpenMedia {
                sources: None,
                sinks,
                provenance: None,
                profile_level_id: None,
            });
        };
        let player = sinks.as_ref().and_then(|sinks| sinks.player.as_ref());
        let codec = settings.codec;
        let sources =
            MediaSources::open(video, audio, codec, fresh_seed(), &self.pipelines, player)?;
        // The checksum reads the whole clip, and only the logs need it.
        let provenance = self.flags.out.is_some().then(|| sources.video.provenance(codec));
        let profile_level_id = self.profile_level_id(settings, &sources.video)?;
        Ok(OpenMedia { sources: Some(sources), sinks, provenance, profile_level_id })
    }

    /// H.264's profile and level at the highest resolution and bitrate, if an SDP file needs them.
    fn profile_level_id(
        &self,
        settings: &SenderSettings,
        video: &VideoSource,
    ) -> Result<Option<[u8; 3]>, Failure> {
        let &SenderSettings { codec, height, max_rate, .. } = settings;
        if codec != Codec::H264 || self.description.is_none() {
            return Ok(None);
        }
        let source = video.format();
        let size = source.size.at_height(height.unwrap_or(u32::MAX).min(source.size.height));
        let encoder = video.encoder(Codec::H264, fresh_seed())?;
        Ok(media::profile_level_id(encoder, VideoFormat { size, ..source }, max_rate)?)
    }

    fn open_sinks(&self, incoming: &ReceivePlan) -> Result<MediaSinks, Failure> {
        let mut decoder = VideoDecoder::new(&self.pipelines);
        let mut codecs = self.params.payloads.iter().filter_map(|(_, payload)| match payload {
            PayloadFormat::Video(codec) => Some(*codec),
            _ => None,
        });
        // Load the most likely codec now, so that the first frame is shown sooner.
        decoder.prepare(codecs.next().unwrap_or_default())?;
        let player = incoming.play.then(|| Player::open(&self.pipelines)).transpose()?;
        Ok(MediaSinks { player, ..MediaSinks::new(decoder) })
    }

    /// Builds the endpoint, and creates the call's files.
    pub(super) fn assemble(
        &self,
        ports: Ports,
        media: OpenMedia,
    ) -> Result<(LiveEndpoint, RunRecorder), Failure> {
        let OpenMedia { sources, mut sinks, provenance, profile_level_id } = media;
        let sending = self.outgoing.as_ref().zip(sources.as_ref());
        let mut sender = None;
        if let Some((SendPlan { settings, .. }, sources)) = sending {
            let registry = controllers::with_exec(exec::ExecMode::Asynchronous);
            let algorithm = registry.get(&settings.controller).map_err(Failure::usage)?;
            let config =
                SendConfig::with_settings(algorithm, settings.clone(), sources.video.format());
            sender = Some(SendConfig { audio: sources.audio.is_some(), ..config });
        }
        let settings = EndpointConfig {
            sender,
            receiver: self.incoming.as_ref().map(|incoming| incoming.settings.clone()),
            params: self.params.clone(),
            transport: self.port.clone(),
        };
        let endpoint =
            Endpoint::new(settings, fresh_seed(), clock::now()).map_err(LiveError::from)?;

        if self.description.is_some() || self.save().is_some() {
            // Either file may be in the log folder. If creating it fails, creating the logs reports
            // that.
            let _ = self.flags.out.as_ref().map(fs::create_dir_all);
        }
        let cname = endpoint.cname().into();
        let streams = endpoint.sent_streams();
        let sent = SentStreams { cname, streams, profile_level_id };
        let description = self.description.as_ref().map(|file| file.to_file(&sent));
        let description = description.as_ref().map(SmallFile::stage).transpose()?;
        let mut header = Header::live(self.command, self.logged_settings(ports.address()));
        header.provenance.extend(provenance);
        if let Some((sinks, path)) = sinks.as_mut().zip(self.save()) {
            sinks.file = Some(media::MediaRecorder::create(path, None, &self.pipelines)?);
        }
        let CallFlags { out: folder, force, .. } = self.flags.clone();
        let recording =
            RecorderConfig { folder, parts: self.parts(), header, case: None, force, keep: false };
        let recorder = RunRecorder::create(recording)?;
        if let Some(staged) = description {
            staged.commit()?;
        }
        Ok((LiveEndpoint { endpoint, ports, sources, sinks }, recorder))
    }

    /// The first line that the user sees.
    pub(super) fn introduction(&self, local: SocketAddr, media: &OpenMedia) -> String {
        let sending =
            self.outgoing.as_ref().zip(media.sources.as_ref()).map(|(outgoing, sources)| {
                let SendPlan { video, settings: SenderSettings { codec, controller, .. }, .. } =
                    outgoing;
                let format = sources.video.format();
                let frame_rate = format.interval.as_secs().recip();
                format!(
                    "{video} ({}, {frame_rate:.0} frames/s, {codec}, {controller})",
                    format.size
                )
            });
        let encryption = if self.is_encrypted() { ", encrypted" } else { "" };
        match (self.port.peer.map(|peer| peer.rtp), sending) {
            (Some(peer), Some(sending)) => format!("sending {sending} to {peer}{encryption}"),
            (None, Some(sending)) => {
                format!("listening on {local}{encryption}, to answer with {sending}")
            }
            (_, None) => format!("listening on {local}{encryption}"),
        }
    }

    /// The settings for the logs' header. They are listed one by one, so that no key is logged.
    fn logged_settings(&self, local: SocketAddr) -> serde_json::Value {
        json!({
            "local": local,
            "peer": self.port.peer.map(|peer| peer.rtp),
            "encrypted": self.is_encrypted(),
            "video": self.outgoing.as_ref().map(|outgoing| &outgoing.video),
            "audio": self.outgoing.as_ref().map(|outgoing| &outgoing.audio),
            "sender": self.outgoing.as_ref().map(|outgoing| &outgoing.settings),
            "receiver": self.incoming.as_ref().map(|incoming| &incoming.settings),
        })
    }

    fn is_encrypted(&self) -> bool {
        !matches!(self.port.keying, Keying::Plain)
    }

    fn parts(&self) -> LogFiles {
        LogFiles { sender: self.outgoing.is_some(), receiver: self.incoming.is_some(), path: false }
    }

    fn save(&self) -> Option<&PathBuf> {
        self.incoming.as_ref()?.save.as_ref()
    }
}

/// Each call draws its own SSRCs, sequence numbers and timers (RFC 3550 §8.1).
fn fresh_seed() -> Seed {
    Seed(RandomState::new().hash_one(clock::now()))
}
