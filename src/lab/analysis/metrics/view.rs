//! The view: what the viewer got, over every captured picture, whether or not it was shown.

use super::video;
use crate::lab::analysis::experiment::{JoinedRun, JoinedStream, MediaFlow};
use crate::lab::analysis::statistics::{Sample, mean};
use crate::lab::analysis::summary::View;
use crate::lab::analysis::window::TimeWindow;
use crate::protocol::model::{Span, StreamKind};

/// Pictures captured this close to the receiver's end have had no time to arrive.
const END_MARGIN: Span = Span::secs(1);

/// In the mean delay, each picture counts for at most this, so that one outage does not decide it.
const MAX_COUNTED_DELAY_MS: f64 = 1000.0;

/// Returns `None` unless both ends logged their events.
pub fn view(run: &JoinedRun, flow: &MediaFlow, window: TimeWindow) -> Option<View> {
    let stream = run.primary(flow);
    if stream.kind != StreamKind::Video {
        return None;
    }
    stream.sender_events()?;
    let events = stream.receiver_events()?;
    let end = stream.receiver.as_ref()?.until;
    let judged = TimeWindow { to: window.to.min(end - END_MARGIN).max(window.from), ..window };

    let delays = delays_ms(stream, run.seconds(end));
    let delays = &delays[video::range(run, stream, judged)];
    let frames = video::frames(run, stream, window);
    let shown: Vec<(f64, f64)> = frames
        .iter()
        .filter_map(|frame| Some((frame.captured_s, video::widen(frame.screen_delay_ms?))))
        .collect();
    let judder: Sample = shown.windows(2).map(|pair| (pair[1].1 - pair[0].1).abs()).collect();
    let first_s = frames
        .first()
        .zip(shown.first())
        .map(|(first, (captured_s, delay_ms))| captured_s + delay_ms / 1e3 - first.captured_s);
    Some(View {
        delay_ms: delays.iter().copied().collect::<Sample>().statistics(),
        delay_mean_ms: mean(delays.iter().map(|delay| delay.min(MAX_COUNTED_DELAY_MS))),
        frozen_s: video::freeze(run, flow, window).map(Span::as_secs),
        fps: video::frames_per_s(run, flow, window),
        judder_ms: judder.quantile(0.95),
        first_s,
        psnr_db: mean(window.timed(&events.view).iter().filter_map(|(_, score)| score.psnr_db)),
        timely_db: mean(judged.timed(&events.view).iter().map(|(_, score)| score.timely_db)),
    })
}

/// For each frame, the time from its capture until the screen shows it or a later one. If none is
/// shown, it is the time until `end_s`.
fn delays_ms(stream: &JoinedStream, end_s: f64) -> Vec<f64> {
    let mut next_shown_s = end_s;
    let mut delays = Vec::with_capacity(stream.frames.len());
    for frame in stream.frames.iter().rev() {
        match frame.screen_delay_ms.map(video::widen) {
            Some(delay_ms) => {
                next_shown_s = frame.captured_s + delay_ms / 1e3;
                delays.push(delay_ms);
            }
            None => delays.push((next_shown_s - frame.captured_s) * 1e3),
        }
    }
    delays.reverse();
    delays
}
