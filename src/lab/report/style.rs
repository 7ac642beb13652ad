//! The colours, dashes and markers of lines, which the page and the printed figures share.

use serde::Serialize;

use super::figure::Colour;

/// How the lines of one index look. Any two differ in their dashes or markers as well as in colour,
/// so they can be told apart in grey.
#[derive(Debug, Clone, Copy, Serialize)]
pub struct LineStyle {
    pub rgb: [u8; 3],
    /// The lengths of the dashes and gaps, as multiples of the line's width.
    pub dashes: &'static [f64],
    /// The marker is a regular polygon with this many corners.
    pub corners: u32,
    /// The angle of its first corner from the top, as a fraction of a circle.
    pub turn: f64,
}

const fn style(rgb: u32, dashes: &'static [f64], (corners, turn): (u32, f64)) -> LineStyle {
    let [_, red, green, blue] = rgb.to_be_bytes();
    LineStyle { rgb: [red, green, blue], dashes, corners, turn }
}

const CIRCLE: (u32, f64) = (16, 0.0);
const SQUARE: (u32, f64) = (4, 0.125);
const TRIANGLE: (u32, f64) = (3, 0.0);
const DIAMOND: (u32, f64) = (4, 0.0);
const WEDGE: (u32, f64) = (3, 0.5);

/// Okabe and Ito's colours for colour-blind readers, without their yellow, then three of Paul Tol's.
pub const STYLES: [LineStyle; 10] = [
    style(0x0072b2, &[], CIRCLE),
    style(0xd55e00, &[5.0, 2.0], SQUARE),
    style(0x009e73, &[1.0, 1.6], TRIANGLE),
    style(0xcc79a7, &[5.0, 1.6, 1.0, 1.6], DIAMOND),
    style(0xe69f00, &[2.6, 1.6], WEDGE),
    style(0x56b4e9, &[], SQUARE),
    style(0x222222, &[5.0, 2.0], TRIANGLE),
    style(0x882255, &[1.0, 1.6], DIAMOND),
    style(0x999933, &[5.0, 1.6, 1.0, 1.6], WEDGE),
    style(0x332288, &[2.6, 1.6], CIRCLE),
];

/// The style of a line that gives context, such as the capacity.
pub const GREY: LineStyle = style(0x8792a0, &[], CIRCLE);

pub fn of(colour: Colour) -> LineStyle {
    colour.map_or(GREY, |index| STYLES[index % STYLES.len()])
}
