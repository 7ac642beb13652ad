//! What the two ends did during one step of a test.

use crate::protocol::endpoint::Output;
use crate::protocol::model::event::{ReceiverEvent, Record, SenderEvent};
use crate::protocol::model::*;

/// Times are seconds from the start of the step.
#[derive(Debug, Default, PartialEq)]
pub struct Seen {
    pub seconds: f64,
    /// The budget as the step began, and each that went on record.
    pub budgets: Vec<f64>,
    /// The payload of every stream.
    pub sent: DataSize,
    pub retransmitted: DataSize,
    /// The payload of video and audio, with any duplicates.
    pub received: DataSize,
    pub frames: usize,
    pub keyframes: Vec<f64>,
    pub shown: Vec<f64>,
    /// The longest that a frame waited in the sender before its first packet left.
    pub send_queue: Span,
    pub link_queue: Span,
    /// Of each report block: the packets lost so far, and the round trip.
    pub reports: Vec<(i32, Option<Span>)>,
    /// The frames that have yet to leave, by their timestamps.
    waiting: Vec<(u32, Time)>,
}

impl Seen {
    pub fn new(budget: f64) -> Self {
        Self { budgets: vec![budget], ..Self::default() }
    }

    /// Fails if a breaker acts, or the call ends.
    pub fn note(&mut self, elapsed: f64, output: Output) {
        match output {
            Output::Log(Record::Sent(packet)) => self.note_sent(packet),
            Output::Log(Record::Received(packet)) if [96, 111].contains(&packet.payload_type) => {
                self.received += packet.payload;
            }
            Output::Log(Record::Sender(line)) => self.note_event(elapsed, line.t, line.event),
            Output::Log(Record::Receiver(line)) => {
                let is_shown = matches!(line.event, ReceiverEvent::Shown { .. });
                self.shown.extend(is_shown.then_some(elapsed));
            }
            Output::Ended(ending) => panic!("the call ended: {ending:?}"),
            _ => {}
        }
    }

    fn note_sent(&mut self, packet: PacketRecord) {
        self.sent += packet.payload;
        if packet.payload_type == 97 {
            self.retransmitted += packet.payload;
        }
        let is_its_frame = |frame: &(u32, Time)| frame.0 == packet.timestamp;
        if packet.payload_type == 96 && self.waiting.first().is_some_and(is_its_frame) {
            self.send_queue = self.send_queue.max(packet.at - self.waiting.remove(0).1);
        }
    }

    fn note_event(&mut self, elapsed: f64, local: Time, event: SenderEvent) {
        match event {
            SenderEvent::Target { budget, .. } => self.budgets.push(budget.as_kbps()),
            SenderEvent::Frame { timestamp, keyframe, .. } => {
                self.frames += 1;
                self.keyframes.extend(keyframe.then_some(elapsed));
                self.waiting.push((timestamp, local));
            }
            SenderEvent::Report { cumulative_lost, round_trip, .. } => {
                self.reports.push((cumulative_lost, round_trip));
            }
            SenderEvent::Breaker(notice) => assert!(!notice.action.restrains(), "{notice:?}"),
            _ => {}
        }
    }

    pub fn close(&mut self, seconds: f64, link_queue: Span) {
        (self.seconds, self.link_queue) = (seconds, link_queue);
        self.waiting.clear();
    }

    pub fn kbps(&self, size: DataSize) -> f64 {
        size.as_bits() / self.seconds / 1e3
    }

    /// The rate of the media that arrived.
    pub fn rate(&self) -> f64 {
        self.kbps(self.received)
    }

    pub fn least_budget(&self) -> f64 {
        self.budgets.iter().copied().fold(f64::INFINITY, f64::min)
    }

    pub fn most_budget(&self) -> f64 {
        self.budgets.iter().copied().fold(0.0, f64::max)
    }

    /// The most packets that a report block called lost, or no number if none came.
    pub fn reported_lost(&self) -> f64 {
        self.reports.iter().map(|report| report.0.abs()).max().map_or(f64::NAN, f64::from)
    }

    pub fn first_picture(&self) -> f64 {
        self.shown.first().copied().unwrap_or(f64::INFINITY)
    }
}
