//! The queue ahead of a link, with a file for each discipline.

mod codel;
mod dual_pi2;
mod fifo;
mod fq_codel;
mod pie;

use self::codel::Codel;
use self::dual_pi2::DualPi2;
use self::fifo::Fifo;
use self::fq_codel::FqCodel;
use self::pie::Pie;
use super::packet::InFlightPacket;
use super::settings::{Discipline, LinkSettings};
use crate::protocol::model::{DataSize, Ecn, Seed, Time};

/// What a queue has done to packets, other than pass them on.
pub struct Verdicts<B> {
    pub dropped: Vec<InFlightPacket<B>>,
    pub marked: u32,
}

impl<B> Default for Verdicts<B> {
    fn default() -> Self {
        Self { dropped: Vec::new(), marked: 0 }
    }
}

impl<B> Verdicts<B> {
    /// Signals congestion: with a mark if that is allowed and the packet is ECN-capable
    /// (RFC 3168 §5), and otherwise with a drop. Returns the packet if it lives.
    fn signal(
        &mut self,
        mut parcel: InFlightPacket<B>,
        may_mark: bool,
    ) -> Option<InFlightPacket<B>> {
        if !may_mark || parcel.packet.ecn == Ecn::NotEct {
            self.dropped.push(parcel);
            return None;
        }
        self.marked += u32::from(parcel.packet.ecn != Ecn::Ce);
        parcel.packet.ecn = Ecn::Ce;
        Some(parcel)
    }
}

pub enum Queue<B> {
    DropTail(Fifo<B>),
    Codel(Codel<B>),
    FqCodel(FqCodel<B>),
    Pie(Box<Pie<B>>),
    DualPi2(DualPi2<B>),
}

impl<B> Queue<B> {
    pub fn new(link: &LinkSettings, seed: Seed, start: Time) -> Self {
        match link.discipline {
            Discipline::DropTail => Self::DropTail(Fifo::new()),
            Discipline::Codel => Self::Codel(Codel::new(link.target, link.ecn)),
            Discipline::FqCodel => Self::FqCodel(FqCodel::new(link.target, link.ecn)),
            Discipline::Pie => Self::Pie(Box::new(Pie::new(link.target, link.ecn, seed, start))),
            Discipline::L4s => Self::DualPi2(DualPi2::new(link.target, start)),
        }
    }

    pub fn size(&self) -> DataSize {
        match self {
            Self::DropTail(queue) => queue.size(),
            Self::Codel(queue) => queue.fifo.size(),
            Self::FqCodel(queue) => queue.size(),
            Self::Pie(queue) => queue.size(),
            Self::DualPi2(queue) => queue.size(),
        }
    }

    /// An empty queue takes any packet, so that a queue shorter than a packet is not a wall.
    pub fn push(
        &mut self,
        now: Time,
        parcel: InFlightPacket<B>,
        limit: DataSize,
        verdicts: &mut Verdicts<B>,
    ) {
        let overflows = self.size() > DataSize::ZERO && self.size() + parcel.packet.size > limit;
        match self {
            Self::FqCodel(queue) => queue.push(parcel, overflows.then_some(limit), verdicts),
            _ if overflows => verdicts.dropped.push(parcel),
            Self::DropTail(queue) => queue.push(parcel),
            Self::Codel(queue) => queue.fifo.push(parcel),
            Self::Pie(queue) => queue.push(now, parcel, verdicts),
            Self::DualPi2(queue) => queue.push(now, parcel),
        }
    }

    /// The next packet to send. After none, the queue is empty.
    pub fn pop(&mut self, now: Time, verdicts: &mut Verdicts<B>) -> Option<InFlightPacket<B>> {
        match self {
            Self::DropTail(queue) => queue.pop(),
            Self::Codel(queue) => queue.pop(now, DataSize::ZERO, verdicts),
            Self::FqCodel(queue) => queue.pop(now, verdicts),
            Self::Pie(queue) => queue.pop(now),
            Self::DualPi2(queue) => queue.pop(now, verdicts),
        }
    }
}
