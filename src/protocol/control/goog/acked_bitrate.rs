//! The acknowledged rate: the throughput over the most recent packets, robust against one delay spike.

use std::collections::VecDeque;

use crate::protocol::model::{DataSize, Rate, Span, Time};

/// The window holds at least this many packets and this time, unless it would exceed the maxima.
const MIN_PACKETS: usize = 20;
const MIN_DURATION: Span = Span::millis(750);
const MAX_PACKETS: usize = 500;
const MAX_DURATION: Span = Span::secs(5);

/// There is no estimate from fewer packets.
const REQUIRED_PACKETS: usize = 10;

/// A packet that has arrived.
#[derive(Clone, Copy)]
struct AckedPacket {
    sent: Time,
    arrived: Time,
    size: DataSize,
}

/// Measures the lower of the sending and the receiving rate of recently acknowledged packets.
#[derive(Default)]
pub struct AckedBitrateEstimator {
    /// In order of arrival.
    window: VecDeque<AckedPacket>,
}

impl AckedBitrateEstimator {
    pub fn add(&mut self, sent: Time, arrived: Time, size: DataSize) {
        if self.window.back().is_some_and(|last| last.arrived - arrived > MIN_DURATION) {
            self.window.clear();
        }
        let position = self.window.partition_point(|packet| packet.arrived <= arrived);
        self.window.insert(position, AckedPacket { sent, arrived, size });
        while let Some(first) = self.window.front() {
            let (packets, duration) = (self.window.len(), arrived - first.arrived);
            let is_enough = packets > MIN_PACKETS && duration > MIN_DURATION;
            if !is_enough && packets <= MAX_PACKETS && duration <= MAX_DURATION {
                break;
            }
            self.window.pop_front();
        }
    }

    pub fn rate(&self) -> Option<Rate> {
        if self.window.len() < REQUIRED_PACKETS {
            return None;
        }
        let (first, last) = (self.window.front()?, self.window.back()?);
        let (mut longest, mut second_longest) = (Span::ZERO, Span::ZERO);
        for (earlier, later) in self.window.iter().zip(self.window.iter().skip(1)) {
            let gap = later.arrived - earlier.arrived;
            second_longest = second_longest.max(gap.min(longest));
            longest = longest.max(gap);
        }
        let receive_time = last.arrived - first.arrived - longest + second_longest;
        let send_times = self.window.iter().map(|packet| packet.sent);
        let send_time = send_times.clone().max()? - send_times.min()?;
        let size: DataSize = self.window.iter().map(|packet| packet.size).sum();
        let rate = |size: DataSize, time: Span| size / time.max(Span::millis(1));
        Some(rate(size - first.size, receive_time).min(rate(size - last.size, send_time)))
    }
}
