//! The two halves of `gcc` around a drop-tail link, with nothing else of an endpoint.
//!
//! It plays what a case cannot: foreign peers, wrong clocks and odd frames.

use std::collections::VecDeque;

use rand::RngExt;

use crate::protocol::control::{
    Algorithm, ArrivedPacket, Bounds, Controller, Estimator, Report, SentPacket, estimator,
};
use crate::protocol::model::{
    ClockRate, DataSize, Random, Rate, Seed, Span, Ssrc, StreamKind, Time, Tuning,
};

pub const BOUNDS: Bounds = Bounds {
    min: Rate::kbps(150.0),
    start: Rate::kbps(150.0),
    max: Rate::kbps(1500.0),
    priority: 1.0,
};
const HEADERS: DataSize = DataSize::bytes(48);
const QUEUE: Span = Span::millis(300);

/// What the receiver sends besides a report each second.
#[derive(Clone, Copy, PartialEq)]
pub enum Peer {
    Gcc,
    /// A REMB of 1.5 times what it received, with each report.
    Follower,
    Plain,
}

/// What a test may change between steps.
#[derive(Clone, Copy)]
pub struct Conditions {
    pub capacity: Rate,
    pub delay: Span,
    pub jitter: Span,
    pub loss: f64,
    /// The share of packets that change places with the one before.
    pub swaps: f64,
    pub feedback: bool,
    pub peer: Peer,
    pub send_times: bool,
    pub frame_rate: u32,
    /// The next frame's size over the usual.
    pub next_frame: f64,
    /// The receiver's clock over the sender's.
    pub clock: f64,
    pub first_timestamp: u32,
}

/// What one step saw. Rates are the controller's budget, in kbit/s.
#[derive(Debug, Default, PartialEq)]
pub struct Seen {
    pub budgets: Vec<f64>,
    pub limits: Vec<f64>,
    queue: Vec<Span>,
}

impl Seen {
    pub fn mean(&self) -> f64 {
        self.budgets.iter().sum::<f64>() / self.budgets.len() as f64
    }

    pub fn least(&self) -> f64 {
        self.budgets.iter().copied().fold(f64::INFINITY, f64::min)
    }

    pub fn most(&self) -> f64 {
        self.budgets.iter().copied().fold(0.0, f64::max)
    }

    pub fn queue_p95_ms(&self) -> f64 {
        let mut waits = self.queue.clone();
        waits.sort();
        waits[waits.len() * 95 / 100].as_millis()
    }
}

enum Feedback {
    Report(Report),
    Limit(Rate),
}

pub struct Call {
    pub conditions: Conditions,
    sender: Box<dyn Controller>,
    receiver: Box<dyn Estimator>,
    random: Random,
    now: Time,
    pacer_free: Time,
    link_free: Time,
    sent: u64,
    /// Each packet's arrival and number.
    forward: VecDeque<(Time, u64, ArrivedPacket)>,
    back: VecDeque<(Time, Feedback)>,
    /// The highest number received, and the same at the last report.
    highest: (u64, u64),
    /// The packets and the payload since the last report.
    received: (u64, DataSize),
    next_report: Time,
    seen: Seen,
}

impl Call {
    /// A call over 1 Mbit/s, with 50 ms each way and up to 10 ms of jitter.
    pub fn new(seed: u64) -> Self {
        Self {
            conditions: Conditions {
                capacity: Rate::kbps(1000.0),
                delay: Span::millis(50),
                jitter: Span::millis(10),
                loss: 0.0,
                swaps: 0.0,
                feedback: true,
                peer: Peer::Gcc,
                send_times: true,
                frame_rate: 30,
                next_frame: 1.0,
                clock: 1.0,
                first_timestamp: 0,
            },
            sender: Algorithm::gcc().build(BOUNDS, &Tuning::new()).unwrap(),
            receiver: estimator(&Tuning::new()).unwrap(),
            random: Seed(seed).random(),
            now: Time::default(),
            pacer_free: Time::default(),
            link_free: Time::default(),
            sent: 0,
            forward: VecDeque::new(),
            back: VecDeque::new(),
            highest: (0, 0),
            received: (0, DataSize::ZERO),
            next_report: Time::default() + Span::secs(1),
            seen: Seen::default(),
        }
    }

    pub fn run(&mut self, seconds: u32) -> Seen {
        for _ in 0..seconds * self.conditions.frame_rate {
            self.step();
        }
        std::mem::take(&mut self.seen)
    }

