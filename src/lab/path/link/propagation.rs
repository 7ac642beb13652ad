//! A packet's way from a link's transmitter to its far end: delay, jitter and reordering.

use rand::RngExt;
use rand_distr::StandardNormal;

use super::loss::happens;
use crate::lab::path::packet::{Content, FlowId};
use crate::lab::path::settings::{JitterModel, LinkSettings};
use crate::protocol::model::{Random, Seed, Span};

/// Jitter is cut at this many standard deviations: N_STD of RFC 8868 §4.5.3.
const JITTER_CUT: f64 = 3.0;

/// Times the arrivals at a link's far end. Its times count from the case's start.
pub struct Propagation {
    jitter: Random,
    reordering: Random,
    duplication: Random,
    flows: Vec<FlowState>,
}

#[derive(Clone, Copy, Default)]
struct FlowState {
    /// In place of the link's.
    delay: Option<Span>,
    /// The earliest arrival that keeps the flow in order: j(n−1) + serial(n−1).
    in_order_from: Span,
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

    /// Makes room for a flow, before its first packet.
    pub fn add_flow(&mut self, flow: FlowId, delay: Option<Span>) {
        self.flows.resize(self.flows.len().max(flow.0 + 1), FlowState::default());
        self.flows[flow.0].delay = delay;
    }

    /// When a packet arrives whose last bit left at `sent`, after `serial` on the wire.
    pub fn arrival(
        &mut self,
        link: &LinkSettings,
        flow: FlowId,
        content: Content,
        sent: Span,
        serial: Span,
    ) -> Span {
        let flow = &mut self.flows[flow.0];
        let mut arrival = sent + flow.delay.unwrap_or_else(|| link.delay.at(sent));
        if link.jitter > Span::ZERO {
            let deviations: f64 = self.jitter.sample(StandardNormal);
            arrival += link.jitter * deviations.abs().min(JITTER_CUT);
        }
        let competes = matches!(content, Content::Tcp | Content::Background);
        if link.jitter_model == JitterModel::NrBpdv || competes {
            arrival = arrival.max(flow.in_order_from);
            flow.in_order_from = arrival + serial;
        }
        if happens(&mut self.reordering, link.reorder.get()) {
            arrival += link.reorder_delay;
        }
        arrival
    }

    pub fn duplicates(&mut self, link: &LinkSettings) -> bool {
        happens(&mut self.duplication, link.duplicate.get())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn rbpdv_never_reorders_competing_traffic() {
        let link = LinkSettings { jitter_model: JitterModel::Rbpdv, ..LinkSettings::default() };
        let keeps_order = |content| {
            let mut transit = Propagation::new(Seed(1));
            transit.add_flow(FlowId(0), None);
            let arrival =
                |ms| transit.arrival(&link, FlowId(0), content, Span::millis(ms), Span::ZERO);
            (0..100).map(arrival).is_sorted()
        };
        let kinds = [Content::Tcp, Content::Background, Content::Other];
        assert_eq!(kinds.map(keeps_order), [true, true, false]);
    }
}
