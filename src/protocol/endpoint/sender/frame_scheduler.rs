//! Decides for each captured picture whether to encode it, at what size, and whether as a keyframe.

use std::collections::VecDeque;

use super::capture_interval::CaptureInterval;
use super::frame_dropper::{FrameBudget, FrameDropper};
use super::keyframe_scheduler::KeyframeScheduler;
use super::resolution_adapter::ResolutionAdapter;
use crate::protocol::model::event::SkipReason;
use crate::protocol::model::{
    DataSize, EncodeRequest, EncodedVideo, FrameId, Rate, Resolution, SenderSettings, Span, Time,
    VideoFormat,
};

/// The source of the encoder's [`EncodeRequest`]s.
pub struct FrameScheduler {
    pub keyframes: KeyframeScheduler,
    dropper: FrameDropper,
    adapter: ResolutionAdapter,
    capture_interval: CaptureInterval,
    next_id: FrameId,
    /// The requests that the encoder has yet to answer, oldest first.
    pending: VecDeque<EncodeRequest>,
    resolution: Resolution,
}

impl FrameScheduler {
    pub fn new(settings: &SenderSettings, source: VideoFormat, rate: Rate, now: Time) -> Self {
        let adapter = ResolutionAdapter::new(source, settings.height, rate);
        Self {
            keyframes: KeyframeScheduler::new(settings.keyframe_interval),
            dropper: FrameDropper::new(now),
            resolution: adapter.level().size,
            adapter,
            capture_interval: CaptureInterval::new(source.interval),
            next_id: FrameId::default(),
            pending: VecDeque::new(),
        }
    }

    /// Takes over the numbering of frames.
    pub fn continue_from(&mut self, old: &Self) {
        self.next_id = old.next_id;
    }

    /// The size of the last frame that was requested.
    pub fn resolution(&self) -> Resolution {
        self.resolution
    }

    pub fn schedule(
        &mut self,
        captured: Time,
        budget: &FrameBudget,
        round_trip: Span,
    ) -> Result<EncodeRequest, SkipReason> {
        if !budget.is_suspended {
            self.adapter.set_target(captured, budget.target);
        }
        let divisor = self.adapter.level().frame_rate_divisor;
        let result = match self.dropper.check(captured, budget, divisor, self.pending.len()) {
            Some(reason) => Err(reason),
            None => Ok(self.request(captured, budget.target, round_trip)),
        };
        // A picture that a slow encoder has no time for counts as never captured, so the next frame
        // gets its bytes. Rate control drops pictures in order to save theirs.
        if !matches!(result, Err(SkipReason::Encoder | SkipReason::Breaker)) {
            self.capture_interval.note_capture(captured);
            self.adapter.set_interval(self.capture_interval.get());
        }
        result
    }

    fn request(&mut self, captured: Time, rate: Rate, round_trip: Span) -> EncodeRequest {
        let level = self.adapter.level();
        let keyframe = level.size != self.resolution || self.keyframes.is_due(captured, round_trip);
        if keyframe {
            self.keyframes.note_keyframe(captured);
        }
        let interval = self.capture_interval.get() * f64::from(level.frame_rate_divisor);
        let id = self.next_id;
        let request = EncodeRequest { id, captured, rate, interval, size: level.size, keyframe };
        self.next_id = id.next();
        self.resolution = level.size;
        self.pending.push_back(request);
        request
    }

    /// Takes the encoder's answer to the oldest pending request.
    pub fn handle_encoded(&mut self, frame: &EncodedVideo) {
        let size = DataSize::of(&frame.data);
        self.dropper.count_encoded(size);
        let Some(request) = self.pending.pop_front() else { return };
        if request.keyframe && frame.data.is_empty() {
            self.keyframes.request();
        }
        if !frame.info.is_keyframe() && request.size == self.adapter.level().size {
            let EncodeRequest { captured, rate, interval, .. } = request;
            self.adapter.handle_delta_frame(captured, rate, interval, size.as_bits());
        }
    }
}
