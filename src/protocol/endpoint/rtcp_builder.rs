//! Builds the start of a compound RTCP packet: the SRs or RR, and the CNAME (RFC 3550 §6.1).

use rand::RngExt;

use super::output_queue::OutputQueue;
use super::receiver::Receiver;
use super::sender::Sender;
use crate::protocol::model::event::SenderEvent;
use crate::protocol::model::{Component, NegotiatedParams, Random, Ssrc, StreamKind, Time};
use crate::protocol::wire::Rtcp;

/// The packets that every compound RTCP packet of one RTP session starts with.
pub struct CompoundHeader {
    /// Our SSRCs in that session.
    pub ssrcs: Vec<Ssrc>,
    pub packets: Vec<Rtcp>,
}

/// An endpoint's identity in RTCP, and the source of its reports.
pub struct RtcpBuilder {
    /// The SSRC that reports come from while we send nothing.
    ssrc: Ssrc,
    /// 96 random bits, which tell nothing about the user (RFC 7022).
    cname: String,
    bundle: bool,
    reduced_size: bool,
    has_reported: bool,
}

impl RtcpBuilder {
    pub fn new(
        ssrc: Ssrc,
        cname: Option<String>,
        params: &NegotiatedParams,
        random: &mut Random,
    ) -> Self {
        Self {
            ssrc,
            cname: cname.unwrap_or_else(|| format!("{:024x}", random.random::<u128>() >> 32)),
            bundle: params.bundle,
            reduced_size: params.reduced_size,
            has_reported: false,
        }
    }

    pub fn cname(&self) -> &str {
        &self.cname
    }

    /// The RTCP component of each RTP session. Without BUNDLE, audio is a session of its own.
    pub fn components(&self) -> &'static [Component] {
        if self.bundle {
            &[Component::VideoRtcp]
        } else {
            &[Component::VideoRtcp, Component::AudioRtcp]
        }
    }

    /// Whether feedback may go without a report. The first packet is always compound (RFC 5506).
    pub fn allows_reduced_size(&self) -> bool {
        self.reduced_size && self.has_reported
    }

    /// Returns none for an audio session with no stream in either direction.
    pub fn compound_header(
        &mut self,
        now: Time,
        component: Component,
        sender: Option<&Sender>,
        receiver: Option<&mut Receiver>,
        outputs: &mut OutputQueue,
    ) -> Option<CompoundHeader> {
        let is_audio = component.is_audio();
        let bundle = self.bundle;
        let is_in_session = |kind| bundle || (kind == StreamKind::Audio) == is_audio;
        let blocks = match receiver {
            Some(receiver) => receiver.report_blocks(now, is_in_session),
            None => Vec::new(),
        };
        let mut ssrcs = Vec::new();
        let mut packets = Vec::new();
        let streams = sender.into_iter().flat_map(|sender| sender.streams().iter());
        for stream in streams.filter(|stream| stream.has_sent() && is_in_session(stream.kind)) {
            ssrcs.push(stream.ssrc);
            if let Some(report) = stream.sender_report(now) {
                let timestamp = stream.timestamp(now);
                outputs.log_sender(now, stream.ssrc, SenderEvent::Clock { timestamp });
                packets.push(report);
            }
        }
        if is_audio && ssrcs.is_empty() && blocks.is_empty() {
            return None;
        }
        if (!is_audio || ssrcs.is_empty()) && !ssrcs.contains(&self.ssrc) {
            ssrcs.insert(0, self.ssrc);
        }
        // The report blocks go in the first SSRC's SR if it has one, and otherwise in an RR.
        match packets.first_mut() {
            Some(Rtcp::Report { ssrc, blocks: first, .. }) if *ssrc == ssrcs[0] => *first = blocks,
            _ => packets.insert(0, Rtcp::Report { ssrc: ssrcs[0], sender: None, blocks }),
        }
        packets.push(Rtcp::Cname { ssrcs: ssrcs.clone(), name: self.cname.clone() });
        self.has_reported = true;
        Some(CompoundHeader { ssrcs, packets })
    }
}
