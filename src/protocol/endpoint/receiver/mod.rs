//! The receiving half of an endpoint: packets in; frames, sound and feedback out.

mod audio_jitter_buffer;
mod diagnosis;
mod duplicate_filter;
mod feedback_generator;
mod nack;
mod packet_buffer;
mod playout;
mod playout_delay;
mod probation;
mod receive_statistics;
mod remb;
mod remote_sender;
mod rtp_time_mapper;
mod source_table;
mod takeover;
#[cfg(test)]
mod tests;
mod unknown_ssrcs;
mod video_jitter_buffer;

pub use diagnosis::UndecodableVideo;

use bytes::Bytes;

use self::probation::{MediaPacket, Probation};
use self::remote_sender::RemoteSender;
use self::source_table::{Admission, SsrcEvidence};
use self::unknown_ssrcs::{MAX_LOGGED, UnknownSsrcs};
use super::config::ConfigError;
use super::output::{Output, ReceiverStatus};
use super::output_queue::OutputQueue;
use crate::protocol::control;
use crate::protocol::endpoint::warning::Warning;
use crate::protocol::model::event::{BreakerNotice, ReceiverEvent, Record};
use crate::protocol::model::{
    Component, DataSize, Ecn, FeedbackKind, NegotiatedParams, PayloadFormat, ReceivedVideo,
    ReceiverSettings, ReportBlock, Span, Ssrc, StreamKind, Time,
};
use crate::protocol::wire::{Rtcp, RtpPacket};

/// What a datagram shows besides its payload.
#[derive(Debug, Clone, Copy)]
pub struct PacketMeta {
    /// Its size with every header down to IP's.
    pub wire: DataSize,
    pub ecn: Ecn,
    /// The local port that it came to.
    pub component: Component,
}

pub struct Receiver {
    settings: ReceiverSettings,
    /// The SSRC that our feedback is from.
    ssrc: Ssrc,
    /// The one sender being listened to, from its first packet or report on.
    run: Option<RemoteSender>,
    others: UnknownSsrcs,
    probation: Probation,
    warned_of_payload: bool,
    warned_of_crowd: bool,
    warned_of_tuning: bool,
}

