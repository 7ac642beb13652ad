//! The font of printed figures: DejaVu Sans Condensed, which is built into the program.

use std::sync::LazyLock;

use ttf_parser::{Face, GlyphId};

use super::drawing::FONT_SIZE;

pub const NAME: &str = "DejaVuSansCondensed";

pub fn file() -> &'static [u8] {
    dejavu::sans_condensed::regular()
}

pub static FACE: LazyLock<Face<'static>> =
    LazyLock::new(|| Face::parse(file(), 0).expect("the built-in font is valid"));

/// A character that the font lacks is drawn as an empty box.
pub fn glyph(character: char) -> GlyphId {
    FACE.glyph_index(character).unwrap_or_default()
}

/// A length in the font's own units, as a fraction of the font size.
pub fn to_em(units: impl Into<f64>) -> f64 {
    units.into() / f64::from(FACE.units_per_em())
}

/// How far a character moves the pen, in the font's own units.
pub fn advance(character: char) -> u16 {
    FACE.glyph_hor_advance(glyph(character)).unwrap_or_default()
}

/// In points.
pub fn width(text: &str) -> f64 {
    text.chars().map(|character| to_em(advance(character))).sum::<f64>() * FONT_SIZE
}

/// The text without control characters, and cut short if it is wider than `max_width`.
pub fn fitted(text: &str, max_width: f64) -> String {
    let is_unprintable = |c: char| c.is_control() || matches!(c, '\u{fffe}' | '\u{ffff}');
    let text = text.replace(is_unprintable, " ");
    if width(&text) <= max_width {
        return text;
    }
    let mut room = max_width - width("…");
    let fits = |&character: &char| {
        room -= to_em(advance(character)) * FONT_SIZE;
        room >= 0.0
    };
    text.chars().take_while(fits).chain(['…']).collect()
}
