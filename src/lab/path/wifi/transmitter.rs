//! A station or an access point: its queue, its backoff and its retries.

use std::collections::{BTreeMap, VecDeque};

use rand::RngExt;

use super::airtime::{self, MAX_WINDOW, MIN_WINDOW};
use crate::lab::path::bernoulli::bernoulli;
use crate::lab::path::packet::{FlowId, InFlightPacket};
use crate::lab::path::settings::WifiSettings;
use crate::protocol::model::{DataSize, Random, Span, Time};

/// A frame is given up after this many transmissions.
const MAX_TRIES: u8 = 7;

/// A block acknowledgment covers this many frames, from the oldest that is missing.
const BLOCK_ACK_WINDOW: usize = 64;

/// How a packet left the Wi-Fi medium.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum WifiOutcome {
    /// The receiver passes it on at this time.
    Delivered(Time),
    /// The queue was full, or it waited for too long.
    Dropped,
    /// Every try failed.
    Lost,
}

/// A packet in a transmitter's queue (an MPDU).
struct WifiFrame<B> {
    in_flight: InFlightPacket<B>,
    tries: u8,
    /// The receiver has it, and holds it until the frames before it are there or given up.
    is_received: bool,
}

/// One contender for the channel.
pub struct Transmitter<B> {
    /// A queue for each flow that has frames. Each flow has a receiver of its own.
    queues: BTreeMap<FlowId, VecDeque<WifiFrame<B>>>,
    queued: DataSize,
    /// The idle slots until it may transmit. They run down even while it has no frames.
    pub backoff: u64,
    drawn_backoff: u64,
    window: u64,
}

impl<B> Transmitter<B> {
    pub fn new() -> Self {
        Self {
            queues: BTreeMap::new(),
            queued: DataSize::ZERO,
            backoff: 0,
            drawn_backoff: 0,
            window: MIN_WINDOW,
        }
    }

    pub fn has_frames(&self) -> bool {
        !self.queues.is_empty()
    }

    pub fn queued(&self) -> DataSize {
        self.queued
    }

    /// The length of the last backoff, in slots.
    pub fn drawn_backoff(&self) -> u64 {
        self.drawn_backoff
    }

    pub fn draw_backoff(&mut self, random: &mut Random) {
        self.drawn_backoff = random.random_range(0..=self.window);
        self.backoff = self.drawn_backoff;
    }

    pub fn push(&mut self, in_flight: InFlightPacket<B>) {
        self.queued += in_flight.packet.size;
        let queue = self.queues.entry(in_flight.flow).or_default();
        queue.push_back(WifiFrame { in_flight, tries: 0, is_received: false });
    }

    /// Sends the oldest frame, and with aggregation those that wait for the same receiver. Returns
    /// the time that this takes without the acknowledgment.
    pub fn transmit(
        &mut self,
        now: Time,
        settings: &WifiSettings,
        collides: bool,
        random: &mut Random,
        report: &mut impl FnMut(InFlightPacket<B>, WifiOutcome),
    ) -> Span {
        let oldest = self.queues.values_mut().min_by_key(|queue| queue[0].in_flight.arrived);
        let Some(queue) = oldest else { return Span::ZERO };
        let missing = queue.iter().take(BLOCK_ACK_WINDOW).filter(|frame| !frame.is_received);
        let (count, data_time) =
            airtime::fill(settings, missing.map(|frame| frame.in_flight.packet.size));
        let mut is_acknowledged = false;
        for frame in queue.iter_mut().filter(|frame| !frame.is_received).take(count) {
            frame.tries += 1;
            frame.is_received = !collides && !bernoulli(random, settings.frame_errors.get());
            is_acknowledged |= frame.is_received;
        }
        let is_retried = !is_acknowledged && queue[0].tries < MAX_TRIES;
        self.window = if is_retried { (2 * self.window + 1).min(MAX_WINDOW) } else { MIN_WINDOW };
        self.draw_backoff(random);
        self.release(report, |frame| match frame {
            WifiFrame { is_received: true, .. } => Some(WifiOutcome::Delivered(now + data_time)),
            WifiFrame { tries: MAX_TRIES.., .. } => Some(WifiOutcome::Lost),
            _ => None,
        });
        data_time
    }

    /// Drops the frames that were queued before `cutoff`, unless they are being retried.
    pub fn drop_older_than(
        &mut self,
        cutoff: Time,
        report: &mut impl FnMut(InFlightPacket<B>, WifiOutcome),
    ) {
        self.release(report, |frame| {
            (frame.tries == 0 && frame.in_flight.arrived < cutoff).then_some(WifiOutcome::Dropped)
        });
    }

    /// Removes each queue's frames in order, for as long as they have an outcome.
    fn release(
        &mut self,
        report: &mut impl FnMut(InFlightPacket<B>, WifiOutcome),
        outcome: impl Fn(&WifiFrame<B>) -> Option<WifiOutcome>,
    ) {
        self.queues.retain(|_, queue| {
            while let Some(outcome) = queue.front().and_then(&outcome)
                && let Some(frame) = queue.pop_front()
            {
                self.queued -= frame.in_flight.packet.size;
                report(frame.in_flight, outcome);
            }
            !queue.is_empty()
        });
    }
}
