//! Audio metrics: packet loss concealment, playout delay and lip sync.

use super::video;
use crate::lab::analysis::experiment::{JoinedRun, JoinedStream, MediaFlow};
use crate::lab::analysis::statistics::{Sample, ratio};
use crate::lab::analysis::window::TimeWindow;
use crate::lab::record::{AudioPlayout, TimedList};
use crate::protocol::model::{ClockRate, Span, StreamKind, Time};

/// Lip sync compares a frame with audio that played within this time of its display.
const MAX_SKEW_DISTANCE: Span = Span::secs(2);

pub fn audio<'a>(experiment: &'a JoinedRun, flow: &MediaFlow) -> Option<&'a JoinedStream> {
    flow.streams
        .iter()
        .map(|&index| &experiment.streams[index])
        .find(|stream| stream.kind == StreamKind::Audio)
}

/// The fraction of the played audio that came from packet loss concealment.
pub fn concealed_share(stream: &JoinedStream, window: TimeWindow) -> Option<f64> {
    let playout =
        window.timed(&stream.receiver_events()?.audio_playout).iter().map(|(_, playout)| playout);
    let concealed: Span = playout.clone().map(|playout| playout.concealed).sum();
    ratio(concealed.as_secs(), playout.map(|playout| playout.played).sum::<Span>().as_secs())
}

/// The playout time of each logged audio packet, and its delay since capture.
fn delays(stream: &JoinedStream) -> Option<TimedList<Span>> {
    let readings = &stream.sender_events()?.clock;
    let delay = |&(played, ref playout): &(Time, AudioPlayout)| {
        let latest = readings.partition_point(|reading| reading.0 <= played).saturating_sub(1);
        let &(read_at, timestamp) = readings.get(latest)?;
        let ticks = playout.timestamp.wrapping_sub(timestamp).cast_signed();
        Some((played, played - (read_at + ClockRate::OPUS.span(ticks.into()))))
    };
    stream.receiver_events()?.audio_playout.iter().map(delay).collect()
}

pub fn delay_ms(stream: &JoinedStream, window: TimeWindow) -> Sample {
    window
        .timed(&delays(stream).unwrap_or_default())
        .iter()
        .map(|(_, delay)| delay.as_millis())
        .collect()
}

/// The lip sync error of each shown frame. It is positive if the video lags the audio.
pub fn skew_ms(experiment: &JoinedRun, flow: &MediaFlow, window: TimeWindow) -> TimedList<f64> {
    let audio_delays = audio(experiment, flow).and_then(delays).unwrap_or_default();
    let skews =
        video::frames(experiment, experiment.primary(flow), window).iter().filter_map(|frame| {
            let delay = video::widen(frame.screen_delay_ms?);
            let shown = video::captured(experiment, frame) + Span::from_secs(delay / 1e3);
            let next = audio_delays.partition_point(|playout| playout.0 < shown);
            let around = &audio_delays[next.saturating_sub(1)..audio_delays.len().min(next + 1)];
            let &(played, audio_delay) =
                around.iter().min_by_key(|playout| (playout.0 - shown).abs())?;
            ((played - shown).abs() <= MAX_SKEW_DISTANCE)
                .then(|| (shown, delay - audio_delay.as_millis()))
        });
    skews.collect()
}
