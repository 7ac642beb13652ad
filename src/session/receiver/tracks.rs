//! One sender's audio and video on their way to the speaker and the screen, in step.

use bytes::Bytes;

use super::audio::{AudioPacket, AudioTrack};
use super::playout::Playout;
use super::timeline::Timeline;
use super::video::{Fate, VideoTrack};
use crate::model::event::ReceiverEvent;
use crate::model::*;
use crate::session::Output;
use crate::session::outlet::Outlet;
use crate::wire::{RtpPacket, SenderInfo, opus_duration, opus_has_fec, protected_stream};

pub struct Tracks {
    pub playout: Playout,
    pub video: Option<VideoTrack>,
    audio: Option<(Ssrc, AudioTrack)>,
    /// The packets of audio and video that were in time, repaired ones included.
    pub used: i64,
}

impl Tracks {
    pub fn new(now: Time, deadline: Option<Span>) -> Self {
        Self { playout: Playout::new(now, deadline), video: None, audio: None, used: 0 }
    }

    /// `begun` is the packet's arrival, less the time that its media took to capture.
    fn timeline(playout: &Playout, begun: Time, clock: ClockRate, packet: &RtpPacket) -> Timeline {
        Timeline::new(
            clock,
            packet.timestamp,
            playout.first_position(begun),
            playout.fastest_kept(),
        )
    }

    /// Takes a packet of any stream, with the bytes that it was read from.
    pub fn insert(
        &mut self,
        now: Time,
        payload: Payload,
        packet: &RtpPacket,
        bytes: &Bytes,
        formats: &Formats,
        outlet: &mut Outlet,
    ) {
        match payload {
            Payload::Opus => self.insert_audio(now, packet, outlet),
            Payload::Video(_) => {
                let timeline = || Self::timeline(&self.playout, now, ClockRate::VIDEO, packet);
                let video =
                    self.video.get_or_insert_with(|| VideoTrack::new(now, timeline(), packet));
                let recovered = video.fec.handle_media(bytes);
                self.insert_video(now, packet, StreamKind::Video, formats, outlet);
                self.insert_recovered(now, recovered, formats, outlet);
            }
            Payload::Rtx(codec) => {
                let original = self.video.as_ref().zip(formats.payload_type(Payload::Video(codec)));
                if let Some(original) =
                    original.and_then(|(video, id)| packet.unwrap_rtx(id, video.ssrc))
                {
                    self.insert_video(now, &original, StreamKind::Rtx, formats, outlet);
                }
            }
            Payload::Fec => {
                let recovered =
                    self.video.as_mut().map(|video| video.fec.handle_repair(&packet.payload));
                self.insert_recovered(now, recovered.unwrap_or_default(), formats, outlet);
            }
        }
        self.adapt(now);
    }

    /// Whether it is a retransmission that was asked for, or FEC for the video's SSRC.
    pub fn is_repaired_by(&self, kind: StreamKind, packet: &RtpPacket) -> bool {
        self.video.as_ref().is_some_and(|video| match kind {
            StreamKind::Rtx => {
                packet.unwrap_rtx(0, video.ssrc).is_some_and(|it| video.seeks(it.sequence))
            }
            StreamKind::Fec => protected_stream(&packet.payload) == Some(video.ssrc),
            _ => false,
        })
    }

    fn insert_recovered(
        &mut self,
        now: Time,
        recovered: Vec<Bytes>,
        formats: &Formats,
        outlet: &mut Outlet,
    ) {
        for packet in
            recovered.into_iter().filter_map(|bytes| RtpPacket::parse(bytes, &formats.extensions))
        {
            self.insert_video(now, &packet, StreamKind::Fec, formats, outlet);
        }
    }

