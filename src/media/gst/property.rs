//! Setting an integer property on an element whose type is not known in advance.

use gstreamer::Element;
use gstreamer::glib::{self, ParamFlags, Value};
use gstreamer::prelude::{ObjectExt, ToValue};

/// A writable integer property of an element.
///
/// GLib's bindings panic on a value of the wrong type or out of range, and both differ between
/// encoders, so they are read from the element.
#[derive(Debug)]
pub struct IntegerProperty {
    element: Element,
    name: String,
    min: f64,
    max: f64,
    typed: fn(f64) -> Value,
}

impl IntegerProperty {
    pub fn of(element: &Element, name: &str) -> Option<Self> {
        let spec = element.find_property(name)?;
        let flags = spec.flags();
        if !flags.contains(ParamFlags::WRITABLE) || flags.contains(ParamFlags::CONSTRUCT_ONLY) {
            return None;
        }
        macro_rules! try_as {
            ($($spec:ident: $number:ty),+) => {$(
                if let Some(range) = spec.downcast_ref::<glib::$spec>() {
                    return Some(Self {
                        element: element.clone(),
                        name: name.to_owned(),
                        min: range.minimum() as f64,
                        max: range.maximum() as f64,
                        typed: |number| (number as $number).to_value(),
                    });
                }
            )+};
        }
        try_as!(ParamSpecInt: i32, ParamSpecUInt: u32, ParamSpecInt64: i64, ParamSpecUInt64: u64);
        None
    }

    /// Sets the nearest value that the element takes.
    pub fn set(&self, value: f64) {
        let value = value.round().max(self.min).min(self.max);
        self.element.set_property_from_value(&self.name, &(self.typed)(value));
    }

    pub fn element(&self) -> &Element {
        &self.element
    }
}
