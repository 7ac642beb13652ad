//! A packet's way from its frame, through the pacer, to the port.

use bytes::Bytes;

use super::Sender;
use super::fec_controller::group_size;
use super::packet_history::SentPacketInfo;
use super::rtx_history::RtxContext;
use crate::protocol::breaker::Allowance;
use crate::protocol::control::SentPacket;
use crate::protocol::endpoint::output::Output;
use crate::protocol::endpoint::output_queue::OutputQueue;
use crate::protocol::model::event::Record;
use crate::protocol::model::{
    DataSize, EncodedVideo, MAX_DATAGRAM, Rate, Span, StreamKind, Time, udp_overhead,
};
use crate::protocol::wire::{RtpPacket, repair_payload, zero_mutable_extensions};

/// The most that RTP's count of padding can say.
const PADDING: u8 = u8::MAX;

/// A packet in the pacer. It gets its number and its send time as it leaves.
pub struct Queued {
    kind: StreamKind,
    starts_keyframe: bool,
    packet: RtpPacket,
}

impl Sender {
    /// What every header down to IP's adds to a payload.
    pub(super) fn overhead(&self, outputs: &OutputQueue) -> DataSize {
        let udp = outputs.port.peer().map_or(DataSize::ZERO, udp_overhead);
        self.streams.header + outputs.port.overhead() + udp
    }

    pub(super) fn queue_frame(&mut self, now: Time, frame: &EncodedVideo, outputs: &OutputQueue) {
        self.size_protection(now);
        let overhead = self.overhead(outputs);
        let packets = self.streams.video_packets(frame, outputs.port.overhead());
        for (index, packet) in packets.into_iter().enumerate() {
            let size = DataSize::of(&packet.payload) + overhead;
            let starts_keyframe = frame.info.is_keyframe() && index == 0;
            self.pacer.push_video(
                now,
                Queued { kind: StreamKind::Video, starts_keyframe, packet },
                size,
            );
        }
        self.controller.handle_queue(now, self.pacer.queue());
    }

    /// How long a packet that came now would wait, or behind a full window, how long one has waited.
    pub(super) fn queue_delay(&self, now: Time) -> Span {
        let held = self.pacer.queue().oldest.filter(|_| self.gate.is_full(self.ledger.in_flight()));
        held.map_or(Span::ZERO, |since| now - since).max(self.pacer.backlog())
    }

    fn size_protection(&mut self, now: Time) {
        let (loss, round_trip) = self.conditions.outlook(now);
        let round_trip = self.streams.rtx.as_ref().map(|_| round_trip);
        let size = group_size(loss, round_trip, self.protection.is_on());
        self.protection.set_group_size(size.filter(|_| self.streams.fec.is_some()));
    }

    fn queue_repair(
        &mut self,
        now: Time,
        kind: StreamKind,
        packet: RtpPacket,
        outputs: &mut OutputQueue,
    ) {
        let payload = DataSize::of(&packet.payload);
        self.repair.add(now, payload);
        let size = payload + self.overhead(outputs);
        self.pacer.push_repair(now, Queued { kind, starts_keyframe: false, packet }, size);
        self.controller.handle_queue(now, self.pacer.queue());
        self.follow_controller(now, outputs);
    }

    /// Answers a NACK.
    pub(super) fn retransmit(&mut self, now: Time, lost: &[u16], outputs: &mut OutputQueue) {
        let Some(rtx) = &self.streams.rtx else { return };
        let (payload_type, ssrc) = (rtx.payload_type, rtx.ssrc);
        let budget = self.video_budget();
        if budget == Rate::ZERO {
            return;
        }
        let round_trip = self.conditions.shortest_round_trip(now);
        let circumstances = RtxContext { round_trip, budget, fec: self.protection.is_on() };
        let Some(packets) = self.history.answer(now, lost, circumstances) else {
            return self.request_keyframe(now, None, outputs);
        };
        for packet in packets {
            self.queue_repair(now, StreamKind::Rtx, packet.to_rtx(payload_type, ssrc, 0), outputs);
        }
    }

