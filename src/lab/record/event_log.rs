//! The events of `sender.jsonl` and `receiver.jsonl` in memory, sorted by SSRC and kind.

use crate::media::quality::ByMetric;
use crate::protocol::model::event::{
    BreakerNotice, ControllerState, ReceiverEvent, SenderEvent, StreamLabel, ViewScore,
};
use crate::protocol::model::{Codec, DataSize, Rate, Span, StreamKind, Time};

/// A list of values with their times, in order of time.
pub type TimedList<T> = Vec<(Time, T)>;

/// The maximum number of variables that are kept for one stream.
const MAX_TIMELINES: usize = 64;

/// Named time series, such as a controller's state variables, in order of first appearance. A name
/// ends in its unit.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Timelines(pub Vec<(String, TimedList<f64>)>);

impl Timelines {
    pub const ROUND_TRIP_MS: &str = "round_trip_ms";

    pub fn get(&self, name: &str) -> &[(Time, f64)] {
        self.0.iter().find(|timeline| timeline.0 == name).map_or(&[], |timeline| &timeline.1)
    }

    fn push(&mut self, name: &str, t: Time, value: f64) {
        if let Some(timeline) = self.0.iter_mut().find(|timeline| timeline.0 == name) {
            timeline.1.push((t, value));
        } else if self.0.len() < MAX_TIMELINES {
            self.0.push((name.into(), vec![(t, value)]));
        }
    }

    fn push_state(&mut self, t: Time, state: &ControllerState) {
        state.iter().for_each(|(name, &value)| self.push(name, t, value));
    }

    fn convert_times(&mut self, convert: &impl Fn(Time) -> Time) {
        self.0.iter_mut().for_each(|timeline| convert_times(&mut timeline.1, convert));
    }
}

/// The events that one end logged for one SSRC.
pub trait EventLog: Default {
    type Event;

    fn push(&mut self, t: Time, event: Self::Event);

    /// Converts each time to another clock, and sorts each list by time.
    fn convert_times(&mut self, convert: &impl Fn(Time) -> Time);
}

/// The settings with which a media flow started. Bitrates are of video payload.
#[derive(Debug, Clone, PartialEq)]
pub struct FlowStart {
    pub flow: usize,
    pub controller: String,
    pub variant: Option<String>,
    /// The variant of the receive-side estimator, if it runs at the sender.
    pub estimator_variant: Option<String>,
    pub codec: Codec,
    pub max_rate: Rate,
    pub streams: Vec<StreamLabel>,
}

/// A captured frame, as the sender logged it.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct LoggedFrame {
    pub timestamp: u32,
    pub keyframe: bool,
    /// The encoded width and height, or `None` if the frame was skipped.
    pub size: Option<(u16, u16)>,
}

/// A sender's events for one SSRC. Events of a whole flow are stored with its video stream.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct SenderLog {
    pub start: Option<FlowStart>,
    /// Each time that the flow started (`true`) or stopped (`false`) sending.
    pub sending: TimedList<bool>,
    /// By the time of capture.
    pub frames: TimedList<LoggedFrame>,
    /// The RTP timestamp at each sender report.
    pub clock: TimedList<u32>,
    pub timelines: Timelines,
    pub breakers: TimedList<BreakerNotice>,
}

impl EventLog for SenderLog {
    type Event = SenderEvent;

    fn push(&mut self, t: Time, event: SenderEvent) {
        match event {
            SenderEvent::Started {
                flow,
                controller,
                variant,
                estimator_variant,
                codec,
                max_rate,
                streams,
                ..
            } => {
                self.start = Some(FlowStart {
                    flow,
                    controller,
                    variant,
                    estimator_variant,
                    codec,
                    max_rate,
                    streams,
                });
                self.sending.push((t, true));
            }
            SenderEvent::Target { video, budget, state } => {
                self.timelines.push("target_kbps", t, video.as_kbps());
                self.timelines.push("budget_kbps", t, budget.as_kbps());
                self.timelines.push_state(t, &state);
            }
            SenderEvent::Frame { timestamp, age, keyframe, width, height, .. } => {
                let pixels = |length: u32| length.try_into().unwrap_or(u16::MAX);
                let size = Some((pixels(width), pixels(height)));
                self.frames.push((t - age, LoggedFrame { timestamp, keyframe, size }));
            }
            SenderEvent::Skipped { timestamp, .. } => {
                self.frames.push((t, LoggedFrame { timestamp, keyframe: false, size: None }));
            }
            SenderEvent::Clock { timestamp } => self.clock.push((t, timestamp)),
            SenderEvent::Report { loss, round_trip, .. } => {
                self.timelines.push("reported_loss", t, loss);
                if let Some(round_trip) = round_trip {
                    self.timelines.push(Timelines::ROUND_TRIP_MS, t, round_trip.as_millis());
                }
            }
            SenderEvent::Limit { rate } => self.timelines.push("limit_kbps", t, rate.as_kbps()),
            SenderEvent::Breaker(notice) => self.breakers.push((t, notice)),
            SenderEvent::Paused | SenderEvent::Ended => self.sending.push((t, false)),
            SenderEvent::Resumed => self.sending.push((t, true)),
            SenderEvent::Ecn { .. }
            | SenderEvent::KeyframeRequested
            | SenderEvent::Timing { .. }
            | SenderEvent::Rtcp { .. } => {}
        }
    }