    /// The seconds until the budget reaches `kbps`, or a minute.
    pub fn seconds_to_reach(&mut self, kbps: f64) -> f64 {
        let began = self.now;
        while self.sender.decision().budget.as_kbps() < kbps && self.now - began < Span::secs(60) {
            self.step();
        }
        self.seen = Seen::default();
        (self.now - began).as_secs()
    }

    fn step(&mut self) {
        self.receive();
        self.take_feedback();
        self.seen.budgets.push(self.sender.decision().budget.as_kbps());
        let period = Span::secs(1) / f64::from(self.conditions.frame_rate);
        let scale = std::mem::replace(&mut self.conditions.next_frame, 1.0);
        if self.pacer_free - self.now <= self.sender.decision().queue_limit {
            let size = self.sender.decision().budget * period * scale;
            let size = size * self.random.random_range(0.75..1.25);
            let packets = size.as_bytes().div_ceil(1150);
            for index in 1..=packets {
                self.send(DataSize::bytes(size.as_bytes() / packets), index == packets);
            }
        }
        self.now += period;
    }

    fn send(&mut self, payload: DataSize, marker: bool) {
        let path = self.conditions;
        let (at, wire) = (self.now.max(self.pacer_free), payload + HEADERS);
        self.pacer_free = at + wire / self.sender.decision().pacing;
        self.sender.handle_sent(self.now, SentPacket::new(0, payload, wire));
        self.sent += 1;

        let wait = (self.link_free - at).max(Span::ZERO);
        if wait > QUEUE || self.random.random_bool(path.loss) {
            return;
        }
        self.seen.queue.push(wait);
        self.link_free = at + wait + wire / path.capacity;
        let arrival = self.link_free + path.delay + path.jitter * self.random.random();
        let ticks = ClockRate::VIDEO.ticks(self.now.since_unix()) as u32;
        let mut packet = ArrivedPacket {
            ssrc: Ssrc(1),
            kind: StreamKind::Video,
            timestamp: path.first_timestamp.wrapping_add(ticks),
            marker,
            sent: path.send_times.then_some(at.since_unix()),
            payload,
            wire,
        };
        let Some((before, _, previous)) = self.forward.back_mut() else {
            return self.forward.push_back((arrival, self.sent, packet));
        };
        if self.random.random_bool(path.swaps) {
            std::mem::swap(previous, &mut packet);
        }
        let arrival = arrival.max(*before);
        self.forward.push_back((arrival, self.sent, packet));
    }

    fn receive(&mut self) {
        let Conditions { clock, peer, delay, .. } = self.conditions;
        while self.forward.front().is_some_and(|(at, ..)| *at <= self.now) {
            let (at, number, packet) = self.forward.pop_front().unwrap();
            self.highest.0 = number;
            self.received = (self.received.0 + 1, self.received.1 + packet.payload);
            let local = Time::from_unix(at.since_unix() * clock);
            self.receiver.handle_packet(local, packet);
            if let Some(limit) = self.receiver.poll_estimate(local).filter(|_| peer == Peer::Gcc) {
                self.answer(at, Feedback::Limit(limit));
            }
        }
        if self.now >= self.next_report {
            self.next_report += Span::secs(1);
            let expected = self.highest.0 - self.highest.1;
            self.highest.1 = self.highest.0;
            let (packets, payload) = std::mem::take(&mut self.received);
            let loss = (expected - packets) as f64 / expected.max(1) as f64;
            let round_trip = Some(delay * 2.0 + (self.link_free - self.now).max(Span::ZERO));
            self.answer(self.now, Feedback::Report(Report { loss, expected, round_trip }));
            if peer == Peer::Follower {
                self.answer(self.now, Feedback::Limit(payload / Span::secs(1) * 1.5));
            }
        }
    }

    fn answer(&mut self, at: Time, feedback: Feedback) {
        if self.conditions.feedback {
            self.back.push_back((at + self.conditions.delay, feedback));
        }
    }

    fn take_feedback(&mut self) {
        while self.back.front().is_some_and(|(at, _)| *at <= self.now) {
            match self.back.pop_front().unwrap().1 {
                Feedback::Report(report) => self.sender.handle_report(self.now, report),
                Feedback::Limit(limit) => {
                    self.seen.limits.push(limit.as_kbps());
                    self.sender.handle_limit(self.now, limit);
                }
            }
        }
        if self.now >= self.sender.deadline() {
            self.sender.handle_timeout(self.now);
        }
    }
}