    /// Packets wait while the port has no room for them, which only the peer's datagrams make.
    pub(super) fn next_departure(&self, outputs: &OutputQueue) -> Time {
        if is_held(outputs) {
            return Time::NEVER;
        }
        self.gate.departure(self.pacer.deadline(), self.ledger.in_flight())
    }

    /// Padding goes on the retransmissions' stream, so there is none without that. Nor is there any
    /// while a breaker holds the flow back.
    pub(super) fn next_padding(&self, outputs: &OutputQueue) -> Time {
        let may_pad = self.pacer.is_empty()
            && self.streams.rtx.is_some()
            && self.streams.video.has_sent()
            && !self.paused
            && outputs.port.peer().is_some()
            && !is_held(outputs)
            && matches!(self.breakers.allowance(), Allowance::Unlimited);
        if may_pad { self.gate.padding_due(self.ledger.in_flight()) } else { Time::NEVER }
    }

    pub fn send_due(&mut self, now: Time, outputs: &mut OutputQueue) {
        while self.next_departure(outputs) <= now
            && let Some(queued) = self.pacer.pop(now)
        {
            self.send_queued(now, queued, outputs);
        }
        while self.next_padding(outputs) <= now {
            let timestamp = self.streams.video.timestamp(now);
            let mut packet = RtpPacket { timestamp, padding: PADDING, ..Default::default() };
            self.send(now, StreamKind::Rtx, &mut packet, outputs);
        }
    }

    /// Sends what is left at once, so that a call ends on a whole frame.
    pub fn flush(&mut self, now: Time, outputs: &mut OutputQueue) {
        while let Some(queued) = self.pacer.pop(now) {
            self.send_queued(now, queued, outputs);
        }
    }

    fn send_queued(&mut self, now: Time, mut queued: Queued, outputs: &mut OutputQueue) {
        self.controller.handle_queue(now, self.pacer.queue());
        let sent = self.send(now, queued.kind, &mut queued.packet, outputs);
        let (StreamKind::Video, Some(bytes)) = (queued.kind, sent) else { return };
        let packet = queued.packet;
        if self.protection.is_on()
            && let covered = zero_mutable_extensions(&bytes, &self.streams.extensions)
            && let Some(payload) = self.protection.push(&covered).and_then(repair_payload)
        {
            let repair = RtpPacket { timestamp: packet.timestamp, payload, ..Default::default() };
            self.queue_repair(now, StreamKind::Fec, repair, outputs);
        }
        if queued.starts_keyframe {
            self.history.forget();
        }
        if self.streams.rtx.is_some() {
            let (sequence, payload) = (packet.sequence, DataSize::of(&packet.payload));
            self.history.keep(now, sequence, packet, payload);
        }
    }

    /// Returns the packet's bytes. One that the port holds back is as good as lost.
    pub(super) fn send(
        &mut self,
        now: Time,
        kind: StreamKind,
        packet: &mut RtpPacket,
        outputs: &mut OutputQueue,
    ) -> Option<Bytes> {
        let (component, bytes) = self.streams.finish(now, kind, packet)?;
        self.gate
            .note_sent(now, DataSize::of(&bytes) - self.streams.header + self.overhead(outputs));
        let (marking, transport_sequence) = (self.marking(now, kind), packet.transport_sequence);
        if let Some(wire) = outputs.transmit(now, component, marking.ecn, bytes.clone()) {
            let record = packet.record(now);
            outputs.push(Output::Log(Record::Sent(record)));
            self.sent.add(now, record.payload);
            self.packets.add(now, DataSize::bytes(1));
            // The tail of the last frame must not start the timeouts that a pause has stopped.
            if !self.paused {
                let packet = SentPacket::new(self.numbered, record.payload, wire);
                self.numbered += 1;
                self.track(
                    SentPacketInfo { packet, kind, record, transport_sequence, marking },
                    outputs,
                );
                self.controller.handle_sent(now, packet);
                self.breakers.handle_packet(kind, &record);
                self.follow_controller(now, outputs);
            }
        }
        Some(bytes)
    }
}

fn is_held(outputs: &OutputQueue) -> bool {
    outputs.port.peer().is_some() && !outputs.port.has_room(DataSize::bytes(MAX_DATAGRAM as u64))
}
