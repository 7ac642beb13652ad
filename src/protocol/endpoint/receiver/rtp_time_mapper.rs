//! Maps a stream's RTP timestamps to the receiver's clock, and measures the delays that the jitter
//! buffer adapts to.
//!
//! A *position* is a capture time on the receiver's clock, up to a constant that all streams of a
//! sender share. A *delay* is `local time − position`, so it includes that constant, and follows
//! the drift between the two hosts' clocks.
//!
//! *Ticks* are unwrapped RTP timestamps with their jumps removed. A *jump* is a change that no
//! network can cause: backward in a later packet, or so far forward that the packet would have been
//! much faster than any other.

use super::delay_estimator::{DelayEstimator, DelayRule};
use crate::protocol::model::{ClockRate, Span, Time, Unwrapper, WindowedMin};

/// How far below the minimum a packet's delay must be, for its timestamp to have jumped forward.
const MIN_FORWARD_JUMP: Span = Span::secs(1);

/// The window of that minimum: longer than any outage that a call survives.
const JUMP_WINDOW: Span = Span::secs(60);

/// The largest step in sequence numbers at a jump. A larger one means an outage or a restart.
pub const MAX_SEQUENCE_STEP_AT_JUMP: i64 = 16;

/// How far a B-frame's timestamp may be behind the previous frame's: the longer of this time and
/// this many frame intervals.
const MAX_FRAME_REORDERING: Span = Span::millis(600);
const MAX_REORDERED_FRAMES: f64 = 8.0;

/// Audio that arrives this much later than expected follows a pause, and is not just jitter.
const MIN_AUDIO_PAUSE: Span = Span::millis(200);

/// A packet's extended sequence number and ticks.
#[derive(Clone, Copy)]
struct TimestampSample {
    sequence: i64,
    ticks: i64,
    /// The arrival of the first packet with these ticks.
    arrival: Time,
}

/// A timestamp jump, described by the first packet after it.
#[derive(Clone, Copy)]
struct TimestampJump {
    sequence: i64,
    ticks: i64,
    offset_before: u32,
}

/// The mapping from one stream's RTP timestamps to positions, with its recent delay samples.
///
/// Delays are stored without `sync_offset`, so that they stay comparable while it changes.
pub struct RtpTimeMapper {
    clock: ClockRate,
    sequences: Unwrapper<16>,
    timestamps: Unwrapper<32>,
    /// Added to each timestamp, to undo the jumps so far.
    jump_offset: u32,
    /// The packet with the highest sequence number.
    newest: Option<TimestampSample>,
    last_jump: Option<TimestampJump>,
    /// The position of timestamp 0, without `sync_offset`.
    origin: Time,
    /// Added to every position, for lip sync.
    pub sync_offset: Span,
    min_packet_delay: WindowedMin,
    /// The same over [`JUMP_WINDOW`].
    long_term_min_delay: WindowedMin,
    /// The delays at which frames became playable.
    frame_delays: DelayEstimator,
}

impl RtpTimeMapper {
    /// Maps `timestamp` to `position`.
    pub fn new(clock: ClockRate, timestamp: u32, position: Time, min_delay_window: Span) -> Self {
        let mut timestamps = Unwrapper::default();
        let origin = position - clock.span(timestamps.extend(timestamp));
        Self {
            clock,
            sequences: Unwrapper::default(),
            timestamps,
            jump_offset: 0,
            newest: None,
            last_jump: None,
            origin,
            sync_offset: Span::ZERO,
            min_packet_delay: WindowedMin::new(min_delay_window),
            long_term_min_delay: WindowedMin::new(JUMP_WINDOW),
            frame_delays: DelayEstimator::default(),
        }
    }

    pub fn has_packets(&self) -> bool {
        self.newest.is_some()
    }

    /// The ticks of a timestamp from after the last jump.
    pub fn ticks(&self, timestamp: u32) -> i64 {
        self.timestamps.peek(timestamp.wrapping_add(self.jump_offset))
    }

