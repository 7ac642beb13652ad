//! The pacer: the send queue, which spaces video and repair packets evenly at the pacing rate.
//!
//! Audio bypasses it. The queue is bounded from outside: pictures are dropped while it is long, and
//! retransmissions have a budget.

use std::collections::VecDeque;

use crate::protocol::control::SendQueue;
use crate::protocol::model::{DataSize, Rate, Span, Time};

/// After a late wake-up, packets leave sooner by up to this, so that a coarse timer costs no rate.
pub const MAX_CATCH_UP: Span = Span::millis(2);

/// A paced queue of packets `P`, with repair first. Sizes and the rate include all headers.
pub struct Pacer<P> {
    repair: VecDeque<PacedPacket<P>>,
    video: VecDeque<PacedPacket<P>>,
    queued: DataSize,
    rate: Rate,
    next_send_time: Time,
}

/// A packet in the queue.
struct PacedPacket<P> {
    packet: P,
    size: DataSize,
    enqueued: Time,
}

impl<P> Pacer<P> {
    pub fn new(rate: Rate, now: Time) -> Self {
        Self {
            repair: VecDeque::new(),
            video: VecDeque::new(),
            queued: DataSize::ZERO,
            rate,
            next_send_time: now,
        }
    }

    pub fn set_rate(&mut self, rate: Rate) {
        self.rate = rate;
    }

    pub fn push_video(&mut self, now: Time, packet: P, size: DataSize) {
        self.count_enqueued(now, size);
        self.video.push_back(PacedPacket { packet, size, enqueued: now });
    }

    /// Repair goes ahead of video: the frames behind a lost packet are of no use without it.
    pub fn push_repair(&mut self, now: Time, packet: P, size: DataSize) {
        self.count_enqueued(now, size);
        self.repair.push_back(PacedPacket { packet, size, enqueued: now });
    }

    fn count_enqueued(&mut self, now: Time, size: DataSize) {
        if self.is_empty() {
            self.next_send_time = self.next_send_time.max(now);
        }
        self.queued += size;
    }

    pub fn is_empty(&self) -> bool {
        self.repair.is_empty() && self.video.is_empty()
    }

    /// How long a packet that came now would wait.
    pub fn expected_queue_time(&self) -> Span {
        self.queued / self.rate
    }

    pub fn queue(&self) -> SendQueue {
        let heads = self.repair.front().into_iter().chain(self.video.front());
        SendQueue { wire: self.queued, oldest: heads.map(|head| head.enqueued).min() }
    }

    pub fn deadline(&self) -> Time {
        if self.is_empty() { Time::NEVER } else { self.next_send_time }
    }

    /// When the first video packet that `matches` was queued.
    pub fn enqueue_time_of(&self, matches: impl Fn(&P) -> bool) -> Option<Time> {
        self.video.iter().find(|paced| matches(&paced.packet)).map(|paced| paced.enqueued)
    }

    /// Removes and returns the video packets from the first one that `matches` on.
    pub fn remove_video_from(&mut self, matches: impl Fn(&P) -> bool) -> Vec<P> {
        let first = self.video.iter().position(|paced| matches(&paced.packet));
        let removed = self.video.split_off(first.unwrap_or(self.video.len()));
        self.queued -= removed.iter().map(|paced| paced.size).sum();
        removed.into_iter().map(|paced| paced.packet).collect()
    }

    /// The next packet, whether it is due or not.
    pub fn pop(&mut self, now: Time) -> Option<P> {
        let PacedPacket { packet, size, .. } =
            self.repair.pop_front().or_else(|| self.video.pop_front())?;
        self.queued -= size;
        self.next_send_time = self.next_send_time.max(now - MAX_CATCH_UP) + size / self.rate;
        Some(packet)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const SIZE: DataSize = DataSize::bytes(1250);

    fn at(millis: i64) -> Time {
        Time::from_unix(Span::millis(millis))
    }

    fn pop_due<P>(pacer: &mut Pacer<P>, millis: i64) -> Option<P> {
        (pacer.deadline() <= at(millis)).then(|| pacer.pop(at(millis)))?
    }

    #[test]
    fn packets_leave_at_the_rate_with_repair_first() {
        let mut pacer = Pacer::new(Rate::kbps(1000.0), at(0));
        pacer.push_video(at(500), 'a', SIZE);
        pacer.push_video(at(500), 'b', SIZE);
        pacer.push_repair(at(500), 'r', SIZE);
        assert_eq!(pacer.expected_queue_time(), Span::millis(30));
        let left: Vec<_> =
            (500..600).filter_map(|ms| Some((ms, pop_due(&mut pacer, ms)?))).collect();
        assert_eq!(left, [(500, 'r'), (510, 'a'), (520, 'b')]);
        assert_eq!(pacer.deadline(), Time::NEVER);
    }

    #[test]
    fn a_stall_is_not_followed_by_a_burst() {
        let mut pacer = Pacer::new(Rate::kbps(1000.0), at(0));
        (0..10).for_each(|packet| pacer.push_video(at(0), packet, SIZE));
        assert_eq!([pop_due(&mut pacer, 900), pop_due(&mut pacer, 900)], [Some(0), None]);
        assert_eq!(pacer.deadline(), at(908));
    }
}
