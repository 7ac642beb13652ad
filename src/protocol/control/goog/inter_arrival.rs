//! Groups packets into bursts, and measures the time between groups (draft-ietf-rmcat-gcc-02 §5.2).

use crate::protocol::model::{Span, Time};

/// Packets that are sent within this time form a group. So do those that arrive within it after an
/// outage.
const BURST_TIME: Span = Span::millis(5);

/// A group takes no more packets from an outage after this long.
const MAX_BURST_DURATION: Span = Span::millis(100);

/// After this long without feedback, the groups are out of date.
const IDLE_TIMEOUT: Span = Span::secs(2);

/// The time between two consecutive groups, at each end.
#[derive(Debug, Clone, Copy)]
pub struct GroupInterval {
    pub send: Span,
    pub arrival: Span,
}

/// The first and last times of a group of packets.
#[derive(Clone, Copy)]
struct SendBurst {
    first_sent: Time,
    last_sent: Time,
    first_arrival: Time,
    last_arrival: Time,
}

impl SendBurst {
    fn includes(&self, sent: Time, arrived: Time) -> bool {
        let arrival_gap = arrived - self.last_arrival;
        let was_held_back = arrival_gap < sent - self.last_sent
            && arrival_gap <= BURST_TIME
            && arrived - self.first_arrival < MAX_BURST_DURATION;
        was_held_back || sent - self.first_sent <= BURST_TIME
    }
}

/// The last two groups of packets.
#[derive(Default)]
pub struct PacketGrouper {
    previous: Option<SendBurst>,
    current: Option<SendBurst>,
    last_feedback: Time,
}

impl PacketGrouper {
    /// Notes that feedback has come. After a long silence, it forgets the groups and returns true.
    pub fn restart_if_idle(&mut self, now: Time) -> bool {
        let is_idle = now - self.last_feedback > IDLE_TIMEOUT;
        if is_idle {
            *self = Self::default();
        }
        self.last_feedback = now;
        is_idle
    }

    /// Adds a packet, in order of arrival. If it ends a group, returns that group's interval.
    pub fn add(&mut self, sent: Time, arrived: Time) -> Option<GroupInterval> {
        if let Some(current) = &mut self.current {
            if sent < current.first_sent {
                return None;
            }
            if current.includes(sent, arrived) {
                current.last_sent = current.last_sent.max(sent);
                current.last_arrival = arrived;
                return None;
            }
        }
        let new = SendBurst {
            first_sent: sent,
            last_sent: sent,
            first_arrival: arrived,
            last_arrival: arrived,
        };
        let complete = self.current.replace(new)?;
        let previous = self.previous.replace(complete)?;
        let interval = GroupInterval {
            send: complete.last_sent - previous.last_sent,
            arrival: complete.last_arrival - previous.last_arrival,
        };
        (interval.arrival >= Span::ZERO).then_some(interval)
    }
}
