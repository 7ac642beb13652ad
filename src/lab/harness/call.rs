//! Maps a case's flows to calls between pairs of endpoints, each with a schedule of commands.

use std::net::SocketAddr;

use super::source_media::SourceMedia;
use crate::lab::path::{ClockSettings, Route};
use crate::lab::scenario::{Case, DRAIN_TIME, FlowSettings};
use crate::media::CallCommand;
use crate::protocol::control::Registry;
use crate::protocol::endpoint::{ConfigError, Endpoint, EndpointConfig, Peer, SendConfig};
use crate::protocol::model::{Direction, Seed, Span, Time};

/// The latency of a speaker in the lab. It is that of tidewire's own audio decoder and playback
/// buffer, with an ideal sound card.
const SPEAKER_LATENCY: Span = Span::millis(50);

/// A call in a case: two endpoints and the route between them.
#[derive(Debug, Clone)]
pub struct CaseCall {
    pub start: Span,
    pub route: Route,
    /// The caller, and the end that listens for it.
    pub ends: [CaseEndpoint; 2],
}

/// One end of a [`CaseCall`]. Flows are named by their index in the case.
#[derive(Debug, Clone)]
pub struct CaseEndpoint {
    pub sends: Option<usize>,
    pub receives: Option<usize>,
    /// The direction in which it sends datagrams.
    pub direction: Direction,
    pub clock: ClockSettings,
    pub seed: Seed,
    /// The commands in order, each with its time from the start of the case.
    pub schedule: Vec<(Span, CallCommand)>,
}

impl CaseCall {
    /// The calls that begin before the case ends.
    pub fn all(case: &Case) -> Vec<Self> {
        let flows = case.flows.iter().enumerate();
        let first =
            flows.filter(|(_, flow)| flow.answers.is_none() && flow.start < case.stop_time(flow));
        first.map(|(index, flow)| Self::new(case, index, flow)).collect()
    }

    fn new(case: &Case, index: usize, flow: &FlowSettings) -> Self {
        let answer = case.flows.iter().position(|other| other.answers == Some(index + 1));
        let end = |role, sends: Option<usize>, receives, direction, clock| CaseEndpoint {
            sends,
            receives,
            direction,
            clock,
            seed: case.seed().branch(role, index),
            schedule: schedule(case, sends.map(|sent| &case.flows[sent]), case.stop_time(flow)),
        };
        let ends = [
            end("caller", Some(index), answer, flow.direction, flow.sender_clock),
            end("listener", answer, Some(index), flow.direction.opposite(), flow.receiver_clock),
        ];
        Self { start: flow.start, route: flow.route(), ends }
    }
}

impl CaseEndpoint {
    /// Starts the endpoint, with the lab's screen and speaker.
    pub fn start(&self, config: EndpointConfig, now: Time) -> Result<Endpoint, ConfigError> {
        let mut endpoint = Endpoint::new(config, self.seed, now)?;
        endpoint.set_device_latency(Span::ZERO, SPEAKER_LATENCY);
        Ok(endpoint)
    }

    /// The endpoint's settings. Without a `peer` it listens.
    pub fn settings(
        &self,
        case: &Case,
        registry: &Registry,
        source_media: &SourceMedia,
        peer: Option<SocketAddr>,
    ) -> Result<EndpointConfig, ConfigError> {
        let mut config = EndpointConfig::default();
        config.transport.peer = peer.map(|rtp| Peer { rtp, rtcp: None });
        if let Some(flow) = self.sends {
            let FlowSettings { sender, receiver, audio, .. } = &case.flows[flow];
            let algorithm = registry.get(&sender.controller)?;
            config.sender = Some(SendConfig {
                audio: source_media.audio.is_some() && *audio,
                flow,
                estimator_tuning: algorithm.estimator_tuning(sender, &receiver.tuning),
                ..SendConfig::with_settings(algorithm, sender.clone(), source_media.clip.format())
            });
        }
        if let Some(flow) = self.receives {
            let FlowSettings { sender, receiver, .. } = &case.flows[flow];
            let algorithm = registry.get(&sender.controller)?;
            let mut receiver = receiver.clone();
            receiver.tuning = algorithm.estimator_tuning(sender, &receiver.tuning);
            if algorithm.estimates_at_sender(sender) {
                receiver.tuning.clear();
            }
            config.receiver = Some(receiver);
        }
        Ok(config)
    }
}

/// An endpoint's commands. A sender pauses before it closes, so that its last frames are still
/// repaired and shown on time.
fn schedule(case: &Case, sent: Option<&FlowSettings>, stop: Span) -> Vec<(Span, CallCommand)> {
    let pauses = sent.into_iter().flat_map(|flow| &flow.pauses);
    let schedule = pauses
        .flat_map(|pause| [(pause.from, CallCommand::Pause), (pause.to, CallCommand::Resume)]);
    let mut schedule: Vec<_> = schedule.filter(|command| command.0 < stop).collect();
    if sent.is_some() && schedule.last().is_none_or(|command| command.1 == CallCommand::Resume) {
        schedule.push((stop, CallCommand::Pause));
    }
    schedule.push(((stop + DRAIN_TIME).min(case.duration), CallCommand::Close));
    schedule
}
