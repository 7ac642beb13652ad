//! SCReAM's media rate control: the encoder's target bitrate (§4.4) and the pacing rate (§4.3.2).

use super::constants::Constants;
use super::reference_window::ReferenceWindow;
use crate::protocol::model::{DataSize, Rate, Span, Time};

/// The size of the IP, UDP and RTP headers with extensions, all of which the window counts.
const PACKET_OVERHEAD: DataSize = DataSize::bytes(50);
/// RATE_ADJUST_GAIN.
const QUEUE_GAIN: f64 = 1.0 / 16.0;
/// FRAME_SIZE_DEV_ALPHA.
const SIZE_GAIN: f64 = 1.0 / 64.0;
/// The weight of a new interval in the frame period, which the draft leaves open.
const PERIOD_GAIN: f64 = 0.1;
/// Frame intervals are clamped to this range. Others come from a stall or a pause.
const MIN_PERIOD: Span = Span::millis(1);
const MAX_PERIOD: Span = Span::millis(200);
/// RATE_PACE_MIN.
const MIN_PACING: Rate = Rate::kbps(50.0);
/// RELAXED_PACING_LIMIT_LOW.
const RELAX_FROM: f64 = 0.8;

/// Derives the target bitrate from the reference window, with margins for the send queue and for
/// large frames.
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
            self.period += ((now - last).clamp(MIN_PERIOD, MAX_PERIOD) - self.period) * PERIOD_GAIN;
        }
        let error = (waited - self.period / 4.0) / self.period;
        self.queue_margin = (self.queue_margin + error * QUEUE_GAIN).clamp(0.0, 0.5);
        let nominal = (target * self.period).max(DataSize::bytes(1));
        let deviation = (size - nominal) / nominal;
        self.size_margin = (self.size_margin + SIZE_GAIN * (deviation - self.size_margin)).min(0.2);
    }

    /// target_bitrate, as payload, before it is clamped to the bounds.
    pub fn target(&self, window: &ReferenceWindow, round_trip: Span) -> Rate {
        let Constants { segment_bytes, rate_margin, .. } = self.constants;
        let small_window = 1.0 - (window.segment_ratio() - 0.1).clamp(0.0, 0.2);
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
