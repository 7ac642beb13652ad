//! From the window to the encoder's target (§4.4), and from that to the pacer's rate (§4.3.2).

use super::constants::Constants;
use super::reference_window::ReferenceWindow;
use crate::protocol::model::{DataSize, Rate, Span, Time};

/// PACKET_OVERHEAD: ours is IP, UDP and RTP with its extensions, as the window counts them all.
const PACKET_OVERHEAD: DataSize = DataSize::bytes(50);
/// RATE_ADJUST_GAIN.
const QUEUE_GAIN: f64 = 1.0 / 16.0;
/// FRAME_SIZE_DEV_ALPHA.
const SIZE_GAIN: f64 = 1.0 / 64.0;
/// The weight of a new interval in the frame period, which the draft leaves open.
const PERIOD_GAIN: f64 = 0.1;
/// Intervals outside these come from a stall or a pause, and are no frame period.
const PERIODS: (Span, Span) = (Span::millis(1), Span::millis(200));
/// RATE_PACE_MIN.
const MIN_PACING: Rate = Rate::kbps(50.0);
/// RELAXED_PACING_LIMIT_LOW.
const RELAX_FROM: f64 = 0.8;

#[derive(Debug)]
pub struct MediaRate {
    constants: Constants,
    /// rate_adjust_factor.
    queue_margin: f64,
    /// frame_size_dev.
    size_margin: f64,
    /// frame_period.
    period: Span,
    last_frame: Option<Time>,
}

impl MediaRate {
    pub fn new(constants: Constants) -> Self {
        let period = Span::millis(20);
        Self { constants, queue_margin: 0.0, size_margin: 0.0, period, last_frame: None }
    }

    /// `waited` is media_qdelay, the age of the send queue.
    pub fn handle_frame(&mut self, now: Time, size: DataSize, waited: Span, target: Rate) {
        if let Some(last) = self.last_frame.replace(now) {
            self.period += ((now - last).clamp(PERIODS.0, PERIODS.1) - self.period) * PERIOD_GAIN;
        }
        let error = (waited - self.period / 4.0) / self.period;
        self.queue_margin = (self.queue_margin + error * QUEUE_GAIN).clamp(0.0, 0.5);
        let nominal = (target * self.period).max(DataSize::bytes(1));
        let deviation = (size - nominal) / nominal;
        self.size_margin = (self.size_margin + SIZE_GAIN * (deviation - self.size_margin)).min(0.2);
    }

    /// target_bitrate, of payload, before its bounds.
    pub fn target(&self, window: &ReferenceWindow, round_trip: Span) -> Rate {
        let Constants { segment_bytes, rate_margin, .. } = self.constants;
        let small_window = 1.0 - (window.segment_share() - 0.1).clamp(0.0, 0.2);
        let payload = segment_bytes / (segment_bytes + PACKET_OVERHEAD);
        let margin = rate_margin + self.queue_margin + self.size_margin;
        window.size / round_trip * (small_window * payload / margin)
    }

    /// pace_bitrate. It is relaxed as the target nears `max`, where the path is not the limit.
    pub fn pacing(&self, target: Rate, max: Rate) -> Rate {
        let Constants { pacing_factor, relaxed_pacing, .. } = self.constants;
        let nearness = (target / max.max(MIN_PACING) - RELAX_FROM) / (1.0 - RELAX_FROM);
        let scale = (1.0 - nearness).clamp(1.0 / relaxed_pacing, 1.0);
        target.max(MIN_PACING) * pacing_factor / scale
    }
}