    fn convert_times(&mut self, convert: &impl Fn(Time) -> Time) {
        convert_times(&mut self.sending, convert);
        convert_times(&mut self.frames, convert);
        convert_times(&mut self.clock, convert);
        convert_times(&mut self.breakers, convert);
        self.timelines.convert_times(convert);
    }
}

/// An audio packet that started to play, and the audio played since the previous such event.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct AudioPlayout {
    pub timestamp: u32,
    pub played: Span,
    pub concealed: Span,
}

/// A receiver's events for one SSRC. Events of a whole flow are stored with its video stream.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct ReceiverLog {
    pub kind: Option<StreamKind>,
    /// Known once the estimator has sent an estimate.
    pub estimator_variant: Option<String>,
    /// When each sender report left, on the sender's clock.
    pub sender_reports: TimedList<Time>,
    /// Sequence numbers.
    pub repaired: TimedList<u16>,
    pub discarded: TimedList<u16>,
    /// RTP timestamps.
    pub shown: TimedList<u32>,
    pub audio_playout: TimedList<AudioPlayout>,
    /// By the time of capture.
    pub quality: TimedList<ByMetric<f64>>,
    pub view: TimedList<ViewScore>,
    /// The sizes of the RTCP datagrams that the receiver sent, including IP headers.
    pub feedback: TimedList<DataSize>,
    pub timelines: Timelines,
    pub breakers: TimedList<BreakerNotice>,
    pub ended: Option<Time>,
}

impl EventLog for ReceiverLog {
    type Event = ReceiverEvent;

    fn push(&mut self, t: Time, event: ReceiverEvent) {
        match event {
            ReceiverEvent::Source { kind } => {
                self.kind = Some(kind);
                self.ended = None;
            }
            ReceiverEvent::SenderReport { sent } => self.sender_reports.push((t, sent)),
            ReceiverEvent::Estimate { rate, state, variant } => {
                self.estimator_variant = variant.or(self.estimator_variant.take());
                self.timelines.push("estimate_kbps", t, rate.as_kbps());
                self.timelines.push_state(t, &state);
            }
            ReceiverEvent::Repaired { sequence, .. } => self.repaired.push((t, sequence)),
            ReceiverEvent::Discarded { sequence } => self.discarded.push((t, sequence)),
            ReceiverEvent::Shown { timestamp } => self.shown.push((t, timestamp)),
            ReceiverEvent::Heard { timestamp, played, concealed, .. } => {
                self.audio_playout.push((t, AudioPlayout { timestamp, played, concealed }));
            }
            ReceiverEvent::Quality(scores) => {
                self.quality.push((t, ByMetric::from_fn(|metric| scores.get(metric.key).copied())));
            }
            ReceiverEvent::View(score) => self.view.push((t, score)),
            ReceiverEvent::Rtcp { bytes } => self.feedback.push((t, bytes)),
            ReceiverEvent::Breaker(notice) => self.breakers.push((t, notice)),
            ReceiverEvent::Ended => self.ended = Some(t),
            ReceiverEvent::KeyframeRequested => {}
        }
    }

    fn convert_times(&mut self, convert: &impl Fn(Time) -> Time) {
        convert_times(&mut self.sender_reports, convert);
        convert_times(&mut self.repaired, convert);
        convert_times(&mut self.discarded, convert);
        convert_times(&mut self.shown, convert);
        convert_times(&mut self.audio_playout, convert);
        convert_times(&mut self.quality, convert);
        convert_times(&mut self.view, convert);
        convert_times(&mut self.feedback, convert);
        convert_times(&mut self.breakers, convert);
        self.timelines.convert_times(convert);
        self.ended = self.ended.map(convert);
    }
}

fn convert_times<T>(values: &mut TimedList<T>, convert: &impl Fn(Time) -> Time) {
    values.iter_mut().for_each(|(t, _)| *t = convert(*t));
    if !values.is_sorted_by_key(|value| value.0) {
        values.sort_by_key(|value| value.0);
    }
}
