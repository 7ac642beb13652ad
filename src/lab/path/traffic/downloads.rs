//! TCP cross traffic: runs a workload's downloads, each over one connection of the TCP model.

use super::message::{CompetitorInput, CompetitorMessage, CompetitorOutput};
use super::tcp::{TcpReceiver, TcpSender};
use super::workload::Workload;
use crate::lab::path::settings::{CompetitorSettings, TcpAlgorithm};
use crate::protocol::model::{DataSize, Time};

/// The connections of one long or short TCP competitor.
pub struct Downloads {
    workload: Workload,
    algorithm: TcpAlgorithm,
    ecn: bool,
    stop: Time,
    /// When the next ON period begins. `Time::NEVER` during an ON period.
    next_start: Time,
    /// The number of the current ON period, so that late packets of the previous one are ignored.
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
        let due = timers.fold(self.next_start, Time::min);
        if due < self.stop { due } else { Time::NEVER }
    }

    pub fn handle_timeout(&mut self, now: Time, out: &mut Vec<CompetitorOutput>) {
        if now >= self.next_start {
            self.next_start = Time::NEVER;
            self.period = self.period.wrapping_add(1);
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
    pub fn handle_packet(
        &mut self,
        now: Time,
        packet: CompetitorInput,
        out: &mut Vec<CompetitorOutput>,
    ) -> DataSize {
        let CompetitorInput { connection, ecn, message } = packet;
        let Some((sender, receiver)) = self.connections.get_mut(connection) else {
            return DataSize::ZERO;
        };
        let mut goodput = DataSize::ZERO;
        match message {
            CompetitorMessage::Segment(segment) => {
                goodput = receiver.handle_segment(now, ecn, segment)
            }
            CompetitorMessage::Ack(ack) => sender.handle_ack(now, ack),
            CompetitorMessage::Datagram { .. } => {}
        }
        self.transmit(now, connection, out);
        if self.connections.iter().all(|(sender, _)| sender.is_done()) {
            self.connections.clear();
            self.next_start = now + self.workload.next_idle_time();
        }
        goodput
    }

    fn transmit(&mut self, now: Time, connection: usize, out: &mut Vec<CompetitorOutput>) {
        if now >= self.stop {
            return;
        }
        let (sender, receiver) = &mut self.connections[connection];
        if let Some(ack) = receiver.poll_ack(now) {
            out.push(CompetitorOutput { connection, packet: ack.map(CompetitorMessage::Ack) });
        }
        while let Some(segment) = sender.poll_segment(now) {
            out.push(CompetitorOutput {
                connection,
                packet: segment.map(CompetitorMessage::Segment),
            });
        }
    }
}
