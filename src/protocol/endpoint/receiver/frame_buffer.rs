//! The frame buffer of the video jitter buffer. It holds decodable frames until their playout time.

use std::collections::VecDeque;

use bytes::Bytes;

use super::packet_buffer::MAX_BUFFER_SIZE;
use super::playout_delay::PlayoutDelay;
use super::rtp_time_mapper::RtpTimeMapper;
use crate::protocol::model::{
    ClockRate, Codec, DataSize, FrameInfo, ReceivedVideo, Span, Ssrc, Time,
};

/// A frame that is this late is decoded but not shown, if a newer one is ready. So after a stall the
/// picture jumps to the present.
const MAX_SHOWN_LATENESS: Span = Span::millis(100);

/// Frames that are less late are released this far apart: twice the speed at 30 frames/s.
const CATCH_UP_INTERVAL: Span = Span::millis(16);

/// More frames than the maximum playout delay holds, at any real frame rate.
const MAX_FRAMES: usize = 256;

/// A complete frame whose references are all complete too.
pub struct DecodableFrame {
    pub ssrc: Ssrc,
    pub timestamp: u32,
    pub ticks: i64,
    pub codec: Codec,
    pub info: FrameInfo,
    /// It missed the playout deadline.
    pub late: bool,
    pub data: Bytes,
}

/// A queue of decodable frames, in decoding order.
#[derive(Default)]
pub struct FrameBuffer {
    frames: VecDeque<DecodableFrame>,
    /// The frames' ticks in ascending order. Each frame is released at the next of these, so that a
    /// stream with B-frames, which are out of capture order, still reaches the decoder evenly.
    release_ticks: VecDeque<i64>,
    size: DataSize,
    /// The time and the release ticks of the last frame released.
    last_release: Option<(Time, i64)>,
}

impl FrameBuffer {
    pub fn push(&mut self, frame: DecodableFrame) {
        self.size += DataSize::of(&frame.data);
        let index = self.release_ticks.partition_point(|&ticks| ticks <= frame.ticks);
        self.release_ticks.insert(index, frame.ticks);
        self.frames.push_back(frame);
    }

    /// Removes the newest frame, unless it has been released.
    pub fn remove_last(&mut self) -> Option<FrameInfo> {
        let frame = self.frames.pop_back()?;
        self.size -= DataSize::of(&frame.data);
        let index = self.release_ticks.partition_point(|&ticks| ticks < frame.ticks);
        self.release_ticks.remove(index.min(self.release_ticks.len().saturating_sub(1)));
        Some(frame.info)
    }

    /// Drops the frames before the first keyframe, or all if there is none. Returns whether there is.
    pub fn skip_to_keyframe(&mut self) -> bool {
        let keyframe = self.frames.iter().position(|frame| frame.info.is_keyframe());
        let count = keyframe.unwrap_or(self.frames.len());
        self.release_ticks.drain(..count);
        self.size -= self.frames.drain(..count).map(|frame| DataSize::of(&frame.data)).sum();
        keyframe.is_some()
    }

    /// When the next frame is to go to the decoder.
    pub fn deadline(&self, time_mapper: &RtpTimeMapper, delay: &PlayoutDelay) -> Time {
        let Some((frame, &ticks)) = self.frames.front().zip(self.release_ticks.front()) else {
            return Time::NEVER;
        };
        if frame.late || self.frames.len() > MAX_FRAMES || self.size > MAX_BUFFER_SIZE {
            return Time::default();
        }
        let playout_time = delay.video_playout_time(time_mapper.position(ticks));
        let Some((last_time, last_ticks)) = self.last_release else { return playout_time };
        let min_interval = (ClockRate::VIDEO.span(ticks - last_ticks) / 2.0).min(CATCH_UP_INTERVAL);
        playout_time.max(last_time + min_interval)
    }

    /// Whether the next frame is so late that a newer one is to be shown in its place.
    pub fn is_next_stale(&self, now: Time, mapper: &RtpTimeMapper, delay: &PlayoutDelay) -> bool {
        let playout_time =
            |index| delay.video_playout_time(mapper.position(self.release_ticks[index]));
        self.release_ticks.len() > 1
            && now - playout_time(0) > MAX_SHOWN_LATENESS
            && playout_time(1) <= now
    }

    /// Releases the next frame, whether or not it is due. A `stale` one is marked as late.
    pub fn pop(
        &mut self,
        now: Time,
        time_mapper: &RtpTimeMapper,
        stale: bool,
    ) -> Option<ReceivedVideo> {
        let DecodableFrame { ssrc, timestamp, ticks, codec, info, late, data } =
            self.frames.pop_front()?;
        self.size -= DataSize::of(&data);
        let release_ticks = self.release_ticks.pop_front();
        self.last_release = release_ticks.filter(|_| !stale).map(|ticks| (now, ticks));
        let position = time_mapper.position(ticks);
        Some(ReceivedVideo { ssrc, timestamp, position, codec, info, late: late || stale, data })
    }
}
