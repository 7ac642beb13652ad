//! One sender's audio and video on their way to the speaker and the screen, in step.

use bytes::Bytes;

use super::audio_jitter_buffer::{AudioJitterBuffer, AudioPacket};
use super::playout_delay::PlayoutDelay;
use super::rtp_time_mapper::RtpTimeMapper;
use super::video_jitter_buffer::{InsertResult, VideoJitterBuffer};
use crate::protocol::endpoint::output::Output;
use crate::protocol::endpoint::output_queue::OutputQueue;
use crate::protocol::endpoint::warning::Warning;
use crate::protocol::model::event::ReceiverEvent;
use crate::protocol::model::{NegotiatedParams, PayloadFormat, Span, Ssrc, StreamKind, Time};
use crate::protocol::wire::{
    RtpPacket, SenderInfo, opus_duration, opus_has_fec, protected_stream, zero_mutable_extensions,
};

pub struct Playout {
    pub playout: PlayoutDelay,
    pub video: Option<VideoJitterBuffer>,
    audio: Option<(Ssrc, AudioJitterBuffer)>,
    /// The packets of audio and video that were in time, repaired ones included.
    pub used: i64,
    /// The delay of the fastest packets of a track that was removed. Its successor starts with it.
    removed: Option<(StreamKind, Span)>,
}

impl Playout {
    pub fn new(now: Time, deadline: Option<Span>) -> Self {
        Self {
            playout: PlayoutDelay::new(now, deadline),
            video: None,
            audio: None,
            used: 0,
            removed: None,
        }
    }

    /// The timeline of a track whose first packet arrives now, and took `capture` to capture.
    fn timeline(
        &self,
        now: Time,
        capture: Span,
        kind: StreamKind,
        packet: &RtpPacket,
    ) -> RtpTimeMapper {
        let position = match self.removed {
            Some((removed, delay)) if removed == kind => now - delay,
            _ => self.playout.first_position(now - capture),
        };
        RtpTimeMapper::new(kind.clock(), packet.timestamp, position, self.playout.fastest_kept())
    }

    /// Takes a packet of any stream, with the bytes that it was read from.
    pub fn insert(
        &mut self,
        now: Time,
        payload: PayloadFormat,
        packet: &RtpPacket,
        bytes: &Bytes,
        formats: &NegotiatedParams,
        outputs: &mut OutputQueue,
    ) {
        match payload {
            PayloadFormat::Opus => self.insert_audio(now, packet, outputs),
            PayloadFormat::Video(_) => {
                if self.video.is_none() {
                    let timeline = self.timeline(now, Span::ZERO, StreamKind::Video, packet);
                    self.video = Some(VideoJitterBuffer::new(now, timeline, packet, formats));
                }
                let Some(video) = &mut self.video else { return };
                let covered = zero_mutable_extensions(bytes, &formats.extensions);
                let recovered = video.fec.handle_media(&covered);
                self.insert_video(now, packet, StreamKind::Video, formats, outputs);
                self.insert_recovered(now, recovered, formats, outputs);
            }
            PayloadFormat::Rtx(codec) => {
                let original =
                    self.video.as_ref().zip(formats.payload_type(PayloadFormat::Video(codec)));
                if let Some(original) =
                    original.and_then(|(video, id)| packet.unwrap_rtx(id, video.ssrc))
                {
                    self.insert_video(now, &original, StreamKind::Rtx, formats, outputs);
                }
            }
            PayloadFormat::Fec => {
                let recovered =
                    self.video.as_mut().map(|video| video.fec.handle_repair(&packet.payload));
                self.insert_recovered(now, recovered.unwrap_or_default(), formats, outputs);
            }
        }
        self.adapt(now);
    }

    /// Takes a packet of another payload type that has a sequence number of this kind of stream.
    pub fn insert_other(
        &mut self,
        now: Time,
        kind: StreamKind,
        packet: &RtpPacket,
        outputs: &mut OutputQueue,
    ) {
        match (kind, &mut self.video) {
            (StreamKind::Video, Some(video)) => {
                video.insert(now, packet, None, kind, &self.playout);
                self.used += 1;
                self.explain_missing_video(false, outputs);
            }
            (StreamKind::Audio, _) => self.skip_audio_packet(),
            _ => {}
        }
    }

    fn skip_audio_packet(&mut self) {
        self.audio.iter_mut().for_each(|(_, audio)| audio.skip_packet());
        self.used += 1;
    }

    fn explain_missing_video(&mut self, has_ended: bool, outputs: &mut OutputQueue) {
        if let Some(why) = self.video.as_mut().and_then(|it| it.diagnosis.take_warning(has_ended)) {
            outputs.warn(Warning::Undecodable { cause: why });
        }
    }

    /// The stream of this kind goes on under another SSRC.
    pub fn change_ssrc(&mut self, kind: StreamKind, ssrc: Ssrc) {
        match kind {
            StreamKind::Audio => self.audio.iter_mut().for_each(|audio| audio.0 = ssrc),
            _ => self.video.iter_mut().for_each(|video| video.ssrc = ssrc),
        }
    }