impl Receiver {
    pub fn new(settings: ReceiverSettings, ssrc: Ssrc) -> Result<Self, ConfigError> {
        control::estimator(&settings.tuning)?;
        let others = UnknownSsrcs::new();
        Ok(Self {
            settings,
            ssrc,
            run: None,
            others,
            probation: Probation::default(),
            warned_of_payload: false,
            warned_of_crowd: false,
            warned_of_tuning: false,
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

    fn run(&mut self, now: Time) -> Option<&mut RemoteSender> {
        if self.run.is_none() {
            self.run = RemoteSender::new(now, &self.settings);
        }
        self.run.as_mut()
    }

    /// Stops listening to the present sender.
    pub fn end_run(&mut self, now: Time, outputs: &mut OutputQueue) {
        let Some(mut run) = self.run.take() else { return };
        run.tracks.flush(now, outputs);
        self.others.forget_logged();
        if let Some(flow) = run.sources.leader() {
            outputs.log_receiver(now, flow, ReceiverEvent::Ended);
        }
    }

    pub fn handle_rtp(
        &mut self,
        now: Time,
        bytes: Bytes,
        envelope: PacketMeta,
        formats: &NegotiatedParams,
        outputs: &mut OutputQueue,
    ) {
        let Some(packet) = RtpPacket::parse(bytes.clone(), &formats.extensions) else { return };
        // Video and audio that have a port each may have the same payload type.
        let is_opus = envelope.component.is_audio()
            && formats.payloads.contains(&(packet.payload_type, PayloadFormat::Opus));
        let Some(payload) =
            is_opus.then_some(PayloadFormat::Opus).or(formats.payload(packet.payload_type))
        else {
            return self.handle_unknown(now, &packet, envelope, formats, outputs);
        };
        let (kind, media) = (payload.kind(), MediaPacket { arrival: now, payload, packet, bytes });
        self.follow_ssrc_change(&media, formats, outputs);
        if !self.screen(now, &media.packet, Some(kind), envelope, formats, outputs) {
            return self.probation.hold(media);
        }
        outputs.push(Output::Log(Record::Received(media.packet.record(now))));
        if let Some(old) = self.rival_of(&media) {
            self.take_over(old, &media, formats, outputs);
            if self.rival_of(&media).is_some() {
                return self.probation.hold(media);
            }
        }
        let mut standing = self.admit(now, &media);
        if standing == Admission::NewRun {
            self.end_run(now, outputs);
            if let Some(first) = self.probation.take_predecessor(&media) {
                let standing = self.admit(now, &first);
                self.play(now, &first, standing, formats, outputs);
            }
            standing = self.admit(now, &media);
        }
        let Some(run) = &mut self.run else { return };
        if formats.bundle || kind != StreamKind::Audio {
            run.note_arrival(now, &media.packet, envelope, formats);
        }
        if standing == Admission::Ignored {
            // It may be the first packet after a restart.
            return self.probation.hold(media);
        }
        run.note_media(now, kind, &media.packet, envelope);
        self.play(now, &media, standing, formats, outputs);
    }

    fn admit(&mut self, now: Time, media: &MediaPacket) -> Admission {
        let admit =
            |run: &mut RemoteSender| run.sources.admit(media.arrival, media.kind(), &media.packet);
        self.run(now).map_or(Admission::Ignored, admit)
    }

    /// Hands a packet to its track, if it is new.
    fn play(
        &mut self,
        now: Time,
        media: &MediaPacket,
        standing: Admission,
        formats: &NegotiatedParams,
        outputs: &mut OutputQueue,
    ) {
        let (Some(run), Admission::First | Admission::Fresh) = (&mut self.run, standing) else {
            return;
        };
        self.probation.note_played(media);
        let MediaPacket { arrival, payload, packet, bytes } = media;
        run.tracks.insert(*arrival, *payload, packet, bytes, formats, outputs);
        if standing == Admission::First {
            outputs.log_receiver(now, packet.ssrc, ReceiverEvent::Source { kind: media.kind() });
            run.synchronise(now);
        }
    }

    /// A packet of an unknown payload type is not played (RFC 3550 §5.1). ULPFEC, telephone events
    /// and comfort noise take their sequence numbers from the media, where they must leave no gap.
    fn handle_unknown(
        &mut self,
        now: Time,
        packet: &RtpPacket,
        envelope: PacketMeta,
        formats: &NegotiatedParams,
        outputs: &mut OutputQueue,
    ) {
        if !self.screen(now, packet, None, envelope, formats, outputs) {
            return;
        }
        outputs.push(Output::Log(Record::Received(packet.record(now))));
        self.warn_of_payload(packet.payload_type, outputs);
        let Some(run) = &mut self.run else { return };
        run.note_arrival(now, packet, envelope, formats);
        if let Some(kind) = run.sources.admit_other(now, packet) {
            // As with FEC, its bytes count and its timestamp does not.
            run.note_media(now, StreamKind::Fec, packet, envelope);
            run.tracks.insert_other(now, kind, packet, outputs);
        }
    }

    /// Whether the packet's stream is listened to, or is from now on. If not, it is dealt with here.
    fn screen(
        &mut self,
        now: Time,
        packet: &RtpPacket,
        kind: Option<StreamKind>,
        envelope: PacketMeta,
        formats: &NegotiatedParams,
        outputs: &mut OutputQueue,
    ) -> bool {
        if self.run.as_ref().is_some_and(|run| run.sources.has(packet.ssrc, kind)) {
            return true;
        }
        let (follows, is_crowded) = (self.others.follows(packet), self.others.is_crowded(now));
        let Some(run) = self.run(now) else { return false };
        let claim = match kind {
            Some(kind) if run.tracks.is_repaired_by(kind, packet) => SsrcEvidence::Repairs,
            _ if follows => SsrcEvidence::InSequence,
            _ if is_crowded => SsrcEvidence::None,
            _ => SsrcEvidence::Alone,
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
            None => self.warn_of_payload(packet.payload_type, outputs),
        }
        if self.others.logs(packet.ssrc) {
            outputs.push(Output::Log(Record::Received(packet.record(now))));
        } else if !std::mem::replace(&mut self.warned_of_crowd, true) {
            outputs.warn(Warning::TooManySsrcs(MAX_LOGGED));
        }
        false
    }

    fn warn_of_payload(&mut self, payload_type: u8, outputs: &mut OutputQueue) {
        if !std::mem::replace(&mut self.warned_of_payload, true) {
            outputs.warn(Warning::UnknownPayloadType(payload_type));
        }
    }

    pub fn handle_rtcp(&mut self, now: Time, packets: &[Rtcp], outputs: &mut OutputQueue) {
        for packet in packets {
            match *packet {
                Rtcp::Report { ssrc, sender: Some(info), .. } => {
                    let Some(run) = self.run(now) else { return };
                    run.note_sender_report(now, ssrc, info, outputs);
                }
                Rtcp::SenderConfig(wishes) => {
                    self.warn_of_unused_tuning(wishes.feedback, outputs);
                    let Some(run) = self.run(now) else { return };
                    run.note_wishes(wishes);
                }
                _ => {}
            }
        }
    }

    fn warn_of_unused_tuning(&mut self, feedback: FeedbackKind, outputs: &mut OutputQueue) {
        let is_unused = feedback.is_per_packet() && !self.settings.tuning.is_empty();
        if is_unused && !std::mem::replace(&mut self.warned_of_tuning, true) {
            outputs.warn(Warning::UnusedTuning(feedback));
        }
    }

    pub fn set_round_trip(&mut self, round_trip: Option<Span>) {
        self.run.iter_mut().for_each(|run| run.set_round_trip(round_trip));
    }

    /// Records that a frame was shown, unless its stream has ended.
    pub fn handle_shown(&mut self, now: Time, frame: &ReceivedVideo, outputs: &mut OutputQueue) {
        let video = self.run.as_ref().and_then(|run| run.tracks.video.as_ref());
        if video.is_some_and(|video| video.ssrc == frame.ssrc) {
            let timestamp = frame.timestamp;
            outputs.log_receiver(now, frame.ssrc, ReceiverEvent::Shown { timestamp });
        }
    }

    pub fn handle_decode_failure(&mut self) {
        if let Some(video) = self.run.as_mut().and_then(|run| run.tracks.video.as_mut()) {
            video.restart_decoding();
        }
    }

    pub fn deadline(&self) -> Time {
        self.run.as_ref().map_or(Time::NEVER, RemoteSender::deadline)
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
    pub fn advance(
        &mut self,
        now: Time,
        formats: &NegotiatedParams,
        outputs: &mut OutputQueue,
    ) -> Vec<Rtcp> {
        let Some(run) = &mut self.run else { return Vec::new() };
        run.advance(now, self.ssrc, formats, outputs)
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
