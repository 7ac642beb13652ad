//! A test harness that feeds a controller scripted feedback, whatever its decisions are.

use super::controller;
use crate::protocol::control::controller::{Fate, Feedback, Outcome, SentPacket};
use crate::protocol::control::*;
use crate::protocol::model::{DataSize, Rate, Span, Time};

pub const BOUNDS: Bounds = Bounds {
    min: Rate::kbps(100.0),
    start: Rate::kbps(800.0),
    max: Rate::kbps(10_000.0),
    priority: 1.0,
};
const ROUND_TRIP: Span = Span::millis(100);
const SIZE: DataSize = DataSize::bytes(1000);

/// What the path does to a packet.
#[derive(Clone, Copy)]
pub enum PathEffect {
    Clear,
    Queued(i64),
    Marked,
    Lost,
}

/// A scripted flow. It sends 1,000 bytes every 10 ms (800 kbit/s), with an RTT of 100 ms.
pub struct Script {
    pub controller: Box<dyn Controller>,
    pub now: Time,
    number: u64,
}

impl Script {
    pub fn new(name: &str, tuning: &[(&str, f64)]) -> Self {
        let tuning = tuning.iter().map(|&(name, value)| (name.into(), value)).collect();
        let controller = controller(name, BOUNDS, &tuning).unwrap();
        Self { controller, now: Time::from_unix(Span::secs(1_700_000_000)), number: 0 }
    }

    pub fn play(&mut self, packets: usize, effect: PathEffect) -> &mut Self {
        for _ in 0..packets {
            self.now += Span::millis(10);
            self.number += 1;
            let packet = SentPacket::new(self.number, SIZE, SIZE);
            self.controller.handle_sent(self.now, packet);
            let fate = match effect {
                PathEffect::Clear => Fate::Arrived { at: self.now, marked: false },
                PathEffect::Marked => Fate::Arrived { at: self.now, marked: true },
                PathEffect::Queued(ms) => {
                    Fate::Arrived { at: self.now + Span::millis(ms), marked: false }
                }
                PathEffect::Lost => Fate::Lost,
            };
            let packets = vec![Outcome { packet, sent: self.now - ROUND_TRIP, fate }];
            let feedback =
                Feedback { packets, in_flight: SIZE * 10.0, round_trip: Some(ROUND_TRIP) };
            self.controller.handle_feedback(self.now, &feedback);
        }
        self
    }

    /// Advances to the controller's deadline, and returns the time that passed, in ms.
    pub fn wait(&mut self) -> f64 {
        let before = std::mem::replace(&mut self.now, self.controller.deadline());
        self.controller.handle_timeout(self.now);
        (self.now - before).as_millis()
    }

    pub fn kbps(&self) -> f64 {
        self.controller.decision().budget.as_kbps()
    }

    pub fn state(&self, name: &str) -> f64 {
        self.controller.state()[name]
    }
}