    pub fn position(&self, ticks: i64) -> Time {
        self.origin + self.clock.span(ticks) + self.sync_offset
    }

    fn raw_delay(&self, now: Time, ticks: i64) -> Span {
        now - self.position(ticks) + self.sync_offset
    }

    /// Records a packet's arrival, and returns its ticks. `audio_duration` is `None` for video.
    pub fn on_packet(
        &mut self,
        now: Time,
        sequence: u16,
        timestamp: u32,
        audio_duration: Option<Span>,
    ) -> i64 {
        let sequence = self.sequences.extend(sequence);
        let mut ticks = self.ticks(timestamp);
        let sample = TimestampSample { sequence, ticks, arrival: now };
        let newest = *self.newest.get_or_insert(sample);
        if sequence > newest.sequence {
            if let Some(expected) = self.detect_jump(newest, sample, audio_duration) {
                let offset_before = self.jump_offset;
                self.last_jump = Some(TimestampJump { sequence, ticks: expected, offset_before });
                self.jump_offset = offset_before.wrapping_add((expected - ticks) as u32);
                ticks = expected;
            }
            let arrival = if ticks == newest.ticks { newest.arrival } else { now };
            self.newest = Some(TimestampSample { sequence, ticks, arrival });
        } else if let Some(jump) = self.last_jump
            && sequence < jump.sequence
        {
            // A reordered packet may be from either side of the jump.
            let before = self.timestamps.peek(timestamp.wrapping_add(jump.offset_before));
            ticks = std::cmp::min_by_key(before, ticks, |ticks| (ticks - jump.ticks).abs());
        }
        self.timestamps.extend(ticks as u32);
        let delay = self.raw_delay(now, ticks);
        self.min_packet_delay.add(now, delay);
        self.long_term_min_delay.add(now, delay);
        ticks
    }

    /// If the timestamps jump from `last` to `next`, returns the ticks that `next` should have.
    fn detect_jump(
        &self,
        last: TimestampSample,
        next: TimestampSample,
        audio_duration: Option<Span>,
    ) -> Option<i64> {
        let advance = self.clock.span(next.ticks - last.ticks);
        let elapsed = next.arrival - last.arrival;
        let packets = next.sequence - last.sequence;
        let is_backward = match audio_duration {
            Some(_) => advance <= Span::ZERO,
            None => -advance > MAX_FRAME_REORDERING.max(elapsed * MAX_REORDERED_FRAMES),
        };
        let is_forward = packets <= MAX_SEQUENCE_STEP_AT_JUMP
            && advance - elapsed > MIN_FORWARD_JUMP
            && self.long_term_min_delay.min(next.arrival).is_none_or(|min_delay| {
                min_delay - self.raw_delay(next.arrival, next.ticks) > MIN_FORWARD_JUMP
            });
        if !is_backward && !is_forward {
            return None;
        }
        let Some(duration) = audio_duration else {
            return Some(self.timestamps.highest()? + self.clock.ticks(elapsed).max(1));
        };
        let continuous = duration * packets as f64;
        let has_paused = (elapsed - continuous).abs() >= MIN_AUDIO_PAUSE;
        let step = if has_paused { elapsed } else { continuous };
        Some(last.ticks + self.clock.ticks(step).max(1))
    }

    /// Records that the frame at `ticks` has become playable.
    pub fn on_playable(&mut self, now: Time, ticks: i64) {
        self.frame_delays.add(now, self.raw_delay(now, ticks));
    }

    /// The delay of the fastest recent packet.
    pub fn min_delay(&self, now: Time) -> Option<Span> {
        self.min_packet_delay.min(now).map(|delay| delay - self.sync_offset)
    }

    /// The playout delay that the stream needs: see [`DelayEstimator::estimate`].
    pub fn needed_delay(&self, rule: DelayRule) -> Option<Span> {
        Some(self.frame_delays.estimate(rule)? - self.sync_offset)
    }
}
