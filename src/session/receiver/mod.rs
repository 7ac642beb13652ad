//! The receiving half of an endpoint: packets in; frames, sound and feedback out.

mod arrivals;
mod assembly;
mod audio;
mod estimate;
mod missing;
mod others;
mod playout;
mod reception;
mod run;
mod seen;
mod sources;
mod timeline;
mod tracks;
mod video;

use bytes::Bytes;

use self::others::{MOST_LOGGED, Others};
use self::run::Run;
use self::sources::{Claim, Standing};
use super::outlet::Outlet;
use super::{Output, ReceiverStatus, SettingsError};
use crate::control;
use crate::model::event::{BreakerNotice, ReceiverEvent, Record};
use crate::model::*;
use crate::wire::{Rtcp, RtpPacket};

/// What a datagram shows besides its payload.
#[derive(Debug, Clone, Copy)]
pub struct Envelope {
    /// Its size with every header down to IP's.
    pub wire: DataSize,
    pub ecn: Ecn,
}

pub struct Receiver {
    settings: ReceiverSettings,
    /// The SSRC that our feedback is from.
    ssrc: Ssrc,
    /// The one sender being listened to, from its first packet or report on.
    run: Option<Run>,
    others: Others,
    warned_of_payload: bool,
    warned_of_crowd: bool,
}

impl Receiver {
    pub fn new(settings: ReceiverSettings, ssrc: Ssrc) -> Result<Self, SettingsError> {
        control::estimator(&settings.tuning)?;
        let others = Others::new();
        Ok(Self {
            settings,
            ssrc,
            run: None,
            others,
            warned_of_payload: false,
            warned_of_crowd: false,
        })
    }

    pub fn stays(&self) -> bool {
        self.settings.stay
    }

    /// The SSRC that stands for the flow being received.
    pub fn flow(&self) -> Option<Ssrc> {
        self.run.as_ref()?.sources.leader()
    }

    /// The same, unless it may be a stray.
    pub fn proven_flow(&self) -> Option<Ssrc> {
        self.run.as_ref()?.sources.proven_leader()
    }

    fn run(&mut self, now: Time) -> Option<&mut Run> {
        if self.run.is_none() {
            self.run = Run::new(now, &self.settings);
        }
        self.run.as_mut()
    }

    /// Stops listening to the present sender.
    pub fn end_run(&mut self, now: Time, outlet: &mut Outlet) {
        let Some(mut run) = self.run.take() else { return };
        run.tracks.flush(now, outlet);
        self.others.forget_logged();
        if let Some(flow) = run.sources.leader() {
            outlet.log_receiver(now, flow, ReceiverEvent::Ended);
        }
    }

    pub fn handle_rtp(
        &mut self,
        now: Time,
        bytes: Bytes,
        envelope: Envelope,
        formats: &Formats,
        outlet: &mut Outlet,
    ) {
        let Some(packet) = RtpPacket::parse(bytes.clone(), &formats.extensions) else { return };
        if !self.screen(now, &packet, envelope, formats, outlet) {
            return;
        }
        outlet.push(Output::Log(Record::Received(packet.record(now))));
        let Some(payload) = formats.payload(packet.payload_type) else {
            self.run.iter_mut().for_each(|run| run.note_arrival(now, &packet, envelope, formats));
            return self.warn_of_payload(packet.payload_type, outlet);
        };
        let kind = payload.kind();
        let admit =
            |receiver: &mut Self| Some(receiver.run(now)?.sources.admit(now, kind, &packet));
        let mut standing = admit(self);
        if standing == Some(Standing::NewRun) {
            self.end_run(now, outlet);
            standing = admit(self);
        }
        let Some(run) = &mut self.run else { return };
        if formats.bundle || kind != StreamKind::Audio {
            run.note_arrival(now, &packet, envelope, formats);
        }
        if !matches!(standing, Some(Standing::First | Standing::Fresh)) {
            return;
        }
        run.note_media(now, kind, &packet, envelope);
        run.tracks.insert(now, payload, &packet, &bytes, formats, outlet);
        if standing == Some(Standing::First) {
            outlet.log_receiver(now, packet.ssrc, ReceiverEvent::Source { kind });
            run.synchronise(now);
        }
    }

