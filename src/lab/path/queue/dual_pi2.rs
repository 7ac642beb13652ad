//! DualPI2, the L4S AQM, with overload handling (RFC 9332 Appendix A, Figures 2, 7 and 8).

use super::fifo::Fifo;
use super::signals::DropsAndMarks;
use crate::lab::path::packet::InFlightPacket;
use crate::protocol::model::{DataSize, Ecn, Span, Time};

/// The default target delay of the Classic queue.
const TARGET: Span = Span::millis(15);
/// `RTT_max`, from which the PI gains are derived.
const MAX_RTT: Span = Span::millis(100);
/// The coupling factor `k`.
const COUPLING: f64 = 2.0;
/// The L4S marking probability rises from 0 at `minTh` to 1 at `minTh + range`.
const RAMP_START: Span = Span::micros(800);
const RAMP_LENGTH: Span = Span::micros(400);
/// `Th_len`: the ramp applies only if more than this many packets are queued.
const RAMP_MIN_PACKETS: usize = 1;
/// While both queues have packets, L4S sends this many bytes for each Classic byte (§4.2.2).
const L4S_WEIGHT: i64 = 15;

/// An L4S queue and a Classic queue, coupled by one PI controller.
pub struct DualPi2<B> {
    l4s: SubQueue<B>,
    classic: SubQueue<B>,
    target: Span,
    /// `p'`.
    base_probability: f64,
    old_delay: Span,
    next_update: Time,
    /// The scheduler's balance in bytes. If it is positive, the Classic queue is served next.
    classic_credit: i64,
}

/// One of the two queues, with its accumulated marking probability.
struct SubQueue<B> {
    fifo: Fifo<B>,
    accumulated: f64,
}

impl<B> SubQueue<B> {
    /// Returns true for this fraction of the calls, evenly spaced.
    fn recur(&mut self, likelihood: f64) -> bool {
        self.accumulated += likelihood;
        let due = self.accumulated > 1.0;
        if due {
            self.accumulated -= 1.0;
        }
        due
    }
}

impl<B> DualPi2<B> {
    pub fn new(target: Option<Span>, start: Time) -> Self {
        let queue = || SubQueue { fifo: Fifo::new(), accumulated: 0.0 };
        Self {
            l4s: queue(),
            classic: queue(),
            target: target.unwrap_or(TARGET),
            base_probability: 0.0,
            old_delay: Span::ZERO,
            next_update: start,
            classic_credit: 0,
        }
    }

    pub fn size(&self) -> DataSize {
        self.l4s.fifo.size() + self.classic.fifo.size()
    }

    pub fn push(&mut self, now: Time, in_flight: InFlightPacket<B>) {
        self.run_due_updates(now);
        match in_flight.packet.ecn {
            Ecn::Ect1 | Ecn::Ce => self.l4s.fifo.push(in_flight),
            Ecn::Ect0 | Ecn::NotEct => self.classic.fifo.push(in_flight),
        }
    }

    pub fn pop(&mut self, now: Time, signals: &mut DropsAndMarks<B>) -> Option<InFlightPacket<B>> {
        self.run_due_updates(now);
        let coupled = COUPLING * self.base_probability;
        let squared = self.base_probability * self.base_probability;
        let overloaded = coupled >= 1.0;
        loop {
            let contended = self.l4s.fifo.packets() > 0 && self.classic.fifo.packets() > 0;
            let is_l4s =
                if contended { self.classic_credit <= 0 } else { self.l4s.fifo.packets() > 0 };
            let queue = if is_l4s { &mut self.l4s } else { &mut self.classic };
            let in_flight = queue.fifo.pop()?;
            let kept = if is_l4s && !overloaded {
                let ramp = (queue.fifo.head_delay(now) - RAMP_START) / RAMP_LENGTH;
                let native =
                    if queue.fifo.packets() > RAMP_MIN_PACKETS { ramp.min(1.0) } else { 0.0 };
                if queue.recur(native.max(coupled)) {
                    signals.mark_or_drop(in_flight, true)
                } else {
                    Some(in_flight)
                }
            } else if queue.recur(squared) {
                signals.mark_or_drop(in_flight, !overloaded)
            } else if is_l4s {
                signals.mark_or_drop(in_flight, true)
            } else {
                Some(in_flight)
            };
            if let Some(in_flight) = kept {
                if contended {
                    let bytes = in_flight.packet.size.as_bytes() as i64;
                    self.classic_credit += if is_l4s { bytes } else { -bytes * L4S_WEIGHT };
                }
                return Some(in_flight);
            }
        }
    }

    /// Runs the periodic probability updates that became due since the last push or pop.
    fn run_due_updates(&mut self, now: Time) {
        let interval = self.target.min(MAX_RTT / 3.0);
        let max_rtt = MAX_RTT.as_secs();
        let alpha = 0.1 * interval.as_secs() / (max_rtt * max_rtt);
        let beta = 0.3 / max_rtt;
        while self.next_update <= now {
            let delay = self
                .classic
                .fifo
                .head_delay(self.next_update)
                .max(self.l4s.fifo.head_delay(self.next_update));
            let step =
                alpha * (delay - self.target).as_secs() + beta * (delay - self.old_delay).as_secs();
            self.base_probability = (self.base_probability + step).clamp(0.0, 1.0);
            self.old_delay = delay;
            self.next_update += interval;
        }
    }
}
