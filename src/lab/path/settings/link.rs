//! The settings of one link.

use std::path::PathBuf;

use serde::{Deserialize, Deserializer, Serialize, de};

use super::bounds;
use super::probability::Probability;
use super::schedule::{Pair, Schedule};
use super::trace::{RateUnit, TraceOffset, TraceTimeUnit};
use super::wifi::WifiSettings;
use crate::protocol::model::{DataSize, Direction, Rate, Span, named};

/// One link in one direction: a `[[link]]` table. The defaults are those of RFC 8867 §4.2, except
/// that the capacity is unlimited.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct LinkSettings {
    /// By default `forward`, `forward-2` and so on, or the same for `backward`.
    pub name: Option<String>,
    pub direction: Direction,
    #[serde(deserialize_with = "bounds::rate")]
    pub capacity: Option<Schedule<Rate>>,
    /// A capacity trace, in place of `capacity`.
    pub trace: Option<PathBuf>,
    /// The heading of the column of rates, if the trace is a table with several.
    pub trace_column: Option<String>,
    /// The unit of a table's times, if the file does not state it.
    pub trace_time_unit: Option<TraceTimeUnit>,
    /// The unit of a table's rates, if the file does not state it.
    pub trace_rate_unit: Option<RateUnit>,
    /// Where in its traces the link starts. The default is their beginning.
    pub trace_offset: Option<TraceOffset>,
    /// A generated trace, in place of either.
    pub cellular: Option<CellularSettings>,
    /// A Wi-Fi hop, in place of any of those.
    pub wifi: Option<WifiSettings>,
    /// The one-way propagation delay. A step models a route change.
    #[serde(deserialize_with = "bounds::delay")]
    pub delay: Schedule<Span>,
    /// A file of one-way delays, in place of `delay`.
    pub delay_trace: Option<PathBuf>,

    /// The queue size as a drain time at the current capacity, or at a trace's mean (RFC 8868
    /// §4.3).
    #[serde(deserialize_with = "bounds::queue")]
    pub queue: Span,
    /// A fixed size, in place of `queue`.
    #[serde(deserialize_with = "bounds::buffer")]
    pub queue_bytes: Option<DataSize>,
    pub discipline: Discipline,
    /// The AQM's target delay, in place of its RFC's default.
    #[serde(deserialize_with = "bounds::queue")]
    pub target: Option<Span>,
    /// The AQM marks ECN-capable packets instead of dropping them. `l4s` always does.
    pub ecn: bool,
    /// Clears the ECN field, as some networks do.
    pub bleach_ecn: bool,
    pub policer: Option<PolicerSettings>,

    /// The mean loss probability, applied after the queue.
    pub loss: Schedule<Probability>,
    /// The mean duration of the Gilbert-Elliott model's bad state, in packets. Without it, losses
    /// are independent.
    #[serde(deserialize_with = "bounds::burst")]
    pub loss_burst: Option<f64>,
    /// The loss probability in the bad state.
    pub loss_in_burst: Probability,
    /// The loss probability in the good state.
    pub loss_between_bursts: Probability,
    pub outages: Vec<Outage>,

    /// The standard deviation σ of the jitter in RFC 8868 §4.5.3, which is limited to 3σ.
    #[serde(deserialize_with = "bounds::jitter")]
    pub jitter: Span,
    pub jitter_model: JitterModel,
    /// The fraction of packets that get an extra `reorder_delay`, so that later packets overtake
    /// them.
    pub reorder: Probability,
    #[serde(deserialize_with = "bounds::delay")]
    pub reorder_delay: Span,
    /// The fraction of packets that arrive twice.
    pub duplicate: Probability,
}

