//! The frame interval at which a file or a device is sent, from the frame rate that it declares.

use gstreamer::Sample;

use crate::protocol::model::{Span, VideoFormat};

/// The bounds of RFC 8867 §4.3's frame rates.
pub(super) const MIN_INTERVAL: Span = VideoFormat::CIF_30.interval;
const MAX_INTERVAL: Span = Span::millis(100);

/// The interval in a sample's caps. A variable frame rate has none.
pub(super) fn stated_interval(sample: &Sample) -> Option<Span> {
    let rate = sample.caps()?.structure(0)?.get::<gstreamer::Fraction>("framerate").ok()?;
    interval_of(rate.numer().into(), rate.denom().into())
}

/// The interval of a frame rate, unless the rate is implausible.
pub(super) fn interval_of(frames: f64, seconds: f64) -> Option<Span> {
    (0.001..=1000.0).contains(&(frames / seconds)).then(|| Span::from_secs(seconds / frames))
}

/// The nearest allowed interval that keeps motion even: 60 frames/s becomes 30, and 50 becomes 25.
pub(super) fn steady_interval(stored: Option<Span>) -> Span {
    let Some(stored) = stored else { return MIN_INTERVAL };
    // A file that says 30.02 frames/s must not be halved.
    let kept_one_in = (MIN_INTERVAL / stored - 0.05).ceil().max(1.0);
    let interval = (stored * kept_one_in).clamp(MIN_INTERVAL, MAX_INTERVAL);
    if interval - MIN_INTERVAL < Span::micros(1) { MIN_INTERVAL } else { interval }
}
