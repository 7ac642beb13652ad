//! GStreamer's initialization, and a pipeline that watches its bus for errors.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, LazyLock, OnceLock};

use gstreamer::prelude::{
    Cast, ElementExt, ElementExtManual, GstBinExt, GstBinExtManual, GstObjectExt, IsA, PipelineExt,
    PluginFeatureExtManual,
};
use gstreamer::{
    BusSyncReply, ClockTime, Element, Message, MessageView, ParseError, Pipeline, State,
};

use super::convert::to_span;
use super::packages::{missing_elements, missing_reader};
use super::property::IntegerProperty;
use super::{camera_mode, libav};
use crate::media::error::MediaError;
use crate::protocol::model::Span;

/// How much a sound card buffers. GStreamer's default of 200 ms is too long for a conversation.
const SOUND_CARD_BUFFER: Span = Span::millis(60);

/// Elements that an `auto` element must not try. With no desktop or sound card, they crash, take
/// over the console or flood it. A user's pipeline may still name them.
const NEVER_CHOSEN: &[&str] = &[
    "dfbvideosink",
    "fbdevsink",
    "kmssink",
    "jackaudiosink",
    "jackaudiosrc",
    "openalsink",
    "openalsrc",
];

/// The error for a file in which the rest of the chain accepts none of the tracks.
pub(super) const NO_MATCHING_TRACK: &str =
    "it has no track of the kind needed: a video source needs video, and an audio source audio";

/// Starts GStreamer, if it has not started yet.
pub fn start() -> Result<(), MediaError> {
    static STARTED: LazyLock<Result<(), MediaError>> = LazyLock::new(|| {
        gstreamer::init()
            .map_err(|error| MediaError::system(format!("GStreamer cannot start: {error}")))?;
        let no_wayland = std::env::var_os("WAYLAND_DISPLAY").is_none().then_some("waylandsink");
        let unwanted = NEVER_CHOSEN.iter().copied().chain(no_wayland);
        for factory in unwanted.filter_map(gstreamer::ElementFactory::find) {
            factory.set_rank(gstreamer::Rank::NONE);
        }
        Ok(())
    });
    STARTED.clone()
}

/// A GStreamer pipeline that keeps the first error on its bus, and stops when it is dropped.
///
/// Its errors are bare reasons, to which the caller adds the role or the file.
#[derive(Debug)]
pub struct MonitoredPipeline {
    pipeline: Pipeline,
    bus: Arc<BusState>,
}

/// The state collected from the bus's messages.
#[derive(Debug, Default)]
struct BusState {
    error: OnceLock<String>,
    /// A format that nothing installed can read. It matters only if an error follows.
    unreadable: OnceLock<String>,
    has_new_latency: AtomicBool,
}

impl MonitoredPipeline {
    /// Builds a pipeline of two or more elements, without starting it.
    pub fn parse(chain: &str) -> Result<Self, String> {
        start().map_err(|error| error.to_string())?;
        let mut context = gstreamer::ParseContext::new();
        let strict = gstreamer::ParseFlags::FATAL_ERRORS;
        let parsed = gstreamer::parse::launch_full(chain, Some(&mut context), strict);
        let pipeline = parsed.map_err(|error| {
            // An element that merely has a bad property is listed as missing too.
            let mut missing = context.missing_elements();
            missing.retain(|name| gstreamer::ElementFactory::find(name).is_none());
            if missing.is_empty() { error.to_string() } else { missing_elements(&missing) }
        })?;
        let pipeline: Pipeline =
            pipeline.downcast().map_err(|_| "it is not a chain of elements")?;

        let bus = Arc::<BusState>::default();
        let handler_state = Arc::clone(&bus);
        pipeline.bus().ok_or("it has no bus")?.set_sync_handler(move |_, message| {
            handler_state.handle_message(message);
            BusSyncReply::Drop
        });
        pipeline.connect_deep_element_added(|_, _, element| {
            shorten_audio_buffer(element);
            libav::keep_gif_times(element);
        });
        // All pipelines share one timeline, so that the echo canceller can align two of them.
        pipeline.use_clock(Some(&gstreamer::SystemClock::obtain()));
        pipeline.set_start_time(ClockTime::NONE);
        pipeline.set_base_time(ClockTime::ZERO);
        Ok(Self { pipeline, bus })
    }

