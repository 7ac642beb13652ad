//! The per-frame controls of `vp8enc` and `vp9enc`: references, the quantizer and VP9's scale.

use gstreamer::glib::Value;
use gstreamer::prelude::{GObjectExtManualGst, GstValueExt, ObjectExt, StaticType};
use gstreamer::{Array, Element};

use crate::protocol::model::{LtrBuffer, LtrMarking};

/// The encoder reads this for each frame, so an array of one entry applies to the next frame.
const FLAGS_PROPERTY: &str = "temporal-scalability-layer-flags";

/// The scaling modes, in the order of [`Resolution::vp9_scales`](crate::Resolution).
const SCALING_MODES: [&str; 4] = ["normal", "4:5", "3:5", "1:2"];

/// A libvpx encoder element, with the settings that it was last given.
#[derive(Debug)]
pub struct VpxControl {
    element: Element,
    flags: &'static str,
    min_quantizer: Option<i32>,
    scale: usize,
}

impl VpxControl {
    /// Returns `None` for any other encoder.
    pub fn of(element: &Element) -> Option<Self> {
        element.find_property(FLAGS_PROPERTY)?;
        Some(Self { element: element.clone(), flags: "", min_quantizer: None, scale: 0 })
    }

    /// Sets which buffers the next frame is predicted from and stored in. Returns false if this
    /// version of GStreamer does not take the setting.
    pub fn set_references(&mut self, marking: Option<LtrMarking>) -> bool {
        let use_of_buffers = marking.map(|ltr| (ltr.stores.buffer(), ltr.is_recovery()));
        let flags = match use_of_buffers {
            None => "no-upd-golden+no-upd-alt",
            Some((LtrBuffer::Golden, false)) => "no-upd-alt",
            Some((LtrBuffer::AltRef, false)) => "no-upd-golden",
            Some((LtrBuffer::Golden, true)) => "no-ref-last+no-ref-golden+no-upd-alt",
            Some((LtrBuffer::AltRef, true)) => "no-ref-last+no-ref-alt+no-upd-golden",
        };
        if flags != self.flags {
            let text = format!("<(GstVPXEncTsLayerFlags){flags}>");
            let Ok(array) = Value::deserialize(&text, Array::static_type()) else { return false };
            self.element.set_property_from_value(FLAGS_PROPERTY, &array);
            self.flags = flags;
        }
        true
    }

    /// `quantizer` is from 0 to 63.
    pub fn set_min_quantizer(&mut self, quantizer: f64) {
        let quantizer = quantizer.round() as i32;
        if self.min_quantizer.replace(quantizer) != Some(quantizer) {
            self.element.set_property("min-quantizer", quantizer);
        }
    }

    /// Makes VP9 scale its input down to the size with this index in [`SCALING_MODES`].
    pub fn set_scale(&mut self, index: usize) {
        if index != self.scale {
            self.scale = index;
            for property in ["horizontal-scaling-mode", "vertical-scaling-mode"] {
                self.element.set_property_from_str(property, SCALING_MODES[index]);
            }
        }
    }
}
