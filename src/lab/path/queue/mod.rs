//! A link's queue disciplines: drop-tail, drop-front, CoDel, FQ-CoDel, PIE and DualPI2.

mod codel;
mod dual_pi2;
mod fifo;
mod fq_codel;
mod pie;
mod signals;

pub use signals::DropsAndMarks;

use self::codel::Codel;
use self::dual_pi2::DualPi2;
use self::fifo::Fifo;
use self::fq_codel::FqCodel;
use self::pie::Pie;
use super::packet::InFlightPacket;
use super::settings::{Discipline, LinkSettings};
use crate::protocol::model::{DataSize, Seed, Time};

/// A link's queue, with one variant for each discipline.
pub enum Queue<B> {
    DropTail(Fifo<B>),
    DropFront(Fifo<B>),
    Codel(Codel<B>),
    FqCodel(FqCodel<B>),
    Pie(Box<Pie<B>>),
    DualPi2(DualPi2<B>),
}

impl<B> Queue<B> {
    pub fn new(link: &LinkSettings, seed: Seed, start: Time) -> Self {
        match link.discipline {
            Discipline::DropTail => Self::DropTail(Fifo::new()),
            Discipline::DropFront => Self::DropFront(Fifo::new()),
            Discipline::Codel => Self::Codel(Codel::new(link.target, link.ecn)),
            Discipline::FqCodel => Self::FqCodel(FqCodel::new(link.target, link.ecn)),
            Discipline::Pie => Self::Pie(Box::new(Pie::new(link.target, link.ecn, seed, start))),
            Discipline::L4s => Self::DualPi2(DualPi2::new(link.target, start)),
        }
    }

    pub fn size(&self) -> DataSize {
        match self {
            Self::DropTail(queue) | Self::DropFront(queue) => queue.size(),
            Self::Codel(queue) => queue.fifo.size(),
            Self::FqCodel(queue) => queue.size(),
            Self::Pie(queue) => queue.size(),
            Self::DualPi2(queue) => queue.size(),
        }
    }

    /// An empty queue accepts any packet, so that a limit below the packet size does not block the
    /// link.
    pub fn push(
        &mut self,
        now: Time,
        in_flight: InFlightPacket<B>,
        limit: DataSize,
        signals: &mut DropsAndMarks<B>,
    ) {
        let overflows = self.size() > DataSize::ZERO && self.size() + in_flight.packet.size > limit;
        match self {
            Self::FqCodel(queue) => queue.push(in_flight, overflows.then_some(limit), signals),
            Self::DropFront(queue) => {
                queue.push(in_flight);
                while queue.size() > limit && queue.packets() > 1 {
                    signals.dropped.extend(queue.pop());
                }
            }
            _ if overflows => signals.dropped.push(in_flight),
            Self::DropTail(queue) => queue.push(in_flight),
            Self::Codel(queue) => queue.fifo.push(in_flight),
            Self::Pie(queue) => queue.push(now, in_flight, signals),
            Self::DualPi2(queue) => queue.push(now, in_flight),
        }
    }

    /// The next packet to send. After `None`, the queue is empty.
    pub fn pop(&mut self, now: Time, signals: &mut DropsAndMarks<B>) -> Option<InFlightPacket<B>> {
        match self {
            Self::DropTail(queue) | Self::DropFront(queue) => queue.pop(),
            Self::Codel(queue) => queue.pop(now, DataSize::ZERO, signals),
            Self::FqCodel(queue) => queue.pop(now, signals),
            Self::Pie(queue) => queue.pop(now),
            Self::DualPi2(queue) => queue.pop(now, signals),
        }
    }
}
