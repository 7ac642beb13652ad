//! Workarounds for two bugs in gst-libav 1.22, both of which affect animated GIFs.

use std::sync::atomic::{AtomicU32, Ordering};
use std::sync::{Arc, Mutex};

use gstreamer::prelude::{ElementExt, GstObjectExt, PadExtManual};
use gstreamer::{Element, PadProbeReturn, PadProbeType, event};

/// The reads in a row past a file's end after which its demuxer counts as stuck.
const MAX_READS_PAST_END: u32 = 1000;

/// Ends the stream of a demuxer that keeps reading from `source` beyond the file's `length`.
///
/// gst-libav reports the end to FFmpeg as a read of no bytes, which FFmpeg retries for ever. A
/// flushing pad makes the read fail, and the demuxer then finishes.
pub(super) fn stop_reads_past_the_end(source: &Element, length: u64) {
    let Some(pad) = source.static_pad("src") else { return };
    let reads = AtomicU32::new(0);
    pad.add_probe(PadProbeType::PULL | PadProbeType::BLOCK, move |pad, read| {
        if read.offset < length {
            reads.store(0, Ordering::Relaxed);
        } else if reads.fetch_add(1, Ordering::Relaxed) == MAX_READS_PAST_END {
            pad.send_event(event::FlushStart::new());
        }
        PadProbeReturn::Pass
    });
}

/// If the element is the GIF decoder, copies each input frame's timestamp and duration to its
/// output picture. Without this, every picture gets those of the first frame.
pub(super) fn keep_gif_times(element: &Element) {
    if element.factory().is_none_or(|factory| factory.name() != "avdec_gif") {
        return;
    }
    let Some((input, output)) = element.static_pad("sink").zip(element.static_pad("src")) else {
        return;
    };
    // It decodes each frame before it takes the next.
    let latest = Arc::new(Mutex::new((None, None)));
    let noted = Arc::clone(&latest);
    input.add_probe(PadProbeType::BUFFER, move |_, probe| {
        if let (Some(frame), Ok(mut times)) = (probe.buffer(), noted.lock()) {
            *times = (frame.pts(), frame.duration());
        }
        PadProbeReturn::Ok
    });
    output.add_probe(PadProbeType::BUFFER, move |_, probe| {
        if let (Some(picture), Ok(times)) = (probe.buffer_mut(), latest.lock()) {
            picture.make_mut().set_pts(times.0);
            picture.make_mut().set_duration(times.1);
        }
        PadProbeReturn::Ok
    });
}
