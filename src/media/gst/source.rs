//! The input pipeline of a file or a capture device.

use std::fs::{self, File};
use std::os::fd::AsRawFd;
use std::os::unix::fs::{FileTypeExt, OpenOptionsExt};
use std::path::{Path, PathBuf};

use gstreamer::prelude::{ElementExt, GstObjectExt, ObjectExt};
use gstreamer::{Element, Sample};
use gstreamer_app::AppSink;

use super::convert::clock_time;
use super::libav;
use super::pipeline::{MonitoredPipeline, NO_MATCHING_TRACK};
use crate::diagnostic::Setting;
use crate::media::error::{MediaError, open_input};
use crate::media::pipelines::PipelineDescription;
use crate::protocol::model::Span;

/// How long a source may produce nothing before it counts as failed. A camera takes seconds to
/// start.
const TIMEOUT: Span = Span::secs(10);

/// How often a blocked pull checks for an error, which does not wake the sink.
const ERROR_CHECK: Span = Span::millis(20);

const SINK: &str = "appsink name=tidewire-out sync=false enable-last-sample=false";

/// A running input pipeline, from which raw samples are pulled.
#[derive(Debug)]
pub struct SourcePipeline {
    pipeline: MonitoredPipeline,
    output: AppSink,
    description: PipelineDescription,
    file: Option<(PathBuf, File)>,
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
        let mut source = Self::build(&chain, description)?;
        // GStreamer needs a UTF-8 path, and the file's own may not be one.
        let location = format!("/proc/self/fd/{}", file.as_raw_fd());
        let filesrc = source.pipeline.element::<Element>("tidewire-in");
        let filesrc = filesrc.map_err(|why| description.error(why))?;
        filesrc.set_property("location", location);
        let length = file.metadata().map_err(|error| MediaError::unreadable(path, error))?.len();
        libav::stop_reads_past_the_end(&filesrc, length);
        source.file = Some((path.to_owned(), file));
        source.pipeline.play().map_err(|why| source.error(why))?;
        Ok(source)
    }

    /// Captures `caps` from a device. If the caller is slow, only the newest `max_queued` samples are
    /// queued.
    pub fn device(
        description: &PipelineDescription,
        caps: &str,
        max_queued: usize,
    ) -> Result<Self, MediaError> {
        let chain = format!(
            "{} ! capsfilter caps=\"{caps}\" ! {SINK} max-buffers={max_queued} drop=true",
            description.elements
        );
        let source = Self::build(&chain, description)?;
        let _pipes: Vec<_> = source.pipeline.elements().filter_map(hold_named_pipe).collect();
        source.pipeline.play().map_err(|why| source.error(why))?;
        Ok(source)
    }

    fn build(chain: &str, description: &PipelineDescription) -> Result<Self, MediaError> {
        let pipeline = MonitoredPipeline::parse(chain).map_err(|why| description.error(why))?;
        let output = pipeline.element("tidewire-out").map_err(|why| description.error(why))?;
        Ok(Self { pipeline, output, description: description.clone(), file: None })
    }

    /// Waits for the next sample. Returns `None` at the end of the stream.
    pub fn pull(&self) -> Result<Option<Sample>, MediaError> {
        for _ in 0..(TIMEOUT / ERROR_CHECK) as u32 {
            if let Some(sample) = self.output.try_pull_sample(clock_time(ERROR_CHECK)) {
                return Ok(Some(sample));
            }
            self.pipeline.check().map_err(|why| self.error(why))?;
            if self.output.is_eos() {
                return Ok(None);
            }
        }
        Err(self.error(format!("nothing came from it for {TIMEOUT}")))
    }

    /// An error that names the file or the device.
    pub fn error(&self, why: impl std::fmt::Display) -> MediaError {
        match &self.file {
            Some((path, _)) if why.to_string() == NO_MATCHING_TRACK => {
                MediaError::unreadable(path, why).with_settings(&[Setting::Video, Setting::Audio])
            }
            Some((path, _)) => MediaError::unreadable(path, why),
            None => self.description.error(why),
        }
    }
}

/// Opens the named pipe that a `filesrc` reads, if it reads one. As it starts, the element opens its
/// file, closes it and opens it again. Without another reader, a write in between would fail.
fn hold_named_pipe(element: Element) -> Option<File> {
    element.factory().filter(|factory| factory.name() == "filesrc")?;
    let path = element.property::<Option<String>>("location")?;
    fs::metadata(&path).ok().filter(|metadata| metadata.file_type().is_fifo())?;
    File::options().read(true).custom_flags(nix::libc::O_NONBLOCK).open(path).ok()
}