    /// Whether the packet's stream is listened to, or is from now on. If not, it is dealt with here.
    fn screen(
        &mut self,
        now: Time,
        packet: &RtpPacket,
        envelope: Envelope,
        formats: &Formats,
        outlet: &mut Outlet,
    ) -> bool {
        let kind = formats.payload(packet.payload_type).map(Payload::kind);
        if self.run.as_ref().is_some_and(|run| run.sources.has(packet.ssrc, kind)) {
            return true;
        }
        let (follows, is_crowded) = (self.others.follows(packet), self.others.is_crowded(now));
        let Some(run) = self.run(now) else { return false };
        let claim = match kind {
            Some(kind) if run.tracks.is_repaired_by(kind, packet) => Claim::Repairs,
            _ if follows => Claim::InSequence,
            _ if is_crowded => Claim::None,
            _ => Claim::Alone,
        };
        if kind.is_some_and(|kind| run.sources.yields_to(now, kind, claim)) {
            return true;
        }
        // A sender counts all its streams, played or not.
        if follows && (formats.bundle || kind != Some(StreamKind::Audio)) {
            run.note_arrival(now, packet, envelope, formats);
        }
        match kind {
            Some(_) => self.others.note_rival(now),
            None => self.warn_of_payload(packet.payload_type, outlet),
        }
        if self.others.logs(packet.ssrc) {
            outlet.push(Output::Log(Record::Received(packet.record(now))));
        } else if !std::mem::replace(&mut self.warned_of_crowd, true) {
            outlet.push(Output::Warning(format!(
                "over {MOST_LOGGED} other SSRCs come from the peer's address, and the rest are \
                 not logged: a key (--key-file) keeps forged packets out"
            )));
        }
        false
    }

    fn warn_of_payload(&mut self, payload_type: u8, outlet: &mut Outlet) {
        if !std::mem::replace(&mut self.warned_of_payload, true) {
            outlet.push(Output::Warning(format!(
                "packets of the unknown payload type {payload_type} are logged but not played: \
                 describe them with --sdp"
            )));
        }
    }

    pub fn handle_rtcp(&mut self, now: Time, packets: &[Rtcp], outlet: &mut Outlet) {
        for packet in packets {
            match *packet {
                Rtcp::Report { ssrc, sender: Some(info), .. } => {
                    let Some(run) = self.run(now) else { return };
                    run.note_sender_report(now, ssrc, info, outlet);
                }
                Rtcp::Wishes(wishes) => {
                    let Some(run) = self.run(now) else { return };
                    run.note_wishes(wishes);
                }
                _ => {}
            }
        }
    }

    pub fn set_round_trip(&mut self, round_trip: Option<Span>) {
        self.run.iter_mut().for_each(|run| run.set_round_trip(round_trip));
    }

    pub fn handle_decode_failure(&mut self) {
        if let Some(video) = self.run.as_mut().and_then(|run| run.tracks.video.as_mut()) {
            video.restart_decoding();
        }
    }

    pub fn deadline(&self) -> Time {
        self.run.as_ref().map_or(Time::NEVER, Run::deadline)
    }

    /// The per-packet feedback that is due. Each packet needs a datagram of its own.
    pub fn take_arrivals(&mut self, now: Time) -> Vec<Rtcp> {
        self.run.as_mut().map_or_else(Vec::new, |run| run.take_arrivals(now, self.ssrc))
    }

    /// An RTCP datagram left, of this size with every header down to IP's.
    pub fn note_rtcp(&mut self, wire: DataSize) {
        self.run.iter_mut().for_each(|run| run.arrivals.charge(wire));
    }

    /// Plays what is due, and returns the feedback that is.
    pub fn advance(&mut self, now: Time, formats: &Formats, outlet: &mut Outlet) -> Vec<Rtcp> {
        let Some(run) = &mut self.run else { return Vec::new() };
        run.advance(now, self.ssrc, formats, outlet)
    }

    /// A block for each stream that has been heard since its last, of the kinds that `carried` accepts.
    pub fn report_blocks(
        &mut self,
        now: Time,
        carried: impl Fn(StreamKind) -> bool,
    ) -> Vec<ReportBlock> {
        self.run.as_mut().map_or_else(Vec::new, |run| run.sources.report_blocks(now, carried))
    }

    /// Judges the time since the last regular report.
    pub fn judge_usability(&mut self, now: Time) -> Option<BreakerNotice> {
        self.run.as_mut()?.judge_usability(now)
    }

    pub fn status(&self, now: Time) -> Option<ReceiverStatus> {
        self.run.as_ref()?.status(now)
    }
}
