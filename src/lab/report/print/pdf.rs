//! Encodes a drawing as a PDF of one page, with the glyphs that it uses embedded.

use std::collections::BTreeSet;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::io::{self, Write};

use pdf_writer::types::{CidFontType, FontFlags, LineJoinStyle, SystemInfo, UnicodeCmap};
use pdf_writer::{Content, Finish, Name, Pdf, Rect, Ref, Str, TextStr};
use subsetter::GlyphRemapper;

use super::drawing::{Drawing, FONT_SIZE, Position, Rgb, Shape};
use super::font::{self, FACE};

const CATALOG: Ref = Ref::new(1);
const PAGES: Ref = Ref::new(2);
const PAGE: Ref = Ref::new(3);
const CONTENT: Ref = Ref::new(4);
const INFO: Ref = Ref::new(5);
const FONT: Ref = Ref::new(6);
const CID_FONT: Ref = Ref::new(7);
const FONT_DESCRIPTOR: Ref = Ref::new(8);
const FONT_FILE: Ref = Ref::new(9);
const TO_UNICODE: Ref = Ref::new(10);

/// The font's name in the page's resources.
const FONT_KEY: Name = Name(b"F1");

/// Characters are coded as the numbers of their glyphs.
const IDENTITY: SystemInfo =
    SystemInfo { registry: Str(b"Adobe"), ordering: Str(b"Identity"), supplement: 0 };

/// The thickness of vertical stems, which a viewer needs only if it replaces the font.
const STEM_WIDTH: f32 = 80.0;

pub fn write(drawing: &Drawing, output: &mut impl Write) -> io::Result<()> {
    let mut pdf = Pdf::new();
    // Older versions of pdfTeX warn of an included file that is newer than 1.5.
    pdf.set_version(1, 4);
    pdf.catalog(CATALOG).pages(PAGES);
    pdf.document_info(INFO).title(TextStr(&drawing.title)).producer(TextStr("tidewire"));
    pdf.pages(PAGES).kids([PAGE]).count(1);
    let mut page = pdf.page(PAGE);
    page.media_box(Rect::new(0.0, 0.0, drawing.width as f32, drawing.height as f32));
    page.parent(PAGES).contents(CONTENT).resources().fonts().pair(FONT_KEY, FONT);
    page.finish();

    let mut glyphs = GlyphRemapper::new();
    pdf.stream(CONTENT, &paint(drawing, &mut glyphs).finish());
    embed_font(&mut pdf, &drawing.characters(), &mut glyphs)?;
    output.write_all(&pdf.finish())
}

fn paint(drawing: &Drawing, glyphs: &mut GlyphRemapper) -> Content {
    // A PDF's vertical axis points up.
    let place = |(x, y): Position| (x as f32, (drawing.height - y) as f32);
    let channels = |rgb: Rgb| rgb.map(|channel| f32::from(channel) / 255.0);
    let trace = |content: &mut Content, points: &[Position]| {
        for (index, (x, y)) in points.iter().copied().map(place).enumerate() {
            if index == 0 {
                content.move_to(x, y)
            } else {
                content.line_to(x, y)
            };
        }
    };
    let mut content = Content::new();
    content.set_line_join(LineJoinStyle::RoundJoin);
    for shape in &drawing.shapes {
        let (Shape::Polyline { rgb, .. } | Shape::Polygon { rgb, .. } | Shape::Text { rgb, .. }) =
            shape;
        let [red, green, blue] = channels(*rgb);
        match shape {
            Shape::Polyline { points, width, dashes, .. } => {
                content.set_stroke_rgb(red, green, blue).set_line_width(*width as f32);
                content.set_dash_pattern(dashes.iter().map(|&length| length as f32), 0.0);
                trace(&mut content, points);
                content.stroke();
            }
            Shape::Polygon { points, .. } => {
                content.set_fill_rgb(red, green, blue);
                trace(&mut content, points);
                content.fill_nonzero();
            }
            Shape::Text { text, at, upright, .. } => {
                let (x, y) = place(*at);
                let (cos, sin) = if *upright { (0.0, 1.0) } else { (1.0, 0.0) };
                let codes =
                    text.chars().flat_map(|it| glyphs.remap(font::glyph(it).0).to_be_bytes());
                content
                    .set_fill_rgb(red, green, blue)
                    .begin_text()
                    .set_font(FONT_KEY, FONT_SIZE as f32);
                content.set_text_matrix([cos, sin, -sin, cos, x, y]);
                content.show(Str(&Vec::from_iter(codes))).end_text();
            }
        }
    }
    content
}

fn embed_font(
    pdf: &mut Pdf,
    characters: &BTreeSet<char>,
    glyphs: &mut GlyphRemapper,
) -> io::Result<()> {
    let name = format!("{}+{}", subset_tag(characters), font::NAME);
    let name = Name(name.as_bytes());
    // A PDF states a font's lengths in thousandths of its size.
    let length = |units: i32| (font::to_em(units) * 1000.0) as f32;
    pdf.type0_font(FONT)
        .base_font(name)
        .encoding_predefined(Name(b"Identity-H"))
        .descendant_font(CID_FONT)
        .to_unicode(TO_UNICODE);

    let mut cid_font = pdf.cid_font(CID_FONT);
    cid_font.subtype(CidFontType::Type2).base_font(name).system_info(IDENTITY);
    cid_font.font_descriptor(FONT_DESCRIPTOR).cid_to_gid_map_predefined(Name(b"Identity"));
    let mut widths = cid_font.widths();
    let mut to_unicode = UnicodeCmap::new(Name(b"Custom"), IDENTITY);
    for &character in characters {
        let code = glyphs.remap(font::glyph(character).0);
        widths.same(code, code, length(font::advance(character).into()));
        to_unicode.pair(code, character);
    }
    widths.finish();
    cid_font.finish();
    pdf.cmap(TO_UNICODE, &to_unicode.finish());

    let bounds = FACE.global_bounding_box();
    let [left, bottom, right, top] =
        [bounds.x_min, bounds.y_min, bounds.x_max, bounds.y_max].map(|it| length(it.into()));
    pdf.font_descriptor(FONT_DESCRIPTOR)
        .name(name)
        .flags(FontFlags::SYMBOLIC)
        .bbox(Rect::new(left, bottom, right, top))
        .italic_angle(0.0)
        .ascent(length(FACE.ascender().into()))
        .descent(length(FACE.descender().into()))
        .cap_height(length(FACE.capital_height().unwrap_or(FACE.ascender()).into()))
        .stem_v(STEM_WIDTH)
        .font_file2(FONT_FILE);
    let subset = subsetter::subset(font::file(), 0, glyphs).map_err(io::Error::other)?;
    pdf.stream(FONT_FILE, &subset).pair(Name(b"Length1"), subset.len() as i32);
    Ok(())
}

/// Six capital letters that tell this subset from those of other figures in the same paper.
fn subset_tag(characters: &BTreeSet<char>) -> String {
    let mut hasher = DefaultHasher::new();
    characters.hash(&mut hasher);
    Hasher::finish(&hasher).to_le_bytes()[..6]
        .iter()
        .map(|byte| char::from(b'A' + byte % 26))
        .collect()
}
