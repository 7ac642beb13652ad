//! Scores a flow's picture quality, by comparing each source picture with what the receiver
//! displayed.

use std::collections::VecDeque;

use crate::diagnostic::Diagnostic;
use crate::lab::path::PathPlan;
use crate::lab::scenario::FlowSettings;
use crate::media::quality::ViewMeter;
use crate::media::{Picture, QualityMeter};
use crate::protocol::model::event::{ReceiverEvent, Record, SenderEvent, Stamped};
use crate::protocol::model::{Ssrc, Time};

/// A frame is forgotten after this many more were sent: over a minute of video.
const MAX_IN_FLIGHT: usize = 2048;

/// A matcher of one flow's captured and displayed pictures, by RTP timestamp, that logs their
/// picture metrics and view scores. Its times are on the sender's clock.
#[derive(Debug)]
pub struct QualityScorer {
    meter: QualityMeter,
    view: ViewMeter,
    ssrc: Ssrc,
    /// The RTP timestamps and capture times of the frames that may yet be shown.
    in_flight: VecDeque<(u32, Time)>,
    last_capture: Time,
    /// Pictures captured during a pause are not scored.
    paused: bool,
}

impl QualityScorer {
    pub fn new(plan: &PathPlan, flow: &FlowSettings, vmaf: bool) -> Self {
        Self {
            meter: QualityMeter::new(vmaf),
            view: ViewMeter::new(plan.one_way_delay(&flow.route(), flow.direction)),
            ssrc: Ssrc::default(),
            in_flight: VecDeque::new(),
            last_capture: Time::default(),
            paused: false,
        }
    }

    pub fn captured(&mut self, captured: Time, picture: Picture) {
        if !self.paused {
            self.last_capture = captured;
            self.view.captured(captured, picture.clone());
            self.meter.captured(captured, picture);
        }
    }

    /// Reads the sender's log, to map each RTP timestamp to its capture time.
    pub fn sent(&mut self, record: &Record) {
        let Record::Sender(Stamped { t, ssrc, event }) = record else { return };
        match *event {
            SenderEvent::Started { .. } => self.ssrc = *ssrc,
            SenderEvent::Frame { timestamp, age, .. } => {
                if self.in_flight.len() == MAX_IN_FLIGHT {
                    self.in_flight.pop_front();
                }
                self.in_flight.push_back((timestamp, *t - age));
            }
            SenderEvent::Paused | SenderEvent::Ended => self.paused = true,
            SenderEvent::Resumed => self.paused = false,
            _ => {}
        }
    }

    pub fn shown(&mut self, now: Time, timestamp: u32, picture: Picture) {
        if let Some(index) = self.in_flight.iter().position(|frame| frame.0 == timestamp) {
            let (_, captured) = self.in_flight[index];
            let scaled = self.meter.shown(captured, picture);
            self.view.shown(captured, now, scaled);
            self.in_flight.drain(..=index);
        }
    }

    /// Keeps [`Self::finish`] from counting the pictures that wait for a score as frozen.
    pub fn forget_unscored(&mut self) {
        self.last_capture = Time::default();
    }

    /// Nothing more will be shown, so the remaining pictures count as frozen. Returns a warning if
    /// VMAF failed.
    pub fn finish(&mut self) -> Option<Diagnostic> {
        self.meter.finish(self.last_capture);
        self.view.finish(self.last_capture);
        self.meter.collect_vmaf().err().map(|why| format!("there is no VMAF: {why}").into())
    }

    /// The next picture's score.
    pub fn poll(&mut self) -> Option<Record> {
        let (t, event) = match self.meter.poll() {
            Some((t, quality)) => (t, ReceiverEvent::from(quality)),
            None => self.view.poll().map(|(t, score)| (t, ReceiverEvent::View(score)))?,
        };
        Some(Record::Receiver(Stamped { t, ssrc: self.ssrc, event }))
    }
}
