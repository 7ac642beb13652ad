//! The RTP send path: packetization, pacing, the congestion window, padding, RTX and FEC.

use bytes::Bytes;

use super::congestion_window::CongestionWindow;
use super::fec_controller::{FecController, FecInputs, group_size};
use super::pacer::Pacer;
use super::packet_history::EcnMarking;
use super::padding_budget::PaddingBudget;
use super::rtx_history::{RtxContext, RtxHistory};
use super::send_streams::SendStreams;
use crate::protocol::control::{Decision, SendQueue};
use crate::protocol::model::{
    AUDIO_FRAME, AUDIO_RATE, Component, DataSize, Ecn, EncodedVideo, FrameId, Rate, RateWindow,
    Span, StreamKind, Time, udp_overhead,
};
use crate::protocol::transport::TransportState;
use crate::protocol::wire::{RtpPacket, repair_payload, zero_mutable_extensions};

/// The bytes of padding in a padding packet: the most that RTP's count can say.
const PADDING: u8 = u8::MAX;

/// The pacer never stops, whatever a controller decides.
const MIN_PACING_RATE: Rate = Rate::kbps(1.0);

/// An RTP packet that has yet to get its SSRC, sequence number and send time.
pub struct UnsentPacket {
    pub kind: StreamKind,
    /// The video frame that it is part of.
    pub frame: Option<FrameId>,
    /// The packets of that frame after this one.
    pub packets_left: usize,
    pub starts_frame: bool,
    /// It starts a keyframe or a recovery frame.
    pub starts_entry_point: bool,
    pub rtp: RtpPacket,
}

impl UnsentPacket {
    /// A packet that is not part of a video frame.
    pub fn new(kind: StreamKind, rtp: RtpPacket) -> Self {
        Self {
            kind,
            frame: None,
            packets_left: 0,
            starts_frame: false,
            starts_entry_point: false,
            rtp,
        }
    }
}

/// An RTP packet that is ready for the transport.
pub struct OutgoingPacket {
    pub component: Component,
    pub bytes: Bytes,
    /// A video packet as FEC protects it, while FEC is on.
    protected: Option<Bytes>,
    pub(super) marking: EcnMarking,
    pub(super) packet: UnsentPacket,
}

impl OutgoingPacket {
    pub fn ecn(&self) -> Ecn {
        self.marking.ecn
    }
}

/// Makes RTP packets of frames, and decides when each leaves.
pub struct PacketSender {
    pub streams: SendStreams,
    pub transport: TransportState,
    pacer: Pacer<UnsentPacket>,
    window: CongestionWindow,
    padding: PaddingBudget,
    rtx_history: RtxHistory<RtpPacket>,
    fec: FecController<Bytes>,
    /// The payload of all streams.
    payload_rate: RateWindow,
    /// One byte for each packet, which gives the rate of any overhead per packet.
    packet_rate: RateWindow,
}

impl PacketSender {
    pub fn new(streams: SendStreams, transport: TransportState, pacing: Rate, now: Time) -> Self {
        Self {
            streams,
            transport,
            pacer: Pacer::new(pacing, now),
            window: CongestionWindow::new(now),
            padding: PaddingBudget::new(now),
            rtx_history: RtxHistory::new(now),
            fec: FecController::new(),
            payload_rate: RateWindow::new(Span::secs(1)),
            packet_rate: RateWindow::new(Span::secs(1)),
        }
    }

    /// Takes over the streams' numbering and the queued packets.
    pub fn continue_from(&mut self, old: Self) {
        self.streams = old.streams;
        self.pacer = old.pacer;
    }

    /// What the RTP, SRTP, UDP and IP headers add to a payload.
    fn overhead(&self) -> DataSize {
        let udp = self.transport.peer.map_or(DataSize::ZERO, udp_overhead);
        self.streams.header_size + self.transport.srtp_overhead + udp
    }

    /// Sets the pacing rate, the congestion window and the padding rate.
    pub fn apply(&mut self, now: Time, decision: &Decision) {
        // Audio bypasses the pacer, so its share of the pacing rate is set aside.
        let audio = match self.streams.audio {
            Some(_) => AUDIO_RATE + self.overhead() / AUDIO_FRAME,
            None => Rate::ZERO,
        };
        let pacing = (decision.pacing - audio).max(decision.pacing * 0.5);
        self.pacer.set_rate(pacing.max(MIN_PACING_RATE));
        self.window.set_size(decision.window);
        self.padding.set_rate(now, decision.padding.min(decision.pacing));
    }

    /// Sets the amount of FEC for the next frame.
    pub fn update_fec(&mut self, inputs: FecInputs, has_spare_rate: bool) {
        if self.streams.fec.is_some() {
            let has_rtx = self.streams.rtx.is_some();
            self.fec.set_group_size(group_size(inputs, has_rtx, has_spare_rate, self.fec.is_on()));
        }
    }

    pub fn sends_fec(&self) -> bool {
        self.fec.is_on()
    }

    pub fn enqueue_frame(&mut self, now: Time, frame: &EncodedVideo) {
        let packets = self.streams.video_packets(frame, self.transport.srtp_overhead);
        let count = packets.len();
        let is_recovery = frame.ltr.is_some_and(|ltr| ltr.is_recovery());
        for (index, rtp) in packets.into_iter().enumerate() {
            let size = rtp.payload_size() + self.overhead();
            let packet = UnsentPacket {
                kind: StreamKind::Video,
                frame: Some(frame.info.id),
                packets_left: count - 1 - index,
                starts_frame: index == 0,
                starts_entry_point: index == 0 && (frame.info.is_keyframe() || is_recovery),
                rtp,
            };
            self.pacer.push_video(now, packet, size);
        }
    }

