//! Video metrics: frame delay, frame rate, freezes and picture quality.

use crate::lab::analysis::detail::{FrameDetail, FrameOutcome};
use crate::lab::analysis::experiment::{JoinedRun, JoinedStream, MediaFlow};
use crate::lab::analysis::statistics::{Sample, ratio};
use crate::lab::analysis::window::TimeWindow;
use crate::media::quality::PictureMetric;
use crate::protocol::model::{Span, StreamKind, Time};

/// A longer gap between shown frames is a freeze.
const FREEZE_THRESHOLD: Span = Span::millis(200);

/// A frame is on time if its delay is at most the flow's minimum packet delay plus this.
const ON_TIME_MARGIN: Span = Span::millis(150);

/// The indices of the frames that were captured in `window`.
pub fn range(
    experiment: &JoinedRun,
    stream: &JoinedStream,
    window: TimeWindow,
) -> std::ops::Range<usize> {
    window.range(&stream.frames, |frame| captured(experiment, frame))
}

pub fn captured(experiment: &JoinedRun, frame: &FrameDetail) -> Time {
    experiment.origin + Span::from_secs(frame.captured_s)
}

pub fn frames<'a>(
    experiment: &JoinedRun,
    stream: &'a JoinedStream,
    window: TimeWindow,
) -> &'a [FrameDetail] {
    &stream.frames[range(experiment, stream, window)]
}

/// Converts a delay to `f64`, rounded to the microsecond to remove the noise of `f32`.
pub fn widen(ms: f32) -> f64 {
    (f64::from(ms) * 1e3).round() / 1e3
}

pub fn frame_delay_ms(experiment: &JoinedRun, stream: &JoinedStream, window: TimeWindow) -> Sample {
    frames(experiment, stream, window)
        .iter()
        .filter_map(|frame| frame.delay_ms)
        .map(widen)
        .collect()
}

pub fn screen_delay_ms(
    experiment: &JoinedRun,
    stream: &JoinedStream,
    window: TimeWindow,
) -> Sample {
    frames(experiment, stream, window)
        .iter()
        .filter_map(|frame| frame.screen_delay_ms)
        .map(widen)
        .collect()
}

/// The metric's score for each source frame that was captured in `window`.
pub fn quality(stream: &JoinedStream, metric: &PictureMetric, window: TimeWindow) -> Sample {
    let Some(events) = stream.receiver_events() else { return Sample::default() };
    window.timed(&events.quality).iter().filter_map(|(_, scores)| scores.get(metric)).collect()
}

/// The flow's video stream, and the part of `window` in which its receiver was running.
fn video<'a>(
    experiment: &'a JoinedRun,
    flow: &MediaFlow,
    window: TimeWindow,
) -> Option<(&'a JoinedStream, TimeWindow)> {
    let stream = experiment.primary(flow);
    if stream.kind != StreamKind::Video {
        return None;
    }
    let until = stream.receiver.as_ref().map_or(window.to, |end| end.until + Span::micros(1));
    Some((stream, TimeWindow { to: window.to.min(until), ..window }))
}

/// The frame rate while the flow was sending. It counts shown frames if the logs have them, or else
/// complete frames, or else sent frames.
pub fn frames_per_s(experiment: &JoinedRun, flow: &MediaFlow, window: TimeWindow) -> Option<f64> {
    let (stream, window) = video(experiment, flow, window)?;
    let counted = match &stream.receiver {
        Some(end) if end.events.is_some() => FrameOutcome::Shown,
        Some(_) => FrameOutcome::Arrived,
        None => FrameOutcome::Sent,
    };
    let indices = range(experiment, stream, window);
    let mut time = window.covered_by(&flow.active);
    // A packet log ends at its last frame, so add that frame's duration.
    if stream.sender_events().is_none() && indices.len() > 1 && indices.end == stream.frames.len() {
        let last = captured(experiment, stream.frames.last()?);
        let over = last + Span::from_secs(median_interval_s(&stream.frames));
        time += (over - window.to.min(flow.active.last()?.to)).max(Span::ZERO);
    }
    let frames = stream.frames[indices].iter().filter(|frame| frame.outcome == counted);
    ratio(frames.count() as f64, time.as_secs())
}

fn intervals_s(frames: &[FrameDetail]) -> impl Iterator<Item = f64> {
    frames.windows(2).map(|pair| pair[1].captured_s - pair[0].captured_s)
}

fn median_interval_s(frames: &[FrameDetail]) -> f64 {
    intervals_s(frames).collect::<Sample>().quantile(0.5).unwrap_or(0.0)
}

/// The fraction of source frames that arrived complete and on time. Lost and skipped frames count
/// as late.
pub fn on_time(experiment: &JoinedRun, flow: &MediaFlow, window: TimeWindow) -> Option<f64> {
    let (stream, window) = video(experiment, flow, window)?;
    stream.writers()?;
    let delays = experiment.streams_of(flow).flat_map(JoinedStream::delays);
    let deadline =
        (delays.map(|delay| delay.1).min().unwrap_or_default() + ON_TIME_MARGIN).as_millis();
    let frames = frames(experiment, stream, window);
    let timely =
        frames.iter().filter_map(|frame| frame.delay_ms).filter(|&ms| widen(ms) <= deadline);
    let due = frames.iter().filter(|frame| frame.outcome != FrameOutcome::Sent).count() as f64;
    let unseen =
        if stream.sender_events().is_some() { 0.0 } else { unsent(&stream.frames, frames) };
    ratio(timely.count() as f64, due + unseen)
}

/// The number of frames that other software skipped among `frames`, estimated from its median frame
/// interval.
fn unsent(all: &[FrameDetail], frames: &[FrameDetail]) -> f64 {
    let intervals = ratio(intervals_s(frames).sum(), median_interval_s(all)).unwrap_or(0.0);
    (intervals.round() - frames.windows(2).len() as f64).max(0.0)
}

/// The total length of the freezes. A pause is not a freeze. If the video never resumes, the freeze
/// lasts until the flow ends.
pub fn freeze(experiment: &JoinedRun, flow: &MediaFlow, window: TimeWindow) -> Option<Span> {
    let (stream, window) = video(experiment, flow, window)?;
    let shown = &stream.receiver_events()?.shown;
    let end = flow.active.last()?.to;
    let first = shown.first().map_or(flow.active.first()?.from, |frame| frame.0);
    let times = || shown.iter().map(|frame| frame.0);
    let gaps = [first]
        .into_iter()
        .chain(times())
        .zip(times().chain([end]))
        .map(|(from, to)| TimeWindow::new(from, to));
    let freezes = gaps.filter(|gap| {
        gap.length() > FREEZE_THRESHOLD && gap.covered_by(&flow.active) > FREEZE_THRESHOLD
    });
    Some(freezes.map(|gap| gap.within(window).covered_by(&flow.active)).sum())
}

pub fn frozen_share(experiment: &JoinedRun, flow: &MediaFlow, window: TimeWindow) -> Option<f64> {
    let watched = video(experiment, flow, window)?.1.covered_by(&flow.active);
    ratio(freeze(experiment, flow, window)?.as_secs(), watched.as_secs())
}
