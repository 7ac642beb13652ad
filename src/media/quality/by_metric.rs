//! A value for each picture metric, looked up and serialised by the metric's key.

use std::fmt;

use serde::de::{IgnoredAny, MapAccess, Visitor};
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::metrics::{PICTURE_METRICS, PictureMetric};
use crate::protocol::model::event::ReceiverEvent;

/// An optional value for each of the [`PICTURE_METRICS`], such as one frame's scores.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct ByMetric<T>([Option<T>; PICTURE_METRICS.len()]);

impl<T: Copy> ByMetric<T> {
    /// Calls `value` for each metric, in order.
    pub fn from_fn(mut value: impl FnMut(&'static PictureMetric) -> Option<T>) -> Self {
        Self(std::array::from_fn(|index| value(&PICTURE_METRICS[index])))
    }

    pub fn get(&self, metric: &PictureMetric) -> Option<T> {
        self.0[index_of(metric.key)?]
    }

    /// The values in the order of the metrics.
    pub fn values(self) -> [Option<T>; PICTURE_METRICS.len()] {
        self.0
    }
}

fn index_of(key: &str) -> Option<usize> {
    PICTURE_METRICS.iter().position(|metric| metric.key == key)
}

impl<T: Copy> Default for ByMetric<T> {
    fn default() -> Self {
        Self::from_fn(|_| None)
    }
}

impl From<ByMetric<f64>> for ReceiverEvent {
    fn from(scores: ByMetric<f64>) -> Self {
        let entry = |metric: &PictureMetric| Some((metric.key.into(), scores.get(metric)?));
        Self::Quality(PICTURE_METRICS.iter().filter_map(entry).collect())
    }
}

/// A map with every metric's key.
impl<T: Serialize> Serialize for ByMetric<T> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_map(PICTURE_METRICS.iter().map(|metric| metric.key).zip(&self.0))
    }
}

/// Ignores unknown keys and allows missing ones, so that it reads the files of any version.
impl<'de, T: Copy + Deserialize<'de>> Deserialize<'de> for ByMetric<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_map(Self::default())
    }
}

impl<'de, T: Deserialize<'de>> Visitor<'de> for ByMetric<T> {
    type Value = Self;

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("a map of picture metrics")
    }

    fn visit_map<A: MapAccess<'de>>(mut self, mut map: A) -> Result<Self, A::Error> {
        while let Some(key) = map.next_key::<String>()? {
            match index_of(&key) {
                Some(index) => self.0[index] = map.next_value()?,
                None => {
                    map.next_value::<IgnoredAny>()?;
                }
            }
        }
        Ok(self)
    }
}