    /// Ends the track of this kind, and leaves the other playing.
    pub fn remove(&mut self, now: Time, kind: StreamKind, outputs: &mut OutputQueue) {
        let timeline = if kind == StreamKind::Audio {
            self.flush_audio(outputs);
            self.audio.take().map(|audio| audio.1.timeline)
        } else {
            self.flush_video(now, outputs);
            self.video.take().map(|video| video.timeline)
        };
        self.removed = timeline.and_then(|it| it.fastest(now)).map(|delay| (kind, delay));
        self.playout.forget_lip_sync();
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
        formats: &NegotiatedParams,
        outputs: &mut OutputQueue,
    ) {
        for packet in
            recovered.into_iter().filter_map(|bytes| RtpPacket::parse(bytes, &formats.extensions))
        {
            self.insert_video(now, &packet, StreamKind::Fec, formats, outputs);
        }
    }

    fn insert_video(
        &mut self,
        now: Time,
        packet: &RtpPacket,
        by: StreamKind,
        formats: &NegotiatedParams,
        outputs: &mut OutputQueue,
    ) {
        let Some(video) = self.video.as_mut().filter(|video| video.ssrc == packet.ssrc) else {
            return;
        };
        let Some(PayloadFormat::Video(codec)) = formats.payload(packet.payload_type) else {
            return;
        };
        let fate = video.insert(now, packet, Some(codec), by, &self.playout);
        self.explain_missing_video(false, outputs);
        self.used += i64::from(fate == InsertResult::Used);
        let sequence = packet.sequence;
        let event = match (fate, by) {
            (InsertResult::Used, StreamKind::Rtx | StreamKind::Fec) => {
                ReceiverEvent::Repaired { sequence, by }
            }
            (InsertResult::Late, StreamKind::Video) => ReceiverEvent::Discarded { sequence },
            _ => return,
        };
        outputs.log_receiver(now, packet.ssrc, event);
    }

    fn insert_audio(&mut self, now: Time, packet: &RtpPacket, outputs: &mut OutputQueue) {
        let (sequence, timestamp, data) =
            (packet.sequence, packet.timestamp, packet.payload.clone());
        if data.is_empty() {
            return self.skip_audio_packet();
        }
        let Some(duration) = opus_duration(&data) else { return };
        if self.audio.is_none() {
            let timeline = self.timeline(now, duration, StreamKind::Audio, packet);
            self.audio = Some((packet.ssrc, AudioJitterBuffer::new(timeline, sequence)));
        }
        let Some((_, audio)) = &mut self.audio else { return };
        let has_fec = opus_has_fec(&data);
        if audio.insert(
            now,
            AudioPacket { sequence, timestamp, duration, has_fec, data },
            &mut self.playout,
        ) {
            self.used += 1;
        } else {
            outputs.log_receiver(now, packet.ssrc, ReceiverEvent::Discarded { sequence });
        }
    }

    fn adapt(&mut self, now: Time) {
        let audio = self.audio.as_mut().map(|audio| &mut audio.1.timeline);
        self.playout.adapt(now, audio, self.video.as_mut().map(|video| &mut video.timeline));
    }

    /// Takes the last sender report of each track. Each ties its timestamps to the sender's clock.
    pub fn synchronise(&mut self, now: Time, of_audio: SenderInfo, of_video: SenderInfo) {
        let (Some((_, audio)), Some(video)) = (&self.audio, &mut self.video) else { return };
        let ahead = |timeline: &RtpTimeMapper, report: SenderInfo| {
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
        let frame_end =
            self.video.as_ref().map_or(Time::NEVER, VideoJitterBuffer::frame_end_deadline);
        self.audio_deadline().min(self.video_deadline()).min(frame_end)
    }

    pub fn play_due(&mut self, now: Time, outputs: &mut OutputQueue) {
        if let Some(video) = self.video.as_mut().filter(|video| video.frame_end_deadline() <= now) {
            video.end_frame(now, &self.playout);
        }
        while self.audio_deadline() <= now && self.play_audio(now, outputs).is_some() {}
        while self.video_deadline() <= now && self.show_video(now, outputs).is_some() {}
    }

    /// Hands over all that is held, for a saved file's sake. It is before its time, so it does
    /// not go on record as shown or heard.
    pub fn flush(&mut self, now: Time, outputs: &mut OutputQueue) {
        self.flush_audio(outputs);
        self.flush_video(now, outputs);
    }

    fn flush_audio(&mut self, outputs: &mut OutputQueue) {
        while let Some((sound, _)) =
            self.audio.as_mut().filter(|audio| !audio.1.is_empty()).and_then(|audio| audio.1.pop())
        {
            outputs.push(Output::Play(sound));
        }
    }

    fn flush_video(&mut self, now: Time, outputs: &mut OutputQueue) {
        if let Some(video) = &mut self.video {
            video.end_frame(now, &self.playout);
        }
        while self.show_video(now, outputs).is_some() {}
        self.explain_missing_video(true, outputs);
    }

    fn play_audio(&mut self, now: Time, outputs: &mut OutputQueue) -> Option<()> {
        let (ssrc, audio) = self.audio.as_mut()?;
        let (sound, heard) = audio.pop()?;
        outputs.push(Output::Play(sound));
        if let Some(heard) = heard {
            outputs.log_receiver(now, *ssrc, heard);
        }
        Some(())
    }

    fn show_video(&mut self, now: Time, outputs: &mut OutputQueue) -> Option<()> {
        outputs.push(Output::Show(self.video.as_mut()?.pop(now)?));
        Some(())
    }
}
