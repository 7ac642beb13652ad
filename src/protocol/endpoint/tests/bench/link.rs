//! A drop-tail bottleneck for the bench, whose conditions a test can change as it runs.

use std::cell::RefCell;
use std::rc::Rc;

use bytes::Bytes;
use rand::RngExt;

use super::{Bench, ONE_WAY, at};
use crate::protocol::model::*;

const QUEUE_LIMIT: Span = Span::millis(300);
const IP_UDP_HEADERS: DataSize = DataSize::bytes(28);

/// Long enough for the next packet to overtake.
const REORDER_DELAYS: [Span; 2] = [Span::millis(20), Span::millis(40)];

/// A two-way link. Each pair of values is for the forward and the backward direction.
pub struct Link {
    /// Forward only. The backward direction has no limit.
    pub capacity: Rate,
    pub delay: Span,
    pub max_jitter: Span,
    pub loss: [f64; 2],
    /// The fraction of packets that are overtaken, in each direction.
    pub reordering: f64,
    /// The fraction of packets that arrive twice, in each direction.
    pub duplication: f64,
    /// Whether the receiver's own REMB packets get through.
    pub passes_remb: bool,
    /// The queuing delay that each forward packet found, since this was last taken.
    pub queue_delays: Vec<Span>,
    busy_until: Time,
    last_arrivals: [Time; 2],
    random: Random,
}

impl Link {
    /// Makes a link of 1 Mbit/s, with 50 ms each way, the path of `bench`.
    pub fn attach(bench: &mut Bench, seed: u64) -> Rc<RefCell<Self>> {
        let link = Rc::new(RefCell::new(Self {
            capacity: Rate::kbps(1000.0),
            delay: ONE_WAY,
            max_jitter: Span::millis(5),
            loss: [0.0; 2],
            reordering: 0.0,
            duplication: 0.0,
            passes_remb: true,
            queue_delays: Vec::new(),
            busy_until: at(0.0),
            last_arrivals: [at(0.0); 2],
            random: Seed(seed).random(),
        }));
        let path = Rc::clone(&link);
        bench.script =
            Box::new(move |now, from, datagram| path.borrow_mut().send(at(now), from, datagram));
        link
    }

    /// Returns the delay of each copy that arrives.
    fn send(&mut self, now: Time, from: usize, datagram: &Bytes) -> Vec<Span> {
        let departure =
            if from == 0 { self.enqueue(now, DataSize::of(datagram)) } else { Some(now) };
        let Some(departure) = departure else { return Vec::new() };
        let is_blocked = !self.passes_remb && datagram.windows(4).any(|word| word == b"REMB");
        if is_blocked || self.random.random_bool(self.loss[from]) {
            return Vec::new();
        }
        let arrival = departure + self.delay + self.max_jitter * self.random.random();
        self.last_arrivals[from] = self.last_arrivals[from].max(arrival);
        let delay = self.last_arrivals[from] - now;
        match self.random.random::<f64>() {
            draw if draw < self.reordering => vec![delay + REORDER_DELAYS[from]],
            draw if draw < self.reordering + self.duplication => vec![delay, delay],
            _ => vec![delay],
        }
    }

    /// Returns when the packet leaves the bottleneck, or `None` if the queue is full.
    fn enqueue(&mut self, now: Time, size: DataSize) -> Option<Time> {
        let queue_delay = (self.busy_until - now).max(Span::ZERO);
        self.queue_delays.push(queue_delay);
        if queue_delay > QUEUE_LIMIT {
            return None;
        }
        self.busy_until = now + queue_delay + (size + IP_UDP_HEADERS) / self.capacity;
        Some(self.busy_until)
    }
}
