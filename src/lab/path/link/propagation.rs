//! Propagation delay, jitter, reordering and duplication on a link (RFC 8868 §4.5).

use rand::RngExt;
use rand_distr::StandardNormal;

use super::medium::Transmission;
use crate::lab::path::bernoulli::bernoulli;
use crate::lab::path::packet::{FlowId, TrafficKind};
use crate::lab::path::settings::{JitterModel, LinkSettings};
use crate::protocol::model::{Random, Seed, Span};

/// Jitter is limited to this many standard deviations: N_STD in RFC 8868 §4.5.3.
const MAX_JITTER_DEVIATIONS: f64 = 3.0;

/// The delay model of a link. Its times are measured from the start of the case.
pub struct Propagation {
    jitter: Random,
    reordering: Random,
    duplication: Random,
    flows: Vec<FlowPropagation>,
}

/// The propagation state of one flow.
#[derive(Clone, Copy, Default)]
struct FlowPropagation {
    /// The flow's own delay, which replaces the link's.
    delay: Option<Span>,
    /// The earliest arrival that keeps the flow in order: j(n−1) + serial(n−1).
    earliest_in_order: Span,
}

impl Propagation {
    pub fn new(seed: Seed) -> Self {
        let random = |name| seed.branch(name, 0).random();
        Self {
            jitter: random("jitter"),
            reordering: random("reordering"),
            duplication: random("duplication"),
            flows: Vec::new(),
        }
    }

    /// Must be called before the flow's first packet.
    pub fn add_flow(&mut self, flow: FlowId, delay: Option<Span>) {
        self.flows.resize(self.flows.len().max(flow.0 + 1), FlowPropagation::default());
        self.flows[flow.0].delay = delay;
    }

    /// When a transmitted packet reaches the far end of a link that now has this `delay`.
    pub fn arrival_time(
        &mut self,
        link: &LinkSettings,
        delay: Span,
        flow: FlowId,
        content: TrafficKind,
        sent: Transmission,
    ) -> Span {
        let flow = &mut self.flows[flow.0];
        let mut arrival = sent.end + flow.delay.unwrap_or(delay);
        if link.jitter > Span::ZERO {
            let deviations: f64 = self.jitter.sample(StandardNormal);
            arrival += link.jitter * deviations.abs().min(MAX_JITTER_DEVIATIONS);
        }
        let is_cross_traffic = matches!(content, TrafficKind::Tcp | TrafficKind::UdpCrossTraffic);
        if link.jitter_model == JitterModel::NrBpdv || is_cross_traffic {
            arrival = arrival.max(flow.earliest_in_order);
            flow.earliest_in_order = arrival + sent.serialization;
        }
        if bernoulli(&mut self.reordering, link.reorder.get()) {
            arrival += link.reorder_delay;
        }
        arrival
    }

    pub fn should_duplicate(&mut self, link: &LinkSettings) -> bool {
        bernoulli(&mut self.duplication, link.duplicate.get())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn rbpdv_never_reorders_competing_traffic() {
        let link = LinkSettings { jitter_model: JitterModel::Rbpdv, ..LinkSettings::default() };
        let keeps_order = |content| {
            let mut propagation = Propagation::new(Seed(1));
            propagation.add_flow(FlowId(0), None);
            let arrival = |ms| {
                propagation.arrival_time(
                    &link,
                    Span::ZERO,
                    FlowId(0),
                    content,
                    Transmission::instant(Span::millis(ms)),
                )
            };
            (0..100).map(arrival).is_sorted()
        };
        let kinds = [TrafficKind::Tcp, TrafficKind::UdpCrossTraffic, TrafficKind::Other];
        assert_eq!(kinds.map(keeps_order), [true, true, false]);
    }
}
