//! Synchronised playout of one sender's audio and video. It routes media, RTX and FEC packets to the
//! two jitter buffers, and outputs each frame when it is due.

use bytes::Bytes;

use super::audio_jitter_buffer::{AudioJitterBuffer, AudioPacket};
use super::playout_delay::PlayoutDelay;
use super::probation::MediaPacket;
use super::rtp_time_mapper::RtpTimeMapper;
use super::video_jitter_buffer::{InsertResult, VideoJitterBuffer};
use crate::protocol::endpoint::output::Output;
use crate::protocol::endpoint::output_queue::OutputQueue;
use crate::protocol::endpoint::warning::Warning;
use crate::protocol::model::event::ReceiverEvent;
use crate::protocol::model::{
    AudioPayload, DeviceLatency, NegotiatedParams, PayloadFormat, Span, Ssrc, StreamKind, Time,
};
use crate::protocol::wire::{
    RtpPacket, SenderInfo, opus_duration, opus_has_fec, opus_is_pause, protected_ssrc,
};

/// The audio and video jitter buffers of one sender, and their playout delays.
pub struct Playout {
    pub delay: PlayoutDelay,
    pub video: Option<VideoJitterBuffer>,
    audio: Option<AudioJitterBuffer>,
    /// The audio and video packets that were in time, recovered ones included.
    pub used_packets: i64,
    /// The minimum delay of the last stream that was removed, which its successor starts with.
    removed_min_delay: Option<(StreamKind, Span)>,
}

impl Playout {
    pub fn new(now: Time, playout_deadline: Option<Span>, devices: DeviceLatency) -> Self {
        Self {
            delay: PlayoutDelay::new(now, playout_deadline, devices),
            video: None,
            audio: None,
            used_packets: 0,
            removed_min_delay: None,
        }
    }

    /// The time mapper of a stream whose first packet arrives now, and took `duration` to capture.
    fn new_time_mapper(
        &self,
        now: Time,
        duration: Span,
        kind: StreamKind,
        packet: &RtpPacket,
    ) -> RtpTimeMapper {
        let position = match self.removed_min_delay {
            Some((removed, min_delay)) if removed == kind => now - min_delay,
            _ => self.delay.first_position(now - duration),
        };
        RtpTimeMapper::new(kind.clock(), packet.timestamp, position, self.delay.min_delay_window())
    }

    /// Inserts an audio, video, RTX or FEC packet.
    pub fn insert(
        &mut self,
        media: &MediaPacket,
        params: &NegotiatedParams,
        outputs: &mut OutputQueue,
    ) {
        let now = media.arrival;
        let packet = &media.packet;
        match media.format {
            PayloadFormat::Opus => self.insert_audio(now, packet, outputs),
            PayloadFormat::Video(_) => {
                if self.video.is_none() {
                    let mapper = self.new_time_mapper(now, Span::ZERO, StreamKind::Video, packet);
                    self.video = Some(VideoJitterBuffer::new(now, mapper, packet, params));
                }
                let Some(video) = &mut self.video else { return };
                let recovered = video.fec.handle_media(&media.bytes);
                self.insert_video(now, packet, StreamKind::Video, params, outputs);
                self.insert_recovered(now, recovered, params, outputs);
            }
            PayloadFormat::Rtx(codec) => {
                if let Some(video) = &self.video
                    && let Some(payload_type) = params.payload_type(PayloadFormat::Video(codec))
                    && let Some(original) = packet.unwrap_rtx(payload_type, video.ssrc)
                {
                    self.insert_video(now, &original, StreamKind::Rtx, params, outputs);
                }
            }
            PayloadFormat::Fec => {
                if let Some(video) = &mut self.video {
                    let recovered = video.fec.handle_repair(&packet.payload);
                    self.insert_recovered(now, recovered, params, outputs);
                }
            }
        }
        let audio = self.audio.as_ref().map(|audio| &audio.time_mapper);
        let video = self.video.as_mut().map(|video| &mut video.time_mapper);
        self.delay.update(now, audio, video);
    }

