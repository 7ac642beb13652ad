//! The audio's jitter buffer: a stretch of sound for every moment, whatever has come.

use std::collections::BTreeMap;

use bytes::Bytes;

use super::playout_delay::PlayoutDelay;
use super::rtp_time_mapper::RtpTimeMapper;
use crate::protocol::model::event::ReceiverEvent;
use crate::protocol::model::{AUDIO_FRAME, AudioPayload, ClockRate, ReceivedAudio, Span, Time};

/// How long a gap is concealed. Opus has faded to silence by then.
const MAX_CONCEALMENT: Span = Span::millis(200);

/// The packets held at most: the longest wait, in Opus's shortest frames.
const MAX_HELD: usize = 512;

/// The sound that one [`ReceiverEvent::Heard`] tells of.
const TALLY_INTERVAL: Span = Span::millis(200);

const CLOCK: ClockRate = ClockRate::OPUS;

/// An Opus packet.
pub struct AudioPacket {
    pub sequence: u16,
    pub timestamp: u32,
    pub duration: Span,
    /// It holds a coarse copy of the packet before it.
    pub has_fec: bool,
    pub data: Bytes,
}

/// The end of the last sound that was not made up.
#[derive(Clone, Copy)]
struct Played {
    ticks: i64,
    sequence: u16,
}

#[derive(Default)]
struct PlayoutStats {
    played: Span,
    concealed: Span,
    recovered: Span,
}

pub struct AudioJitterBuffer {
    pub timeline: RtpTimeMapper,
    held: BTreeMap<i64, AudioPacket>,
    played: Option<Played>,
    /// The ticks of the next sound, while the speaker is being fed.
    cursor: Option<i64>,
    last_sequence: u16,
    /// The packets without sound so far. They are taken out of the sequence numbers.
    skipped: u16,
    tally: PlayoutStats,
}

impl AudioJitterBuffer {
    pub fn new(timeline: RtpTimeMapper, sequence: u16) -> Self {
        let (held, tally) = (BTreeMap::new(), PlayoutStats::default());
        Self {
            timeline,
            held,
            played: None,
            cursor: None,
            last_sequence: sequence,
            skipped: 0,
            tally,
        }
    }

    /// A packet without sound took a sequence number, so the gap that it leaves is no loss.
    pub fn skip_packet(&mut self) {
        self.skipped = self.skipped.wrapping_add(1);
    }

    /// Returns whether the packet is in time.
    pub fn insert(
        &mut self,
        now: Time,
        mut packet: AudioPacket,
        playout: &mut PlayoutDelay,
    ) -> bool {
        let AudioPacket { sequence, timestamp, duration, .. } = packet;
        let ticks = self.timeline.note_packet(now, sequence, timestamp, Some(duration));
        packet.sequence = sequence.wrapping_sub(self.skipped);
        // After a loss, it is wanted a frame sooner, for its FEC.
        let after_loss = packet.sequence.wrapping_sub(self.last_sequence).cast_signed() > 1;
        let stands_for = if after_loss && packet.has_fec { CLOCK.ticks(AUDIO_FRAME) } else { 0 };
        self.timeline.note_playable(now, ticks - stands_for);
        self.last_sequence = packet.sequence;
        let position = self.timeline.position(ticks);
        let overtaken =
            self.played.is_some_and(|played| ticks + CLOCK.ticks(packet.duration) <= played.ticks);
        if overtaken || now > playout.expiry(position) || self.held.len() >= MAX_HELD {
            return false;
        }
        // Its moment may have been concealed. Nothing newer has played, so it still can.
        let covered = self.cursor.map_or(Span::ZERO, |cursor| CLOCK.span(cursor - ticks));
        let overdue = covered.max(now - playout.due(position));
        if overdue > Span::ZERO {
            playout.stretch(overdue);
            self.cursor = None;
            if self.played.is_some() {
                self.conceal(overdue);
            }
        }
        self.held.insert(ticks, packet);
        true
    }

    fn conceal(&mut self, length: Span) {
        self.tally.played += length;
        self.tally.concealed += length;
    }

    fn next_ticks(&self) -> Option<i64> {
        self.cursor.or_else(|| self.held.keys().next().copied())
    }

    pub fn deadline(&self, playout: &PlayoutDelay) -> Time {
        self.next_ticks().map_or(Time::NEVER, |ticks| playout.due(self.timeline.position(ticks)))
    }

    pub fn is_empty(&self) -> bool {
        self.held.is_empty()
    }

    /// The next sound, and now and then an account of those before.
    pub fn pop(&mut self) -> Option<(ReceivedAudio, Option<ReceiverEvent>)> {
        let (ticks, frame) = (self.next_ticks()?, CLOCK.ticks(AUDIO_FRAME));
        let next = self.held.first_key_value().map(|(&at, packet)| (at - ticks, packet));
        let (sound, heard) = match next {
            Some((ahead, _)) if ahead < frame / 2 => {
                let (ticks, packet) = self.held.pop_first()?;
                self.advance(ticks, packet.duration, packet.sequence);
                (AudioPayload::Packet(packet.data), self.take_tally(packet.timestamp))
            }
            Some((ahead, next))
                if ahead == frame && next.has_fec && !self.is_next(next.sequence) =>
            {
                let (data, sequence) = (next.data.clone(), next.sequence.wrapping_sub(1));
                self.advance(ticks, AUDIO_FRAME, sequence);
                self.tally.recovered += AUDIO_FRAME;
                (AudioPayload::FromNext(data), None)
            }
            _ => {
                let gap = self
                    .played
                    .map_or(Span::ZERO, |played| CLOCK.span(ticks + frame - played.ticks));
                self.cursor = (gap < MAX_CONCEALMENT).then_some(ticks + frame);
                (AudioPayload::Missing, None)
            }
        };
        Some((ReceivedAudio { position: self.timeline.position(ticks), sound }, heard))
    }

    fn is_next(&self, sequence: u16) -> bool {
        self.played.is_none_or(|played| sequence == played.sequence.wrapping_add(1))
    }

    /// Real sound plays. A gap before it was a loss only if packets are missing: the sender may
    /// have been silent.
    fn advance(&mut self, ticks: i64, duration: Span, sequence: u16) {
        if let Some(played) = self.played.filter(|_| !self.is_next(sequence)) {
            self.conceal(CLOCK.span((ticks - played.ticks).max(0)));
        }
        let end = ticks + CLOCK.ticks(duration);
        (self.played, self.cursor) = (Some(Played { ticks: end, sequence }), Some(end));
        self.tally.played += duration;
    }

    fn take_tally(&mut self, timestamp: u32) -> Option<ReceiverEvent> {
        (self.tally.played >= TALLY_INTERVAL).then(|| {
            let PlayoutStats { played, concealed, recovered } = std::mem::take(&mut self.tally);
            ReceiverEvent::Heard { timestamp, played, concealed, recovered }
        })
    }
}
