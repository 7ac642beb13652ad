//! A call across the link, played a step at a time. It keeps nothing of the steps behind it.

use std::cell::{RefCell, RefMut};
use std::mem;
use std::rc::Rc;

use super::link::Link;
use super::seen::Seen;
use crate::lab::path::ClockSettings;
use crate::protocol::endpoint::bench::*;
use crate::protocol::endpoint::{EndpointConfig, Output};
use crate::protocol::model::event::Record;
use crate::protocol::model::*;
use crate::protocol::wire::{Keying, Rtcp};

/// Every controller has found the link's rate after this many seconds.
const SETTLING: f64 = 15.0;

/// What a call is made of.
#[derive(Clone, Default)]
pub struct Setup {
    pub sender: SenderSettings,
    pub clocks: [ClockSettings; 2],
    pub keying: Keying,
}

impl Setup {
    pub fn of(controller: &str) -> Self {
        let sender = SenderSettings { controller: controller.into(), ..Default::default() };
        Self { sender, ..Self::default() }
    }

    pub fn ends(&self) -> [EndpointConfig; 2] {
        let mut ends = [caller(self.sender.clone()), listener(ReceiverSettings::default())];
        ends.iter_mut().for_each(|end| end.port.keying = self.keying.clone());
        ends
    }
}

pub struct Call {
    pub bench: Bench,
    /// The video packet that was sent last.
    pub last_video: Option<PacketRecord>,
    link: Rc<RefCell<Link>>,
    budget: f64,
    now: f64,
}

impl Call {
    pub fn new(setup: &Setup) -> Self {
        let ([first, second], link) = (setup.ends(), Link::shared());
        let path = Rc::clone(&link);
        let mut bench = Bench::new(first.clone(), second.clone())
            .path(move |now, from, datagram| path.borrow_mut().carry(at(now), from, datagram));
        bench.ends = [(first, 0), (second, 1)]
            .map(|(end, index)| End::on_clock(end, index as u64 + 1, at(0.0), setup.clocks[index]));
        let budget = (setup.sender.start_rate + AUDIO_RATE).as_kbps();
        Self { bench, last_video: None, link, budget, now: 0.0 }
    }

    /// On the usual link.
    pub fn start(controller: &str) -> Self {
        Self::new(&Setup::of(controller))
    }

    /// On a link that it can never fill.
    pub fn start_unhindered(controller: &str) -> Self {
        let call = Self::start(controller);
        call.link().capacity = Rate::kbps(100_000.0);
        call
    }

    pub fn settled(mut self) -> Self {
        self.run(SETTLING);
        self
    }

    pub fn link(&self) -> RefMut<'_, Link> {
        self.link.borrow_mut()
    }

    pub fn sender(&mut self) -> &mut End {
        &mut self.bench.ends[0]
    }

    pub fn video_ssrc(&self) -> Ssrc {
        self.last_video.unwrap().ssrc
    }

    /// Hands the sender a packet as if from its peer.
    pub fn tell_sender(&mut self, packet: Rtcp) {
        self.bench.inject(0, Rtcp::write(&[packet]));
    }

    pub fn run(&mut self, seconds: f64) -> Seen {
        self.run_with(seconds, seconds.min(1.0), |_| {})
    }

    /// Calls `act` before each `interval` of the step.
    pub fn run_with(
        &mut self,
        seconds: f64,
        interval: f64,
        mut act: impl FnMut(&mut Self),
    ) -> Seen {
        let (began, mut seen) = (self.now, Seen::new(self.budget));
        while self.now < began + seconds - 1e-6 {
            act(self);
            self.now = (self.now + interval).min(began + seconds);
            self.bench.advance(self.now);
            for (time, output) in
                self.bench.ends.iter_mut().flat_map(|end| mem::take(&mut end.outputs))
            {
                if let Output::Log(Record::Sent(packet @ PacketRecord { payload_type: 96, .. })) =
                    output
                {
                    self.last_video = Some(packet);
                }
                seen.note(secs(time) - began, output);
            }
        }
        self.budget = seen.budgets[seen.budgets.len() - 1];
        seen.close(seconds, mem::take(&mut self.link().longest_wait));
        seen
    }

    /// The seconds until media arrives at this rate for half a second, or a minute.
    pub fn seconds_to_reach(&mut self, kbps: f64) -> f64 {
        let began = self.now;
        while self.run(0.5).rate() < kbps && self.now < began + 60.0 {}
        self.now - began
    }

    pub fn playout_delay_ms(&self) -> f64 {
        let status = self.bench.ends[1].endpoint.status(self.bench.now);
        status.receiver.unwrap().playout_delay.as_millis()
    }
}
