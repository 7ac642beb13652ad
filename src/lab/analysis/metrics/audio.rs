//! Audio metrics: packet loss concealment, playout delay and lip sync.

use super::video;
use crate::lab::analysis::experiment::{Experiment, JoinedStream, MediaFlow};
use crate::lab::analysis::statistics::{Sample, ratio};
use crate::lab::analysis::window::TimeWindow;
use crate::lab::record::{AudioPlayout, Timed};
use crate::protocol::model::{ClockRate, Span, StreamKind, Time};

/// Lip sync compares a frame with audio that played within this time of its display.
const SKEW_REACH: Span = Span::secs(2);

pub fn audio<'a>(experiment: &'a Experiment, flow: &MediaFlow) -> Option<&'a JoinedStream> {
    flow.streams
        .iter()
        .map(|&place| &experiment.streams[place])
        .find(|stream| stream.kind == StreamKind::Audio)
}

/// The fraction of the played audio that came from packet loss concealment.
pub fn concealed_share(stream: &JoinedStream, window: TimeWindow) -> Option<f64> {
    let heard = window.timed(&stream.receiver_journal()?.heard).iter().map(|(_, heard)| heard);
    let concealed: Span = heard.clone().map(|heard| heard.concealed).sum();
    ratio(concealed.as_secs(), heard.map(|heard| heard.played).sum::<Span>().as_secs())
}

/// The playout time of each logged audio packet, and its delay since capture.
fn delays(stream: &JoinedStream) -> Option<Timed<Span>> {
    let readings = &stream.sender_journal()?.clock;
    let delay = |&(played, ref heard): &(Time, AudioPlayout)| {
        let latest = readings.partition_point(|reading| reading.0 <= played).saturating_sub(1);
        let &(read_at, timestamp) = readings.get(latest)?;
        let ticks = heard.timestamp.wrapping_sub(timestamp).cast_signed();
        Some((played, played - (read_at + ClockRate::OPUS.span(ticks.into()))))
    };
    stream.receiver_journal()?.heard.iter().map(delay).collect()
}

pub fn delay_ms(stream: &JoinedStream, window: TimeWindow) -> Sample {
    window
        .timed(&delays(stream).unwrap_or_default())
        .iter()
        .map(|(_, delay)| delay.as_millis())
        .collect()
}

/// The lip sync error of each shown frame. It is positive if the video lags the audio.
pub fn skew_ms(experiment: &Experiment, flow: &MediaFlow, window: TimeWindow) -> Timed<f64> {
    let sound = audio(experiment, flow).and_then(delays).unwrap_or_default();
    let skews =
        video::frames(experiment, experiment.lead(flow), window).iter().filter_map(|frame| {
            let delay = video::widen(frame.screen_delay_ms?);
            let shown = video::captured(experiment, frame) + Span::from_secs(delay / 1e3);
            let next = sound.partition_point(|heard| heard.0 < shown);
            let around = &sound[next.saturating_sub(1)..sound.len().min(next + 1)];
            let &(played, sound_delay) =
                around.iter().min_by_key(|heard| (heard.0 - shown).abs())?;
            ((played - shown).abs() <= SKEW_REACH).then(|| (shown, delay - sound_delay.as_millis()))
        });
    skews.collect()
}
