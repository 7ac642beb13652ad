//! The measurements of one step of a call.

use crate::protocol::endpoint::Output;
use crate::protocol::model::event::{ReceiverEvent, Record, SenderEvent};
use crate::protocol::model::*;

/// What the two ends and the link did during a step. Times are in seconds from its start, and rates
/// in kbit/s.
#[derive(Debug, Default, PartialEq)]
pub struct CallStats {
    pub seconds: f64,
    /// The controller's budget at the start of the step, and each that was logged.
    pub budgets: Vec<f64>,
    budget_times: Vec<f64>,
    /// The REMB or TMMBR limits that reached the sender.
    pub limits: Vec<f64>,
    /// The payload of every stream.
    pub sent: DataSize,
    pub retransmitted: DataSize,
    /// The payload of video and audio, with any duplicates.
    pub received: DataSize,
    /// The number of video packets received.
    pub video_packets: usize,
    pub frames: usize,
    pub keyframes: Vec<f64>,
    pub shown: Vec<f64>,
    /// The longest that a frame waited in the sender before its first packet left.
    pub max_send_queue: Span,
    pub max_link_queue: Span,
    /// In ascending order.
    pub link_queue_delays: Vec<Span>,
    /// The cumulative loss and the RTT of each report block.
    pub reports: Vec<(i32, Option<Span>)>,
    /// The frames that have yet to leave, by their timestamps.
    unsent_frames: Vec<(u32, Time)>,
}

impl CallStats {
    pub fn new(budget: f64) -> Self {
        Self { budgets: vec![budget], budget_times: vec![0.0], ..Self::default() }
    }

    /// Fails if a breaker acts, or the call ends.
    pub fn record(&mut self, elapsed: f64, output: Output) {
        match output {
            Output::Log(Record::Sent(packet)) => self.record_sent(packet),
            Output::Log(Record::Received(packet)) if [96, 111].contains(&packet.payload_type) => {
                self.received += packet.payload;
            }
            Output::Log(Record::Sender(line)) => self.record_event(elapsed, line.t, line.event),
            Output::Log(Record::Receiver(line)) => {
                if let ReceiverEvent::Shown { .. } = line.event {
                    self.shown.push(elapsed);
                }
            }
            Output::Ended(ending) => panic!("the call ended: {ending:?}"),
            _ => {}
        }
    }

    fn record_sent(&mut self, packet: PacketRecord) {
        self.sent += packet.payload;
        if packet.payload_type == 97 {
            self.retransmitted += packet.payload;
        }
        let is_its_frame = |frame: &(u32, Time)| frame.0 == packet.timestamp;
        if packet.payload_type == 96 && self.unsent_frames.first().is_some_and(is_its_frame) {
            self.max_send_queue =
                self.max_send_queue.max(packet.at - self.unsent_frames.remove(0).1);
        }
    }

    fn record_event(&mut self, elapsed: f64, local: Time, event: SenderEvent) {
        match event {
            SenderEvent::Target { budget, .. } => {
                self.budgets.push(budget.as_kbps());
                self.budget_times.push(elapsed);
            }
            SenderEvent::Limit { rate } => self.limits.push(rate.as_kbps()),
            SenderEvent::Frame { timestamp, keyframe, .. } => {
                self.frames += 1;
                if keyframe {
                    self.keyframes.push(elapsed);
                }
                self.unsent_frames.push((timestamp, local));
            }
            SenderEvent::Report { cumulative_lost, round_trip, .. } => {
                self.reports.push((cumulative_lost, round_trip));
            }
            SenderEvent::Breaker(notice) => assert!(!notice.action.restrains(), "{notice:?}"),
            _ => {}
        }
    }

    pub fn finish(&mut self, seconds: f64, mut link_queue_delays: Vec<Span>) {
        link_queue_delays.sort();
        self.seconds = seconds;
        self.max_link_queue = link_queue_delays.last().copied().unwrap_or_default();
        self.link_queue_delays = link_queue_delays;
        self.unsent_frames.clear();
    }

    pub fn kbps(&self, size: DataSize) -> f64 {
        size.as_bits() / self.seconds / 1e3
    }

    /// The rate of the media that arrived.
    pub fn rate(&self) -> f64 {
        self.kbps(self.received)
    }

    /// The budget's mean over time.
    pub fn mean_budget(&self) -> f64 {
        let ends = self.budget_times[1..].iter().chain([&self.seconds]);
        let durations = ends.zip(&self.budget_times).map(|(end, start)| end - start);
        let sum: f64 = durations.zip(&self.budgets).map(|(seconds, kbps)| seconds * kbps).sum();
        sum / self.seconds
    }

    pub fn link_queue_p95(&self) -> Span {
        self.link_queue_delays[self.link_queue_delays.len() * 95 / 100]
    }

    pub fn min_budget(&self) -> f64 {
        self.budgets.iter().copied().fold(f64::INFINITY, f64::min)
    }

    pub fn max_budget(&self) -> f64 {
        self.budgets.iter().copied().fold(0.0, f64::max)
    }

    /// The largest cumulative loss in any report block, or NaN if none arrived.
    pub fn reported_lost(&self) -> f64 {
        self.reports.iter().map(|report| report.0.abs()).max().map_or(f64::NAN, f64::from)
    }

    pub fn first_shown(&self) -> f64 {
        self.shown.first().copied().unwrap_or(f64::INFINITY)
    }
}