    /// Drops every frame of which nothing has been sent, if the oldest has waited for longer than
    /// `max_wait`. Returns their payload. Sequence numbers are given out later, so they have no gap.
    pub fn drop_stale_frames(&mut self, now: Time, max_wait: Span) -> Option<DataSize> {
        let starts_frame = |packet: &UnsentPacket| packet.starts_frame;
        self.pacer.enqueue_time_of(starts_frame).filter(|&oldest| now - oldest > max_wait)?;
        let dropped = self.pacer.remove_video_from(starts_frame);
        Some(dropped.iter().map(|packet| packet.rtp.payload_size()).sum())
    }

    pub fn enqueue_repair(&mut self, now: Time, packet: UnsentPacket) {
        let size = packet.rtp.payload_size() + self.overhead();
        self.pacer.push_repair(now, packet, size);
    }

    /// The RTX packets that answer a NACK, or none if a keyframe is the cheaper repair. `budget` is
    /// the payload rate that video and its repair share.
    pub fn retransmissions(
        &mut self,
        now: Time,
        lost: &[u16],
        budget: Rate,
        round_trip: Option<Span>,
    ) -> Option<Vec<UnsentPacket>> {
        let Some(stream) = self.streams.rtx.as_ref().filter(|_| budget != Rate::ZERO) else {
            return Some(Vec::new());
        };
        let context = RtxContext { round_trip, budget, fec: self.fec.is_on() };
        let originals = self.rtx_history.handle_nack(now, lost, context)?;
        let to_rtx = |original: RtpPacket| {
            UnsentPacket::new(StreamKind::Rtx, original.to_rtx(stream.payload_type, stream.ssrc, 0))
        };
        Some(originals.into_iter().map(to_rtx).collect())
    }

    pub fn queue(&self) -> SendQueue {
        self.pacer.queue()
    }

    /// How long a new packet would wait in the pacer. While the congestion window is full, it is at
    /// least as long as the oldest packet has waited.
    pub fn queue_delay(&self, now: Time, in_flight: DataSize) -> Span {
        let expected = self.pacer.expected_queue_time();
        match self.pacer.queue().oldest {
            Some(oldest) if self.window.is_full(in_flight) => expected.max(now - oldest),
            _ => expected,
        }
    }

    /// When the pacer's next packet may leave.
    pub fn next_send_time(&self, in_flight: DataSize) -> Time {
        if self.transport.is_blocked {
            return Time::NEVER;
        }
        self.window.send_time(self.pacer.deadline(), in_flight)
    }

    /// When padding is due. It goes on the RTX stream, so there is none without that.
    pub fn next_padding_time(&self, in_flight: DataSize) -> Time {
        let may_pad = self.pacer.is_empty()
            && self.streams.rtx.is_some()
            && self.streams.video.has_sent()
            && self.transport.peer.is_some()
            && !self.transport.is_blocked
            && !self.window.is_full(in_flight);
        if may_pad { self.padding.deadline() } else { Time::NEVER }
    }

    /// The pacer's next packet, whether it is due or not.
    pub fn dequeue(&mut self, now: Time) -> Option<UnsentPacket> {
        self.pacer.pop(now)
    }

    pub fn padding_packet(&self, now: Time) -> UnsentPacket {
        let timestamp = self.streams.video.timestamp(now);
        let rtp = RtpPacket { timestamp, padding: PADDING, ..Default::default() };
        UnsentPacket::new(StreamKind::Rtx, rtp)
    }

    /// Numbers, stamps and writes a packet that leaves now.
    pub fn serialize(
        &mut self,
        now: Time,
        mut packet: UnsentPacket,
        marking: EcnMarking,
    ) -> Option<OutgoingPacket> {
        let (component, bytes) = self.streams.serialize(now, packet.kind, &mut packet.rtp)?;
        let wire = DataSize::of(&bytes) - self.streams.header_size + self.overhead();
        self.window.note_sent(now);
        self.padding.count_sent(now, wire);
        let protected = (packet.kind == StreamKind::Video && self.fec.is_on())
            .then(|| zero_mutable_extensions(&bytes, &self.streams.extensions));
        Some(OutgoingPacket { component, bytes, protected, marking, packet })
    }

    /// Keeps a video packet for RTX and FEC. Returns the FEC packet that is due after it, if any.
    pub fn protect(&mut self, now: Time, sent: OutgoingPacket) -> Option<UnsentPacket> {
        let UnsentPacket { kind: StreamKind::Video, packets_left, starts_entry_point, rtp, .. } =
            sent.packet
        else {
            return None;
        };
        let timestamp = rtp.timestamp;
        if starts_entry_point {
            self.rtx_history.clear();
        }
        if self.streams.rtx.is_some() {
            let payload = rtp.payload_size();
            self.rtx_history.push(now, rtp.sequence, rtp, payload);
        }
        let payload = repair_payload(self.fec.push(&sent.protected?, packets_left)?)?;
        let rtp = RtpPacket { timestamp, payload, ..Default::default() };
        Some(UnsentPacket::new(StreamKind::Fec, rtp))
    }

    /// Counts a packet that the transport has taken.
    pub fn count_sent(&mut self, now: Time, payload: DataSize) {
        self.payload_rate.add(now, payload);
        self.packet_rate.add(now, DataSize::bytes(1));
    }

    /// The payload rate of all streams over the last second.
    pub fn payload_rate(&self, now: Time) -> Rate {
        self.payload_rate.rate(now)
    }

    /// The rate that this much overhead on each packet came to over the last second.
    pub fn overhead_rate(&self, now: Time, per_packet: DataSize) -> Rate {
        self.packet_rate.rate(now) * per_packet.as_bytes() as f64
    }
}
