//! Selection of a camera's format, resolution and frame rate.
//!
//! Given several modes, `v4l2src` sorts them by rules that differ between GStreamer versions, and
//! no list of caps gives a good mode in all versions. So tidewire gives it exactly one.

use std::cmp::Reverse;

use gstreamer::prelude::{ElementExt, ObjectExt, PadExt, StaticType};
use gstreamer::{Caps, CapsIntersectMode, Element, Fraction, IntRange, Structure, StructureRef};

/// The name of the `capsfilter` in a camera pipeline that the chosen mode is set on.
pub(super) const FILTER_NAME: &str = "camera-mode";

const PREFERRED_WIDTH: i32 = 1280;
const PREFERRED_HEIGHT: i32 = 720;
const PREFERRED_FPS: i32 = 30;

/// From this frame rate on, motion is smooth and the size matters more.
const MIN_SMOOTH_FPS: i32 = 24;

/// No device offers a width above this. Such a range comes from an element like `jpegenc`, which
/// offers every size regardless of its input.
const MAX_REAL_WIDTH: i32 = 16_384;

/// Narrows a `capsfilter` to the best mode that both it and the open upstream device support.
pub(super) fn choose(filter: &Element) {
    let Some(input) = filter.static_pad("sink") else { return };
    let offered = input.peer_query_caps(None);
    // A source that learns its format only from its data offers anything.
    if offered.is_any() || !filter.has_property_with_type("caps", Caps::static_type()) {
        return;
    }
    let allowed = filter.property::<Caps>("caps");
    if let Some(mode) = best(&allowed.intersect_with_mode(&offered, CapsIntersectMode::First)) {
        filter.set_property("caps", mode);
    }
}

/// The best of the modes, or the first of several equally good ones.
fn best(modes: &Caps) -> Option<Caps> {
    let best =
        modes.iter().filter_map(CameraMode::nearest_preferred).min_by_key(CameraMode::rank)?;
    let caps = Caps::builder(best.media_type).field("width", best.width);
    Some(caps.field("height", best.height).field("framerate", best.frame_rate).build())
}

/// A camera's capture mode: format, resolution and frame rate.
struct CameraMode {
    media_type: String,
    width: i32,
    height: i32,
    frame_rate: Fraction,
}

impl CameraMode {
    /// Fixates a caps entry to the mode nearest the preferred one, if the entry describes a device.
    fn nearest_preferred(entry: &StructureRef) -> Option<Self> {
        let mut entry: Structure = entry.to_owned();
        if !["width", "height", "framerate"].iter().all(|field| entry.has_field(*field)) {
            return None;
        }
        if entry.get::<IntRange<i32>>("width").is_ok_and(|widths| widths.max() > MAX_REAL_WIDTH) {
            return None;
        }
        entry.fixate_field_nearest_int("width", PREFERRED_WIDTH);
        entry.fixate_field_nearest_int("height", PREFERRED_HEIGHT);
        entry.fixate_field_nearest_fraction("framerate", Fraction::new(PREFERRED_FPS, 1));
        Some(Self {
            media_type: entry.name().to_string(),
            width: entry.get("width").ok()?,
            height: entry.get("height").ok()?,
            frame_rate: entry.get("framerate").ok()?,
        })
    }

    /// Lower is better: smooth motion, then no more than the preferred height, then the nearest
    /// size, and then the nearest frame rate.
    fn rank(&self) -> (Reverse<i32>, bool, u64, u32) {
        let fps = f64::from(self.frame_rate.numer()) / f64::from(self.frame_rate.denom());
        let fps = fps.round() as i32;
        let pixels = i64::from(self.width) * i64::from(self.height);
        (
            Reverse(fps.min(MIN_SMOOTH_FPS)),
            self.height > PREFERRED_HEIGHT,
            pixels.abs_diff(i64::from(PREFERRED_WIDTH * PREFERRED_HEIGHT)),
            fps.abs_diff(PREFERRED_FPS),
        )
    }
}

#[cfg(test)]
mod tests {
    use gstreamer::Caps;

    use super::best;

    /// Caps from modes such as `jpeg 1280 720 30/1`.
    fn caps(modes: &[&str]) -> Caps {
        let entry = |mode: &&str| {
            let [kind, width, height, rate] = mode.split(' ').collect::<Vec<_>>()[..] else {
                panic!("{mode}")
            };
            let kind = if kind == "jpeg" { "image/jpeg" } else { "video/x-raw" };
            format!("{kind},width={width},height={height},framerate={rate}")
        };
        modes.iter().map(entry).collect::<Vec<_>>().join(";").parse().unwrap()
    }

    #[test]
    fn the_mode_is_smooth_and_nearest_720p30_in_any_order() {
        crate::media::gst::start().unwrap();
        // The first of each is the right one.
        for modes in [
            &["jpeg 1280 720 30/1", "jpeg 1920 1080 30/1", "jpeg 640 480 60/1"][..],
            &["jpeg 1280 720 30/1", "jpeg 1280 720 60/1", "raw 1280 720 10/1"],
            &["jpeg 1280 720 60/1", "jpeg 1920 1080 60/1", "jpeg 1920 1080 30/1"],
            &["raw 640 480 15/1", "raw 1280 720 8/1"],
            &["raw 640 480 30/1", "raw 1280 720 10/1", "raw 320 240 30/1"],
            &["jpeg 640 480 30/1", "jpeg 1280 960 30/1"],
            &["jpeg 1920 1080 24000/1001", "jpeg 3840 2160 30/1", "raw 640 480 5/1"],
        ] {
            let reversed: Vec<_> = modes.iter().rev().copied().collect();
            for offered in [modes, &reversed] {
                assert_eq!(best(&caps(offered)), Some(caps(&modes[..1])), "{offered:?}");
            }
        }
        for ranges in ["raw [32,2592] [32,1944] [1/1,90/1]", "raw 1280 720 {60/1,30/1,15/1}"] {
            assert_eq!(best(&caps(&[ranges])), Some(caps(&["raw 1280 720 30/1"])));
        }
    }
}
