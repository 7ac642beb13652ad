//! GCC's arrival-time model (§3.1), which groups packets into frames and computes the delay
//! variation between consecutive frames.

use crate::protocol::control::estimator::ArrivedPacket;
use crate::protocol::model::{DataSize, Span, Ssrc, StreamKind, Time, Unwrapper};

/// After this long without packets, the tracked stream is replaced by another.
const STREAM_TIMEOUT: Span = Span::secs(2);
/// A larger delay variation between two frames means a clock step or an outage, and is ignored.
const MAX_DELAY_VARIATION: Span = Span::secs(3);

/// The differences between a frame and the previous one.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct GroupDelta {
    /// The delay variation, d(i).
    pub delay: Span,
    /// The size difference dL(i), in bytes with headers.
    pub bytes: f64,
    /// The time between the two captures.
    pub period: Span,
}

/// The packets that share a timestamp.
#[derive(Debug, Clone, Copy)]
struct PacketGroup {
    timestamp: i64,
    /// t(i).
    arrival: Time,
    /// The send time of the last packet to arrive, if it has one (Appendix A.1).
    sent: Option<Span>,
    /// L(i).
    size: DataSize,
}

/// Computes a [`GroupDelta`] for each frame of one stream: the video if there is any.
#[derive(Debug, Default)]
pub struct InterArrival(Option<GroupedStream>);

impl InterArrival {
    /// Whether the tracked stream has had packets recently.
    pub fn is_active(&self, now: Time) -> bool {
        self.0.as_ref().is_some_and(|stream| !stream.has_timed_out(now))
    }

    /// Adds a packet, and returns a delta if it completes a frame.
    pub fn handle_packet(&mut self, arrival: Time, packet: &ArrivedPacket) -> Option<GroupDelta> {
        let has_timing = match packet.kind {
            StreamKind::Video | StreamKind::Audio => true,
            // Its RTP clock rate is unknown, so it needs a send time.
            StreamKind::Unknown => packet.sent.is_some(),
            // Their timestamps are those of other packets.
            StreamKind::Rtx | StreamKind::Fec => false,
        };
        if !has_timing {
            return None;
        }
        self.0.take_if(|stream| stream.should_switch_to(arrival, packet));
        let stream = self.0.get_or_insert_with(|| GroupedStream::new(arrival, packet));
        if stream.ssrc != packet.ssrc {
            return None;
        }
        stream.handle_packet(arrival, packet)
    }
}

/// The tracked stream, with its current and previous frames.
#[derive(Debug)]
struct GroupedStream {
    ssrc: Ssrc,
    kind: StreamKind,
    timestamps: Unwrapper<32>,
    /// The arrival of the last packet that was not late.
    last_arrival: Time,
    current: Option<PacketGroup>,
    previous: Option<PacketGroup>,
}

impl GroupedStream {
    fn new(last_arrival: Time, packet: &ArrivedPacket) -> Self {
        let ArrivedPacket { ssrc, kind, .. } = *packet;
        Self {
            ssrc,
            kind,
            timestamps: Unwrapper::default(),
            last_arrival,
            current: None,
            previous: None,
        }
    }

    fn has_timed_out(&self, now: Time) -> bool {
        now - self.last_arrival > STREAM_TIMEOUT
    }

    fn should_switch_to(&self, now: Time, packet: &ArrivedPacket) -> bool {
        self.has_timed_out(now)
            || (packet.kind == StreamKind::Video && self.kind != StreamKind::Video)
    }

    fn handle_packet(&mut self, arrival: Time, packet: &ArrivedPacket) -> Option<GroupDelta> {
        let timestamp = self.timestamps.extend(packet.timestamp);
        let is_late = self.timestamps.highest().is_some_and(|highest| timestamp < highest)
            || self.previous.is_some_and(|frame| frame.timestamp == timestamp);
        if is_late {
            return None;
        }
        self.last_arrival = arrival;

        let unmarked = self.current.take_if(|frame| frame.timestamp != timestamp);
        let size = self.current.take().map_or(DataSize::ZERO, |frame| frame.size) + packet.wire;
        let frame = PacketGroup { timestamp, arrival, sent: packet.sent, size };
        if packet.marker {
            // A frame whose marker was lost is skipped, so this delta spans both frames.
            return self.complete_group(frame);
        }
        self.current = Some(frame);
        self.complete_group(unmarked?)
    }

    fn complete_group(&mut self, frame: PacketGroup) -> Option<GroupDelta> {
        let previous = self.previous.replace(frame)?;
        let period = self.kind.clock().span(frame.timestamp - previous.timestamp);
        // T(i) − T(i−1). Send times leave out the wait in the sender, which timestamps include.
        let departure = frame.sent.zip(previous.sent).map_or(period, |(now, then)| now - then);
        let delay = frame.arrival - previous.arrival - departure;
        let bytes = frame.size.as_bytes() as f64 - previous.size.as_bytes() as f64;
        (delay.abs() <= MAX_DELAY_VARIATION).then_some(GroupDelta { delay, bytes, period })
    }
}
