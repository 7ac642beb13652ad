//! The audio jitter buffer. It orders Opus packets, and covers each gap with in-band FEC or packet
//! loss concealment.

use std::collections::BTreeMap;

use bytes::Bytes;

use super::playout_delay::PlayoutDelay;
use super::rtp_time_mapper::RtpTimeMapper;
use crate::protocol::model::event::ReceiverEvent;
use crate::protocol::model::{
    AUDIO_FRAME, AudioPayload, ClockRate, ReceivedAudio, Span, Ssrc, Time,
};

/// How long a gap is concealed. Opus has faded to silence by then.
const MAX_CONCEALMENT: Span = Span::millis(200);

/// Enough for the maximum playout delay, in Opus's shortest frames.
const MAX_PACKETS: usize = 512;

/// The duration of audio that one [`ReceiverEvent::Heard`] covers.
const STATS_INTERVAL: Span = Span::millis(200);

const CLOCK: ClockRate = ClockRate::OPUS;

/// An Opus packet.
pub struct AudioPacket {
    pub sequence: u16,
    pub timestamp: u32,
    pub duration: Span,
    /// It carries in-band FEC for the previous packet.
    pub has_fec: bool,
    pub data: Bytes,
}

/// The last packet that was played, or recovered by FEC.
#[derive(Clone, Copy)]
struct PlayedPacket {
    end_ticks: i64,
    sequence: u16,
}

/// The durations of audio since the last [`ReceiverEvent::Heard`]. `played` includes the others.
#[derive(Default)]
struct PlayoutStats {
    played: Span,
    concealed: Span,
    recovered: Span,
}

/// The jitter buffer of one audio stream.
pub struct AudioJitterBuffer {
    pub ssrc: Ssrc,
    pub time_mapper: RtpTimeMapper,
    /// Keyed by ticks.
    packets: BTreeMap<i64, AudioPacket>,
    last_played: Option<PlayedPacket>,
    /// The ticks of the next audio frame, while playout is running.
    cursor: Option<i64>,
    last_sequence: u16,
    /// The number of packets without audio, which is subtracted from each sequence number.
    skipped_packets: u16,
    stats: PlayoutStats,
}

impl AudioJitterBuffer {
    pub fn new(ssrc: Ssrc, time_mapper: RtpTimeMapper, first_sequence: u16) -> Self {
        Self {
            ssrc,
            time_mapper,
            packets: BTreeMap::new(),
            last_played: None,
            cursor: None,
            last_sequence: first_sequence,
            skipped_packets: 0,
            stats: PlayoutStats::default(),
        }
    }

    /// Counts a packet that used a sequence number but has no audio, so that its gap is not a loss.
    pub fn skip_packet(&mut self) {
        self.skipped_packets = self.skipped_packets.wrapping_add(1);
    }

    /// Returns whether the packet arrived in time to be played.
    pub fn insert(&mut self, now: Time, mut packet: AudioPacket, delay: &mut PlayoutDelay) -> bool {
        let AudioPacket { sequence, timestamp, duration, .. } = packet;
        let ticks = self.time_mapper.on_packet(now, sequence, timestamp, Some(duration));
        packet.sequence = sequence.wrapping_sub(self.skipped_packets);
        // After a loss the packet is needed one frame earlier, for its FEC.
        let follows_loss = packet.sequence.wrapping_sub(self.last_sequence).cast_signed() > 1;
        let fec_ticks = if follows_loss && packet.has_fec { CLOCK.ticks(AUDIO_FRAME) } else { 0 };
        self.time_mapper.on_playable(now, ticks - fec_ticks);
        self.last_sequence = packet.sequence;

        let position = self.time_mapper.position(ticks);
        let end_ticks = ticks + CLOCK.ticks(duration);
        let is_overtaken = self.last_played.is_some_and(|last| end_ticks <= last.end_ticks);
        if is_overtaken || now > delay.expiry(position) || self.packets.len() >= MAX_PACKETS {
            return false;
        }
        // Its slot may have been concealed already. Nothing newer has played, so it still can.
        let concealed = self.cursor.map_or(Span::ZERO, |cursor| CLOCK.span(cursor - ticks));
        let overdue = concealed.max(now - delay.audio_playout_time(position));
        if overdue > Span::ZERO {
            delay.increase_audio(overdue);
            self.cursor = None;
            if self.last_played.is_some() {
                self.count_concealed(overdue);
            }
        }
        self.packets.insert(ticks, packet);
        true
    }

