//! The settings of cross traffic, and the route of a flow.

use std::ops::RangeInclusive;

use serde::{Deserialize, Serialize};

use super::bounds;
use super::schedule::Schedule;
use crate::lab::path::packet::MTU;
use crate::protocol::model::{CompetitorKind, DataSize, Direction, Rate, Span, named};

/// The defaults for short TCP (RFC 8868 §5.1).
const DEFAULT_CONNECTIONS: usize = 30;
const DEFAULT_MIN_DOWNLOAD: DataSize = DataSize::bytes(30_000);
const DEFAULT_MAX_DOWNLOAD: DataSize = DataSize::bytes(50_000);
const DEFAULT_MEAN_IDLE: Span = Span::secs(10);

/// The route of one flow, in both directions.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Route {
    /// The names of the links that it crosses. If it names no link of a direction, it crosses all
    /// links of that direction.
    pub via: Vec<String>,
    /// Its own one-way propagation delay, in place of that of the links.
    pub delay: Option<Span>,
}

/// A source of cross traffic (RFC 8868 §5): a `[[competitor]]` table.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct CompetitorSettings {
    pub kind: CompetitorKind,
    /// The number of identical sources. Each has its own random numbers and its own metrics.
    #[serde(default, deserialize_with = "bounds::count")]
    pub count: Option<usize>,
    #[serde(default)]
    pub direction: Direction,
    #[serde(default, deserialize_with = "bounds::time")]
    pub start: Span,
    #[serde(default, deserialize_with = "bounds::time")]
    pub stop: Option<Span>,
    /// As [`Route::via`].
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub via: Vec<String>,
    /// As [`Route::delay`].
    #[serde(default, deserialize_with = "bounds::delay")]
    pub delay: Option<Span>,

    /// TCP: Reno unless given.
    pub algorithm: Option<TcpAlgorithm>,
    /// TCP: use ECN (RFC 3168).
    pub ecn: Option<bool>,

    /// Short TCP: the downloads that begin together in each ON period, 30 unless given.
    #[serde(default, deserialize_with = "bounds::count")]
    pub connections: Option<usize>,
    /// Short TCP: download sizes are uniform between this and `max_bytes`, by default 30,000 and
    /// 50,000.
    #[serde(default, deserialize_with = "bounds::download")]
    pub min_bytes: Option<DataSize>,
    #[serde(default, deserialize_with = "bounds::download")]
    pub max_bytes: Option<DataSize>,
    /// Short TCP: the mean of the exponential OFF period, 10 s unless given.
    #[serde(default, deserialize_with = "bounds::idle")]
    pub idle: Option<Span>,
    /// Short TCP: begin with an OFF period.
    pub starts_idle: Option<bool>,

    /// UDP: its rate, with steps timed from the start of the case.
    #[serde(default, deserialize_with = "bounds::rate")]
    pub rate: Option<Schedule<Rate>>,
    /// UDP: the size of a packet, 1,500 unless given.
    #[serde(default, deserialize_with = "bounds::packet")]
    pub packet_bytes: Option<DataSize>,
}

impl CompetitorSettings {
    pub fn route(&self) -> Route {
        Route { via: self.via.clone(), delay: self.delay }
    }

    /// The number of its concurrent connections.
    pub fn flows(&self) -> usize {
        match self.kind {
            CompetitorKind::ShortTcp => self.connections.unwrap_or(DEFAULT_CONNECTIONS),
            CompetitorKind::Tcp | CompetitorKind::Udp => 1,
        }
    }

    pub fn download_sizes(&self) -> RangeInclusive<DataSize> {
        self.min_bytes.unwrap_or(DEFAULT_MIN_DOWNLOAD)
            ..=self.max_bytes.unwrap_or(DEFAULT_MAX_DOWNLOAD)
    }

    pub fn packet_size(&self) -> DataSize {
        self.packet_bytes.unwrap_or(MTU)
    }

    pub fn mean_idle(&self) -> Span {
        self.idle.unwrap_or(DEFAULT_MEAN_IDLE)
    }

    /// Its UDP rate at `elapsed` from the start of the case, or zero if it sends no UDP then.
    pub fn udp_rate(&self, elapsed: Span) -> Rate {
        let is_active = self.start <= elapsed && self.stop.is_none_or(|stop| elapsed < stop);
        match &self.rate {
            Some(rate) if is_active => rate.at(elapsed),
            _ => Rate::ZERO,
        }
    }

    /// The times at which [`Self::udp_rate`] may change.
    pub fn udp_changes(&self) -> impl Iterator<Item = Span> {
        let steps = self.rate.iter().flat_map(Schedule::steps).map(|step| step.0);
        steps.chain([self.start]).chain(self.stop)
    }
}

/// TCP's congestion control.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum TcpAlgorithm {
    /// RFC 5681.
    #[default]
    Reno,
    /// RFC 9438.
    Cubic,
    /// Version 1, as in Linux.
    Bbr,
}
named!(TcpAlgorithm { Reno = "reno", Cubic = "cubic", Bbr = "bbr" });