    /// Inserts a packet of an unknown payload type that uses a sequence number of the `kind` stream.
    pub fn insert_unknown_type(
        &mut self,
        now: Time,
        kind: StreamKind,
        packet: &RtpPacket,
        outputs: &mut OutputQueue,
    ) {
        match (kind, &mut self.video) {
            (StreamKind::Video, Some(video)) => {
                video.insert(now, packet, None, kind, &self.delay);
                self.used_packets += 1;
                self.warn_if_undecodable(false, outputs);
            }
            (StreamKind::Audio, _) => self.skip_audio_packet(),
            _ => {}
        }
    }

    fn skip_audio_packet(&mut self) {
        if let Some(audio) = &mut self.audio {
            audio.skip_packet();
        }
        self.used_packets += 1;
    }

    fn warn_if_undecodable(&mut self, has_ended: bool, outputs: &mut OutputQueue) {
        if let Some(video) = &mut self.video
            && let Some(cause) = video.diagnosis.take_warning(has_ended)
        {
            outputs.warn(Warning::Undecodable { cause });
        }
    }

    /// Continues the audio or the video under another SSRC.
    pub fn change_ssrc(&mut self, kind: StreamKind, ssrc: Ssrc) {
        match (kind, &mut self.audio, &mut self.video) {
            (StreamKind::Audio, Some(audio), _) => audio.ssrc = ssrc,
            (StreamKind::Video, _, Some(video)) => video.ssrc = ssrc,
            _ => {}
        }
    }

    /// Ends the audio or the video, and leaves the other playing.
    pub fn remove(&mut self, now: Time, kind: StreamKind, outputs: &mut OutputQueue) {
        let min_delay = if kind == StreamKind::Audio {
            self.flush_audio(outputs);
            self.audio.take().and_then(|audio| audio.time_mapper.min_delay(now))
        } else {
            self.flush_video(now, outputs);
            self.video.take().and_then(|video| video.time_mapper.min_delay(now))
        };
        self.removed_min_delay = min_delay.map(|min_delay| (kind, min_delay));
        self.delay.reset_lip_sync();
    }

    /// Whether the packet retransmits a missing video packet, or is FEC for the video's SSRC.
    pub fn is_repair_for_video(&self, kind: StreamKind, packet: &RtpPacket) -> bool {
        let Some(video) = &self.video else { return false };
        match kind {
            StreamKind::Rtx => {
                let original = packet.unwrap_rtx(0, video.ssrc);
                original.is_some_and(|original| video.is_missing(original.sequence))
            }
            StreamKind::Fec => protected_ssrc(&packet.payload) == Some(video.ssrc),
            _ => false,
        }
    }

    fn insert_recovered(
        &mut self,
        now: Time,
        recovered: Vec<Bytes>,
        params: &NegotiatedParams,
        outputs: &mut OutputQueue,
    ) {
        for bytes in recovered {
            if let Some(packet) = RtpPacket::parse(bytes, &params.extensions) {
                self.insert_video(now, &packet, StreamKind::Fec, params, outputs);
            }
        }
    }

    fn insert_video(
        &mut self,
        now: Time,
        packet: &RtpPacket,
        via: StreamKind,
        params: &NegotiatedParams,
        outputs: &mut OutputQueue,
    ) {
        let Some(video) = self.video.as_mut().filter(|video| video.ssrc == packet.ssrc) else {
            return;
        };
        let Some(PayloadFormat::Video(codec)) = params.payload(packet.payload_type) else { return };
        let result = video.insert(now, packet, Some(codec), via, &self.delay);
        self.warn_if_undecodable(false, outputs);
        if result == InsertResult::Used {
            self.used_packets += 1;
        }
        let sequence = packet.sequence;
        let event = match (result, via) {
            (InsertResult::Used, StreamKind::Rtx | StreamKind::Fec) => {
                ReceiverEvent::Repaired { sequence, by: via }
            }
            (InsertResult::Late, StreamKind::Video) => ReceiverEvent::Discarded { sequence },
            _ => return,
        };
        outputs.log_receiver(now, packet.ssrc, event);
    }

