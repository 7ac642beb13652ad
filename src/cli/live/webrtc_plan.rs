//! One end of WebRTC calls as its flags describe it, and the endpoint for each call that it agrees on.

use std::net::SocketAddr;
use std::path::PathBuf;

use super::plan::{CallPlan, OpenMedia, fresh_seed, send_config};
use crate::call::webrtc::{ConnectedPeer, IceConfig, IceSession};
use crate::call::{LiveEndpoint, LiveError, MediaSources, clock};
use crate::cli::failure::Failure;
use crate::cli::sender_flags::SenderFlags;
use crate::cli::{console, controllers};
use crate::exec::ExecMode;
use crate::media::MediaRecorder;
use crate::protocol::control::Algorithm;
use crate::protocol::endpoint::{Endpoint, EndpointConfig, SendConfig};
use crate::protocol::model::{Codec, FeedbackKind, SenderSettings};
use crate::protocol::wire::{Agreement, MediaDirection, MediaPreferences};

/// The feedback that a sender asks for, the best first: for a controller that works from an
/// estimate, and for any other.
const ESTIMATE_FIRST: [FeedbackKind; 4] =
    [FeedbackKind::Remb, FeedbackKind::Twcc, FeedbackKind::Rfc8888, FeedbackKind::Tmmbr];
const PER_PACKET_FIRST: [FeedbackKind; 4] =
    [FeedbackKind::Rfc8888, FeedbackKind::Twcc, FeedbackKind::Remb, FeedbackKind::Tmmbr];

/// The complete configuration of one end of WebRTC calls.
#[derive(Debug, Clone)]
pub struct WebRtcPlan {
    pub call: CallPlan,
    /// The address of the UDP socket.
    pub local: SocketAddr,
    pub ice: IceConfig,
    /// It waits for its peers, and takes the next when one has left.
    pub is_server: bool,
    /// The codec, if the user has chosen one.
    codec: Option<Codec>,
    /// The user has not chosen the controller, so `gcc` may stand in for `tide`.
    may_fall_back: bool,
}

impl WebRtcPlan {
    /// `sender` are the flags that `call.outgoing` was made from.
    pub fn new(
        mut call: CallPlan,
        sender: Option<&SenderFlags>,
        local: SocketAddr,
        ice: IceConfig,
    ) -> Self {
        let mut may_fall_back = false;
        if let Some(outgoing) = &mut call.outgoing
            && sender.is_some_and(|flags| flags.controller.is_none())
            && outgoing.settings.feedback.is_none_or(FeedbackKind::is_per_packet)
        {
            outgoing.settings.controller = Algorithm::tide().name().into();
            may_fall_back =
                outgoing.settings.tuning.is_empty() && outgoing.settings.feedback.is_none();
        }
        let codec = sender.and_then(|flags| flags.options.codec);
        Self { call, local, ice, is_server: false, codec, may_fall_back }
    }

    pub(super) fn stays(&self) -> bool {
        self.is_server || self.call.incoming.as_ref().is_some_and(|incoming| incoming.settings.stay)
    }

    pub(super) fn open_media(&self) -> Result<OpenMedia, Failure> {
        self.call.open_media(self.codec.unwrap_or_default())
    }

    /// What to offer or accept. It fails if no endpoint could run with the settings.
    pub(super) fn preferences(&self, media: &OpenMedia) -> Result<MediaPreferences, Failure> {
        let sending = self.call.outgoing.as_ref().zip(media.sources.as_ref());
        let sender = sending
            .map(|(outgoing, sources)| {
                send_config(&outgoing.settings, sources, ExecMode::CheckOnly)
            })
            .transpose()?;
        let receiver = self.call.incoming.as_ref().map(|incoming| incoming.settings.clone());
        let mut preferences = MediaPreferences {
            direction: MediaDirection { sends: sender.is_some(), receives: receiver.is_some() },
            has_audio: sender.as_ref().is_some_and(|sender| sender.audio),
            codec: self.codec,
            feedback: Vec::new(),
            needs_feedback: false,
        };
        if let Some(SendConfig { algorithm, settings, .. }) = &sender {
            let kinds = if algorithm.needs_estimator() { ESTIMATE_FIRST } else { PER_PACKET_FIRST };
            let is_usable = |kind: &FeedbackKind| match settings.feedback {
                Some(chosen) => *kind == chosen,
                None => self.may_fall_back || algorithm.accepts(*kind),
            };
            preferences.feedback = kinds.into_iter().filter(is_usable).collect();
            preferences.needs_feedback = preferences.feedback.len() < kinds.len();
        }
        let config = EndpointConfig { sender, receiver, ..EndpointConfig::default() };
        Endpoint::new(config, fresh_seed(), clock::now()).map_err(LiveError::from)?;
        Ok(preferences)
    }

