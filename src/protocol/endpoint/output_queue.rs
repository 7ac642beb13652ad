//! The way out of an endpoint: its port, and the outputs that its driver has yet to take.

use std::collections::VecDeque;

use bytes::Bytes;

use super::output::Output;
use super::warning::Warning;
use crate::protocol::model::event::{ReceiverEvent, Record, SenderEvent, Stamped};
use crate::protocol::model::{Component, DataSize, Datagram, Ecn, Ssrc, Time};
use crate::protocol::transport::{TransportOutput, UdpTransport};

pub struct OutputQueue {
    pub port: UdpTransport,
    outputs: VecDeque<Output>,
}

impl OutputQueue {
    pub fn new(port: UdpTransport) -> Self {
        Self { port, outputs: VecDeque::new() }
    }

    /// Returns the size with every header down to IP's, unless the port held the packet back.
    pub fn transmit(
        &mut self,
        now: Time,
        component: Component,
        ecn: Ecn,
        plain: Bytes,
    ) -> Option<DataSize> {
        let datagram = Datagram { ecn, ..self.port.seal(now, component, plain)? };
        let size = datagram.ip_size();
        self.push(Output::Transmit(datagram));
        Some(size)
    }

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
        self.outputs.push_back(output);
    }

    pub fn pop(&mut self) -> Option<Output> {
        match self.port.poll_output() {
            Some(TransportOutput::Transmit(datagram)) => Some(Output::Transmit(datagram)),
            Some(TransportOutput::SetupFailed { peer, cause }) => {
                Some(Output::Warning(Warning::Setup { peer, cause }))
            }
            None => self.outputs.pop_front(),
        }
    }
}
