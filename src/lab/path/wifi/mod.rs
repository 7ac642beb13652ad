//! A Wi-Fi channel: 802.11's distributed coordination function, with retries and A-MPDU.
//!
//! Every transmitter hears every other. Each counts down a random number of idle slots, and those
//! that reach zero in the same slot collide. `docs/wifi.md` describes the model.

mod airtime;
mod transmitter;

use std::collections::{BTreeMap, VecDeque};

pub use transmitter::WifiOutcome;

use self::airtime::{AIFS, SLOT, exchange_time, saturated_rate};
use self::transmitter::Transmitter;
use super::packet::{FlowId, InFlightPacket};
use super::settings::{LinkSettings, WifiHop, WifiSettings};
use crate::protocol::model::{DataSize, Random, Rate, SAMPLE_INTERVAL, Seed, Span, Time};

/// The channel that all of a path's Wi-Fi hops share. Links are named by their index in the path.
pub struct WifiMedium<B> {
    /// One entry for each link.
    hops: Vec<Option<HopState>>,
    /// By link, and by flow for a station. One with no frames and no backoff left is removed.
    transmitters: BTreeMap<(usize, Option<FlowId>), Transmitter<B>>,
    /// When the backoff counters start to run: an AIFS after the last transmission.
    countdown_start: Time,
    deadline: Time,
    random: Random,
    outcomes: VecDeque<(usize, InFlightPacket<B>, WifiOutcome)>,
}

/// The limits of one hop, and its use of the channel.
struct HopState {
    settings: WifiSettings,
    /// What one transmitter could send with the channel to itself.
    capacity: Rate,
    queue_limit: DataSize,
    /// A frame that has waited for this long is dropped.
    lifetime: Span,
    /// The channel's time that it has taken in this sample interval, backoff included.
    airtime: Span,
}

/// The state of a hop for the path log.
pub struct WifiSample {
    /// What one transmitter could have sent in the time that the other hops left.
    pub capacity: Rate,
    pub queued: DataSize,
}

impl<B> WifiMedium<B> {
    pub fn new<'l>(links: impl Iterator<Item = &'l LinkSettings>, seed: Seed, start: Time) -> Self {
        let hop = |link: &LinkSettings| {
            let settings = link.wifi?;
            let capacity = saturated_rate(&settings);
            let queue_limit = link.queue_limit(capacity);
            let lifetime = if link.queue_bytes.is_some() { Span::DAY } else { link.queue };
            Some(HopState { settings, capacity, queue_limit, lifetime, airtime: Span::ZERO })
        };
        Self {
            hops: links.map(hop).collect(),
            transmitters: BTreeMap::new(),
            countdown_start: start,
            deadline: Time::NEVER,
            random: seed.branch("wifi", 0).random(),
            outcomes: VecDeque::new(),
        }
    }

    /// When the next transmission starts.
    pub fn deadline(&self) -> Time {
        self.deadline
    }

    /// Queues a packet on a link, which must be a Wi-Fi hop.
    pub fn offer(&mut self, now: Time, link: usize, in_flight: InFlightPacket<B>) {
        let hop = self.hops[link].as_ref().expect("the link is a Wi-Fi hop");
        let station = (hop.settings.hop == WifiHop::Uplink).then_some(in_flight.flow);
        let transmitter = self.transmitters.entry((link, station)).or_insert_with(Transmitter::new);
        if transmitter.has_frames() {
            if transmitter.queued() + in_flight.packet.size > hop.queue_limit {
                return self.outcomes.push_back((link, in_flight, WifiOutcome::Dropped));
            }
        } else if now >= self.countdown_start {
            // On an idle channel, the frame leaves in the next slot unless a backoff still runs.
            let idle_slots = ((now - self.countdown_start) / SLOT).ceil() as u64;
            transmitter.backoff = transmitter.backoff.max(idle_slots);
        } else if transmitter.backoff == 0 {
            transmitter.draw_backoff(&mut self.random);
        }
        transmitter.push(in_flight);
        self.deadline = self.deadline.min(slot_time(self.countdown_start, transmitter.backoff));
    }

    /// Makes the transmissions that start at the [`Self::deadline`].
    pub fn transmit(&mut self, now: Time) {
        let slot = ((now - self.countdown_start) / SLOT).round() as u64;
        let is_due = |it: &Transmitter<B>| it.has_frames() && it.backoff == slot;
        let senders = self.transmitters.values().filter(|it| is_due(it)).count();
        let mut busy_time = Span::ZERO;
        for (&(link, _), transmitter) in &mut self.transmitters {
            let Some(hop) = self.hops[link].as_mut().filter(|_| is_due(transmitter)) else {
                transmitter.backoff = transmitter.backoff.saturating_sub(slot);
                continue;
            };
            let mut report = |packet, outcome| self.outcomes.push_back((link, packet, outcome));
            let contention = AIFS + SLOT * transmitter.drawn_backoff() as f64;
            let collides = senders > 1;
            let data_time =
                transmitter.transmit(now, &hop.settings, collides, &mut self.random, &mut report);
            let exchange = exchange_time(data_time);
            transmitter.drop_older_than(now + exchange - hop.lifetime, &mut report);
            hop.airtime +=
                (contention.min(now + AIFS - self.countdown_start) + exchange) / senders as f64;
            busy_time = busy_time.max(exchange);
        }
        self.transmitters.retain(|_, it| it.has_frames() || it.backoff > 0);
        self.countdown_start = now + busy_time + AIFS;
        let waiting = self.transmitters.values().filter(|it| it.has_frames());
        let next_slot = waiting.map(|it| it.backoff).min();
        self.deadline = next_slot.map_or(Time::NEVER, |slot| slot_time(self.countdown_start, slot));
    }

    /// The next packet that has left the medium, with its link.
    pub fn poll_outcome(&mut self) -> Option<(usize, InFlightPacket<B>, WifiOutcome)> {
        self.outcomes.pop_front()
    }

    /// The link's state over the sample interval that ends now, if it is a Wi-Fi hop.
    pub fn sample(&self, link: usize) -> Option<WifiSample> {
        let hop = self.hops[link].as_ref()?;
        let all: Span = self.hops.iter().flatten().map(|hop| hop.airtime).sum();
        let left = (1.0 - (all - hop.airtime) / SAMPLE_INTERVAL).max(0.0);
        let own = self.transmitters.iter().filter(|((own, _), _)| *own == link);
        Some(WifiSample {
            capacity: hop.capacity * left,
            queued: own.map(|(_, transmitter)| transmitter.queued()).sum(),
        })
    }

    pub fn start_sample(&mut self) {
        for hop in self.hops.iter_mut().flatten() {
            hop.airtime = Span::ZERO;
        }
    }
}

fn slot_time(countdown_start: Time, slot: u64) -> Time {
    countdown_start + Span::nanos(SLOT.as_nanos() * slot.cast_signed())
}
