//! A call over a bottleneck link, run in steps. It keeps no outputs of past steps, so it can be long.

use std::cell::{RefCell, RefMut};
use std::mem;
use std::rc::Rc;

use super::*;
use crate::protocol::wire::Keying;

/// Every controller has found the link's rate after this many seconds.
const SETTLING_SECONDS: f64 = 15.0;

/// The configuration of a [`Call`].
#[derive(Clone, Default)]
pub struct CallSetup {
    pub sender: SenderSettings,
    pub clocks: [HostClock; 2],
    pub keying: Keying,
}

impl CallSetup {
    pub fn of(controller: &str) -> Self {
        let sender = SenderSettings { controller: controller.into(), ..Default::default() };
        Self { sender, ..Self::default() }
    }

    pub fn ends(&self) -> [EndpointConfig; 2] {
        let mut ends = [caller(self.sender.clone()), listener(ReceiverSettings::default())];
        ends.iter_mut().for_each(|end| end.transport.keying = self.keying.clone());
        ends
    }
}

/// A one-way call on a [`Bench`] whose path is a [`Link`].
pub struct Call {
    pub bench: Bench,
    /// The video packet that was sent last.
    pub last_video: Option<PacketRecord>,
    /// The video packet that was received last.
    pub last_received_video: Option<PacketRecord>,
    link: Rc<RefCell<Link>>,
    budget: f64,
    now: f64,
}

impl Call {
    pub fn new(setup: &CallSetup) -> Self {
        Self::with_ends(setup, setup.ends(), 1)
    }

    /// With end configurations that a test has changed, and a seed for the link.
    pub fn with_ends(setup: &CallSetup, [first, second]: [EndpointConfig; 2], seed: u64) -> Self {
        let has_audio = first.sender.as_ref().is_some_and(|sender| sender.audio);
        let mut bench = Bench::new(first.clone(), second.clone());
        bench.ends = [(first, 0), (second, 1)]
            .map(|(end, index)| End::on_clock(end, index as u64 + 1, at(0.0), setup.clocks[index]));
        let link = Link::attach(&mut bench, seed);
        let audio_rate = if has_audio { AUDIO_RATE } else { Rate::ZERO };
        let budget = (setup.sender.start_rate + audio_rate).as_kbps();
        Self { bench, last_video: None, last_received_video: None, link, budget, now: 0.0 }
    }

    /// On the default link.
    pub fn start(controller: &str) -> Self {
        Self::new(&CallSetup::of(controller))
    }

    /// On a link that it can never fill.
    pub fn start_unconstrained(controller: &str) -> Self {
        let call = Self::start(controller);
        call.link().capacity = Rate::kbps(100_000.0);
        call
    }

    pub fn settled(mut self) -> Self {
        self.run(SETTLING_SECONDS);
        self
    }

    pub fn link(&self) -> RefMut<'_, Link> {
        self.link.borrow_mut()
    }

    pub fn sender(&mut self) -> &mut End {
        &mut self.bench.ends[0]
    }

    /// Makes the sender's camera capture this many frames per second, evenly.
    pub fn set_frame_rate(&mut self, fps: f64) {
        self.sender().capture_interval = Box::new(move || Span::secs(1) / fps);
    }

    pub fn video_ssrc(&self) -> Ssrc {
        self.last_video.unwrap().ssrc
    }

    /// Delivers a packet to the sender, as if from its peer.
    pub fn send_rtcp_to_sender(&mut self, packet: Rtcp) {
        self.bench.inject(0, Rtcp::write(&[packet]));
    }

    pub fn run(&mut self, seconds: f64) -> CallStats {
        self.run_with(seconds, seconds.min(1.0), |_| {})
    }

    /// Calls `act` before each `interval` of the step.
    pub fn run_with(
        &mut self,
        seconds: f64,
        interval: f64,
        mut act: impl FnMut(&mut Self),
    ) -> CallStats {
        let (began, mut stats) = (self.now, CallStats::new(self.budget));
        while self.now < began + seconds - 1e-6 {
            act(self);
            self.now = (self.now + interval).min(began + seconds);
            self.bench.advance(self.now);
            for (time, output) in
                self.bench.ends.iter_mut().flat_map(|end| mem::take(&mut end.outputs))
            {
                match output {
                    Output::Log(Record::Sent(packet)) if packet.payload_type == 96 => {
                        self.last_video = Some(packet);
                    }
                    Output::Log(Record::Received(packet)) if packet.payload_type == 96 => {
                        self.last_received_video = Some(packet);
                        stats.video_packets += 1;
                    }
                    _ => {}
                }
                stats.record(secs(time) - began, output);
            }
        }
        self.budget = stats.budgets[stats.budgets.len() - 1];
        stats.finish(seconds, mem::take(&mut self.link().queue_delays));
        stats
    }

    /// The seconds until media arrives at this rate for half a second, or a minute.
    pub fn seconds_to_reach(&mut self, kbps: f64) -> f64 {
        let began = self.now;
        while self.run(0.5).rate() < kbps && self.now < began + 60.0 {}
        self.now - began
    }

    /// The seconds until the controller's budget reaches this rate, or a minute.
    pub fn seconds_to_reach_budget(&mut self, kbps: f64) -> f64 {
        let began = self.now;
        while self.budget < kbps && self.now < began + 60.0 {
            self.run(1.0 / 30.0);
        }
        self.now - began
    }

    pub fn playout_delay_ms(&self) -> f64 {
        let status = self.bench.ends[1].endpoint.status(self.bench.now);
        status.receiver.unwrap().playout_delay.as_millis()
    }
}
