//! An emulated link in one direction.
//!
//! A packet passes, in this order: outages, the policer, the queue, the medium, random loss, and
//! then delay, jitter, reordering and duplication. On a Wi-Fi hop, the path's shared medium takes the
//! place of the queue and the medium.

mod capacity;
mod loss;
mod medium;
mod meter;
mod plan;
mod policer;
mod propagation;
mod step_medium;
mod trace_medium;

pub use capacity::Capacity;
pub use loss::GilbertElliott;
pub use plan::LinkPlan;

use self::loss::LossModel;
use self::medium::{Medium, Transmission};
use self::meter::LinkMeter;
use self::policer::Policer;
use self::propagation::Propagation;
use super::packet::{FlowId, InFlightPacket};
use super::queue::{DropsAndMarks, Queue};
use super::wifi::{WifiOutcome, WifiSample};
use crate::protocol::model::{DataSize, Ecn, LinkSample, SAMPLE_INTERVAL, Seed, Span, Time};

/// The result for a packet that was offered to a link.
pub enum LinkOutcome<B> {
    Arrives(Time, InFlightPacket<B>),
    Dropped(InFlightPacket<B>),
}

/// A one-way link with its queue, its medium and its impairments.
pub struct Link<B> {
    plan: LinkPlan,
    start: Time,
    /// The time in its traces at which the case starts.
    trace_offset: Span,
    policer: Option<Policer>,
    /// `None` if the capacity is unlimited, or the link is a Wi-Fi hop.
    medium: Option<Box<dyn Medium>>,
    queue: Queue<B>,
    signals: DropsAndMarks<B>,
    /// When the medium can take the next packet from the queue.
    deadline: Time,
    loss: LossModel,
    propagation: Propagation,
    meter: LinkMeter,
}

impl<B: Clone> Link<B> {
    pub fn new(plan: &LinkPlan, trace_offset: Span, seed: Seed, start: Time) -> Self {
        let settings = &plan.settings;
        Self {
            plan: plan.clone(),
            start,
            trace_offset,
            policer: settings.policer.map(Policer::new),
            medium: plan.capacity.as_ref().map(|capacity| capacity.new_medium(trace_offset)),
            queue: Queue::new(settings, seed.branch("queue", 0), start),
            signals: DropsAndMarks::default(),
            deadline: Time::NEVER,
            loss: LossModel::new(seed.branch("loss", 0)),
            propagation: Propagation::new(seed),
            meter: LinkMeter::default(),
        }
    }

    /// Registers a flow. `delay`, if given, replaces the link's propagation delay for that flow.
    pub fn add_flow(&mut self, flow: FlowId, delay: Option<Span>) {
        self.propagation.add_flow(flow, delay);
    }

    pub fn deadline(&self) -> Time {
        self.deadline
    }

    /// Accepts a packet. With `force_drop`, it is dropped as if the queue were full. A Wi-Fi hop
    /// returns the packet, for the shared medium.
    pub fn offer(
        &mut self,
        now: Time,
        mut in_flight: InFlightPacket<B>,
        force_drop: bool,
        outcomes: &mut Vec<LinkOutcome<B>>,
    ) -> Option<InFlightPacket<B>> {
        let elapsed = now - self.start;
        self.meter.count_offered(&in_flight.packet);
        in_flight.arrived = now;
        if self.plan.settings.bleach_ecn {
            in_flight.packet.ecn = Ecn::NotEct;
        }
        let size = in_flight.packet.size;
        if self.plan.settings.outages.iter().any(|outage| outage.covers(elapsed)) {
            self.meter.sample.lost += 1;
            outcomes.push(LinkOutcome::Dropped(in_flight));
        } else if force_drop
            || self.policer.as_mut().is_some_and(|it| !it.try_consume(elapsed, size))
        {
            self.meter.sample.dropped += 1;
            outcomes.push(LinkOutcome::Dropped(in_flight));
        } else if let Some(medium) = &self.medium {
            let limit = self.plan.settings.queue_limit(medium.nominal_rate(elapsed));
            self.queue.push(now, in_flight, limit, &mut self.signals);
            self.transmit_queued(now, outcomes);
        } else if self.plan.settings.wifi.is_some() {
            return Some(in_flight);
        } else {
            self.propagate(in_flight, Transmission::instant(elapsed), outcomes);
        }
        None
    }