    /// Drops the audio that a stall left in the buffer, and returns its packets' sequence numbers.
    pub fn drop_stale(&mut self, now: Time, delay: &mut PlayoutDelay) -> Vec<u16> {
        let mut dropped = Vec::new();
        let Some((&newest, _)) = self.packets.last_key_value() else { return dropped };
        if !delay.shed_audio_excess(now - self.time_mapper.position(newest)) {
            return dropped;
        }
        self.cursor = None;
        while let Some(entry) = self.packets.first_entry()
            && delay.audio_playout_time(self.time_mapper.position(*entry.key())) < now
        {
            let (ticks, packet) = entry.remove_entry();
            // The stall was counted as concealed, so the gap that this leaves is not.
            let end_ticks = ticks + CLOCK.ticks(packet.duration);
            self.last_played = Some(PlayedPacket { end_ticks, sequence: packet.sequence });
            dropped.push(packet.sequence.wrapping_add(self.skipped_packets));
        }
        dropped
    }

    fn count_concealed(&mut self, duration: Span) {
        self.stats.played += duration;
        self.stats.concealed += duration;
    }

    fn next_ticks(&self) -> Option<i64> {
        self.cursor.or_else(|| self.packets.keys().next().copied())
    }

    /// When the next audio frame is to be played.
    pub fn deadline(&self, delay: &PlayoutDelay) -> Time {
        let Some(ticks) = self.next_ticks() else { return Time::NEVER };
        delay.audio_playout_time(self.time_mapper.position(ticks))
    }

    pub fn is_empty(&self) -> bool {
        self.packets.is_empty()
    }

    /// The next audio frame and, once in each [`STATS_INTERVAL`], the playout statistics.
    pub fn pop(&mut self) -> Option<(ReceivedAudio, Option<ReceiverEvent>)> {
        let ticks = self.next_ticks()?;
        let frame_ticks = CLOCK.ticks(AUDIO_FRAME);
        let next = self.packets.first_key_value().map(|(&start, packet)| (start - ticks, packet));
        let mut stats = None;
        let payload = match next {
            Some((ahead, _)) if ahead < frame_ticks / 2 => {
                let (ticks, packet) = self.packets.pop_first()?;
                self.advance(ticks, packet.duration, packet.sequence);
                stats = self.take_stats(packet.timestamp);
                AudioPayload::Packet(packet.data)
            }
            Some((ahead, next))
                if ahead == frame_ticks && next.has_fec && !self.is_in_sequence(next.sequence) =>
            {
                let data = next.data.clone();
                self.advance(ticks, AUDIO_FRAME, next.sequence.wrapping_sub(1));
                self.stats.recovered += AUDIO_FRAME;
                AudioPayload::FromNext(data)
            }
            _ => {
                let end_ticks = ticks + frame_ticks;
                let gap_ticks = self.last_played.map_or(0, |last| end_ticks - last.end_ticks);
                self.cursor = (CLOCK.span(gap_ticks) < MAX_CONCEALMENT).then_some(end_ticks);
                AudioPayload::Missing
            }
        };
        Some((ReceivedAudio { position: self.time_mapper.position(ticks), payload }, stats))
    }

    fn is_in_sequence(&self, sequence: u16) -> bool {
        self.last_played.is_none_or(|last| sequence == last.sequence.wrapping_add(1))
    }

    /// Moves the cursor past a packet. A gap before it counts as concealed only if packets are
    /// missing, because the sender may have been silent.
    fn advance(&mut self, ticks: i64, duration: Span, sequence: u16) {
        if let Some(last) = self.last_played
            && !self.is_in_sequence(sequence)
        {
            self.count_concealed(CLOCK.span((ticks - last.end_ticks).max(0)));
        }
        let end_ticks = ticks + CLOCK.ticks(duration);
        self.last_played = Some(PlayedPacket { end_ticks, sequence });
        self.cursor = Some(end_ticks);
        self.stats.played += duration;
    }

    fn take_stats(&mut self, timestamp: u32) -> Option<ReceiverEvent> {
        if self.stats.played < STATS_INTERVAL {
            return None;
        }
        let PlayoutStats { played, concealed, recovered } = std::mem::take(&mut self.stats);
        Some(ReceiverEvent::Heard { timestamp, played, concealed, recovered })
    }
}
