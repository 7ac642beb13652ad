//! A track's timestamps on the receiver's clock, and how late its media comes.
//!
//! A *position* is a capture time on the receiver's clock, up to a constant that all tracks of a
//! sender share. A *delay* is a time on the same clock less a position, so it includes that
//! constant, and follows the drift between the two hosts' clocks.
//!
//! *Ticks* are timestamps with their wraps counted and their jumps taken out. A jump is a change
//! that no network can cause: back in a later packet, or so far ahead that the packet would have
//! come much faster than any other.

use std::collections::VecDeque;

use crate::protocol::model::{ClockRate, Span, Time, Unwrapper, WindowedMin};

/// How long a delay is remembered.
pub const MEMORY: Span = Span::secs(5);

/// A spike counts in full for this long. After that it counts for at most [`PAST_SPIKE`] more than
/// the longest delay since, so that the buffer shrinks again soon after a queue has drained.
const SPIKE_MEMORY: Span = Span::secs(2);
const PAST_SPIKE: Span = Span::millis(60);

/// The delays remembered at most.
const MAX_DELAYS: usize = 512;

/// How much faster than the fastest a packet must seem, for its timestamp to have jumped ahead.
const MIN_FORWARD_JUMP: Span = Span::secs(1);

/// How long the fastest packet counts for that: longer than an outage that a call survives.
const JUMP_MEMORY: Span = Span::secs(60);

/// The longest step in sequence numbers at a jump. A longer one comes with an outage or a restart.
pub const MAX_SEQUENCE_STEP_AT_JUMP: i64 = 16;

/// How far a B-frame may lie behind the frame before it: this long, or this many frame intervals.
const MAX_FRAME_REORDERING: Span = Span::millis(600);
const MAX_REORDERED_FRAMES: f64 = 8.0;

/// Sound that comes this much later than its turn follows a pause, and not just jitter.
const MIN_AUDIO_PAUSE: Span = Span::millis(200);

/// The packet with the highest sequence number so far.
#[derive(Clone, Copy)]
struct Newest {
    sequence: i64,
    ticks: i64,
    /// Of the first packet with these ticks.
    arrival: Time,
}

/// The first packet after the latest jump.
#[derive(Clone, Copy)]
struct Jump {
    sequence: i64,
    ticks: i64,
    offset_before: u32,
}

pub struct RtpTimeMapper {
    clock: ClockRate,
    sequences: Unwrapper<16>,
    timestamps: Unwrapper<32>,
    /// What is added to each timestamp to undo the jumps so far.
    offset: u32,
    newest: Option<Newest>,
    jump: Option<Jump>,
    /// Like `fastest`, over [`JUMP_MEMORY`].
    long_term_fastest: WindowedMin,
    /// The position of timestamp 0, before lip sync.
    origin: Time,
    /// What lip sync adds to every position.
    pub shift: Span,
    /// Of packets, before lip sync.
    fastest: WindowedMin,
    /// When media became playable and with what delay, before lip sync.
    delays: VecDeque<(Time, Span)>,
}

impl RtpTimeMapper {
    /// Puts `timestamp` at `position`. The fastest packet counts for `fastest_kept`.
    pub fn new(clock: ClockRate, timestamp: u32, position: Time, fastest_kept: Span) -> Self {
        let mut timestamps = Unwrapper::default();
        let origin = position - clock.span(timestamps.extend(timestamp));
        Self {
            clock,
            sequences: Unwrapper::default(),
            timestamps,
            offset: 0,
            newest: None,
            jump: None,
            long_term_fastest: WindowedMin::new(JUMP_MEMORY),
            origin,
            shift: Span::ZERO,
            fastest: WindowedMin::new(fastest_kept),
            delays: VecDeque::new(),
        }
    }

    /// Whether a packet has been noted.
    pub fn has_begun(&self) -> bool {
        self.newest.is_some()
    }

    /// The ticks of a timestamp from after the latest jump.
    pub fn ticks(&self, timestamp: u32) -> i64 {
        self.timestamps.peek(timestamp.wrapping_add(self.offset))
    }

    pub fn position(&self, ticks: i64) -> Time {
        self.origin + self.clock.span(ticks) + self.shift
    }

