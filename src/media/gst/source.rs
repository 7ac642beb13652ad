//! A file or a device, from which decoded samples are drawn.

use std::os::fd::AsRawFd;
use std::path::{Path, PathBuf};

use gstreamer::prelude::ObjectExt;
use gstreamer::{Element, Sample};
use gstreamer_app::AppSink;

use super::convert::clock_time;
use super::libav;
use super::pipeline::{MonitoredPipeline, NO_MATCHING_TRACK};
use crate::diagnostic::Setting;
use crate::media::error::{MediaError, open_input};
use crate::media::pipelines::PipelineDescription;
use crate::protocol::model::Span;

/// How long a source may give nothing before it counts as dead. A camera takes seconds to wake.
const PATIENCE: Span = Span::secs(10);

/// How often a wait looks for an error, which does not wake the sink.
const ERROR_CHECK: Span = Span::millis(20);

const SINK: &str = "appsink name=tidewire-out sync=false enable-last-sample=false";

/// A running source.
#[derive(Debug)]
pub struct SourcePipeline {
    graph: MonitoredPipeline,
    output: AppSink,
    description: PipelineDescription,
    file: Option<(PathBuf, std::fs::File)>,
}

impl SourcePipeline {
    /// Decodes a file into `caps`, staying a few samples ahead of the caller.
    pub fn file(
        path: &Path,
        description: &PipelineDescription,
        caps: &str,
    ) -> Result<Self, MediaError> {
        let file = open_input(path)?;
        let elements = &description.elements;
        let chain = format!(
            "filesrc name=tidewire-in ! {elements} ! capsfilter caps=\"{caps}\" ! {SINK} max-buffers=3"
        );
        let mut tap = Self::build(&chain, description)?;
        // GStreamer's names must be UTF-8, and this one is, whatever the file is called.
        let location = format!("/proc/self/fd/{}", file.as_raw_fd());
        let source = tap.graph.element::<Element>("tidewire-in");
        let source = source.map_err(|why| description.fault(why))?;
        source.set_property("location", location);
        let length = file.metadata().map_err(|error| MediaError::unreadable(path, error))?.len();
        libav::stop_reads_past_the_end(&source, length);
        tap.file = Some((path.to_owned(), file));
        tap.graph.play().map_err(|why| tap.fault(why))?;
        Ok(tap)
    }

    /// Captures `caps` from a device. Of a slow caller's samples, the newest `kept` are kept.
    pub fn device(
        description: &PipelineDescription,
        caps: &str,
        kept: usize,
    ) -> Result<Self, MediaError> {
        let chain = format!(
            "{} ! capsfilter caps=\"{caps}\" ! {SINK} max-buffers={kept} drop=true",
            description.elements
        );
        let tap = Self::build(&chain, description)?;
        tap.graph.play().map_err(|why| tap.fault(why))?;
        Ok(tap)
    }

    fn build(chain: &str, description: &PipelineDescription) -> Result<Self, MediaError> {
        let graph = MonitoredPipeline::parse(chain).map_err(|why| description.fault(why))?;
        let output = graph.element("tidewire-out").map_err(|why| description.fault(why))?;
        Ok(Self { graph, output, description: description.clone(), file: None })
    }

    /// Waits for the next sample. There is none after the end.
    pub fn pull(&self) -> Result<Option<Sample>, MediaError> {
        for _ in 0..(PATIENCE / ERROR_CHECK) as u32 {
            if let Some(sample) = self.output.try_pull_sample(clock_time(ERROR_CHECK)) {
                return Ok(Some(sample));
            }
            self.graph.check().map_err(|why| self.fault(why))?;
            if self.output.is_eos() {
                return Ok(None);
            }
        }
        Err(self.fault(format!("nothing came from it for {PATIENCE}")))
    }

    /// An error that names the file or the device.
    pub fn fault(&self, why: impl std::fmt::Display) -> MediaError {
        match &self.file {
            Some((path, _)) if why.to_string() == NO_MATCHING_TRACK => {
                MediaError::unreadable(path, why).with_settings(&[Setting::Video, Setting::Audio])
            }
            Some((path, _)) => MediaError::unreadable(path, why),
            None => self.description.fault(why),
        }
    }
}