    /// Finds one of the elements that tidewire adds at the ends of the chain.
    pub fn element<T: IsA<Element>>(&self, name: &str) -> Result<T, String> {
        let element = self.pipeline.by_name(name).and_then(|element| element.downcast().ok());
        element.ok_or_else(|| format!("the name {name} is reserved"))
    }

    /// Every element, including those inside bins.
    pub fn elements(&self) -> impl Iterator<Item = Element> + use<> {
        self.pipeline.iterate_recurse().into_iter().map_while(Result::ok)
    }

    pub fn play(&self) -> Result<(), String> {
        self.open_devices()?;
        self.set_state(State::Playing)
    }

    /// Opens the devices and pauses, so that no media is captured or played.
    pub fn open_devices(&self) -> Result<(), String> {
        // Most devices open on the way to `Ready`, so an `auto` element has chosen one by then.
        self.set_state(State::Ready)?;
        // An `auto` element that finds no device silently substitutes a dummy.
        if self.elements().any(|element| element.name().starts_with("fake-")) {
            return Err("no device was found".into());
        }
        if let Some(filter) = self.pipeline.by_name(camera_mode::FILTER_NAME) {
            camera_mode::choose(&filter);
        }
        self.set_state(State::Paused)
    }

    /// Fails with the first error since the pipeline was built.
    pub fn check(&self) -> Result<(), String> {
        match (self.bus.error.get(), self.bus.unreadable.get()) {
            (None, _) => Ok(()),
            (Some(_), Some(format)) => Err(missing_reader(format)),
            (Some(error), None) => Err(error.clone()),
        }
    }

    /// The error on the bus if there is one, and `otherwise` if not.
    pub fn reason(&self, otherwise: &str) -> String {
        self.check().err().unwrap_or_else(|| otherwise.to_owned())
    }

    /// Recalculates the latency if an element has asked for it. A sound card knows its latency only
    /// once data has arrived, and until the pipeline allows for it, every sample is too late to
    /// play.
    pub fn update_latency(&self) {
        if self.bus.has_new_latency.swap(false, Ordering::Relaxed) {
            // It fails while a sink is still opening, and that sink then asks again.
            let _ = self.pipeline.recalculate_latency();
        }
    }

    /// How long after its timestamp a buffer leaves the sink. It is known once data has flowed.
    pub fn latency(&self) -> Option<Span> {
        let mut query = gstreamer::query::Latency::new();
        self.pipeline.query(&mut query).then(|| to_span(query.result().1))
    }

    fn set_state(&self, state: State) -> Result<(), String> {
        self.pipeline.set_state(state).map(drop).map_err(|_| self.reason("it would not start"))
    }
}

impl Drop for MonitoredPipeline {
    fn drop(&mut self) {
        // A failure cannot be reported from here.
        let _ = self.pipeline.set_state(State::Null);
    }
}

impl BusState {
    fn handle_message(&self, message: &Message) {
        match message.view() {
            MessageView::Error(error) => {
                self.error.get_or_init(|| {
                    let message = error.error().to_string();
                    message
                        .split_whitespace()
                        .collect::<Vec<_>>()
                        .join(" ")
                        .trim_end_matches('.')
                        .into()
                });
            }
            // A decoder has exposed all its streams, and the rest of the chain accepts none of
            // them.
            MessageView::Warning(warning) if warning.error().matches(ParseError::DelayedLink) => {
                self.error.get_or_init(|| NO_MATCHING_TRACK.into());
            }
            MessageView::Latency(_) => self.has_new_latency.store(true, Ordering::Relaxed),
            MessageView::Element(element) => {
                let missing = element.structure().filter(|s| s.name() == "missing-plugin");
                if let Some(name) = missing.and_then(|missing| missing.get::<String>("name").ok()) {
                    self.unreadable.get_or_init(|| name);
                }
            }
            _ => {}
        }
    }
}

/// Applies [`SOUND_CARD_BUFFER`] to the device that an `auto` element picks.
fn shorten_audio_buffer(element: &Element) {
    if let Some(buffer) = IntegerProperty::of(element, "buffer-time") {
        buffer.set(SOUND_CARD_BUFFER.as_micros() as f64);
    }
}