    fn insert_audio(&mut self, now: Time, packet: &RtpPacket, outputs: &mut OutputQueue) {
        let &RtpPacket { ssrc, sequence, timestamp, .. } = packet;
        let data = packet.payload.clone();
        if data.is_empty() {
            return self.skip_audio_packet();
        }
        let Some(duration) = opus_duration(&data) else { return };
        if self.audio.is_none() {
            let mapper = self.new_time_mapper(now, duration, StreamKind::Audio, packet);
            self.audio = Some(AudioJitterBuffer::new(ssrc, mapper, sequence));
        }
        let Some(audio) = &mut self.audio else { return };
        let has_fec = opus_has_fec(&data);
        let packet = AudioPacket { sequence, timestamp, duration, has_fec, data };
        if audio.insert(now, packet, &mut self.delay) {
            self.used_packets += 1;
        } else {
            outputs.log_receiver(now, ssrc, ReceiverEvent::Discarded { sequence });
        }
        for sequence in audio.drop_stale(now, &mut self.delay) {
            outputs.log_receiver(now, ssrc, ReceiverEvent::Discarded { sequence });
        }
    }

    /// Aligns the two streams by their last sender reports, which tie each stream's RTP timestamps
    /// to the sender's NTP clock.
    pub fn update_lip_sync(&mut self, now: Time, audio_sr: SenderInfo, video_sr: SenderInfo) {
        let (Some(audio), Some(video)) = (&self.audio, &mut self.video) else { return };
        let offset = |mapper: &RtpTimeMapper, report: SenderInfo| {
            mapper.position(mapper.ticks(report.timestamp)) - report.ntp.time_near(now)
        };
        let lead = offset(&audio.time_mapper, audio_sr) - offset(&video.time_mapper, video_sr);
        self.delay.update_lip_sync(&mut video.time_mapper, lead);
    }

    pub fn deadline(&self) -> Time {
        let audio = self.audio.as_ref().map_or(Time::NEVER, |audio| audio.deadline(&self.delay));
        let Some(video) = &self.video else { return audio };
        audio.min(video.deadline(&self.delay)).min(video.frame_end_deadline())
    }

    pub fn play_due(&mut self, now: Time, outputs: &mut OutputQueue) {
        while let Some(audio) = &mut self.audio
            && audio.deadline(&self.delay) <= now
            && let Some((frame, stats)) = audio.pop()
        {
            if let AudioPayload::Packet(packet) = &frame.payload {
                self.delay.is_speech_pause = opus_is_pause(packet);
            }
            outputs.push(Output::Audio(frame));
            if let Some(stats) = stats {
                outputs.log_receiver(now + self.delay.devices.speaker, audio.ssrc, stats);
            }
        }
        let Some(video) = &mut self.video else { return };
        if video.frame_end_deadline() <= now {
            video.end_frame(now, &self.delay);
        }
        while video.deadline(&self.delay) <= now
            && let Some(frame) = video.pop(now, &self.delay)
        {
            outputs.push(Output::Video(frame));
        }
    }

    /// Outputs everything that is buffered, so that a recording is complete. It is output early, so
    /// it is not logged as shown or played.
    pub fn flush(&mut self, now: Time, outputs: &mut OutputQueue) {
        self.flush_audio(outputs);
        self.flush_video(now, outputs);
    }

    fn flush_audio(&mut self, outputs: &mut OutputQueue) {
        let Some(audio) = &mut self.audio else { return };
        while !audio.is_empty()
            && let Some((frame, _)) = audio.pop()
        {
            outputs.push(Output::Audio(frame));
        }
    }

    fn flush_video(&mut self, now: Time, outputs: &mut OutputQueue) {
        let Some(video) = &mut self.video else { return };
        video.end_frame(now, &self.delay);
        while let Some(frame) = video.pop(now, &self.delay) {
            outputs.push(Output::Video(frame));
        }
        self.warn_if_undecodable(true, outputs);
    }
}
