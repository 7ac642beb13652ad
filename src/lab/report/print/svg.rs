//! Encodes a drawing as SVG.
//!
//! The file holds the outlines of the glyphs that it uses, so it looks the same everywhere. Invisible
//! text lies over them, for searching and copying.

use std::fmt::Write as _;
use std::io::{self, Write};

use askama::filters::{Html, escape};
use ttf_parser::OutlineBuilder;

use super::drawing::{Drawing, FONT_SIZE, Position, Rgb, Shape};
use super::font;

pub fn write(drawing: &Drawing, output: &mut impl Write) -> io::Result<()> {
    let Drawing { width, height, .. } = drawing;
    writeln!(
        output,
        r##"<?xml version="1.0" encoding="UTF-8"?>
<svg xmlns="http://www.w3.org/2000/svg" xmlns:xlink="http://www.w3.org/1999/xlink" width="{width}pt" height="{height}pt" viewBox="0 0 {width} {height}" stroke-linejoin="round">
<title>{}</title>
<rect width="{width}" height="{height}" fill="#fff"/>
<defs>"##,
        escaped(&drawing.title)
    )?;
    for character in drawing.characters() {
        let mut outline = GlyphOutline::default();
        font::FACE.outline_glyph(font::glyph(character), &mut outline);
        writeln!(output, r#"<path id="g{}" d="{}"/>"#, u32::from(character), outline.0)?;
    }
    writeln!(output, "</defs>")?;
    for shape in &drawing.shapes {
        write_shape(shape, output)?;
    }
    writeln!(output, "</svg>")
}

fn write_shape(shape: &Shape, output: &mut impl Write) -> io::Result<()> {
    match shape {
        Shape::Polyline { points, rgb, width, dashes } => {
            let (points, colour) = (point_list(points), colour(*rgb));
            write!(
                output,
                r#"<polyline points="{points}" fill="none" stroke="{colour}" stroke-width="{width}""#
            )?;
            if !dashes.is_empty() {
                let dashes = Vec::from_iter(dashes.iter().map(|length| format!("{length:.2}")));
                write!(output, r#" stroke-dasharray="{}""#, dashes.join(" "))?;
            }
            writeln!(output, "/>")
        }
        Shape::Polygon { points, rgb } => {
            writeln!(
                output,
                r#"<polygon points="{}" fill="{}"/>"#,
                point_list(points),
                colour(*rgb)
            )
        }
        Shape::Text { text, at: (x, y), upright, rgb } => {
            let angle = if *upright { -90 } else { 0 };
            let scale = font::to_em(FONT_SIZE);
            write!(
                output,
                r#"<g transform="translate({x:.2} {y:.2}) rotate({angle})" fill="{}"><g transform="scale({scale} -{scale})">"#,
                colour(*rgb)
            )?;
            let mut pen = 0;
            for character in text.chars() {
                write!(output, r##"<use xlink:href="#g{}" x="{pen}"/>"##, u32::from(character))?;
                pen += u32::from(font::advance(character));
            }
            writeln!(
                output,
                r#"</g><text font-size="{FONT_SIZE}" textLength="{:.2}" fill-opacity="0">{}</text></g>"#,
                font::width(text),
                escaped(text)
            )
        }
    }
}

fn escaped(text: &str) -> String {
    let Ok(escaped) = escape(text, Html);
    escaped.to_string()
}

fn colour([red, green, blue]: Rgb) -> String {
    format!("#{red:02x}{green:02x}{blue:02x}")
}

fn point_list(points: &[Position]) -> String {
    Vec::from_iter(points.iter().map(|(x, y)| format!("{x:.2},{y:.2}"))).join(" ")
}

/// A glyph's outline as SVG path data, in the font's own units. Writing to it cannot fail.
#[derive(Default)]
struct GlyphOutline(String);

impl OutlineBuilder for GlyphOutline {
    fn move_to(&mut self, x: f32, y: f32) {
        let _ = write!(self.0, "M{x} {y}");
    }

    fn line_to(&mut self, x: f32, y: f32) {
        let _ = write!(self.0, "L{x} {y}");
    }

    fn quad_to(&mut self, x1: f32, y1: f32, x: f32, y: f32) {
        let _ = write!(self.0, "Q{x1} {y1} {x} {y}");
    }

    fn curve_to(&mut self, x1: f32, y1: f32, x2: f32, y2: f32, x: f32, y: f32) {
        let _ = write!(self.0, "C{x1} {y1} {x2} {y2} {x} {y}");
    }

    fn close(&mut self) {
        self.0.push('Z');
    }
}
