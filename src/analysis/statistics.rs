//! The statistical measures of a sample.

use serde::{Deserialize, Serialize};

/// RFC 8868 §3's measures, and percentiles.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct Statistics {
    pub min: f64,
    pub max: f64,
    pub mean: f64,
    pub sd: f64,
    pub variance: f64,
    pub p5: f64,
    pub p50: f64,
    pub p95: f64,
    pub p99: f64,
}
