//! The arrival-time model (§3.1): packets to frames, and frames to differences.

use crate::protocol::control::estimator::ArrivedPacket;
use crate::protocol::model::{DataSize, Span, Ssrc, StreamKind, Time, Unwrapper};

/// A stream that is silent for this long gives way to another.
const STREAM_TIMEOUT: Span = Span::secs(2);
/// A delay that changes by more between two frames is a clock that stepped, or an outage.
const LARGEST_CHANGE: Span = Span::secs(3);

/// One frame against the frame before.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct GroupDelta {
    /// d(i).
    pub delay: Span,
    /// dL(i), in bytes with every header.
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
    /// When the last packet to arrive was sent, if it says (Appendix A.1).
    sent: Option<Span>,
    /// L(i).
    size: DataSize,
}

/// Follows one stream of the session: its video if it has any.
#[derive(Debug, Default)]
pub struct InterArrival(Option<GroupedStream>);

impl InterArrival {
    /// Whether some stream is yielding frames.
    pub fn is_active(&self, now: Time) -> bool {
        self.0.as_ref().is_some_and(|stream| !stream.is_silent(now))
    }

    /// The difference that the packet completes, if any.
    pub fn handle_packet(&mut self, arrival: Time, packet: &ArrivedPacket) -> Option<GroupDelta> {
        let timed = match packet.kind {
            StreamKind::Video | StreamKind::Audio => true,
            // Its RTP clock is unknown too.
            StreamKind::Unknown => packet.sent.is_some(),
            // Their timestamps are those of other packets.
            StreamKind::Rtx | StreamKind::Fec => false,
        };
        if !timed {
            return None;
        }
        self.0.take_if(|stream| stream.gives_way(arrival, packet));
        let stream = self.0.get_or_insert_with(|| GroupedStream::new(arrival, packet));
        if stream.ssrc != packet.ssrc {
            return None;
        }
        stream.handle_packet(arrival, packet)
    }
}

#[derive(Debug)]
struct GroupedStream {
    ssrc: Ssrc,
    kind: StreamKind,
    timestamps: Unwrapper<32>,
    /// The last arrival that belonged to a new frame.
    heard: Time,
    open: Option<PacketGroup>,
    previous: Option<PacketGroup>,
}

impl GroupedStream {
    fn new(heard: Time, packet: &ArrivedPacket) -> Self {
        let (ssrc, kind) = (packet.ssrc, packet.kind);
        Self { ssrc, kind, timestamps: Unwrapper::default(), heard, open: None, previous: None }
    }

    fn is_silent(&self, now: Time) -> bool {
        now - self.heard > STREAM_TIMEOUT
    }

    fn gives_way(&self, now: Time, packet: &ArrivedPacket) -> bool {
        self.is_silent(now) || (packet.kind == StreamKind::Video && self.kind != StreamKind::Video)
    }

    fn handle_packet(&mut self, arrival: Time, packet: &ArrivedPacket) -> Option<GroupDelta> {
        let timestamp = self.timestamps.extend(packet.timestamp);
        let late = Some(timestamp) < self.timestamps.highest()
            || self.previous.is_some_and(|frame| frame.timestamp == timestamp);
        if late {
            return None;
        }
        self.heard = arrival;

        let unmarked = self.open.take_if(|frame| frame.timestamp != timestamp);
        let size = self.open.take().map_or(DataSize::ZERO, |frame| frame.size) + packet.wire;
        let frame = PacketGroup { timestamp, arrival, sent: packet.sent, size };
        if packet.marker {
            // A frame that lost its marker is passed over, so that this difference spans both.
            return self.close(frame);
        }
        self.open = Some(frame);
        self.close(unmarked?)
    }

    fn close(&mut self, frame: PacketGroup) -> Option<GroupDelta> {
        let previous = self.previous.replace(frame)?;
        let period = self.kind.clock().span(frame.timestamp - previous.timestamp);
        // T(i) − T(i−1). Send times leave out the wait in the sender, which timestamps include.
        let departure = frame.sent.zip(previous.sent).map_or(period, |(now, then)| now - then);
        let delay = frame.arrival - previous.arrival - departure;
        let bytes = frame.size.as_bytes() as f64 - previous.size.as_bytes() as f64;
        (delay.abs() <= LARGEST_CHANGE).then_some(GroupDelta { delay, bytes, period })
    }
}
