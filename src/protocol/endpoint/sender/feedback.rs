//! A sender's RTCP: what it makes of the peer's, and its own part of a report.

use super::Sender;
use super::limit_expiry::{LimitExpiry, RAISE_FACTOR};
use crate::protocol::endpoint::output_queue::OutputQueue;
use crate::protocol::model::event::SenderEvent;
use crate::protocol::model::{Rate, ReportBlock, Span, Ssrc, StreamKind, Time};
use crate::protocol::wire::{RateLimit, Rtcp, SenderConfigApp, round_trip};
use crate::protocol::{breaker, control};

impl Sender {
    /// Whether any of these packets speaks of one of its streams.
    pub fn is_subject_of(&self, packets: &[Rtcp]) -> bool {
        packets.iter().any(|packet| packet.is_about(|ssrc| self.streams.contains(ssrc)))
    }

    /// Takes the packets of one datagram, and returns the answer that it calls for. The round trip
    /// ends at its `arrival`, which is before `now` on a busy host.
    pub fn handle_rtcp(
        &mut self,
        now: Time,
        arrival: Time,
        packets: &[Rtcp],
        outputs: &mut OutputQueue,
    ) -> Option<Rtcp> {
        if !self.has_started() {
            return None;
        }
        self.handle_reports(now, arrival, packets, outputs);
        let mut answer = None;
        for packet in packets {
            self.follow_controller(now, outputs);
            match packet {
                Rtcp::Remb { rate, media, .. }
                    if media.is_empty()
                        || media.iter().any(|&ssrc| self.streams.contains(ssrc)) =>
                {
                    let replaces_feedback = self.tracking.lacks_feedback(now);
                    let replaced = self.limit_expiry.is_some_and(|it| it.replaces_feedback);
                    self.must_repeat_wishes |= replaces_feedback && !replaced;
                    self.limit_expiry = Some(LimitExpiry::new(now, replaces_feedback));
                    self.handle_limit(now, *rate, *rate, outputs);
                }
                Rtcp::Tmmbr { ssrc, limits } => {
                    if let Some(&limit) = limits.iter().find(|limit| limit.ssrc == self.ssrc()) {
                        let overhead = self.packets.rate(now) * limit.overhead.as_bytes() as f64;
                        let asked = (limit.rate - overhead).max(Rate::ZERO);
                        let in_force = self.held_limit.ask(now, asked, self.likely_round_trip());
                        self.limit_expiry = None;
                        self.handle_limit(now, asked, in_force, outputs);
                        let limits = vec![RateLimit { ssrc: *ssrc, ..limit }];
                        answer = Some(Rtcp::Tmmbn { ssrc: self.ssrc(), limits });
                    }
                }
                Rtcp::Twcc(_) | Rtcp::Ccfb(_) => {
                    self.handle_arrivals(now, arrival, packet, outputs);
                }
                Rtcp::Nack { media, lost, .. } if *media == self.ssrc() => {
                    self.retransmit(now, lost, outputs)
                }
                Rtcp::Pli { media, .. } if *media == self.ssrc() => {
                    self.orders.keyframes.note_feedback();
                    self.request_keyframe(now, None, outputs);
                }
                Rtcp::Fir { media, sequence, .. } if *media == self.ssrc() => {
                    self.orders.keyframes.note_feedback();
                    self.request_keyframe(now, Some(*sequence), outputs);
                }
                _ => {}
            }
        }
        self.follow_controller(now, outputs);
        answer
    }

    fn handle_limit(&mut self, now: Time, asked: Rate, in_force: Rate, outputs: &mut OutputQueue) {
        self.orders.keyframes.note_feedback();
        outputs.log_sender(now, self.ssrc(), SenderEvent::Limit { rate: asked });
        self.set_limit(now, Some(in_force));
    }

    /// Raises a limit that has expired, and lifts it once it no longer binds.
    fn raise_expired_limit(&mut self, now: Time) {
        if let (Some(limit), Some(expiry)) = (self.limit, &mut self.limit_expiry)
            && expiry.take_raise(now)
        {
            let raised = limit.max(self.bounds.min) * RAISE_FACTOR;
            self.set_limit(now, (raised < self.bounds.max).then_some(raised));
        }
    }

