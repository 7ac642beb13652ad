//! An encoder or decoder pipeline that processes one buffer at a time.

use gstreamer::prelude::{ElementExt, ElementExtManual, PadExt, PadExtManual};
use gstreamer::{Buffer, Caps, ClockTime, Element, Event, Pad, Sample, event};
use gstreamer_app::AppSink;

use super::convert::clock_time;
use super::pipeline::MonitoredPipeline;
use super::property::IntegerProperty;
use crate::media::error::MediaError;
use crate::media::pipelines::PipelineDescription;
use crate::protocol::model::{Rate, Span};

/// How long a user's pipeline may take for its first output, which can include starting a GPU.
const FIRST_OUTPUT_TIMEOUT: Span = Span::secs(2);

/// How long it may take for each later output, before the buffer counts as dropped.
const OUTPUT_TIMEOUT: Span = Span::millis(200);

/// A codec's GStreamer pipeline, which runs on the caller's thread.
///
/// Buffers go straight into its first pad, with no `appsrc` thread in between. So the output is
/// ready when a push returns, a setting applies to exactly the next buffer, and runs are
/// reproducible.
///
/// The input's timestamps are artificial: each buffer follows the previous one without a gap.
#[derive(Debug)]
pub struct CodecPipeline {
    pipeline: MonitoredPipeline,
    description: PipelineDescription,
    input: Pad,
    output: AppSink,
    rate: Option<(IntegerProperty, Rate)>,
    position: Span,
    has_pulled: bool,
}

impl CodecPipeline {
    /// Builds the pipeline, without starting it. It must produce the `output` caps.
    pub fn build(description: &PipelineDescription, output: &str) -> Result<Self, MediaError> {
        let build = || {
            let pipeline = MonitoredPipeline::parse(&format!(
                "identity name=tidewire-in ! {} ! capsfilter caps=\"{output}\" \
                 ! appsink name=tidewire-out sync=false async=false enable-last-sample=false",
                description.elements
            ))?;
            let input = pipeline.element::<Element>("tidewire-in")?.static_pad("sink");
            let rate = description.rate.as_ref().map(|rate| {
                let found = pipeline.elements().find_map(|e| IntegerProperty::of(&e, &rate.name));
                let missing = || format!("no element has a whole-number property {}", rate.name);
                found.map(|property| (property, rate.unit)).ok_or_else(missing)
            });
            Ok::<_, String>(Self {
                description: description.clone(),
                input: input.ok_or("it takes no input")?,
                output: pipeline.element("tidewire-out")?,
                rate: rate.transpose()?,
                position: Span::ZERO,
                has_pulled: false,
                pipeline,
            })
        };
        build().map_err(|why| description.error(why))
    }

    /// Starts the pipeline. Set the first rate before this, because an encoder reads it when it
    /// starts.
    pub fn start(&mut self, input: &Caps) -> Result<(), MediaError> {
        self.pipeline.play().map_err(|why| self.error(why))?;
        let segment = gstreamer::FormattedSegment::<ClockTime>::new();
        let initial_events = [
            event::StreamStart::new("codec"),
            event::Caps::new(input),
            event::Segment::new(&segment),
        ];
        for event in initial_events {
            if !self.input.send_event(event) {
                return Err(self.error(self.pipeline.reason(&format!("it does not take {input}"))));
            }
        }
        Ok(())
    }

    /// Sets an encoder's target bitrate, which excludes packet headers.
    pub fn set_rate(&self, rate: Rate) {
        if let Some((property, unit)) = &self.rate {
            // To libvpx, anything under 1 kbit/s means "choose a rate yourself".
            property.set(rate.max(Rate::kbps(1.0)) / *unit);
        }
    }

    /// The element that takes the rate.
    pub fn encoder(&self) -> Option<&Element> {
        self.rate.as_ref().map(|(property, _)| property.element())
    }

    /// Sends an event upstream from the sink, such as a keyframe request.
    pub fn send_upstream(&self, event: Event) {
        self.output.send_event(event);
    }

    /// Processes one buffer, and returns the timestamp that it was given.
    pub fn push(&mut self, mut buffer: Buffer, duration: Span) -> Result<ClockTime, MediaError> {
        let pts = self.advance(duration);
        buffer.make_mut().set_pts(pts);
        buffer.make_mut().set_duration(clock_time(duration));
        match self.input.chain(buffer) {
            Ok(_) => self.pipeline.check().map(|()| pts).map_err(|why| self.error(why)),
            Err(flow) => {
                Err(self.error(self.pipeline.reason(&format!("it refused its input ({flow})"))))
            }
        }
    }

    /// Signals that this much input was lost.
    pub fn push_gap(&mut self, duration: Span) {
        let pts = self.advance(duration);
        self.input.send_event(event::Gap::builder(pts).duration(clock_time(duration)).build());
    }

    /// The output of the latest push.
    ///
    /// It waits only for a user's pipeline, because the built-in ones have no thread of their own.
    pub fn pull_output(&mut self) -> Option<Sample> {
        let timeout = match (&self.description.file, self.has_pulled) {
            (None, _) => Span::ZERO,
            (Some(_), false) => FIRST_OUTPUT_TIMEOUT,
            (Some(_), true) => OUTPUT_TIMEOUT,
        };
        self.has_pulled = true;
        self.output.try_pull_sample(clock_time(timeout))
    }

    /// Any further output that is ready.
    pub fn drain_output(&self) -> impl Iterator<Item = Sample> {
        std::iter::from_fn(|| self.output.try_pull_sample(ClockTime::ZERO))
    }

    pub fn error(&self, why: impl std::fmt::Display) -> MediaError {
        self.description.error(why)
    }

    fn advance(&mut self, by: Span) -> ClockTime {
        let before = clock_time(self.position);
        self.position += by;
        before
    }
}
