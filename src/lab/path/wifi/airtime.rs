//! The timing of 802.11n at 5 GHz, for best-effort traffic.

use crate::lab::path::settings::WifiSettings;
use crate::protocol::model::{DataSize, Rate, Span};

pub const SLOT: Span = Span::micros(9);
const SIFS: Span = Span::micros(16);
/// The idle time before a backoff runs: SIFS and three slots.
pub const AIFS: Span = Span::micros(43);
const PREAMBLE: Span = Span::micros(40);
/// An acknowledgment or a block acknowledgment, at 24 Mbit/s.
const ACK: Span = Span::micros(32);

/// The contention window's bounds, in slots.
pub const MIN_WINDOW: u64 = 15;
pub const MAX_WINDOW: u64 = 1023;

/// The MAC header, LLC and checksum of a frame.
const FRAME_OVERHEAD: DataSize = DataSize::bytes(38);
/// The mean of a subframe's delimiter and padding.
const SUBFRAME_OVERHEAD: DataSize = DataSize::bytes(6);

/// The limits of an A-MPDU.
const MAX_SUBFRAMES: usize = 64;
const MAX_AGGREGATE: DataSize = DataSize::bytes(65_535);
const MAX_DATA_TIME: Span = Span::micros(5484);

/// The IP packet in which a hop's capacity is stated: 1,200 bytes of UDP payload.
const FULL_PACKET: DataSize = DataSize::bytes(1228);

/// How many of these IP packets, from the first on, go into one transmission, and how long its
/// preamble and data take.
pub fn fill(settings: &WifiSettings, packets: impl Iterator<Item = DataSize>) -> (usize, Span) {
    let (overhead, max_frames) = if settings.aggregation {
        (FRAME_OVERHEAD + SUBFRAME_OVERHEAD, MAX_SUBFRAMES)
    } else {
        (FRAME_OVERHEAD, 1)
    };
    let max_size = MAX_AGGREGATE.min(settings.rate * (MAX_DATA_TIME - PREAMBLE));
    let (mut frames, mut size) = (0, DataSize::ZERO);
    for packet in packets.take(max_frames) {
        if frames > 0 && size + packet + overhead > max_size {
            break;
        }
        frames += 1;
        size += packet + overhead;
    }
    (frames, PREAMBLE + size / settings.rate)
}

/// How long a transmission keeps the channel busy. After a collision, all wait as long as for an
/// acknowledgment.
pub fn exchange_time(data_time: Span) -> Span {
    data_time + SIFS + ACK
}

/// The rate of full packets that one transmitter reaches without errors, with their IP headers.
pub fn saturated_rate(settings: &WifiSettings) -> Rate {
    let (frames, data_time) = fill(settings, std::iter::repeat(FULL_PACKET));
    let mean_backoff = SLOT * (MIN_WINDOW as f64 / 2.0);
    FULL_PACKET * frames as f64 / (AIFS + mean_backoff + exchange_time(data_time))
}