    fn delay(&self, now: Time, ticks: i64) -> Span {
        now - self.position(ticks) + self.shift
    }

    /// A packet arrived, with this much `sound` if it is audio. Returns its ticks.
    pub fn note_packet(
        &mut self,
        now: Time,
        sequence: u16,
        timestamp: u32,
        sound: Option<Span>,
    ) -> i64 {
        let sequence = self.sequences.extend(sequence);
        let mut ticks = self.ticks(timestamp);
        let packet = Newest { sequence, ticks, arrival: now };
        let newest = *self.newest.get_or_insert(packet);
        if sequence > newest.sequence {
            if let Some(expected) = self.ticks_in_place_of_jump(newest, packet, sound) {
                self.jump = Some(Jump { sequence, ticks: expected, offset_before: self.offset });
                self.offset = self.offset.wrapping_add((expected - ticks) as u32);
                ticks = expected;
            }
            let arrival = if ticks == newest.ticks { newest.arrival } else { now };
            self.newest = Some(Newest { sequence, ticks, arrival });
        } else if let Some(jump) = self.jump.filter(|jump| sequence < jump.sequence) {
            // A packet that was overtaken may be from either side of the jump.
            let before = self.timestamps.peek(timestamp.wrapping_add(jump.offset_before));
            ticks = std::cmp::min_by_key(before, ticks, |ticks| (ticks - jump.ticks).abs());
        }
        self.timestamps.extend(ticks as u32);
        let delay = self.delay(now, ticks);
        self.fastest.add(now, delay);
        self.long_term_fastest.add(now, delay);
        ticks
    }

    /// If the timestamps jump from `last` to `next`, the ticks that `next` should have.
    fn ticks_in_place_of_jump(
        &self,
        last: Newest,
        next: Newest,
        sound: Option<Span>,
    ) -> Option<i64> {
        let advance = self.clock.span(next.ticks - last.ticks);
        let (elapsed, packets) = (next.arrival - last.arrival, next.sequence - last.sequence);
        let is_back = match sound {
            Some(_) => advance <= Span::ZERO,
            None => -advance > MAX_FRAME_REORDERING.max(elapsed * MAX_REORDERED_FRAMES),
        };
        let is_ahead = packets <= MAX_SEQUENCE_STEP_AT_JUMP
            && advance - elapsed > MIN_FORWARD_JUMP
            && self.long_term_fastest.least(next.arrival).is_none_or(|fastest| {
                fastest - self.delay(next.arrival, next.ticks) > MIN_FORWARD_JUMP
            });
        if !is_back && !is_ahead {
            return None;
        }
        let unbroken = sound.map(|duration| duration * packets as f64);
        let step = unbroken.filter(|&it| (elapsed - it).abs() < MIN_AUDIO_PAUSE).unwrap_or(elapsed);
        let latest = if sound.is_some() { last.ticks } else { self.timestamps.highest()? };
        Some(latest + self.clock.ticks(step).max(1))
    }

    /// The media of `ticks` can be played from now on.
    pub fn note_playable(&mut self, now: Time, ticks: i64) {
        if self.delays.len() == MAX_DELAYS {
            self.delays.pop_front();
        }
        self.delays.push_back((now, self.delay(now, ticks)));
    }

    /// The delay of the fastest packet of late.
    pub fn fastest(&self, now: Time) -> Option<Span> {
        self.fastest.least(now).map(|delay| delay - self.shift)
    }

    /// The delay at which `share` of the recent media would have been in time.
    pub fn need(&mut self, now: Time, share: f64) -> Option<Span> {
        while self.delays.front().is_some_and(|old| now - old.0 > MEMORY) {
            self.delays.pop_front();
        }
        let mut delays: Vec<Span> = self.delays.iter().map(|noted| noted.1).collect();
        let rank = (delays.len().checked_sub(1)? as f64 * share).round() as usize;
        let need = *delays.select_nth_unstable(rank).1;
        let fresh = self.delays.iter().filter(|noted| now - noted.0 <= SPIKE_MEMORY);
        let most = fresh.map(|noted| noted.1 + PAST_SPIKE).max().unwrap_or(need);
        Some(need.min(most) - self.shift)
    }
}
