//! Decides for each captured picture whether to encode it, at what size, and from which references.

use std::collections::VecDeque;

use super::capture_interval::CaptureInterval;
use super::frame_dropper::{FrameBudget, FrameDropper};
use super::keyframe_scheduler::KeyframeScheduler;
use super::ltr_controller::LtrController;
use super::resolution_adapter::ResolutionAdapter;
use crate::protocol::model::event::SkipReason;
use crate::protocol::model::{
    DataSize, EncodeRequest, EncodedVideo, FrameId, Rate, Resolution, SenderSettings, Span, Time,
    VideoFormat,
};

/// The source of the encoder's [`EncodeRequest`]s.
pub struct FrameScheduler {
    pub keyframes: KeyframeScheduler,
    pub ltr: LtrController,
    dropper: FrameDropper,
    adapter: ResolutionAdapter,
    capture_interval: CaptureInterval,
    next_id: FrameId,
    /// The requests that the encoder has yet to answer, oldest first.
    pending: VecDeque<EncodeRequest>,
    resolution: Resolution,
    /// Frames before this one are not sent, because a frame that they refer to was dropped.
    first_valid_id: FrameId,
}

impl FrameScheduler {
    pub fn new(settings: &SenderSettings, source: VideoFormat, rate: Rate, now: Time) -> Self {
        let adapter = ResolutionAdapter::new(source, settings.codec, settings.height, rate);
        Self {
            keyframes: KeyframeScheduler::new(settings.keyframe_interval),
            ltr: LtrController::default(),
            dropper: FrameDropper::new(now),
            resolution: adapter.level().size,
            adapter,
            capture_interval: CaptureInterval::new(source.interval),
            next_id: FrameId::default(),
            pending: VecDeque::new(),
            first_valid_id: FrameId::default(),
        }
    }

    /// Takes over the numbering of frames.
    pub fn continue_from(&mut self, old: &Self) {
        self.next_id = old.next_id;
        self.ltr.continue_from(&old.ltr);
    }

    /// The size of the last frame that was requested.
    pub fn resolution(&self) -> Resolution {
        self.resolution
    }

    /// The source's time from one picture to the next.
    pub fn capture_interval(&self) -> Span {
        self.capture_interval.get()
    }

    /// Limits the pictures' pixels. Returns their size before and after.
    pub fn limit_pixels(&mut self, now: Time, pixels: f64) -> (Resolution, Resolution) {
        self.adapter.limit_pixels(now, pixels);
        (self.resolution, self.adapter.level().size)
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
            None => Ok(self.request(captured, budget, round_trip)),
        };
        // A picture that a slow encoder has no time for counts as never captured, so the next frame
        // gets its bytes. Rate control drops pictures in order to save theirs.
        if !matches!(result, Err(SkipReason::Encoder | SkipReason::Breaker)) {
            self.capture_interval.note_capture(captured);
            self.adapter.set_interval(self.capture_interval.get());
        }
        result
    }

    fn request(&mut self, captured: Time, budget: &FrameBudget, round_trip: Span) -> EncodeRequest {
        let level = self.adapter.level();
        // Only the encoders and receivers that support recovery frames are known to follow this.
        let is_rescaled =
            self.ltr.can_recover() && self.adapter.can_rescale(self.resolution, level.size);
        let is_resized = level.size != self.resolution && !is_rescaled;
        let keyframe = is_resized || self.keyframes.is_due(captured, round_trip);
        if keyframe {
            self.keyframes.note_keyframe(captured);
        }
        let interval = self.capture_interval.get() * f64::from(level.frame_rate_divisor);
        let format = VideoFormat { size: level.size, interval };
        let request = EncodeRequest {
            keyframe,
            max_size: budget.max_frame_size,
            ltr: self.ltr.mark(captured, keyframe, round_trip),
            ..EncodeRequest::new(self.next_id, captured, budget.target, format)
        };
        self.next_id = self.next_id.next();
        self.resolution = level.size;
        self.pending.push_back(request);
        request
    }

    /// Takes the encoder's answer to the oldest pending request, and returns whether to send it.
    pub fn handle_encoded(&mut self, frame: &EncodedVideo) -> bool {
        let size = DataSize::of(&frame.data);
        let is_valid = frame.info.id >= self.first_valid_id;
        if is_valid {
            self.dropper.count_encoded(size);
        }
        let Some(request) = self.pending.pop_front() else { return is_valid };
        let is_entry_point = request.keyframe || request.ltr.is_some_and(|ltr| ltr.is_recovery());
        if is_entry_point && frame.data.is_empty() {
            self.keyframes.request();
        }
        self.adapter.set_content(frame.captured, frame.content);
        if !is_entry_point && !frame.info.is_keyframe() && request.size == self.adapter.level().size
        {
            let EncodeRequest { captured, rate, interval, .. } = request;
            self.adapter.handle_delta_frame(captured, rate, interval, size.as_bits());
        }
        is_valid
    }

    /// Takes the news that the newest frames, with this much payload, were dropped before sending. The
    /// frames in the encoder are dropped too, and a recovery frame follows.
    pub fn handle_dropped(&mut self, payload: DataSize) {
        self.dropper.count_dropped(payload);
        self.first_valid_id = self.next_id;
        self.ltr.request_recovery();
    }
}
