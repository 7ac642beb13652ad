//! The addresses and keys of a call over plain UDP, and the steps that set it up.

use std::net::SocketAddr;

use super::plan::{CallPlan, OpenMedia, fresh_seed, send_config};
use crate::call::{LiveEndpoint, LiveError, Ports, clock};
use crate::cli::failure::Failure;
use crate::cli::sdp::SdpFile;
use crate::cli::small_file::SmallFile;
use crate::exec::ExecMode;
use crate::lab::record::RunRecorder;
use crate::media::{self, VideoSource};
use crate::protocol::endpoint::{Endpoint, EndpointConfig, TransportConfig};
use crate::protocol::model::{
    Codec, Component, NegotiatedParams, PayloadFormat, SenderSettings, VideoFormat,
};
use crate::protocol::wire::{Keying, SentStreams};

/// The complete configuration of one end of a call that needs no signalling.
#[derive(Debug, Clone)]
pub struct UdpPlan {
    pub call: CallPlan,
    /// The local address of each component, starting with the video's.
    pub components: Vec<(Component, SocketAddr)>,
    pub port: TransportConfig,
    pub params: NegotiatedParams,
    /// The SDP file to write.
    pub description: Option<SdpFile>,
}

/// The open media, and H.264's profile and level if an SDP file needs them.
pub type DescribedMedia = (OpenMedia, Option<[u8; 3]>);

impl UdpPlan {
    pub(super) fn bind(&self) -> Result<Ports, Failure> {
        let mut ports = Ports::bind(self.components[0].1)?;
        for &(component, address) in &self.components[1..] {
            ports.add(component, address)?;
        }
        Ok(ports)
    }

    pub(super) fn open_media(&self) -> Result<DescribedMedia, Failure> {
        let mut codecs = self.params.payloads.iter().filter_map(|(_, payload)| match payload {
            PayloadFormat::Video(codec) => Some(*codec),
            _ => None,
        });
        let media = self.call.open_media(codecs.next().unwrap_or_default())?;
        let profile_level_id = match self.call.outgoing.as_ref().zip(media.sources.as_ref()) {
            Some((outgoing, sources)) => {
                self.profile_level_id(&outgoing.settings, &sources.video)?
            }
            None => None,
        };
        Ok((media, profile_level_id))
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

    /// Builds the endpoint, and creates the call's files.
    pub(super) fn assemble(
        &self,
        ports: Ports,
        (media, profile_level_id): DescribedMedia,
    ) -> Result<(LiveEndpoint, RunRecorder), Failure> {
        let OpenMedia { sources, mut sinks, provenance } = media;
        let sending = self.call.outgoing.as_ref().zip(sources.as_ref());
        let settings = EndpointConfig {
            sender: sending
                .map(|(outgoing, sources)| {
                    send_config(&outgoing.settings, sources, ExecMode::Asynchronous)
                })
                .transpose()?,
            receiver: self.call.incoming.as_ref().map(|incoming| incoming.settings.clone()),
            params: self.params.clone(),
            transport: self.port.clone(),
        };
        let endpoint =
            Endpoint::new(settings, fresh_seed(), clock::now()).map_err(LiveError::from)?;

        if self.description.is_some() {
            self.call.make_folder();
        }
        let cname = endpoint.cname().into();
        let streams = endpoint.sent_streams();
        let sent = SentStreams { cname, streams, profile_level_id };
        let description = self.description.as_ref().map(|file| file.to_file(&sent));
        let description = description.as_ref().map(SmallFile::stage).transpose()?;
        if let Some((sinks, path)) = sinks.as_mut().zip(self.call.save()) {
            sinks.file = Some(self.call.create_saved_file(path)?);
        }
        let recorder =
            self.call.create_logs(ports.address(), self.peer(), self.is_encrypted(), provenance)?;
        if let Some(staged) = description {
            staged.commit()?;
        }
        Ok((LiveEndpoint { endpoint, ports, sources, sinks, ice: None }, recorder))
    }

    /// The first line that the user sees.
    pub(super) fn introduction(&self, local: SocketAddr, media: &OpenMedia) -> String {
        let sending = self.call.outgoing.as_ref().zip(media.sources.as_ref());
        let sending =
            sending.map(|(it, sources)| it.describe(sources.video.format(), &it.settings));
        let encryption = if self.is_encrypted() { ", encrypted" } else { "" };
        match (self.peer(), sending) {
            (Some(peer), Some(sending)) => format!("sending {sending} to {peer}{encryption}"),
            (None, Some(sending)) => {
                format!("listening on {local}{encryption}, to answer with {sending}")
            }
            (_, None) => format!("listening on {local}{encryption}"),
        }
    }

    /// The address that is called.
    pub(super) fn peer(&self) -> Option<SocketAddr> {
        self.port.peer.map(|peer| peer.rtp)
    }

    fn is_encrypted(&self) -> bool {
        !matches!(self.port.keying, Keying::Plain)
    }
}
