//! An encoder or a decoder, stepped one buffer at a time.

use gstreamer::prelude::{ElementExt, ElementExtManual, PadExt, PadExtManual};
use gstreamer::{Buffer, Caps, ClockTime, Element, Event, Pad, Sample, event};
use gstreamer_app::AppSink;

use super::convert::clock_time;
use super::pipeline::MonitoredPipeline;
use super::property::NumberProperty;
use crate::media::error::MediaError;
use crate::media::pipelines::PipelineDescription;
use crate::protocol::model::{Rate, Span};

/// How long a user's elements may take over their first output, with a GPU to wake.
const FIRST_PATIENCE: Span = Span::secs(2);

/// How long they may take over each later one, before it counts as dropped.
const PATIENCE: Span = Span::millis(200);

/// A chain that works on the caller's thread.
///
/// Buffers go straight into its first pad, with no `appsrc` thread between. So the output is
/// there when a push returns, a setting applies to exactly the next buffer, and runs repeat.
///
/// The input's time line is made up: each buffer follows the last one without a gap.
#[derive(Debug)]
pub struct CodecPipeline {
    graph: MonitoredPipeline,
    description: PipelineDescription,
    input: Pad,
    output: AppSink,
    rate: Option<(NumberProperty, Rate)>,
    position: Span,
    has_answered: bool,
}

impl CodecPipeline {
    /// Builds the chain, which must give `output` caps. It has not started yet.
    pub fn build(description: &PipelineDescription, output: &str) -> Result<Self, MediaError> {
        let build = || {
            let graph = MonitoredPipeline::parse(&format!(
                "identity name=tidewire-in ! {} ! capsfilter caps=\"{output}\" \
                 ! appsink name=tidewire-out sync=false async=false enable-last-sample=false",
                description.elements
            ))?;
            let input = graph.element::<Element>("tidewire-in")?.static_pad("sink");
            let rate = description.rate.as_ref().map(|rate| {
                let found = graph.elements().find_map(|e| NumberProperty::of(&e, &rate.name));
                let missing = || format!("no element has a whole-number property {}", rate.name);
                found.map(|property| (property, rate.unit)).ok_or_else(missing)
            });
            Ok::<_, String>(Self {
                description: description.clone(),
                input: input.ok_or("it takes no input")?,
                output: graph.element("tidewire-out")?,
                rate: rate.transpose()?,
                position: Span::ZERO,
                has_answered: false,
                graph,
            })
        };
        build().map_err(|why| description.fault(why))
    }

    /// Starts it. Set the first rate before this, as an encoder reads it on starting.
    pub fn start(&mut self, input: &Caps) -> Result<(), MediaError> {
        self.graph.play().map_err(|why| self.fault(why))?;
        let segment = gstreamer::FormattedSegment::<ClockTime>::new();
        let opening = [
            event::StreamStart::new("stage"),
            event::Caps::new(input),
            event::Segment::new(&segment),
        ];
        for event in opening {
            if !self.input.send_event(event) {
                return Err(self.fault(self.graph.reason(&format!("it does not take {input}"))));
            }
        }
        Ok(())
    }

    /// Sets an encoder's target, which counts its own bytes alone.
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

    /// Sends an event from the output's end, such as a request for a keyframe.
    pub fn ask(&self, event: Event) {
        self.output.send_event(event);
    }

    /// Works one buffer through, and returns the time that it was stamped with.
    pub fn push(&mut self, mut buffer: Buffer, lasts: Span) -> Result<ClockTime, MediaError> {
        let stamp = self.advance(lasts);
        buffer.make_mut().set_pts(stamp);
        buffer.make_mut().set_duration(clock_time(lasts));
        match self.input.chain(buffer) {
            Ok(_) => self.graph.check().map(|()| stamp).map_err(|why| self.fault(why)),
            Err(flow) => {
                Err(self.fault(self.graph.reason(&format!("it refused its input ({flow})"))))
            }
        }
    }

    /// Says that the input for this long is lost.
    pub fn push_gap(&mut self, lasts: Span) {
        let stamp = self.advance(lasts);
        self.input.send_event(event::Gap::builder(stamp).duration(clock_time(lasts)).build());
    }

    /// The output that the last push should have made.
    ///
    /// The built-in chains have no thread of their own, so there is never anything to wait for.
    pub fn answer(&mut self) -> Option<Sample> {
        let patience = match (&self.description.file, self.has_answered) {
            (None, _) => Span::ZERO,
            (Some(_), false) => FIRST_PATIENCE,
            (Some(_), true) => PATIENCE,
        };
        self.has_answered = true;
        self.output.try_pull_sample(clock_time(patience))
    }

    /// Any further output that is ready.
    pub fn ready(&self) -> impl Iterator<Item = Sample> {
        std::iter::from_fn(|| self.output.try_pull_sample(ClockTime::ZERO))
    }

    pub fn fault(&self, why: impl std::fmt::Display) -> MediaError {
        self.description.fault(why)
    }

    fn advance(&mut self, by: Span) -> ClockTime {
        let before = clock_time(self.position);
        self.position += by;
        before
    }
}
