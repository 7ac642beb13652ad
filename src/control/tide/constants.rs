//! The constants of `tide`. Setting one of the switches to 0 turns its mechanism off.

use crate::control::tuning::{constants, millis, number};
use crate::model::{DataSize, Span};

fn bytes(value: f64) -> DataSize {
    DataSize::bytes(value as u64)
}

constants! {
    /// What a user may tune.
    Constants of "tide" {
        queued_bytes: DataSize = bytes(900.0) in 1.0..=100_000.0,
        noise_ms: Span = millis(3.0) in 0.0..=100.0,
        filter_ms: Span = millis(100.0) in 1.0..=1000.0,
        drain_ms: Span = millis(250.0) in 10.0..=10_000.0,
        drain_trips: f64 = number(1.0) in 0.0..=10.0,
        follow_ms: Span = millis(400.0) in 10.0..=10_000.0,
        follow_trips: f64 = number(1.0) in 0.0..=10.0,
        busy_ms: Span = millis(20.0) in 0.0..=1000.0,
        busy_follow_ms: Span = millis(100.0) in 1.0..=10_000.0,
        delivery_ms: Span = millis(250.0) in 10.0..=2000.0,
        foresight: f64 = number(1.0) in 0.0..=2.0,
        empty_share: f64 = number(0.5) in 0.0..=2.0,
        climb_after_ms: Span = millis(300.0) in 0.0..=10_000.0,
        climb_ramp_ms: Span = millis(700.0) in 1.0..=10_000.0,
        climb: f64 = number(0.25) in 0.0..=2.0,
        pacing_factor: f64 = number(1.4) in 1.0..=100.0,
        roomy_pacing_factor: f64 = number(4.0) in 1.0..=100.0,
        window_ms: Span = millis(100.0) in 0.0..=100_000.0,
        queue_limit_ms: Span = millis(40.0) in 1.0..=10_000.0,
        random_loss: f64 = number(0.12) in 0.0..=1.0,
        mark_trips: f64 = number(0.3) in 0.0..=10.0,
        probe: f64 = number(0.85) in 0.0..=1.0,
        dip_ms: Span = millis(20.0) in 0.0..=1000.0,
        contest_queue_ms: Span = millis(35.0) in 1.0..=100_000.0,
        contest_after_ms: Span = millis(1500.0) in 1.0..=100_000.0,
        contest_cut: f64 = number(0.85) in 0.1..=1.0,
        contest_share: f64 = number(0.45) in 0.0..=1.0,
        contest_most: f64 = number(0.6) in 0.0..=10.0,
        x1: f64 = number(0.0) in -1e9..=1e9,
        x2: f64 = number(0.0) in -1e9..=1e9,
        x3: f64 = number(0.0) in -1e9..=1e9,
    }
}
