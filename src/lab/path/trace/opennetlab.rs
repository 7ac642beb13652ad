//! The parser of OpenNetLab's JSON traces, which list segments in milliseconds and kbit/s.

use serde::Deserialize;

use super::periodic::Periodic;
use super::samples::{TraceSample, delay_from_millis, rate_from};
use crate::lab::path::settings::{LinkSettings, Probability};
use crate::protocol::model::{Rate, Span};

/// A whole trace file.
#[derive(Deserialize)]
struct JsonTrace {
    #[serde(default)]
    uplink: JsonDirection,
    #[serde(default)]
    downlink: JsonDirection,
}

/// The segments of one direction.
#[derive(Default, Deserialize)]
struct JsonDirection {
    #[serde(default)]
    trace_pattern: Vec<JsonSegment>,
}

/// A period of constant capacity.
#[derive(Deserialize)]
struct JsonSegment {
    duration: f64,
    capacity: f64,
    rtt: Option<f64>,
    loss: Option<Probability>,
}

pub fn parse(text: &str, link: &LinkSettings) -> Result<Periodic<TraceSample>, String> {
    let trace: JsonTrace = serde_json::from_str(text.trim_start_matches('\u{feff}'))
        .map_err(|error| format!("it is not an OpenNetLab trace: {error}"))?;
    let (uplink, downlink) = (trace.uplink.trace_pattern, trace.downlink.trace_pattern);
    let segments = match (uplink.is_empty(), downlink.is_empty(), link.trace_column.as_deref()) {
        (true, true, _) => return Err("it has no trace_pattern, as OpenNetLab's do".into()),
        (false, true, _) | (false, false, Some("uplink")) => uplink,
        (true, false, _) | (false, false, Some("downlink")) => downlink,
        _ => return Err("it has two directions: set trace_column to uplink or downlink".into()),
    };
    let has_round_trips = segments.iter().any(|segment| segment.rtt.is_some());
    let mut samples = Periodic::default();
    for (segment, number) in segments.iter().zip(1..) {
        let invalid = |key: &str| format!("segment {number} has no valid {key}: correct it");
        let round_trip = segment.rtt.and_then(delay_from_millis);
        if has_round_trips && round_trip.is_none() {
            return Err(invalid("rtt"));
        }
        if segment.duration < 0.0 {
            return Err(invalid("duration"));
        }
        let rate =
            rate_from(segment.capacity, Rate::kbps(1.0)).ok_or_else(|| invalid("capacity"))?;
        let sample = TraceSample { rate, round_trip, loss: Some(segment.loss.unwrap_or_default()) };
        samples.push(Span::from_secs(segment.duration / 1e3), sample)?;
    }
    Ok(samples)
}
