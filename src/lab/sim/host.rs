//! One end of a call in virtual time: an endpoint with its clock, its timeline and its media.

use std::net::{Ipv4Addr, SocketAddr};

use bytes::Bytes;

use super::capture::SimCapture;
use super::error::SimError;
use super::world::{EPOCH, World};
use crate::lab::harness::{CaseEndpoint, SourceMedia};
use crate::lab::path::{Content, Delivery, FlowId, Packet};
use crate::lab::scenario::Case;
use crate::media::{CallCommand, Presentation, VideoDecoder};
use crate::protocol::control::Registry;
use crate::protocol::endpoint::{EndReason, Endpoint, Output};
use crate::protocol::model::{Component, Datagram, ReceivedVideo, Span, Time};

/// Each call has a way of its own through the path, so all can use the same two addresses.
const CALLER: SocketAddr = address(1);
const LISTENER: SocketAddr = address(2);

/// In the range for documentation (RFC 5737).
const fn address(host: u8) -> SocketAddr {
    SocketAddr::new(std::net::IpAddr::V4(Ipv4Addr::new(192, 0, 2, host)), 5004)
}

/// Its methods take and give the path's time, and its endpoint sees only the host's own.
pub struct SimHost {
    end: CaseEndpoint,
    way: FlowId,
    peer: SocketAddr,
    endpoint: Endpoint,
    camera: Option<SimCapture>,
    decoder: Option<VideoDecoder>,
    cues_given: usize,
    start: Time,
    has_ended: bool,
    deadline: Time,
}

impl SimHost {
    pub fn new(
        case: &Case,
        registry: &Registry,
        footage: &SourceMedia,
        end: CaseEndpoint,
        is_caller: bool,
        way: FlowId,
        start: Span,
    ) -> Result<Self, SimError> {
        let local = end.clock.to_local(EPOCH, EPOCH + start);
        let peer = if is_caller { LISTENER } else { CALLER };
        let settings = end.settings(case, registry, footage, is_caller.then_some(peer))?;
        let camera =
            end.sends.map(|flow| SimCapture::new(footage, &case.flows[flow], end.seed, local));
        let decoder =
            end.receives.map(|flow| footage.decoder(case.flows[flow].sender.codec)).transpose()?;
        Ok(Self {
            endpoint: Endpoint::new(settings, end.seed, local)?,
            camera: camera.transpose()?,
            decoder,
            end,
            way,
            peer,
            cues_given: 0,
            start: EPOCH + start,
            has_ended: false,
            deadline: EPOCH + start,
        })
    }

    pub fn deadline(&self) -> Time {
        self.deadline
    }

    pub fn is_destination(&self, delivery: &Delivery<Bytes>) -> bool {
        delivery.flow == self.way && delivery.direction != self.end.direction && !self.has_ended
    }

    pub fn handle_delivery(
        &mut self,
        now: Time,
        delivery: Delivery<Bytes>,
        stage: &mut World,
    ) -> Result<(), SimError> {
        let Delivery { ecn, body: payload, .. } = delivery;
        let datagram = Datagram { component: Component::Video, remote: self.peer, ecn, payload };
        self.endpoint.handle_datagram(self.local(now), datagram);
        self.act(now, stage)
    }

    pub fn handle_timeout(&mut self, now: Time, stage: &mut World) -> Result<(), SimError> {
        let local = self.local(now);
        if let Some((_, cue)) = self.next_cue().filter(|cue| cue.0 <= now) {
            self.cues_given += 1;
            self.obey(local, cue);
        }
        if let Some(camera) = &mut self.camera {
            camera.handle_timeout(local, &mut self.endpoint, stage.screen(self.end.sends))?;
        }
        if self.endpoint.deadline() <= local {
            self.endpoint.handle_timeout(local);
        }
        self.act(now, stage)
    }

    /// Ends the call, unless it has ended or has not begun.
    pub fn finish(&mut self, now: Time, stage: &mut World) -> Result<(), SimError> {
        if self.has_ended || now < self.start {
            return Ok(());
        }
        self.obey(self.local(now), CallCommand::Close);
        self.act(now, stage)
    }

    fn local(&self, now: Time) -> Time {
        self.end.clock.to_local(EPOCH, now)
    }

    fn next_cue(&self) -> Option<(Time, CallCommand)> {
        self.end.cues.get(self.cues_given).map(|&(at, cue)| (EPOCH + at, cue))
    }

    fn obey(&mut self, local: Time, cue: CallCommand) {
        cue.apply(&mut self.endpoint, local);
        if let Some(camera) = &mut self.camera {
            camera.paused = cue != CallCommand::Resume;
        }
    }

    /// Does what the endpoint asks for, and works out when to come back.
    fn act(&mut self, now: Time, stage: &mut World) -> Result<(), SimError> {
        while let Some(output) = self.endpoint.poll_output() {
            match output {
                Output::Transmit(datagram) => {
                    let (size, content) = (datagram.ip_size(), Content::of_udp(&datagram.payload));
                    let packet =
                        Packet { size, ecn: datagram.ecn, content, body: datagram.payload };
                    stage.path.send(now, self.end.direction, self.way, packet);
                }
                Output::Show(frame) => self.show(now, &frame, stage)?,
                Output::Play(sound) => {
                    if let Some(recorder) = stage.recorder(self.end.receives) {
                        recorder.audio(&sound)?;
                    }
                }
                Output::Log(record) => {
                    if let Some(screen) = stage.screen(self.end.sends) {
                        screen.sent(&record);
                    }
                    stage.log(record, self.end.clock);
                }
                Output::Warning(text) => stage.notices.add(&self.end, text.into()),
                Output::Ended(EndReason::Failed(why)) => return Err(SimError::Controller(why)),
                Output::Ended(_) => self.has_ended = true,
            }
        }
        let camera = self.camera.as_ref().map_or(Time::NEVER, SimCapture::deadline);
        let own = self.end.clock.to_path(EPOCH, self.endpoint.deadline().min(camera));
        let cue = self.next_cue().map_or(Time::NEVER, |cue| cue.0);
        self.deadline = if self.has_ended { Time::NEVER } else { own.min(cue) };
        Ok(())
    }

    fn show(
        &mut self,
        now: Time,
        frame: &ReceivedVideo,
        stage: &mut World,
    ) -> Result<(), SimError> {
        if let Some(recorder) = stage.recorder(self.end.receives) {
            recorder.video(frame)?;
        }
        let Some(decoder) = &mut self.decoder else { return Ok(()) };
        match decoder.present(frame)? {
            Presentation::Show(picture) => {
                self.endpoint.handle_shown(self.local(now), frame);
                if let Some(picture) = picture
                    && let Some(screen) = stage.screen(self.end.receives)
                {
                    screen.shown(frame.timestamp, picture);
                    stage.log_quality();
                }
            }
            Presentation::Skip => {}
            Presentation::DecodeFailed => self.endpoint.handle_decode_failure(self.local(now)),
        }
        Ok(())
    }
}
