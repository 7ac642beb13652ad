//! One end of a call in virtual time: an endpoint with its clock, its schedule and its media.

use std::net::{Ipv4Addr, SocketAddr};

use bytes::Bytes;

use super::capture::SimCapture;
use super::error::SimError;
use super::world::{EPOCH, World};
use crate::lab::harness::{CaseEndpoint, SourceMedia};
use crate::lab::path::{Delivery, FlowId, Packet, TrafficKind};
use crate::lab::scenario::Case;
use crate::media::{CallCommand, Presentation, VideoDecoder};
use crate::protocol::control::Registry;
use crate::protocol::endpoint::{EndReason, Endpoint, Output};
use crate::protocol::model::{Component, Datagram, ReceivedVideo, Span, Time};

/// Each call has its own flow through the path, so all calls can use the same two addresses.
const CALLER: SocketAddr = address(1);
const LISTENER: SocketAddr = address(2);

/// In the range for documentation (RFC 5737).
const fn address(host: u8) -> SocketAddr {
    SocketAddr::new(std::net::IpAddr::V4(Ipv4Addr::new(192, 0, 2, host)), 5004)
}

/// A simulated host that runs one endpoint. Its methods use the path's clock, and the endpoint sees
/// only the host's own.
pub struct SimHost {
    end: CaseEndpoint,
    flow_id: FlowId,
    peer: SocketAddr,
    endpoint: Endpoint,
    capture: Option<SimCapture>,
    decoder: Option<VideoDecoder>,
    commands_applied: usize,
    start: Time,
    has_ended: bool,
    deadline: Time,
}

impl SimHost {
    pub fn new(
        case: &Case,
        registry: &Registry,
        source_media: &SourceMedia,
        end: CaseEndpoint,
        is_caller: bool,
        flow_id: FlowId,
        start: Span,
    ) -> Result<Self, SimError> {
        let local = end.clock.to_local(EPOCH, EPOCH + start);
        let peer = if is_caller { LISTENER } else { CALLER };
        let settings = end.settings(case, registry, source_media, is_caller.then_some(peer))?;
        let capture =
            end.sends.map(|flow| SimCapture::new(source_media, &case.flows[flow], end.seed, local));
        let decoder = end
            .receives
            .map(|flow| source_media.decoder(case.flows[flow].sender.codec))
            .transpose()?;
        Ok(Self {
            endpoint: end.start(settings, local)?,
            capture: capture.transpose()?,
            decoder,
            end,
            flow_id,
            peer,
            commands_applied: 0,
            start: EPOCH + start,
            has_ended: false,
            deadline: EPOCH + start,
        })
    }

    pub fn deadline(&self) -> Time {
        self.deadline
    }

    pub fn is_destination(&self, delivery: &Delivery<Bytes>) -> bool {
        delivery.flow == self.flow_id && delivery.direction != self.end.direction && !self.has_ended
    }

    pub fn handle_delivery(
        &mut self,
        now: Time,
        delivery: Delivery<Bytes>,
        world: &mut World,
    ) -> Result<(), SimError> {
        let Delivery { ecn, body: payload, .. } = delivery;
        let datagram = Datagram { component: Component::Video, remote: self.peer, ecn, payload };
        self.endpoint.handle_datagram(self.local(now), datagram);
        self.drain_outputs(now, world)
    }

    pub fn handle_timeout(&mut self, now: Time, world: &mut World) -> Result<(), SimError> {
        let local = self.local(now);
        if let Some((_, command)) = self.next_command().filter(|command| command.0 <= now) {
            self.commands_applied += 1;
            self.apply_command(local, command);
        }
        if let Some(capture) = &mut self.capture {
            capture.handle_timeout(local, &mut self.endpoint, world.scorer(self.end.sends))?;
        }
        if self.endpoint.deadline() <= local {
            self.endpoint.handle_timeout(local);
        }
        self.drain_outputs(now, world)
    }

    /// Ends the call, unless it has ended or has not begun.
    pub fn finish(&mut self, now: Time, world: &mut World) -> Result<(), SimError> {
        if self.has_ended || now < self.start {
            return Ok(());
        }
        self.apply_command(self.local(now), CallCommand::Close);
        self.drain_outputs(now, world)
    }

    fn local(&self, now: Time) -> Time {
        self.end.clock.to_local(EPOCH, now)
    }

    fn next_command(&self) -> Option<(Time, CallCommand)> {
        self.end.schedule.get(self.commands_applied).map(|&(at, command)| (EPOCH + at, command))
    }

    fn apply_command(&mut self, local: Time, command: CallCommand) {
        command.apply(&mut self.endpoint, local);
        if let Some(capture) = &mut self.capture {
            capture.paused = command != CallCommand::Resume;
        }
    }

    /// Handles all of the endpoint's outputs, and updates the deadline.
    fn drain_outputs(&mut self, now: Time, world: &mut World) -> Result<(), SimError> {
        while let Some(output) = self.endpoint.poll_output() {
            match output {
                Output::Transmit(datagram) => {
                    let (size, content) =
                        (datagram.ip_size(), TrafficKind::from_udp_payload(&datagram.payload));
                    let packet =
                        Packet { size, ecn: datagram.ecn, content, body: datagram.payload };
                    world.path.send(now, self.end.direction, self.flow_id, packet);
                }
                Output::Video(frame) => self.show(now, &frame, world)?,
                Output::Audio(audio) => {
                    if let Some(recorder) = world.recorder(self.end.receives) {
                        recorder.audio(&audio)?;
                    }
                }
                Output::Log(record) => {
                    if let Some(scorer) = world.scorer(self.end.sends) {
                        scorer.sent(&record);
                    }
                    world.log(record, self.end.clock);
                }
                Output::Warning(warning) => world.warnings.add(&self.end, warning.into()),
                Output::Ice(_) => {}
                Output::Ended(EndReason::Failed(why)) => return Err(SimError::Controller(why)),
                Output::Ended(_) => self.has_ended = true,
            }
        }
        let capture = self.capture.as_ref().map_or(Time::NEVER, SimCapture::deadline);
        let own = self.end.clock.to_path(EPOCH, self.endpoint.deadline().min(capture));
        let command = self.next_command().map_or(Time::NEVER, |command| command.0);
        self.deadline = if self.has_ended { Time::NEVER } else { own.min(command) };
        Ok(())
    }

    fn show(
        &mut self,
        now: Time,
        frame: &ReceivedVideo,
        world: &mut World,
    ) -> Result<(), SimError> {
        if let Some(recorder) = world.recorder(self.end.receives) {
            recorder.video(frame)?;
        }
        let Some(decoder) = &mut self.decoder else { return Ok(()) };
        match decoder.present(frame)? {
            Presentation::Show(picture) => {
                self.endpoint.handle_shown(self.local(now), frame);
                if let (Some(picture), Some(flow)) = (picture, self.end.receives) {
                    world.score_shown(now, flow, frame.timestamp, picture);
                }
            }
            Presentation::Skip => {}
            Presentation::DecodeFailed => self.endpoint.handle_decode_failure(self.local(now)),
        }
        Ok(())
    }
}
