//! The queue of an endpoint's outputs, with shorthands for log events and warnings.

use std::collections::VecDeque;

use super::output::Output;
use super::warning::Warning;
use crate::protocol::model::event::{ReceiverEvent, Record, SenderEvent, Stamped};
use crate::protocol::model::{Ssrc, Time};

/// The outputs that the endpoint's caller has yet to take. The caller empties it after each input.
#[derive(Default)]
pub struct OutputQueue(VecDeque<Output>);

impl OutputQueue {
    pub fn log_sender(&mut self, t: Time, ssrc: Ssrc, event: SenderEvent) {
        self.push(Output::Log(Record::Sender(Stamped { t, ssrc, event })));
    }

    pub fn log_receiver(&mut self, t: Time, ssrc: Ssrc, event: ReceiverEvent) {
        self.push(Output::Log(Record::Receiver(Stamped { t, ssrc, event })));
    }

    pub fn warn(&mut self, warning: Warning) {
        self.push(Output::Warning(warning));
    }

    pub fn push(&mut self, output: Output) {
        self.0.push_back(output);
    }

    pub fn pop(&mut self) -> Option<Output> {
        self.0.pop_front()
    }
}
