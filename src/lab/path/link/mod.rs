//! One link in one direction. A packet meets, in this order: outages, the policer, the queue, the
//! transmitter, random loss, and then delay, jitter, reordering and duplication.

mod loss;
mod meter;
mod policer;
mod propagation;
mod transmitter;

pub use loss::{GilbertElliott, happens};
pub use transmitter::Capacity;

use self::loss::Loss;
use self::meter::LinkMeter;
use self::policer::Policer;
use self::propagation::Propagation;
use self::transmitter::{Transmission, Transmitter};
use super::packet::{FlowId, InFlightPacket};
use super::plan::LinkPlan;
use super::queue::{Queue, Verdicts};
use super::settings::LinkSettings;
use crate::protocol::model::{DataSize, Ecn, LinkSample, SAMPLE_INTERVAL, Seed, Span, Time};

/// What has become of a packet that was offered to a link.
pub enum LinkOutcome<B> {
    Arrives(Time, InFlightPacket<B>),
    Gone(InFlightPacket<B>),
}

pub struct Link<B> {
    settings: LinkSettings,
    start: Time,
    policer: Option<Policer>,
    /// None if the link is unlimited.
    transmitter: Option<Transmitter>,
    queue: Queue<B>,
    verdicts: Verdicts<B>,
    /// When the transmitter takes its next packet from the queue.
    deadline: Time,
    loss: Loss,
    transit: Propagation,
    meter: LinkMeter,
}

impl<B: Clone> Link<B> {
    pub fn new(plan: &LinkPlan, seed: Seed, start: Time) -> Self {
        Self {
            settings: plan.settings.clone(),
            start,
            policer: plan.settings.policer.map(Policer::new),
            transmitter: plan.capacity.clone().map(Transmitter::new),
            queue: Queue::new(&plan.settings, seed.branch("queue", 0), start),
            verdicts: Verdicts::default(),
            deadline: Time::NEVER,
            loss: Loss::new(seed.branch("loss", 0)),
            transit: Propagation::new(seed),
            meter: LinkMeter::default(),
        }
    }

    /// Lets a flow cross, with its own propagation delay if it has one.
    pub fn add_flow(&mut self, flow: FlowId, delay: Option<Span>) {
        self.transit.add_flow(flow, delay);
    }

    pub fn deadline(&self) -> Time {
        self.deadline
    }

    /// Takes a packet. One that is `unwanted` is dropped as if the queue were full.
    pub fn offer(
        &mut self,
        now: Time,
        mut parcel: InFlightPacket<B>,
        unwanted: bool,
        fates: &mut Vec<LinkOutcome<B>>,
    ) {
        let elapsed = now - self.start;
        self.meter.count_offered(&parcel.packet);
        parcel.arrived = now;
        if self.settings.bleach_ecn {
            parcel.packet.ecn = Ecn::NotEct;
        }
        let size = parcel.packet.size;
        if self.settings.outages.iter().any(|outage| outage.covers(elapsed)) {
            self.meter.sample.lost += 1;
            fates.push(LinkOutcome::Gone(parcel));
        } else if unwanted || self.policer.as_mut().is_some_and(|it| !it.admits(elapsed, size)) {
            self.meter.sample.dropped += 1;
            fates.push(LinkOutcome::Gone(parcel));
        } else if let Some(transmitter) = &self.transmitter {
            let limit = self.settings.queue_limit(transmitter.capacity.nominal(elapsed));
            self.queue.push(now, parcel, limit, &mut self.verdicts);
            self.serve(now, fates);
        } else {
            self.propagate(parcel, Transmission { ends: elapsed, serial: Span::ZERO }, fates);
        }
    }

    /// Sends from the queue what can be sent at `now`.
    pub fn serve(&mut self, now: Time, fates: &mut Vec<LinkOutcome<B>>) {
        let elapsed = now - self.start;
        self.deadline = Time::NEVER;
        while self.queue.size() > DataSize::ZERO
            && let Some(transmitter) = &mut self.transmitter
        {
            let ready = transmitter.ready_at(elapsed);
            if ready > elapsed {
                self.deadline = self.start + ready;
                break;
            }
            if let Some(parcel) = self.queue.pop(now, &mut self.verdicts) {
                let transmission = transmitter.transmit(elapsed, parcel.packet.size);
                self.propagate(parcel, transmission, fates);
            }
        }
        self.meter.sample.marked += std::mem::take(&mut self.verdicts.marked);
        self.meter.sample.dropped += self.verdicts.dropped.len() as u32;
        fates.extend(self.verdicts.dropped.drain(..).map(LinkOutcome::Gone));
    }

    fn propagate(
        &mut self,
        parcel: InFlightPacket<B>,
        sent: Transmission,
        fates: &mut Vec<LinkOutcome<B>>,
    ) {
        let Transmission { ends, serial } = sent;
        if self.start + ends == Time::NEVER || self.loss.strikes(&self.settings, ends) {
            self.meter.sample.lost += 1;
            return fates.push(LinkOutcome::Gone(parcel));
        }
        let wait = self.start + (ends - serial) - parcel.arrived;
        self.meter.count_carried(&parcel.packet, self.transmitter.is_some().then_some(wait));
        let (flow, content) = (parcel.flow, parcel.packet.content);
        let at = self.start + self.transit.arrival(&self.settings, flow, content, ends, serial);
        if self.transit.duplicates(&self.settings) {
            fates.push(LinkOutcome::Arrives(at, parcel.clone()));
        }
        fates.push(LinkOutcome::Arrives(at, parcel));
    }

    /// The sample for the interval that began at `t`, unless there is nothing to say.
    pub fn sample(&mut self, t: Time, link: usize) -> Option<LinkSample> {
        let from = t - self.start;
        let mean = |it: &Transmitter| it.capacity.mean(from, from + SAMPLE_INTERVAL);
        let capacity = self.transmitter.as_ref().map(mean);
        let sample =
            LinkSample { t, link, capacity, queue: self.queue.size(), ..self.meter.take() };
        (capacity.is_some() || sample.offered > DataSize::ZERO).then_some(sample)
    }
}
