//! The child as a [`Controller`]: inputs become questions, and the last answer is the decision.

use super::messages::{self, PacketMessage, Request, RequestEvent, Response};
use crate::protocol::control::{
    Controller, Decision, Fate, Feedback, Outcome, Report, SendQueue, SentPacket,
};
use crate::protocol::model::event::ControllerState;
use crate::protocol::model::{DataSize, Rate, Span, Time};

/// The way to a child.
pub trait ChildChannel: Send {
    /// Puts the question, if there is one, and gives the newest answer that has come.
    fn converse(&mut self, now: Time, question: Option<String>)
    -> Result<Option<Response>, String>;

    /// When to look for an answer again.
    fn deadline(&self) -> Time {
        Time::NEVER
    }
}

/// Frames and packets are too many to ask about, so each question carries their totals.
pub struct ExecController {
    link: Box<dyn ChildChannel>,
    answer: Response,
    least: Rate,
    failure: Option<String>,
    /// The child's time 0: that of the first input.
    origin: Option<Time>,
    /// The first arrival, on the receiver's clock.
    first_arrival: Option<Time>,
    encoded: DataSize,
    sent: DataSize,
    queue: SendQueue,
}

impl ExecController {
    pub fn new(link: Box<dyn ChildChannel>, first: Response, least: Rate) -> Self {
        Self {
            link,
            answer: first.at_least(least),
            least,
            failure: None,
            origin: None,
            first_arrival: None,
            encoded: DataSize::ZERO,
            sent: DataSize::ZERO,
            queue: SendQueue::default(),
        }
    }

    fn elapsed(&mut self, now: Time) -> Span {
        now - *self.origin.get_or_insert(now)
    }

    fn ask(&mut self, now: Time, news: RequestEvent) {
        let question = Request {
            news,
            time: self.elapsed(now),
            encoded_bytes: self.encoded,
            sent_bytes: self.sent,
            queue_bytes: self.queue.wire,
            queue_age: self.queue.oldest.map_or(Span::ZERO, |oldest| now - oldest),
        };
        self.converse(now, Some(messages::line(&question)));
    }

    fn converse(&mut self, now: Time, question: Option<String>) {
        match self.link.converse(now, question) {
            Ok(Some(answer)) => self.answer = answer.at_least(self.least),
            Ok(None) => {}
            Err(failure) => self.failure = Some(failure),
        }
    }

    fn packet(&mut self, outcome: &Outcome) -> PacketMessage {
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

    fn wake(&self) -> Time {
        self.origin.zip(self.answer.wake).map_or(Time::NEVER, |(origin, wake)| origin + wake)
    }
}

impl Controller for ExecController {
    fn handle_frame(&mut self, _now: Time, payload: DataSize) {
        self.encoded += payload;
    }

    fn handle_queue(&mut self, now: Time, queue: SendQueue) {
        self.origin.get_or_insert(now);
        self.queue = queue;
    }

    fn handle_sent(&mut self, now: Time, packet: SentPacket) {
        self.origin.get_or_insert(now);
        self.sent += packet.wire;
    }

    fn handle_feedback(&mut self, now: Time, feedback: &Feedback) {
        let packets = feedback.packets.iter().map(|outcome| self.packet(outcome)).collect();
        let Feedback { in_flight, round_trip, .. } = *feedback;
        self.ask(now, RequestEvent::Feedback { packets, in_flight, round_trip });
    }

    fn handle_report(&mut self, now: Time, report: Report) {
        let Report { loss, expected, round_trip, .. } = report;
        self.ask(now, RequestEvent::Report { loss, expected, round_trip });
    }

    fn handle_limit(&mut self, now: Time, rate: Rate) {
        self.ask(now, RequestEvent::Limit { rate });
    }

    fn pause(&mut self, now: Time) {
        self.ask(now, RequestEvent::Pause);
    }

    fn resume(&mut self, now: Time) {
        self.ask(now, RequestEvent::Resume);
    }

    /// An open question's answer will replace the time to wake, so that has to wait for it.
    fn handle_timeout(&mut self, now: Time) {
        if self.link.deadline() == Time::NEVER {
            self.ask(now, RequestEvent::Wake);
        } else {
            self.converse(now, None);
        }
    }

    fn deadline(&self) -> Time {
        match self.link.deadline() {
            Time::NEVER => self.wake(),
            look => look,
        }
    }

    fn decision(&self) -> Decision {
        let skip_until =
            self.origin.zip(self.answer.skip_until).map(|(origin, until)| origin + until);
        Decision { skip_until, ..self.answer.decision() }
    }

    fn state(&self) -> ControllerState {
        self.answer.state()
    }

    fn failure(&self) -> Option<&str> {
        self.failure.as_deref()
    }
}
