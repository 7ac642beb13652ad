//! The [`Controller`] that forwards its inputs to a child process as requests, and takes its
//! decision from the latest response.

use super::channel::ChildChannel;
use super::messages::{PacketMessage, Request, RequestEvent, Response, json_line};
use crate::protocol::control::{
    Controller, Decision, Fate, Feedback, Outcome, Report, SendQueue, SentPacket,
};
use crate::protocol::model::event::ControllerState;
use crate::protocol::model::{DataSize, Rate, Span, Time};

/// A congestion controller that runs in a child process.
///
/// Encoded frames and sent packets are too frequent for a request each, so every request carries
/// their running totals.
pub struct ExecController {
    channel: Box<dyn ChildChannel>,
    response: Response,
    min_budget: Rate,
    failure: Option<String>,
    /// The time of the first input, which is time 0 in the child's messages.
    start_time: Option<Time>,
    /// The first arrival, on the receiver's clock.
    first_arrival: Option<Time>,
    encoded: DataSize,
    sent: DataSize,
    queue: SendQueue,
}

impl ExecController {
    pub fn new(channel: Box<dyn ChildChannel>, first_response: Response, min_budget: Rate) -> Self {
        Self {
            channel,
            response: first_response.with_min_budget(min_budget),
            min_budget,
            failure: None,
            start_time: None,
            first_arrival: None,
            encoded: DataSize::ZERO,
            sent: DataSize::ZERO,
            queue: SendQueue::default(),
        }
    }

    fn elapsed(&mut self, now: Time) -> Span {
        now - *self.start_time.get_or_insert(now)
    }

    fn send_request(&mut self, now: Time, event: RequestEvent) {
        let request = Request {
            event,
            time: self.elapsed(now),
            encoded_bytes: self.encoded,
            sent_bytes: self.sent,
            queue_bytes: self.queue.wire,
            queue_age: self.queue.oldest.map_or(Span::ZERO, |oldest| now - oldest),
        };
        self.poll(now, Some(json_line(&request)));
    }

    fn poll(&mut self, now: Time, request: Option<String>) {
        match self.channel.poll(now, request) {
            Ok(Some(response)) => self.response = response.with_min_budget(self.min_budget),
            Ok(None) => {}
            Err(failure) => self.failure = Some(failure),
        }
    }

    fn packet_message(&mut self, outcome: &Outcome) -> PacketMessage {
        let (fate, arrived, marked) = match outcome.fate {
            Fate::Arrived { at, marked } => {
                ("arrived", Some(at - *self.first_arrival.get_or_insert(at)), marked)
            }
            Fate::Lost => ("lost", None, false),
            Fate::Unknown => ("unknown", None, false),
        };
        let SentPacket { number, payload, wire, .. } = outcome.packet;
        PacketMessage {
            number,
            payload,
            wire,
            sent: self.elapsed(outcome.sent),
            fate,
            arrived,
            marked,
        }
    }

    /// Converts a time in the child's response to this process's clock.
    fn absolute_time(&self, since_start: Option<Span>) -> Option<Time> {
        Some(self.start_time? + since_start?)
    }
}

impl Controller for ExecController {
    fn handle_capture(&mut self, now: Time, interval: Span) {
        if self.response.captures == Some(true) {
            self.send_request(now, RequestEvent::Capture { interval });
        }
    }

    fn handle_frame(&mut self, _now: Time, payload: DataSize) {
        self.encoded += payload;
    }

    fn handle_queue(&mut self, now: Time, queue: SendQueue) {
        self.start_time.get_or_insert(now);
        self.queue = queue;
    }

    fn handle_sent(&mut self, now: Time, packet: SentPacket) {
        self.start_time.get_or_insert(now);
        self.sent += packet.wire;
    }

    fn handle_feedback(&mut self, now: Time, feedback: &Feedback) {
        let packets = feedback.packets.iter().map(|outcome| self.packet_message(outcome)).collect();
        let Feedback { in_flight, round_trip, .. } = *feedback;
        self.send_request(now, RequestEvent::Feedback { packets, in_flight, round_trip });
    }

    fn handle_report(&mut self, now: Time, report: Report) {
        let Report { loss, expected, round_trip, .. } = report;
        self.send_request(now, RequestEvent::Report { loss, expected, round_trip });
    }

    fn handle_limit(&mut self, now: Time, rate: Rate) {
        self.send_request(now, RequestEvent::Limit { rate });
    }

    fn pause(&mut self, now: Time) {
        self.send_request(now, RequestEvent::Pause);
    }

    fn resume(&mut self, now: Time) {
        self.send_request(now, RequestEvent::Resume);
    }

    /// No `wake` is sent while a request is pending, as its response replaces the wake time.
    fn handle_timeout(&mut self, now: Time) {
        if self.channel.deadline() == Time::NEVER {
            self.send_request(now, RequestEvent::Wake);
        } else {
            self.poll(now, None);
        }
    }

    fn deadline(&self) -> Time {
        match self.channel.deadline() {
            Time::NEVER => self.absolute_time(self.response.wake).unwrap_or(Time::NEVER),
            next_poll => next_poll,
        }
    }

    fn decision(&self) -> Decision {
        let skip_until = self.absolute_time(self.response.skip_until);
        Decision { skip_until, ..self.response.decision() }
    }

    fn state(&self) -> ControllerState {
        self.response.state()
    }

    fn failure(&self) -> Option<&str> {
        self.failure.as_deref()
    }
}
