//! What stands between the network and a session: who the peer is, and SRTP.

mod directory;
mod handshake;
mod party;
mod protection;
#[cfg(test)]
mod tests;
mod trouble;

use std::collections::VecDeque;
use std::net::SocketAddr;

use bytes::Bytes;

use crate::model::{DataSize, Datagram, Ecn, Formats, Lane, MAX_DATAGRAM, Payload, Span, Time};
use crate::wire::{Glance, Greeting, Keying, Refusal, Rtcp, RtpPacket, Step};
use directory::{Directory, Verdict};
use party::Arrival;
use protection::Protection;
use trouble::{Trouble, Warnings};

/// Another source may take the peer's place once it has been quiet this long.
const SILENCE: Span = Span::millis(500);

/// After our own restart, a caller needs up to this long to notice and greet us. Packets that fail
/// for longer are under a wrong key.
const PATIENCE: Span = Span::secs(2);

/// Longer than a round trip on any path that can carry a call.
const ANSWER_TIME: Span = Span::secs(3);

/// Failures further apart than any peer's reports are not of one run.
const REPORT_GAP: Span = Span::secs(10);

/// A flood of greetings is answered no further than this ahead of the driver.
const MOST_OUTPUTS: usize = 16;

/// Where the far end listens.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Peer {
    pub rtp: SocketAddr,
    /// Where RTCP goes, if not where [`Formats`] implies.
    pub rtcp: Option<SocketAddr>,
}

/// How a port finds and trusts its peer.
#[derive(Debug, Clone, Default)]
pub struct PortSettings {
    /// Without one, the port listens, and learns its peer from what arrives.
    pub peer: Option<Peer>,
    /// Where a listener's RTCP goes, if not to where the peer's comes from.
    pub rtcp_to: Option<SocketAddr>,
    pub keying: Keying,
}

/// A plain RTP or RTCP datagram from the peer.
#[derive(Debug)]
pub struct Admitted {
    pub is_rtcp: bool,
    pub plain: Bytes,
    /// It is the first from this peer, or from this run of it. The peer that a caller first reaches
    /// is not new.
    pub new_peer: bool,
}

/// What a port does of its own accord.
#[derive(Debug)]
pub enum PortOutput {
    Transmit(Datagram),
    /// Something that the user should know, such as that the peer has another key.
    Warning(String),
}

/// Lets the peer's packets in and keeps strangers' out.
pub struct Port {
    formats: Formats,
    directory: Directory,
    protection: Protection,
    overhead: DataSize,
    /// A caller has had no packet yet from the peer that it called.
    awaits_first_packet: bool,
    /// When a caller that has had no greeting says so.
    answer_due: Time,
    /// The first and the last of a run of packets that did not authenticate.
    failing: Option<(Time, Time)>,
    warnings: Warnings,
    outputs: VecDeque<PortOutput>,
}

impl Port {
    pub fn new(settings: PortSettings, formats: &Formats, now: Time) -> Self {
        let greets = settings.peer.is_some() && matches!(settings.keying, Keying::Shared(_));
        let first_greeting = if greets { now } else { Time::NEVER };
        Self {
            formats: formats.clone(),
            directory: Directory::new(&settings, formats),
            overhead: settings.keying.overhead(),
            awaits_first_packet: settings.peer.is_some(),
            protection: Protection::new(settings.keying, first_greeting),
            answer_due: first_greeting + ANSWER_TIME,
            failing: None,
            warnings: Warnings::default(),
            outputs: VecDeque::new(),
        }
    }

    /// Where the peer is, once packets can go to it.
    pub fn peer(&self) -> Option<SocketAddr> {
        self.directory.peer().filter(|_| self.protection.is_ready())
    }

    /// What sealing adds to an RTP packet.
    pub fn overhead(&self) -> DataSize {
        self.overhead
    }

    /// Whether an RTP packet of this size may go now.
    ///
    /// An address can be forged, so a listener sends it no more than came from it, until its RTCP or
    /// its greeting shows that our packets arrive there.
    pub fn has_room(&self, plain: DataSize) -> bool {
        self.directory.has_room(plain + self.overhead)
    }

    pub fn admit(&mut self, now: Time, datagram: Datagram) -> Option<Admitted> {
        if self.handle_key_packet(now, &datagram) {
            return None;
        }
        let Glance { ssrc, payload_type } = Glance::at(&datagram.payload)?;
        let is_rtcp = payload_type.is_none();
        let payload = payload_type.and_then(|number| self.formats.payload(number));
        let is_audio = datagram.lane.is_audio() || payload == Some(Payload::Opus);
        let arrival = Arrival {
            from: datagram.remote,
            lane: Lane::of(is_audio, is_rtcp),
            at_rtcp_port: datagram.lane.is_rtcp(),
            ssrc,
            size: DataSize::of(&datagram.payload),
        };
        let Some((plain, origin)) = self.protection.open(now, arrival.lane, datagram.payload)
        else {
            self.handle_failure(now, datagram.lane, arrival.from);
            return None;
        };
        self.failing = None;

        let well_formed = || match payload_type {
            None => Rtcp::parse(&plain).is_some_and(|packets| !packets.is_empty()),
            Some(_) => {
                payload.is_some()
                    && RtpPacket::parse(plain.clone(), &self.formats.extensions).is_some()
            }
        };
        let verdict = self.directory.judge(now, &arrival, origin, &plain, well_formed);
        if verdict == Verdict::Stranger {
            if let Some(number) = payload_type.filter(|_| payload.is_none()) {
                self.warn(now, Trouble::PayloadType(number), arrival.from);
            }
            return None;
        }
        let was_expected = std::mem::take(&mut self.awaits_first_packet);
        Some(Admitted { is_rtcp, plain, new_peer: verdict == Verdict::NewPeer && !was_expected })
    }

