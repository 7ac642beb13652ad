//! Puts an endpoint's RTCP datagrams together (RFC 3550 §6.1, RFC 5506).

use rand::RngExt;

use super::output_queue::OutputQueue;
use super::receiver::Receiver;
use super::sender::Sender;
use crate::protocol::model::event::{ReceiverEvent, SenderEvent};
use crate::protocol::model::{Component, Ecn, NegotiatedParams, Random, Ssrc, StreamKind, Time};
use crate::protocol::wire::Rtcp;

/// How often a BYE is sent. A peer that misses it would wait in vain.
const BYE_COPIES: usize = 2;

/// What an endpoint does.
pub struct Halves {
    pub sender: Option<Sender>,
    pub receiver: Option<Receiver>,
}

impl Halves {
    /// Whether there is media to report on.
    pub fn is_active(&self) -> bool {
        self.sender.as_ref().is_some_and(Sender::has_started)
            || self.receiver.as_ref().is_some_and(|receiver| receiver.flow().is_some())
    }
}

pub struct RtcpSender {
    /// Whom a report is from while we send nothing.
    ssrc: Ssrc,
    /// 96 random bits, which tell nothing of the user (RFC 7022).
    cname: String,
    /// Without a bundle, audio is an RTP session of its own.
    components: &'static [Component],
    reduced_size: bool,
    has_reported: bool,
}

impl RtcpSender {
    pub fn new(ssrc: Ssrc, formats: &NegotiatedParams, random: &mut Random) -> Self {
        Self {
            ssrc,
            cname: format!("{:024x}", random.random::<u128>() >> 32),
            components: if formats.bundle {
                &[Component::VideoRtcp]
            } else {
                &[Component::VideoRtcp, Component::AudioRtcp]
            },
            reduced_size: formats.reduced_size,
            has_reported: false,
        }
    }

    pub fn cname(&self) -> &str {
        &self.cname
    }

    /// The regular report.
    pub fn send_report(&mut self, now: Time, halves: &mut Halves, outputs: &mut OutputQueue) {
        for &component in self.components {
            let Some((_, mut packets)) = self.compound(now, component, halves, outputs) else {
                continue;
            };
            let sender = halves
                .sender
                .as_ref()
                .filter(|sender| sender.has_started() && component == Component::VideoRtcp);
            packets.extend(sender.map(|sender| Rtcp::SenderConfig(sender.wishes())));
            Self::transmit(now, component, &packets, halves, outputs);
        }
    }

    /// Feedback goes alone where the peer allows it, but never before the first compound packet.
    pub fn send_feedback(
        &mut self,
        now: Time,
        feedback: Vec<Rtcp>,
        halves: &mut Halves,
        outputs: &mut OutputQueue,
    ) {
        if feedback.is_empty() {
            return;
        }
        let alone = self.reduced_size && self.has_reported;
        let head =
            if alone { None } else { self.compound(now, Component::VideoRtcp, halves, outputs) };
        let mut packets = head.map_or_else(Vec::new, |head| head.1);
        packets.extend(feedback);
        Self::transmit(now, Component::VideoRtcp, &packets, halves, outputs);
    }

    pub fn send_bye(
        &mut self,
        now: Time,
        reason: Option<String>,
        halves: &mut Halves,
        outputs: &mut OutputQueue,
    ) {
        for &component in self.components {
            let Some((ssrcs, mut packets)) = self.compound(now, component, halves, outputs) else {
                continue;
            };
            packets.push(Rtcp::Bye { ssrcs, reason: reason.clone() });
            for _ in 0..BYE_COPIES {
                Self::transmit(now, component, &packets, halves, outputs);
            }
        }
    }

    /// Our SSRCs on a lane, and the reports and name that begin a compound packet there. Gives
    /// none for an audio session that has nothing in it.
    fn compound(
        &mut self,
        now: Time,
        component: Component,
        halves: &mut Halves,
        outputs: &mut OutputQueue,
    ) -> Option<(Vec<Ssrc>, Vec<Rtcp>)> {
        let bundled = self.components.len() == 1;
        let carried =
            |kind| bundled || (kind == StreamKind::Audio) == (component == Component::AudioRtcp);
        let blocks = halves
            .receiver
            .as_mut()
            .map_or_else(Vec::new, |receiver| receiver.report_blocks(now, carried));
        let (mut ssrcs, mut packets) =
            halves.sender.as_ref().map_or_else(Default::default, |sender| {
                (sender.ssrcs(carried), sender.sender_reports(now, carried, outputs))
            });
        if component == Component::AudioRtcp && ssrcs.is_empty() && blocks.is_empty() {
            return None;
        }
        if (component == Component::VideoRtcp || ssrcs.is_empty()) && !ssrcs.contains(&self.ssrc) {
            ssrcs.insert(0, self.ssrc);
        }
        match packets.first_mut() {
            Some(Rtcp::Report { ssrc, blocks: first, .. }) if *ssrc == ssrcs[0] => *first = blocks,
            _ => packets.insert(0, Rtcp::Report { ssrc: ssrcs[0], sender: None, blocks }),
        }
        packets.push(Rtcp::Cname { ssrcs: ssrcs.clone(), name: self.cname.clone() });
        self.has_reported = true;
        Some((ssrcs, packets))
    }

    /// A datagram goes on record once: as the receiver's if media is coming in, as its feedback is
    /// most of the cost, and otherwise as the sender's.
    fn transmit(
        now: Time,
        component: Component,
        packets: &[Rtcp],
        halves: &mut Halves,
        outputs: &mut OutputQueue,
    ) {
        // RTCP is never ECN-capable (RFC 6679 §7.2).
        let Some(bytes) = outputs.transmit(now, component, Ecn::NotEct, Rtcp::write(packets))
        else {
            return;
        };
        halves.receiver.iter_mut().for_each(|receiver| receiver.note_rtcp(bytes));
        if let Some(flow) = halves.receiver.as_ref().and_then(Receiver::flow) {
            outputs.log_receiver(now, flow, ReceiverEvent::Rtcp { bytes });
        } else if let Some(sender) = &halves.sender {
            outputs.log_sender(now, sender.ssrc(), SenderEvent::Rtcp { bytes });
        }
    }
}
