//! A finished figure as plain shapes and text. Lengths are in points, from the top left corner.

/// A position: across, and down.
pub type Position = (f64, f64);

/// A colour's red, green and blue.
pub type Rgb = [u8; 3];

/// The size of all text.
pub const FONT_SIZE: f64 = 8.0;

/// The shapes of a figure, in the order in which they are painted.
pub struct Drawing {
    pub title: String,
    pub width: f64,
    pub height: f64,
    pub shapes: Vec<Shape>,
}

/// One thing to paint.
pub enum Shape {
    Polyline {
        points: Vec<Position>,
        rgb: Rgb,
        width: f64,
        dashes: Vec<f64>,
    },
    Polygon {
        points: Vec<Position>,
        rgb: Rgb,
    },
    /// A line of text whose baseline starts at `at`. If it is `upright`, it runs upward.
    Text {
        text: String,
        at: Position,
        upright: bool,
        rgb: Rgb,
    },
}

impl Drawing {
    /// The characters of all text.
    pub fn characters(&self) -> std::collections::BTreeSet<char> {
        let texts = self.shapes.iter().filter_map(|shape| match shape {
            Shape::Text { text, .. } => Some(text),
            _ => None,
        });
        texts.flat_map(|text| text.chars()).collect()
    }
}
