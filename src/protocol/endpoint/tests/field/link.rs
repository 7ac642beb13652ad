//! A drop-tail bottleneck for the bench, whose conditions a test changes as it goes.

use std::cell::RefCell;
use std::rc::Rc;

use bytes::Bytes;
use rand::RngExt;

use crate::protocol::endpoint::bench::{ONE_WAY, at};
use crate::protocol::model::*;

const QUEUE: Span = Span::millis(300);
const JITTER: Span = Span::millis(5);

/// IP's and UDP's.
const HEADERS: DataSize = DataSize::bytes(28);

/// Long enough for the next packet to pass: forward, and back.
const SWAP_DELAYS: [Span; 2] = [Span::millis(20), Span::millis(40)];

pub struct Link {
    /// Forward. The way back has no limit.
    pub capacity: Rate,
    pub delay: Span,
    /// The shares lost forward, and back.
    pub loss: [f64; 2],
    /// The share that is passed by its neighbour, and the share that arrives twice, each way.
    pub disorder: f64,
    /// Whether the receiver's own estimates get through.
    pub passes_remb: bool,
    /// The longest that a packet has queued since this was last taken.
    pub longest_wait: Span,
    free: Time,
    last_arrivals: [Time; 2],
    random: Random,
}

impl Link {
    /// 1 Mbit/s, with 50 ms each way.
    pub fn shared() -> Rc<RefCell<Self>> {
        Rc::new(RefCell::new(Self {
            capacity: Rate::kbps(1000.0),
            delay: ONE_WAY,
            loss: [0.0; 2],
            disorder: 0.0,
            passes_remb: true,
            longest_wait: Span::ZERO,
            free: at(0.0),
            last_arrivals: [at(0.0); 2],
            random: Seed(1).random(),
        }))
    }

    /// The delay of each copy that arrives.
    pub fn carry(&mut self, now: Time, from: usize, datagram: &Bytes) -> Vec<Span> {
        let is_barred = !self.passes_remb && datagram.windows(4).any(|word| word == b"REMB");
        let left = if from == 0 { self.queue(now, DataSize::of(datagram)) } else { Some(now) };
        let Some(left) = left.filter(|_| !is_barred && !self.random.random_bool(self.loss[from]))
        else {
            return Vec::new();
        };
        let arrival = left + self.delay + JITTER * self.random.random();
        self.last_arrivals[from] = self.last_arrivals[from].max(arrival);
        let delay = self.last_arrivals[from] - now;
        match self.random.random::<f64>() {
            draw if draw < self.disorder => vec![delay + SWAP_DELAYS[from]],
            draw if draw < 2.0 * self.disorder => vec![delay, delay],
            _ => vec![delay],
        }
    }

    /// When the packet has left the bottleneck, if there is room for it.
    fn queue(&mut self, now: Time, size: DataSize) -> Option<Time> {
        let wait = (self.free - now).max(Span::ZERO);
        self.longest_wait = self.longest_wait.max(wait);
        (wait <= QUEUE).then(|| {
            self.free = now + wait + (size + HEADERS) / self.capacity;
            self.free
        })
    }
}