    fn insert_video(
        &mut self,
        now: Time,
        packet: &RtpPacket,
        by: StreamKind,
        formats: &Formats,
        outlet: &mut Outlet,
    ) {
        let Some(video) = self.video.as_mut().filter(|video| video.ssrc == packet.ssrc) else {
            return;
        };
        let fate = video.insert(now, packet, by, formats, &self.playout);
        self.used += i64::from(fate == Fate::Used);
        let sequence = packet.sequence;
        let event = match (fate, by) {
            (Fate::Used, StreamKind::Rtx | StreamKind::Fec) => {
                ReceiverEvent::Repaired { sequence, by }
            }
            (Fate::Late, StreamKind::Video) => ReceiverEvent::Discarded { sequence },
            _ => return,
        };
        outlet.log_receiver(now, packet.ssrc, event);
    }

    fn insert_audio(&mut self, now: Time, packet: &RtpPacket, outlet: &mut Outlet) {
        let (sequence, timestamp, data) =
            (packet.sequence, packet.timestamp, packet.payload.clone());
        let Some(duration) = opus_duration(&data) else { return };
        let timeline = || Self::timeline(&self.playout, now - duration, ClockRate::OPUS, packet);
        let (_, audio) =
            self.audio.get_or_insert_with(|| (packet.ssrc, AudioTrack::new(timeline(), sequence)));
        let has_fec = opus_has_fec(&data);
        if audio.insert(
            now,
            AudioPacket { sequence, timestamp, duration, has_fec, data },
            &mut self.playout,
        ) {
            self.used += 1;
        } else {
            outlet.log_receiver(now, packet.ssrc, ReceiverEvent::Discarded { sequence });
        }
    }

    fn adapt(&mut self, now: Time) {
        let audio = self.audio.as_mut().map(|audio| &mut audio.1.timeline);
        self.playout.adapt(now, audio, self.video.as_mut().map(|video| &mut video.timeline));
    }

    /// Takes the last sender report of each track. Each ties its timestamps to the sender's clock.
    pub fn synchronise(&mut self, now: Time, of_audio: SenderInfo, of_video: SenderInfo) {
        let (Some((_, audio)), Some(video)) = (&self.audio, &mut self.video) else { return };
        let ahead = |timeline: &Timeline, report: SenderInfo| {
            timeline.position(timeline.ticks(report.timestamp)) - report.ntp.time_near(now)
        };
        let lead = ahead(&audio.timeline, of_audio) - ahead(&video.timeline, of_video);
        self.playout.synchronise(&mut video.timeline, lead);
    }

    fn audio_deadline(&self) -> Time {
        self.audio.as_ref().map_or(Time::NEVER, |audio| audio.1.deadline(&self.playout))
    }

    fn video_deadline(&self) -> Time {
        self.video.as_ref().map_or(Time::NEVER, |video| video.deadline(&self.playout))
    }

    pub fn deadline(&self) -> Time {
        self.audio_deadline().min(self.video_deadline())
    }

    pub fn play_due(&mut self, now: Time, outlet: &mut Outlet) {
        while self.audio_deadline() <= now && self.play_audio(now, outlet).is_some() {}
        while self.video_deadline() <= now && self.show_video(now, true, outlet).is_some() {}
    }

    /// Hands over all that is held, for a saved file's sake. It is before its time, so it does
    /// not go on record as shown or heard.
    pub fn flush(&mut self, now: Time, outlet: &mut Outlet) {
        while let Some((sound, _)) =
            self.audio.as_mut().filter(|audio| !audio.1.is_empty()).and_then(|audio| audio.1.pop())
        {
            outlet.push(Output::Play(sound));
        }
        while self.show_video(now, false, outlet).is_some() {}
    }

    fn play_audio(&mut self, now: Time, outlet: &mut Outlet) -> Option<()> {
        let (ssrc, audio) = self.audio.as_mut()?;
        let (sound, heard) = audio.pop()?;
        outlet.push(Output::Play(sound));
        if let Some(heard) = heard {
            outlet.log_receiver(now, *ssrc, heard);
        }
        Some(())
    }

    fn show_video(&mut self, now: Time, on_record: bool, outlet: &mut Outlet) -> Option<()> {
        let frame = self.video.as_mut()?.pop(now)?;
        if on_record && !frame.late {
            outlet.log_receiver(
                now,
                frame.ssrc,
                ReceiverEvent::Shown { timestamp: frame.timestamp },
            );
        }
        outlet.push(Output::Show(frame));
        Some(())
    }
}
