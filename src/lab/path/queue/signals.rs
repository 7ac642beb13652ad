//! The congestion signals of a queue: packet drops and ECN marks.

use crate::lab::path::packet::InFlightPacket;
use crate::protocol::model::Ecn;

/// The packets that a queue has dropped, and the number that it has marked CE.
pub struct DropsAndMarks<B> {
    pub dropped: Vec<InFlightPacket<B>>,
    pub marked: u32,
}

impl<B> Default for DropsAndMarks<B> {
    fn default() -> Self {
        Self { dropped: Vec::new(), marked: 0 }
    }
}

impl<B> DropsAndMarks<B> {
    /// Marks the packet and returns it, if `use_ecn` is set and the packet is ECN-capable (RFC 3168
    /// §5). Otherwise drops it.
    pub fn mark_or_drop(
        &mut self,
        mut in_flight: InFlightPacket<B>,
        use_ecn: bool,
    ) -> Option<InFlightPacket<B>> {
        if !use_ecn || in_flight.packet.ecn == Ecn::NotEct {
            self.dropped.push(in_flight);
            return None;
        }
        if in_flight.packet.ecn != Ecn::Ce {
            in_flight.packet.ecn = Ecn::Ce;
            self.marked += 1;
        }
        Some(in_flight)
    }
}