    /// Builds the endpoint of one call. `flow` is the number of calls that have sent before it.
    pub(super) fn assemble(
        &self,
        peer: ConnectedPeer,
        media: OpenMedia,
        flow: usize,
    ) -> Result<(LiveEndpoint, IceSession), Failure> {
        let ConnectedPeer { ports, transport, agreement, sent, ice, channel } = peer;
        let OpenMedia { sources, sinks, .. } = media;
        let mut sources = sources.filter(|_| agreement.codec.is_some());
        let mut sender = None;
        if let Some((outgoing, sources)) = self.call.outgoing.as_ref().zip(sources.as_mut()) {
            let settings = self.agreed_settings(&outgoing.settings, &agreement)?;
            adapt(sources, outgoing.settings.codec, &agreement)?;
            console::note(format_args!(
                "sending {}",
                outgoing.describe(sources.video.format(), &settings)
            ));
            let config = send_config(&settings, sources, ExecMode::Asynchronous)?;
            sender = Some(SendConfig { announced: Some(sent), flow, ..config });
        }
        let incoming = self.call.incoming.as_ref().filter(|_| agreement.receives);
        let config = EndpointConfig {
            sender,
            receiver: incoming.map(|incoming| incoming.settings.clone()),
            params: agreement.params,
            ..EndpointConfig::default()
        };
        let endpoint =
            Endpoint::with_transport(config, Box::new(transport), fresh_seed(), clock::now());
        let endpoint = endpoint.map_err(LiveError::from)?;
        Ok((LiveEndpoint { endpoint, ports, sources, sinks, ice: Some(channel) }, ice))
    }

    fn agreed_settings(
        &self,
        own: &SenderSettings,
        agreement: &Agreement,
    ) -> Result<SenderSettings, Failure> {
        // Where the peer has no congestion feedback, the REMB that is waited for never comes.
        let feedback = agreement.feedback.unwrap_or_default();
        let codec = agreement.codec.unwrap_or(own.codec);
        let mut settings = SenderSettings { codec, feedback: Some(feedback), ..own.clone() };
        let algorithm = controllers::with_exec(ExecMode::CheckOnly).get(&own.controller);
        if !algorithm.map_err(Failure::usage)?.accepts(feedback) {
            console::note("the peer has no per-packet feedback, so gcc takes the place of tide");
            settings.controller = Algorithm::gcc().name().into();
        }
        Ok(settings)
    }

    /// The file for a later call: the first of `NAME.mkv`, `NAME-2.mkv` and so on that is free. A call
    /// without media leaves no file.
    pub(super) fn create_next_saved_file(&self) -> Result<Option<MediaRecorder>, Failure> {
        let Some(first) = self.call.save() else { return Ok(None) };
        let numbered = |number: u32| -> PathBuf {
            let mut name = first.file_stem().unwrap_or_default().to_owned();
            name.push(format!("-{number}"));
            first.with_file_name(name).with_added_extension(first.extension().unwrap_or_default())
        };
        let mut paths = [first.to_path_buf()].into_iter().chain((2..u32::MAX).map(numbered));
        let Some(path) = paths.find(|path| !path.exists()) else { return Ok(None) };
        console::note(format_args!("saving this call in {}", path.display()));
        self.call.create_saved_file(&path).map(Some)
    }
}

/// Fits sources that were opened for one codec to what was agreed.
fn adapt(
    sources: &mut MediaSources,
    opened_for: Codec,
    agreement: &Agreement,
) -> Result<(), Failure> {
    if let Some(codec) = agreement.codec.filter(|codec| *codec != opened_for) {
        sources.encoder = sources.video.encoder(codec, fresh_seed())?;
    }
    if !agreement.sends_audio {
        sources.audio = None;
    }
    Ok(())
}