impl Default for LinkSettings {
    fn default() -> Self {
        Self {
            name: None,
            direction: Direction::Forward,
            capacity: None,
            trace: None,
            trace_column: None,
            trace_time_unit: None,
            trace_rate_unit: None,
            trace_offset: None,
            cellular: None,
            wifi: None,
            delay_trace: None,
            delay: Schedule::constant(Span::millis(50)),
            queue: Span::millis(300),
            queue_bytes: None,
            discipline: Discipline::default(),
            target: None,
            ecn: false,
            bleach_ecn: false,
            policer: None,
            loss: Schedule::default(),
            loss_burst: None,
            loss_in_burst: Probability::ONE,
            loss_between_bursts: Probability::ZERO,
            outages: Vec::new(),
            jitter: Span::millis(5),
            jitter_model: JitterModel::default(),
            reorder: Probability::ZERO,
            reorder_delay: Span::millis(20),
            duplicate: Probability::ZERO,
        }
    }
}

impl LinkSettings {
    /// The settings that each give a link its capacity. A link has at most one of them.
    pub const CAPACITY_KEYS: [&str; 4] = ["capacity", "trace", "cellular", "wifi"];

    /// Those of the [`Self::CAPACITY_KEYS`] that are set.
    pub fn capacity_keys(&self) -> Vec<&'static str> {
        let Self { capacity, trace, cellular, wifi, .. } = self;
        let is_set = [capacity.is_some(), trace.is_some(), cellular.is_some(), wifi.is_some()];
        let keys = Self::CAPACITY_KEYS.into_iter().zip(is_set);
        keys.filter(|&(_, is_set)| is_set).map(|(key, _)| key).collect()
    }

    /// The files that it reads.
    pub fn files(&self) -> impl Iterator<Item = &PathBuf> {
        self.trace.iter().chain(&self.delay_trace)
    }

    pub fn files_mut(&mut self) -> impl Iterator<Item = &mut PathBuf> {
        self.trace.iter_mut().chain(&mut self.delay_trace)
    }

    /// The queue size in bytes while the link has this capacity.
    pub fn queue_limit(&self, capacity: Rate) -> DataSize {
        self.queue_bytes.unwrap_or_else(|| (capacity * self.queue).min(bounds::MAX_BUFFER))
    }
}

/// A queue discipline: a FIFO that drops from one end when it is full, or an AQM.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Discipline {
    #[default]
    DropTail,
    /// A full queue drops its oldest packets, as Starlink's does.
    DropFront,
    /// RFC 8289.
    Codel,
    /// RFC 8290.
    FqCodel,
    /// RFC 8033.
    Pie,
    /// DualPI2, of RFC 9332.
    L4s,
}
named!(Discipline {
    DropTail = "drop-tail",
    DropFront = "drop-front",
    Codel = "codel",
    FqCodel = "fq-codel",
    Pie = "pie",
    L4s = "l4s",
});

/// The jitter models of RFC 8868 §4.5.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum JitterModel {
    /// Never reorders a flow.
    #[default]
    NrBpdv,
    /// Delays each packet independently, so it can reorder.
    Rbpdv,
}

/// The settings of a generated cellular capacity trace.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct CellularSettings {
    #[serde(deserialize_with = "bounds::cellular_rate")]
    pub mean: Rate,
    /// The trace depends only on this, not on the case's seed.
    #[serde(default)]
    pub seed: u64,
}

/// A token bucket ahead of the queue, which drops what exceeds it.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct PolicerSettings {
    #[serde(deserialize_with = "bounds::rate")]
    pub rate: Rate,
    #[serde(deserialize_with = "bounds::buffer")]
    pub burst_bytes: DataSize,
}

/// An outage, `[from, to]`: the link loses every packet that enters it between these times.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
pub struct Outage(pub Span, pub Span);

impl Outage {
    pub fn covers(self, elapsed: Span) -> bool {
        (self.0..self.1).contains(&elapsed)
    }
}

impl<'de> Deserialize<'de> for Outage {
    fn deserialize<D: Deserializer<'de>>(input: D) -> Result<Self, D::Error> {
        match Pair::deserialize(input)? {
            Pair(from, to) if Span::ZERO <= from && from < to => Ok(Self(from, to)),
            _ => Err(de::Error::custom("an outage is [from, to], and must end after it begins")),
        }
    }
}