    /// `number` is a FIR's.
    pub(super) fn request_keyframe(
        &mut self,
        now: Time,
        number: Option<u8>,
        outputs: &mut OutputQueue,
    ) {
        let keyframes = &mut self.orders.keyframes;
        if match number {
            Some(number) => keyframes.request_numbered(number),
            None => keyframes.request(),
        } {
            outputs.log_sender(now, self.ssrc(), SenderEvent::KeyframeRequested);
        }
    }

    fn handle_reports(
        &mut self,
        now: Time,
        arrival: Time,
        packets: &[Rtcp],
        outputs: &mut OutputQueue,
    ) {
        let (mut reporter, mut has_request) = (None, false);
        let (mut blocks, mut ecn) = (Vec::new(), Vec::new());
        for packet in packets {
            match packet {
                Rtcp::Report { ssrc, blocks: more, .. } => {
                    reporter.get_or_insert(*ssrc);
                    blocks.extend(more);
                }
                Rtcp::Ecn(count) => ecn.push(*count),
                Rtcp::Nack { .. } | Rtcp::Pli { .. } | Rtcp::Fir { .. } => has_request = true,
                _ => {}
            }
        }
        let Some(reporter) = reporter else { return self.breakers.handle_feedback(now) };
        let report = self.sum_blocks(now, arrival, &blocks, outputs);
        self.conditions.note(now, report);
        self.controller.handle_report(now, report);
        if report.expected > 0 {
            self.follow_controller(now, outputs);
            self.raise_expired_limit(now);
        }
        // GStreamer puts an empty report before each early request, whatever it has heard, and
        // under steady loss it may send no other.
        if has_request && blocks.is_empty() {
            return self.breakers.handle_feedback(now);
        }
        let at_minimum = !self.controller.adapts() || self.decision().budget <= self.bounds.min;
        let round_trip = report.round_trip;
        self.breakers.handle_report(
            now,
            breaker::ReceivedReport {
                reporter,
                blocks: &blocks,
                round_trip,
                ecn: &ecn,
                at_minimum,
            },
        );
    }

    fn sum_blocks(
        &mut self,
        now: Time,
        arrival: Time,
        blocks: &[ReportBlock],
        outputs: &mut OutputQueue,
    ) -> control::Report {
        let (mut lost, mut expected, mut shortest) = (0.0, 0, None::<Span>);
        for stream in self.streams.iter_mut() {
            let Some(block) = blocks.iter().find(|block| block.ssrc == stream.ssrc) else {
                continue;
            };
            let packets = stream.newly_reported(block);
            lost += block.loss() * packets as f64;
            expected += packets;
            let round_trip = round_trip(block, arrival);
            shortest = shortest.into_iter().chain(round_trip).min();
            let (loss, cumulative_lost) = (block.loss(), block.cumulative_lost);
            let jitter = stream.kind.clock().span(block.jitter.into());
            outputs.log_sender(
                now,
                stream.ssrc,
                SenderEvent::Report { loss, cumulative_lost, jitter, round_trip },
            );
        }
        control::Report { loss: lost / expected.max(1) as f64, expected, round_trip: shortest }
    }

    /// The SSRCs that have sent, of the kinds that `carried` accepts.
    pub fn ssrcs(&self, carried: impl Fn(StreamKind) -> bool) -> Vec<Ssrc> {
        let streams =
            self.streams.iter().filter(|stream| stream.has_sent() && carried(stream.kind));
        streams.map(|stream| stream.ssrc).collect()
    }

    /// An SR for each active stream of the kinds that `carried` accepts.
    pub fn sender_reports(
        &self,
        now: Time,
        carried: impl Fn(StreamKind) -> bool,
        outputs: &mut OutputQueue,
    ) -> Vec<Rtcp> {
        let reports =
            self.streams.iter().filter(|stream| carried(stream.kind)).filter_map(|stream| {
                let report = stream.sender_report(now)?;
                outputs.log_sender(
                    now,
                    stream.ssrc,
                    SenderEvent::Clock { timestamp: stream.timestamp(now) },
                );
                Some(report)
            });
        reports.collect()
    }

    pub fn wishes(&self) -> SenderConfigApp {
        SenderConfigApp {
            ssrc: self.ssrc(),
            feedback: self.sending.feedback_kind(),
            retransmission: self.streams.rtx.is_some(),
            fec: self.protection.is_on(),
            round_trip: self.round_trip(),
        }
    }
}
