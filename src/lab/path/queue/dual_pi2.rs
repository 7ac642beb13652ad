//! The L4S queue: DualPI2, with its handling of overload (RFC 9332 Appendix A, Figures 2, 7 and 8).

use super::Verdicts;
use super::fifo::Fifo;
use crate::lab::path::packet::InFlightPacket;
use crate::protocol::model::{DataSize, Ecn, Span, Time};

/// The Classic queue's.
const TARGET: Span = Span::millis(15);
/// `RTT_max`, from which the gains follow.
const WORST_ROUND_TRIP: Span = Span::millis(100);
/// `k`.
const COUPLING: f64 = 2.0;
/// L4S marking rises from none at `minTh` to all after `range` more.
const RAMP_START: Span = Span::micros(800);
const RAMP_LENGTH: Span = Span::micros(400);
/// `Th_len`: the ramp spares a queue with no more packets than this.
const SPARED_PACKETS: usize = 1;
/// While both queues wait, L4S sends this many bytes for each Classic one (§4.2.2).
const L4S_WEIGHT: i64 = 15;

pub struct DualPi2<B> {
    l4s: SubQueue<B>,
    classic: SubQueue<B>,
    target: Span,
    /// `p'`.
    base_probability: f64,
    old_delay: Span,
    next_update: Time,
    /// The scheduler's balance in bytes. Above zero it is the Classic queue's turn.
    owed_to_classic: i64,
}

struct SubQueue<B> {
    fifo: Fifo<B>,
    likelihoods: f64,
}

impl<B> SubQueue<B> {
    /// True for this share of the calls, evenly spread (`recur`).
    fn recurs(&mut self, likelihood: f64) -> bool {
        self.likelihoods += likelihood;
        let due = self.likelihoods > 1.0;
        self.likelihoods -= f64::from(due);
        due
    }
}

impl<B> DualPi2<B> {
    pub fn new(target: Option<Span>, start: Time) -> Self {
        let lane = || SubQueue { fifo: Fifo::new(), likelihoods: 0.0 };
        Self {
            l4s: lane(),
            classic: lane(),
            target: target.unwrap_or(TARGET),
            base_probability: 0.0,
            old_delay: Span::ZERO,
            next_update: start,
            owed_to_classic: 0,
        }
    }

    pub fn size(&self) -> DataSize {
        self.l4s.fifo.size() + self.classic.fifo.size()
    }

    pub fn push(&mut self, now: Time, parcel: InFlightPacket<B>) {
        self.catch_up(now);
        match parcel.packet.ecn {
            Ecn::Ect1 | Ecn::Ce => self.l4s.fifo.push(parcel),
            Ecn::Ect0 | Ecn::NotEct => self.classic.fifo.push(parcel),
        }
    }

    pub fn pop(&mut self, now: Time, verdicts: &mut Verdicts<B>) -> Option<InFlightPacket<B>> {
        self.catch_up(now);
        let coupled = COUPLING * self.base_probability;
        let squared = self.base_probability * self.base_probability;
        let overloaded = coupled >= 1.0;
        loop {
            let contended = self.l4s.fifo.packets() > 0 && self.classic.fifo.packets() > 0;
            let is_l4s =
                if contended { self.owed_to_classic <= 0 } else { self.l4s.fifo.packets() > 0 };
            let lane = if is_l4s { &mut self.l4s } else { &mut self.classic };
            let parcel = lane.fifo.pop()?;
            let survivor = if is_l4s && !overloaded {
                let ramp = (lane.fifo.delay(now) - RAMP_START) / RAMP_LENGTH;
                let native = if lane.fifo.packets() > SPARED_PACKETS { ramp.min(1.0) } else { 0.0 };
                if lane.recurs(native.max(coupled)) {
                    verdicts.signal(parcel, true)
                } else {
                    Some(parcel)
                }
            } else if lane.recurs(squared) {
                verdicts.signal(parcel, !overloaded)
            } else if is_l4s {
                verdicts.signal(parcel, true)
            } else {
                Some(parcel)
            };
            if let Some(parcel) = survivor {
                if contended {
                    let bytes = parcel.packet.size.as_bytes() as i64;
                    self.owed_to_classic += if is_l4s { bytes } else { -bytes * L4S_WEIGHT };
                }
                return Some(parcel);
            }
        }
    }

    /// Makes the periodic updates that fell due since the queue last changed.
    fn catch_up(&mut self, now: Time) {
        let interval = self.target.min(WORST_ROUND_TRIP / 3.0);
        let round_trip = WORST_ROUND_TRIP.as_secs();
        let (alpha, beta) =
            (0.1 * interval.as_secs() / (round_trip * round_trip), 0.3 / round_trip);
        while self.next_update <= now {
            let delay = self
                .classic
                .fifo
                .delay(self.next_update)
                .max(self.l4s.fifo.delay(self.next_update));
            let step =
                alpha * (delay - self.target).as_secs() + beta * (delay - self.old_delay).as_secs();
            self.base_probability = (self.base_probability + step).clamp(0.0, 1.0);
            self.old_delay = delay;
            self.next_update += interval;
        }
    }
}
