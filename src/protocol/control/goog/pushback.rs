//! The congestion window, and its pushback: the fuller the window is, the more frames are dropped.

use std::collections::VecDeque;

use crate::protocol::control::controller::Feedback;
use crate::protocol::model::{DataSize, Rate, Span, Time};

/// The window's RTT is the minimum over this many feedback packets.
const RTT_SAMPLES: usize = 32;
const MIN_WINDOW: DataSize = DataSize::bytes(3000);

/// For a window that is fuller than each level, the factor by which the share of kept frames changes
/// at each capture.
const SHARE_FACTORS: [(f64, f64); 3] = [(1.5, 0.9), (1.0, 0.95), (0.1, 1.05)];

/// At most every second frame is dropped.
const MIN_KEPT_SHARE: f64 = 0.5;

/// The limit on the data in flight.
pub struct WindowPushback {
    queue_time: Span,
    round_trips: VecDeque<Span>,
    window: Option<DataSize>,
    in_flight: DataSize,
    kept_share: f64,
    /// The sum of the dropped share since a frame was last dropped.
    drop_credit: f64,
    skip_until: Option<Time>,
}

impl WindowPushback {
    /// The window allows for a queue of `queue_time`.
    pub fn new(queue_time: Span) -> Self {
        Self {
            queue_time,
            round_trips: VecDeque::new(),
            window: None,
            in_flight: DataSize::ZERO,
            kept_share: 1.0,
            drop_credit: 0.0,
            skip_until: None,
        }
    }

    pub fn window(&self) -> Option<DataSize> {
        self.window
    }

    pub fn skip_until(&self) -> Option<Time> {
        self.skip_until
    }

    pub fn handle_sent(&mut self, size: DataSize) {
        self.in_flight += size;
    }

    pub fn handle_feedback(&mut self, feedback: &Feedback, target: Rate) {
        self.in_flight = feedback.in_flight;
        if self.round_trips.len() == RTT_SAMPLES {
            self.round_trips.pop_front();
        }
        self.round_trips.extend(feedback.round_trip);
        if let Some(&round_trip) = self.round_trips.iter().min() {
            let size = target * (round_trip + self.queue_time);
            let smoothed = self.window.map_or(size, |old| (old + size) * 0.5);
            self.window = Some(smoothed.max(MIN_WINDOW));
        }
    }

    /// Decides whether to drop the picture that was just captured, with `queued` in the pacer.
    pub fn handle_capture(&mut self, now: Time, queued: DataSize) {
        let Some(window) = self.window else { return };
        let fill = (self.in_flight + queued).as_bits() / window.as_bits();
        self.kept_share = match SHARE_FACTORS.iter().find(|&&(level, _)| fill > level) {
            Some((_, factor)) => (self.kept_share * factor).clamp(MIN_KEPT_SHARE, 1.0),
            None => 1.0,
        };
        self.drop_credit += 1.0 - self.kept_share;
        if self.drop_credit >= 1.0 {
            self.drop_credit -= 1.0;
            self.skip_until = Some(now + Span::micros(1));
        }
    }
}
