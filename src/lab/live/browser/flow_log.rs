//! Turns what a flow's pages report into the events that an endpoint logs.

use std::collections::VecDeque;

use serde::Deserialize;

use crate::lab::live::scorer_thread::{ScorerHandle, ScorerInput};
use crate::lab::record::Logger;
use crate::lab::request::BROWSER;
use crate::lab::scenario::FlowSettings;
use crate::media::{Clip, MediaError, Picture};
use crate::protocol::model::event::{
    ReceiverEvent, Record, SenderEvent, SkipReason, Stamped, StreamLabel,
};
use crate::protocol::model::{ClockRate, DataSize, SenderSettings, Ssrc, StreamKind, Time};

/// The most captured pictures that wait to be encoded: two minutes of them.
const MAX_UNENCODED: usize = 3600;

/// The most shown pictures that wait for the sender's report of their frames.
const MAX_EARLY: usize = 60;

/// A report from the sender's page. Its times are the wall clock's, and `index` counts the clip's
/// pictures.
#[derive(Debug, Deserialize)]
#[serde(tag = "event", rename_all = "snake_case")]
pub enum PageReport {
    Started {
        t: Time,
        streams: Vec<StreamLabel>,
    },
    Captured {
        t: Time,
        index: u64,
    },
    Encoded {
        t: Time,
        index: u64,
        timestamp: u32,
        bytes: DataSize,
        keyframe: bool,
        width: u32,
        height: u32,
    },
}

/// The writer of one flow's events, which also feeds its scorer.
pub struct FlowLog {
    flow: usize,
    settings: SenderSettings,
    clip: Clip,
    logger: Logger,
    scorer: ScorerHandle,
    /// The video's, once the flow has started.
    ssrc: Option<Ssrc>,
    unencoded: VecDeque<(u64, Time)>,
    /// The RTP timestamp and the capture time of the last frame.
    last_frame: Option<(u32, Time)>,
    /// The two pages report on their own, so the receiver's may be ahead.
    early: VecDeque<(Time, u32, Picture)>,
    has_ended: bool,
}

impl FlowLog {
    pub fn new(
        flow: usize,
        settings: &FlowSettings,
        clip: Clip,
        logger: Logger,
        scorer: ScorerHandle,
    ) -> Self {
        Self {
            flow,
            settings: settings.sender.clone(),
            clip,
            logger,
            scorer,
            ssrc: None,
            unencoded: VecDeque::new(),
            last_frame: None,
            early: VecDeque::new(),
            has_ended: false,
        }
    }

    pub fn handle_report(&mut self, report: PageReport) -> Result<(), MediaError> {
        match report {
            PageReport::Started { t, streams } => self.start(t, streams),
            PageReport::Captured { t, index } => {
                self.scorer.send(ScorerInput::Captured(t, self.clip.picture(index)?));
                self.unencoded.push_back((index, t));
                self.log_skipped(self.unencoded.len().saturating_sub(MAX_UNENCODED));
            }
            PageReport::Encoded { t, index, timestamp, bytes, keyframe, width, height } => {
                let Some(position) = self.unencoded.iter().position(|it| it.0 == index) else {
                    return Ok(());
                };
                let captured = self.unencoded[position].1;
                self.last_frame = Some((timestamp, captured));
                self.log_skipped(position);
                self.unencoded.pop_front();
                let age = t - captured;
                self.log_sender(
                    t,
                    SenderEvent::Frame { timestamp, age, bytes, keyframe, width, height },
                );
                self.score_shown();
            }
        }
        Ok(())
    }

    pub fn handle_shown(&mut self, t: Time, timestamp: u32, picture: Picture) {
        self.log_receiver(t, ReceiverEvent::Shown { timestamp });
        if self.early.len() < MAX_EARLY {
            self.early.push_back((t, timestamp, picture));
        }
        self.score_shown();
    }

    /// Logs nothing before the flow's start or after its end.
    pub fn log_sender(&mut self, t: Time, event: SenderEvent) {
        let Some(ssrc) = self.ssrc.filter(|_| !self.has_ended) else { return };
        if event == SenderEvent::Ended {
            self.log_skipped(self.unencoded.len());
            self.has_ended = true;
        }
        let record = Record::Sender(Stamped { t, ssrc, event });
        self.scorer.send(ScorerInput::Sent(record.clone()));
        self.logger.log(record);
    }

    pub fn finish(&mut self, now: Time) {
        self.log_sender(now, SenderEvent::Ended);
        self.log_receiver(now, ReceiverEvent::Ended);
    }

    fn start(&mut self, t: Time, streams: Vec<StreamLabel>) {
        self.ssrc = streams.iter().find(|it| it.kind == StreamKind::Video).map(|it| it.ssrc);
        let SenderSettings { codec, min_rate, max_rate, .. } = self.settings;
        let started = SenderEvent::Started {
            flow: self.flow,
            controller: BROWSER.into(),
            variant: None,
            estimator_variant: None,
            codec,
            source: self.clip.format(),
            min_rate,
            max_rate,
            streams,
        };
        self.log_sender(t, started);
        self.log_receiver(t, ReceiverEvent::Source { kind: StreamKind::Video });
    }

    /// The browser does not say why it drops a picture, or what its timestamp would have been.
    fn log_skipped(&mut self, count: usize) {
        for (_, captured) in self.unencoded.drain(..count).collect::<Vec<_>>() {
            let (known, known_at) = self.last_frame.unwrap_or((0, captured));
            let timestamp = known.wrapping_add(ClockRate::VIDEO.ticks(captured - known_at) as u32);
            self.log_sender(
                captured,
                SenderEvent::Skipped { timestamp, reason: SkipReason::Encoder },
            );
        }
    }

    fn score_shown(&mut self) {
        let Some((newest, _)) = self.last_frame else { return };
        let is_known = |timestamp: u32| newest.wrapping_sub(timestamp).cast_signed() >= 0;
        let known = self.early.iter().take_while(|shown| is_known(shown.1)).count();
        for (t, timestamp, picture) in self.early.drain(..known) {
            self.scorer.send(ScorerInput::Shown(t, timestamp, picture));
        }
    }

    fn log_receiver(&self, t: Time, event: ReceiverEvent) {
        if let Some(ssrc) = self.ssrc {
            self.logger.log(Record::Receiver(Stamped { t, ssrc, event }));
        }
    }
}
