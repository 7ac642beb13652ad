//! Helpers that read the metrics of a lab run, for the controllers' tests.

use std::ops::Range;

use crate::lab::analysis::{FlowSummary, Summary, TimeRange, analyse};
use crate::lab::test_support::records;
use crate::protocol::model::{Span, StreamKind};

#[track_caller]
pub fn within(value: f64, range: Range<f64>) {
    assert!(range.contains(&value), "{value} is not in {range:?}");
}

fn videos(summary: &Summary) -> impl Iterator<Item = &FlowSummary> {
    summary.flows.iter().filter(|flow| flow.kind == StreamKind::Video)
}

pub fn video(summary: &Summary) -> &FlowSummary {
    videos(summary).next().unwrap()
}

/// The received video bitrate of each flow.
pub fn video_kbps(summary: &Summary) -> Vec<f64> {
    videos(summary).map(|flow| flow.receive_kbps.unwrap().mean).collect()
}

pub fn link_use(summary: &Summary) -> f64 {
    summary.links[0].metrics.r#use.unwrap()
}

pub fn queue_p95_ms(summary: &Summary) -> f64 {
    summary.links[0].metrics.queue_ms.unwrap().p95
}

/// Runs the case `steady`, and summarises it from this second on.
pub fn steady_from(second: i64, overrides: &[&str]) -> Summary {
    let range = TimeRange { from: Some(Span::secs(second)), to: None };
    analyse(records("steady", overrides), range).unwrap().summary
}
