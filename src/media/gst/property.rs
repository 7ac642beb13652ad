//! Setting a number on an element that the user may have chosen.

use gstreamer::Element;
use gstreamer::glib::{self, ParamFlags, Value};
use gstreamer::prelude::{ObjectExt, ToValue};

/// A writable whole-number property. GLib's bindings panic on a value of the wrong type or out of
/// range, and each encoder has its own, so both are read from the element.
#[derive(Debug)]
pub struct NumberProperty {
    element: Element,
    name: String,
    least: f64,
    most: f64,
    typed: fn(f64) -> Value,
}

impl NumberProperty {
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
                        least: range.minimum() as f64,
                        most: range.maximum() as f64,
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
        let value = value.round().max(self.least).min(self.most);
        self.element.set_property_from_value(&self.name, &(self.typed)(value));
    }

    pub fn element(&self) -> &Element {
        &self.element
    }
}