    /// Takes a packet back from the Wi-Fi medium.
    pub fn handle_wifi(
        &mut self,
        in_flight: InFlightPacket<B>,
        outcome: WifiOutcome,
        outcomes: &mut Vec<LinkOutcome<B>>,
    ) {
        match outcome {
            WifiOutcome::Delivered(at) => {
                return self.propagate(in_flight, Transmission::instant(at - self.start), outcomes);
            }
            WifiOutcome::Dropped => self.meter.sample.dropped += 1,
            WifiOutcome::Lost => self.meter.sample.lost += 1,
        }
        outcomes.push(LinkOutcome::Dropped(in_flight));
    }

    /// Sends the queued packets that the medium can take at `now`.
    pub fn transmit_queued(&mut self, now: Time, outcomes: &mut Vec<LinkOutcome<B>>) {
        let elapsed = now - self.start;
        self.deadline = Time::NEVER;
        while self.queue.size() > DataSize::ZERO
            && let Some(medium) = &mut self.medium
        {
            let ready = medium.ready_at(elapsed);
            if ready > elapsed {
                self.deadline = self.start + ready;
                break;
            }
            if let Some(in_flight) = self.queue.pop(now, &mut self.signals) {
                let transmission = medium.transmit(elapsed, in_flight.packet.size);
                self.propagate(in_flight, transmission, outcomes);
            }
        }
        self.meter.sample.marked += std::mem::take(&mut self.signals.marked);
        self.meter.sample.dropped += self.signals.dropped.len() as u32;
        outcomes.extend(self.signals.dropped.drain(..).map(LinkOutcome::Dropped));
    }

    fn propagate(
        &mut self,
        in_flight: InFlightPacket<B>,
        sent: Transmission,
        outcomes: &mut Vec<LinkOutcome<B>>,
    ) {
        let loss = self.plan.loss_at(sent.end, self.trace_offset);
        if self.start + sent.end == Time::NEVER || self.loss.should_drop(&self.plan.settings, loss)
        {
            self.meter.sample.lost += 1;
            outcomes.push(LinkOutcome::Dropped(in_flight));
            return;
        }
        let queuing_delay = self.start + (sent.end - sent.serialization) - in_flight.arrived;
        self.meter
            .count_carried(&in_flight.packet, self.plan.is_limited().then_some(queuing_delay));
        let (flow, kind) = (in_flight.flow, in_flight.packet.content);
        let delay = self.plan.delay_at(sent.end, self.trace_offset);
        let at = self.start
            + self.propagation.arrival_time(&self.plan.settings, delay, flow, kind, sent);
        if self.propagation.should_duplicate(&self.plan.settings) {
            outcomes.push(LinkOutcome::Arrives(at, in_flight.clone()));
        }
        outcomes.push(LinkOutcome::Arrives(at, in_flight));
    }

    /// The sample for the interval that began at `t`. `None` for an unlimited link that was idle.
    pub fn sample(&mut self, t: Time, link: usize, wifi: Option<WifiSample>) -> Option<LinkSample> {
        let from = t - self.start;
        let (capacity, queue) = match (wifi, &self.medium) {
            (Some(wifi), _) => (Some(wifi.capacity), wifi.queued),
            (None, Some(medium)) => {
                (Some(medium.mean_rate(from, from + SAMPLE_INTERVAL)), self.queue.size())
            }
            (None, None) => (None, DataSize::ZERO),
        };
        let sample = LinkSample { t, link, capacity, queue, ..self.meter.take_sample() };
        (capacity.is_some() || sample.offered > DataSize::ZERO).then_some(sample)
    }
}
