//! The clock that all pipelines share, and the times at which devices captured their buffers.

use gstreamer::prelude::ClockExt;
use gstreamer::{ClockTime, Sample, SystemClock};

use super::convert::to_span;
use crate::protocol::model::Span;

/// The furthest that a capture time is set in the past. A source that buffers for longer, such as a
/// network stream, would otherwise delay the call's other track by as much.
const MAX_CAPTURE_DELAY: Span = Span::millis(250);

/// An older timestamp is on another timeline, such as that of a pipe, which counts from zero.
const MAX_PLAUSIBLE_AGE: Span = Span::secs(10);

/// The time on the pipelines' clock, which is the system's monotonic one.
pub fn now() -> Span {
    to_span(SystemClock::obtain().time())
}

/// The capture time of the point `offset` into a sample that has just been pulled. It is the
/// current time if the sample has no plausible timestamp.
pub fn capture_time(sample: &Sample, offset: Span) -> Span {
    let stamp = sample.buffer().and_then(|buffer| buffer.pts());
    let segment = sample.segment().and_then(|segment| segment.downcast_ref::<ClockTime>());
    let running_time = segment.and_then(|segment| segment.to_running_time(stamp));
    plausible_time(running_time.map(|time| to_span(time) + offset), now())
}

fn plausible_time(stamp: Option<Span>, now: Span) -> Span {
    let plausible = stamp.filter(|&stamp| now - stamp <= MAX_PLAUSIBLE_AGE);
    plausible.map_or(now, |stamp| stamp.clamp(now - MAX_CAPTURE_DELAY, now))
}

#[cfg(test)]
mod tests {
    use super::plausible_time;
    use crate::protocol::model::Span;

    #[test]
    fn a_timestamp_counts_only_as_far_as_a_device_can_have_made_it() {
        let stamps = [Some(99_940), Some(98_000), Some(100_500), Some(33), None];
        let times = stamps.map(|stamp| plausible_time(stamp.map(Span::millis), Span::secs(100)));
        assert_eq!(times, [99_940, 99_750, 100_000, 100_000, 100_000].map(Span::millis));
    }
}