    /// Makes a datagram of a packet. `lane` is the one it would take if nothing were bundled.
    ///
    /// There is none without a peer, without room, or if it would exceed [`MAX_DATAGRAM`].
    pub fn seal(&mut self, _now: Time, lane: Lane, plain: Bytes) -> Option<Datagram> {
        let (local, remote) = self.directory.route(lane)?;
        let ssrc = Glance::at(&plain)?.ssrc;
        let payload = self.protection.seal(lane, plain)?;
        let size = DataSize::of(&payload);
        if payload.len() > MAX_DATAGRAM || !self.directory.has_room(size) {
            return None;
        }
        self.directory.note_sent(ssrc, size);
        Some(Datagram { lane: local, remote, ecn: Ecn::NotEct, payload })
    }

    /// The peer said goodbye. A listening port is free for the next.
    pub fn release(&mut self) {
        self.directory.release();
        if let Protection::Shared(handshake) = &mut self.protection {
            handshake.forget_keys();
        }
    }

    pub fn deadline(&self) -> Time {
        match &self.protection {
            Protection::Shared(handshake) => handshake.deadline().min(self.answer_due),
            _ => Time::NEVER,
        }
    }

    pub fn handle_timeout(&mut self, now: Time) {
        let Some(called) = self.directory.called() else { return };
        if let Protection::Shared(handshake) = &mut self.protection
            && let Some(greeting) = handshake.handle_timeout(now)
        {
            self.transmit(Lane::Video, called, greeting);
        }
        if now >= self.answer_due {
            self.answer_due = Time::NEVER;
            self.warn(now, Trouble::NoAnswer, called);
        }
    }

    pub fn poll_output(&mut self) -> Option<PortOutput> {
        self.outputs.pop_front()
    }

    /// Deals with a greeting or a refusal, and says whether it was one.
    fn handle_key_packet(&mut self, now: Time, datagram: &Datagram) -> bool {
        let &Datagram { lane, remote, ref payload, .. } = datagram;
        if let Some(refusal) = Refusal::parse(payload) {
            self.handle_refusal(now, refusal, remote);
            return true;
        }
        let Some(step) = Greeting::step_of(payload) else { return false };
        let (trouble, refusal) = match &mut self.protection {
            Protection::Shared(handshake) => match handshake.authenticate(payload) {
                Some(greeting) => {
                    (self.failing, self.answer_due) = (None, Time::NEVER);
                    if let Some(reply) = handshake.handle_greeting(now, greeting) {
                        self.transmit(lane, self.directory.called().unwrap_or(remote), reply);
                    }
                    return true;
                }
                None => (Trouble::OtherKey, Refusal::OtherKey),
            },
            _ => (Trouble::KeyOnlyThere, Refusal::NoKey),
        };
        if step == Step::Hello && !self.directory.in_call(now) {
            self.warn(now, trouble, remote);
            self.transmit(lane, remote, refusal.write());
        }
        true
    }

    fn handle_refusal(&mut self, now: Time, refusal: Refusal, from: SocketAddr) {
        let Some(called) = self.directory.called().filter(|it| it.port() == from.port()) else {
            return;
        };
        let trouble = match (refusal, &self.protection) {
            (Refusal::OtherKey, _) => Trouble::OtherKey,
            (Refusal::NoKey, _) => Trouble::KeyOnlyHere,
            (Refusal::KeyNeeded, Protection::Plain) => Trouble::KeyOnlyThere,
            (Refusal::KeyNeeded, _) => Trouble::OtherKey,
        };
        self.answer_due = Time::NEVER;
        self.warn(now, trouble, called);
    }

    /// A packet did not authenticate. Outside a call, a run of those means a wrong key.
    fn handle_failure(&mut self, now: Time, lane: Lane, from: SocketAddr) {
        if self.directory.in_call(now) {
            return;
        }
        let run = self.failing.filter(|(_, last)| now < *last + REPORT_GAP);
        let first = run.map_or(now, |(first, _)| first);
        self.failing = (now < first + PATIENCE).then_some((first, now));
        if self.failing.is_none() {
            let is_sdes = matches!(self.protection, Protection::Sdes(_));
            let trouble = if is_sdes { Trouble::NotOurSdesKey } else { Trouble::NotOurSharedKey };
            self.warn(now, trouble, from);
            self.transmit(lane, from, Refusal::KeyNeeded.write());
        }
    }

    /// During a call, what strangers get wrong is of no interest.
    fn warn(&mut self, now: Time, trouble: Trouble, peer: SocketAddr) {
        if !self.directory.in_call(now) {
            self.outputs.extend(self.warnings.word(now, trouble, peer).map(PortOutput::Warning));
        }
    }

    fn transmit(&mut self, lane: Lane, remote: SocketAddr, payload: Bytes) {
        if self.outputs.len() < MOST_OUTPUTS {
            let datagram = Datagram { lane, remote, ecn: Ecn::NotEct, payload };
            self.outputs.push_back(PortOutput::Transmit(datagram));
        }
    }
}
