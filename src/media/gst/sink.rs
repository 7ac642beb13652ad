//! A screen or a speaker, into which buffers are poured.

use gstreamer::{Buffer, Caps, Sample};
use gstreamer_app::AppSrc;

use super::convert::clock_time;
use super::pipeline::MonitoredPipeline;
use crate::media::error::MediaError;
use crate::media::pipelines::PipelineDescription;
use crate::protocol::model::Span;

/// The buffers that may wait for a slow device: 200 ms of sound. Beyond that the oldest go.
const MAX_WAITING: usize = 10;

/// A running sink, with a thread of its own so that the caller never waits for the device.
#[derive(Debug)]
pub struct SinkPipeline {
    graph: MonitoredPipeline,
    input: AppSrc,
    description: PipelineDescription,
}

impl SinkPipeline {
    /// `jitter` is how long the sink holds each buffer, so that the next may come as much late.
    pub fn open(description: &PipelineDescription, jitter: Span) -> Result<Self, MediaError> {
        let open = || {
            let graph = MonitoredPipeline::parse(&format!(
                "appsrc name=tidewire-in is-live=true format=time min-latency={} max-latency=-1 \
                 max-bytes=0 max-buffers={MAX_WAITING} leaky-type=downstream ! {}",
                jitter.as_nanos(),
                description.elements
            ))?;
            let input = graph.element("tidewire-in")?;
            graph.play()?;
            Ok::<_, String>(Self { graph, input, description: description.clone() })
        };
        open().map_err(|why| description.fault(why))
    }

    /// Hands over a buffer, to be played `at` a time on that clock, plus the sink's latency.
    pub fn pour(&self, mut buffer: Buffer, caps: &Caps, at: Span) -> Result<(), MediaError> {
        self.graph.check().map_err(|why| self.description.fault(why))?;
        self.graph.follow_latency();
        buffer.make_mut().set_pts(clock_time(at));
        let pushed = self.input.push_sample(&Sample::builder().buffer(&buffer).caps(caps).build());
        pushed.map(drop).map_err(|_| self.description.fault(self.graph.reason("it has stopped")))
    }

    /// How long after its time a buffer is seen or heard. It is known once data has flowed.
    pub fn latency(&self) -> Option<Span> {
        self.graph.latency()
    }
}
