//! Competing traffic (RFC 8868 §5). A competitor holds both of its ends.

mod downloads;
mod tcp;
mod udp;
mod workload;

pub use workload::Workload;

use self::downloads::Downloads;
use self::udp::ConstantUdp;
use super::packet::Packet;
use super::plan::PathPlan;
use crate::protocol::model::{
    CompetitorKind, CompetitorSample, DataSize, Direction, Ecn, Seed, Time,
};

/// The body of a competitor's packet.
#[derive(Debug, Clone, Copy)]
pub enum Message {
    Datagram { number: u64 },
    Segment(tcp::Segment),
    Ack(tcp::Ack),
}

/// A packet for the path, from one of a competitor's connections.
pub struct Outgoing {
    pub connection: usize,
    pub packet: Packet<Message>,
}

/// A packet that has crossed the path, for one of a competitor's connections.
#[derive(Clone, Copy)]
pub struct Incoming {
    pub connection: usize,
    pub ecn: Ecn,
    pub message: Message,
}

pub struct Competitor {
    /// The way that its data goes.
    pub direction: Direction,
    source: Source,
    sample: CompetitorSample,
}

enum Source {
    Udp(Box<ConstantUdp>),
    Tcp(Box<Downloads>),
    /// Real TCP, which the path only counts.
    Kernel,
}

impl Competitor {
    pub fn new(plan: &PathPlan, index: usize, seed: Seed, start: Time) -> Self {
        let settings = &plan.competitors[index];
        let source = match settings.kind {
            CompetitorKind::Udp => Source::Udp(Box::new(ConstantUdp::new(settings, start))),
            _ if plan.has_kernel_tcp() => Source::Kernel,
            CompetitorKind::Tcp | CompetitorKind::ShortTcp => {
                Source::Tcp(Box::new(Downloads::new(settings, plan.workload(index, seed), start)))
            }
        };
        Self { direction: settings.direction, source, sample: CompetitorSample::default() }
    }

    pub fn deadline(&self) -> Time {
        match &self.source {
            Source::Udp(udp) => udp.deadline(),
            Source::Tcp(tcp) => tcp.deadline(),
            Source::Kernel => Time::NEVER,
        }
    }

    pub fn handle_timeout(&mut self, now: Time, out: &mut Vec<Outgoing>) {
        match &mut self.source {
            Source::Udp(udp) => udp.handle_timeout(now, out),
            Source::Tcp(tcp) => tcp.handle_timeout(now, out),
            Source::Kernel => {}
        }
    }

    pub fn receive(&mut self, now: Time, packet: Incoming, out: &mut Vec<Outgoing>) {
        self.sample.goodput += match (&mut self.source, packet.message) {
            (Source::Tcp(tcp), _) => tcp.receive(now, packet, out),
            (Source::Udp(udp), Message::Datagram { number }) => udp.receive(number),
            (Source::Udp(_) | Source::Kernel, _) => DataSize::ZERO,
        };
    }

    pub fn count_sent(&mut self, size: DataSize) {
        self.sample.sent += size;
        self.sample.packets += 1;
    }

    pub fn count_goodput(&mut self, payload: DataSize) {
        self.sample.goodput += payload;
    }

    pub fn count_lost(&mut self) {
        self.sample.lost += 1;
    }

    /// The sample for the interval that began at `t`, unless it was idle.
    pub fn sample(&mut self, t: Time, competitor: usize) -> Option<CompetitorSample> {
        let counts = std::mem::take(&mut self.sample);
        (counts != CompetitorSample::default()).then_some(CompetitorSample {
            t,
            competitor,
            ..counts
        })
    }
}
