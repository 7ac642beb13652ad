//! The output pipeline of a screen or a speaker.

use gstreamer::{Buffer, Caps, Sample};
use gstreamer_app::AppSrc;

use super::convert::clock_time;
use super::pipeline::MonitoredPipeline;
use crate::media::error::MediaError;
use crate::media::pipelines::PipelineDescription;
use crate::protocol::model::Span;

/// The most buffers queued for a slow device: 200 ms of audio. Beyond that, the oldest are dropped.
const MAX_QUEUED_BUFFERS: usize = 10;

/// A running output pipeline. It has its own thread, so the caller never waits for the device.
#[derive(Debug)]
pub struct SinkPipeline {
    pipeline: MonitoredPipeline,
    input: AppSrc,
    description: PipelineDescription,
}

impl SinkPipeline {
    /// The sink delays each buffer by `jitter`, so that the next one may arrive that much late.
    pub fn open(description: &PipelineDescription, jitter: Span) -> Result<Self, MediaError> {
        let open = || {
            let pipeline = MonitoredPipeline::parse(&format!(
                "appsrc name=tidewire-in is-live=true format=time min-latency={} max-latency=-1 \
                 max-bytes=0 max-buffers={MAX_QUEUED_BUFFERS} leaky-type=downstream ! {}",
                jitter.as_nanos(),
                description.elements
            ))?;
            let input = pipeline.element("tidewire-in")?;
            pipeline.play()?;
            Ok::<_, String>(Self { pipeline, input, description: description.clone() })
        };
        open().map_err(|why| description.error(why))
    }

    /// Queues a buffer, to be played at `at` on the device clock plus the sink's latency.
    pub fn push(&self, mut buffer: Buffer, caps: &Caps, at: Span) -> Result<(), MediaError> {
        self.pipeline.check().map_err(|why| self.description.error(why))?;
        self.pipeline.update_latency();
        buffer.make_mut().set_pts(clock_time(at));
        let pushed = self.input.push_sample(&Sample::builder().buffer(&buffer).caps(caps).build());
        pushed.map(drop).map_err(|_| self.description.error(self.pipeline.reason("it has stopped")))
    }

    /// The delay from a buffer's timestamp until it is seen or heard. It is known once data has
    /// flowed.
    pub fn latency(&self) -> Option<Span> {
        self.pipeline.latency()
    }
}
