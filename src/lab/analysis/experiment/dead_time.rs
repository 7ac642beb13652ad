//! Dead time: the rest of a flow's scheduled time after a circuit breaker ended its call.
//!
//! It counts as time in which the flow should have been sending and nothing arrived. Otherwise a
//! call would score better by ending early.

use super::flows::MediaFlow;
use super::stream::JoinedStream;
use crate::lab::analysis::detail::{FrameDetail, FrameOutcome};
use crate::lab::analysis::statistics::Sample;
use crate::lab::analysis::window::TimeWindow;
use crate::lab::record::PathLog;
use crate::lab::scenario::{Case, MAX_TOTAL_DAYS};
use crate::media::quality::ByMetric;
use crate::protocol::model::event::{BreakerAction, ViewScore};
use crate::protocol::model::{ClockRate, Span, Time, VideoFormat};

/// Adds the dead time to each flow that has any. The streams' lifetimes and frames must already be
/// set.
pub fn add(
    flows: &mut [MediaFlow],
    streams: &mut [JoinedStream],
    path: &PathLog,
    case: Option<&Case>,
    origin: Time,
) {
    let tripped = flows.iter().filter(|flow| has_tripped(flow, streams));
    let tripped: Vec<usize> = tripped.map(|flow| flow.number).collect();
    let answered = |number: usize| case?.flows.get(number - 1)?.answers;
    // Bounds the frames that a corrupt time in the path's log can add.
    let mut remaining = Span::DAY * MAX_TOTAL_DAYS;
    for flow in flows {
        // A flow and the flow that answers it are one call, so a trip in either ends both.
        let is_same_call = |&other: &usize| {
            other == flow.number
                || answered(other) == Some(flow.number)
                || answered(flow.number) == Some(other)
        };
        if !tripped.iter().any(is_same_call) {
            continue;
        }
        for period in dead_periods(flow, path, case) {
            let period = TimeWindow::new(period.from, period.to.min(period.from + remaining));
            remaining -= period.length();
            match flow.active.last_mut().filter(|last| last.to == period.from) {
                Some(last) => last.to = period.to,
                None => flow.active.push(period),
            }
            flow.streams.iter().for_each(|&index| extend(&mut streams[index], period.to));
            add_missing_frames(&mut streams[flow.primary()], period, origin);
        }
    }
}

fn has_tripped(flow: &MediaFlow, streams: &[JoinedStream]) -> bool {
    flow.streams.iter().map(|&index| &streams[index]).any(|stream| {
        let sender = stream.sender_events().into_iter().flat_map(|events| &events.breakers);
        let receiver = stream.receiver_events().into_iter().flat_map(|events| &events.breakers);
        sender.chain(receiver).any(|(_, notice)| notice.action == BreakerAction::Tripped)
    })
}

/// The time from the end of the flow's sending to its scheduled stop, without its scheduled pauses.
fn dead_periods(flow: &MediaFlow, path: &PathLog, case: Option<&Case>) -> Vec<TimeWindow> {
    let Some(mut from) = flow.active.last().map(|period| period.to) else { return Vec::new() };
    let planned = case.and_then(|case| Some((case, case.flows.get(flow.number - 1)?)));
    let stop = planned.map_or(path.end, |(case, flow)| path.start + case.stop_time(flow));
    let stop = stop.min(path.end);
    let mut periods = Vec::new();
    for pause in planned.iter().flat_map(|(_, flow)| &flow.pauses) {
        periods.push(TimeWindow::new(from, stop.min(path.start + pause.from)));
        from = from.max(path.start + pause.to);
    }
    periods.push(TimeWindow::new(from, stop));
    periods.retain(|period| period.from < period.to);
    periods
}

/// Extends the stream's lifetimes and its receiver's log to `end`.
fn extend(stream: &mut JoinedStream, end: Time) {
    for lifetime in [&mut stream.send_lifetime, &mut stream.receive_lifetime].into_iter().flatten()
    {
        lifetime.to = lifetime.to.max(end);
    }
    if let Some(receiver) = &mut stream.receiver {
        receiver.until = receiver.until.max(end);
    }
}

/// Adds the frames that the source would have captured in `period`, as skipped frames. Nothing is
/// on screen, so they score 0 if picture quality is measured.
fn add_missing_frames(video: &mut JoinedStream, period: TimeWindow, origin: Time) {
    let Some(&last) = video.frames.last() else { return };
    let gaps = video.frames.windows(2).map(|pair| pair[1].captured_s - pair[0].captured_s);
    let median_interval =
        gaps.collect::<Sample>().quantile(0.5).map_or(Span::ZERO, Span::from_secs);
    let interval = median_interval.max(VideoFormat::CIF_30.interval);
    let events = video.receiver.as_mut().and_then(|end| end.events.as_mut());
    let mut scored = events.filter(|events| !events.quality.is_empty());
    let last_scores = scored.as_ref().and_then(|events| events.quality.last().copied());
    let zeros = ByMetric::from_fn(|metric| last_scores?.1.get(metric).map(|_| 0.0));
    let last_capture = origin + Span::from_secs(last.captured_s);
    let last_scored = last_scores.map(|(captured, _)| captured);
    let mut captured =
        period.from.max(last_scored.unwrap_or(last_capture).max(last_capture) + interval);
    while captured < period.to {
        let ticks = ClockRate::VIDEO.ticks(captured - last_capture);
        video.frames.push(FrameDetail {
            captured_s: (captured - origin).as_secs(),
            timestamp: last.timestamp.wrapping_add(ticks as u32),
            outcome: FrameOutcome::Skipped,
            bytes: 0,
            packets: 0,
            keyframe: None,
            size: None,
            delay_ms: None,
            screen_delay_ms: None,
            quality: ByMetric::from_fn(|metric| zeros.get(metric).map(|zero| zero as f32)),
        });
        if let Some(events) = &mut scored {
            events.quality.push((captured, zeros));
            if !events.view.is_empty() {
                events.view.push((captured, ViewScore::default()));
            }
        }
        captured += interval;
    }
}
