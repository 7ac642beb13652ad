//! What becomes of each captured picture: an order for the encoder, or a skip.

mod capture_interval;

use std::collections::VecDeque;

use self::capture_interval::CaptureInterval;
use super::keyframe_scheduler::KeyframeScheduler;
use super::resolution_adapter::ResolutionAdapter;
use crate::protocol::model::event::SkipReason;
use crate::protocol::model::{
    DataSize, EncodeRequest, EncodedVideo, FrameId, Rate, Resolution, SenderSettings, Span, Time,
    VideoFormat,
};

/// The pictures that may be with the encoder at once. More would only wait there.
const MAX_WITH_ENCODER: usize = 3;

/// How far the encoder may run ahead of its target before pictures are skipped. A keyframe or a
/// scene cut stays under this; an encoder that cannot go so low does not.
const MAX_DEBT: Span = Span::millis(400);

pub struct Orders {
    pub keyframes: KeyframeScheduler,
    ladder: ResolutionAdapter,
    capture_interval: CaptureInterval,
    /// Pictures since the last that was ordered.
    passed: u32,
    next_id: FrameId,
    with_encoder: VecDeque<EncodeRequest>,
    last_size: Resolution,
    /// The encoder's bytes beyond its target, as of `settled`.
    debt: DataSize,
    settled: Time,
}

impl Orders {
    pub fn new(settings: &SenderSettings, source: VideoFormat, rate: Rate, now: Time) -> Self {
        let ladder = ResolutionAdapter::new(source, settings.height, rate);
        Self {
            keyframes: KeyframeScheduler::new(settings.keyframe_interval),
            last_size: ladder.rung().size,
            ladder,
            capture_interval: CaptureInterval::new(source.interval),
            passed: u32::MAX,
            next_id: FrameId::default(),
            with_encoder: VecDeque::new(),
            debt: DataSize::ZERO,
            settled: now,
        }
    }

    pub fn size(&self) -> Resolution {
        self.last_size
    }

    /// `rate` is the encoder's target, and `queue_is_long` the pacer's state.
    pub fn decide(
        &mut self,
        captured: Time,
        rate: Rate,
        queue_is_long: bool,
        round_trip: Span,
    ) -> Result<EncodeRequest, SkipReason> {
        let decision = self.order_or_skip(captured, rate, queue_is_long, round_trip);
        // A picture that a slow encoder has no time for is as good as never captured. Every other
        // skip is meant to save its bytes.
        if decision != Err(SkipReason::Encoder) {
            self.capture_interval.note_capture(captured);
            self.ladder.set_interval(self.capture_interval.get());
        }
        decision
    }

    fn order_or_skip(
        &mut self,
        captured: Time,
        rate: Rate,
        queue_is_long: bool,
        round_trip: Span,
    ) -> Result<EncodeRequest, SkipReason> {
        self.debt -= rate * (captured - self.settled);
        self.settled = captured;
        self.ladder.follow(captured, rate);
        self.passed = self.passed.saturating_add(1);
        let rung = self.ladder.rung();
        if self.passed < rung.stride || self.debt > rate * MAX_DEBT {
            return Err(SkipReason::FrameRate);
        }
        if queue_is_long {
            return Err(SkipReason::Queue);
        }
        if self.with_encoder.len() >= MAX_WITH_ENCODER {
            return Err(SkipReason::Encoder);
        }
        let keyframe = rung.size != self.last_size || self.keyframes.is_due(captured, round_trip);
        if keyframe {
            self.keyframes.note_ordered(captured);
        }
        let interval = self.capture_interval.get() * f64::from(rung.stride);
        let id = self.next_id;
        self.next_id = id.next();
        let order = EncodeRequest { id, captured, rate, interval, size: rung.size, keyframe };
        (self.passed, self.last_size) = (0, rung.size);
        self.with_encoder.push_back(order);
        Ok(order)
    }

    pub fn note_answer(&mut self, frame: &EncodedVideo) {
        let size = DataSize::of(&frame.data);
        self.debt += size;
        let Some(order) = self.with_encoder.pop_front() else { return };
        if order.keyframe && frame.data.is_empty() {
            self.keyframes.request();
        }
        if !frame.info.is_keyframe() && order.size == self.ladder.rung().size {
            self.ladder.note_frame(order.captured, order.rate, order.interval, size.as_bits());
        }
    }
}
