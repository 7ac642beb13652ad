//! Long and short TCP: a workload's downloads, each over a connection of the TCP model.

use super::tcp::{TcpReceiver, TcpSender};
use super::workload::Workload;
use super::{Incoming, Message, Outgoing};
use crate::lab::path::settings::{CompetitorSettings, TcpAlgorithm};
use crate::protocol::model::{DataSize, Time};

pub struct Downloads {
    workload: Workload,
    algorithm: TcpAlgorithm,
    ecn: bool,
    stop: Time,
    /// When the next ON period begins. Never, during one.
    next_start: Time,
    /// Counts the ON periods, to tell this one's packets from stragglers of the last.
    period: u32,
    connections: Vec<(TcpSender, TcpReceiver)>,
}

impl Downloads {
    pub fn new(settings: &CompetitorSettings, mut workload: Workload, start: Time) -> Self {
        Self {
            next_start: start + workload.first_start(),
            workload,
            algorithm: settings.algorithm.unwrap_or_default(),
            ecn: settings.ecn.unwrap_or(false),
            stop: settings.stop.map_or(Time::NEVER, |stop| start + stop),
            period: 0,
            connections: Vec::new(),
        }
    }

    pub fn deadline(&self) -> Time {
        let timers = self
            .connections
            .iter()
            .map(|(sender, receiver)| sender.deadline().min(receiver.deadline()));
        Some(timers.fold(self.next_start, Time::min))
            .filter(|&due| due < self.stop)
            .unwrap_or(Time::NEVER)
    }

    pub fn handle_timeout(&mut self, now: Time, out: &mut Vec<Outgoing>) {
        if now >= self.next_start {
            (self.next_start, self.period) = (Time::NEVER, self.period.wrapping_add(1));
            let connect = |size| {
                (
                    TcpSender::new(self.period, size, self.algorithm, self.ecn),
                    TcpReceiver::new(self.period),
                )
            };
            self.connections = self.workload.next_downloads().into_iter().map(connect).collect();
        }
        for connection in 0..self.connections.len() {
            self.connections[connection].0.handle_timeout(now);
            self.transmit(now, connection, out);
        }
    }

    /// Returns the payload that is new to the receiver.
    pub fn receive(&mut self, now: Time, packet: Incoming, out: &mut Vec<Outgoing>) -> DataSize {
        let Incoming { connection, ecn, message } = packet;
        let Some((sender, receiver)) = self.connections.get_mut(connection) else {
            return DataSize::ZERO;
        };
        let mut fresh = DataSize::ZERO;
        match message {
            Message::Segment(segment) => fresh = receiver.handle_segment(now, ecn, segment),
            Message::Ack(ack) => sender.handle_ack(now, ack),
            Message::Datagram { .. } => {}
        }
        self.transmit(now, connection, out);
        if self.connections.iter().all(|(sender, _)| sender.is_done()) {
            self.connections.clear();
            self.next_start = now + self.workload.next_pause();
        }
        fresh
    }

    fn transmit(&mut self, now: Time, connection: usize, out: &mut Vec<Outgoing>) {
        if now < self.stop {
            let (sender, receiver) = &mut self.connections[connection];
            let packets = receiver
                .poll_ack(now)
                .into_iter()
                .chain(std::iter::from_fn(|| sender.poll_segment(now)));
            out.extend(packets.map(|packet| Outgoing { connection, packet }));
        }
    }
}
