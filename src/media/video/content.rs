//! Content analysis before encoding: whether a picture shows text, and whether it starts a new scene.

use crate::media::picture::Picture;
use crate::protocol::model::ContentKind;

/// One row of luma in this many is examined.
const ROW_STEP: usize = 8;

/// A run of this many equal pixels is flat. A camera's noise leaves few such runs.
const FLAT_RUN: usize = 8;

/// A larger step between two pixels is a sharp edge.
const EDGE_STEP: u8 = 64;

/// Text has at least this share of flat runs, and this share of sharp edges in the rest. A page of
/// small print has 0.53 and 0.23, and the camera clips have at most 0.23 and 0.01.
const MIN_TEXT_FLATNESS: f64 = 0.45;
const MIN_TEXT_EDGES: f64 = 0.04;

/// A picture with more flat runs than this is blank, and says nothing about the content.
const BLANK_FLATNESS: f64 = 0.995;

/// The content counts as text until this many pictures in a row have shown none.
const TEXT_HOLD_PICTURES: u32 = 30;

/// At a scene cut, the change from the last picture is over this multiple of the change before that,
/// and over this fraction of the picture's detail.
const CUT_CHANGE_RATIO: f64 = 4.0;
const CUT_DETAIL_FRACTION: f64 = 0.5;

/// What the analysis finds in one picture.
#[derive(Debug, Clone, Copy)]
pub(super) struct PictureContent {
    pub kind: ContentKind,
    /// The mean absolute difference between horizontal neighbours.
    pub detail: f64,
    /// Little of it can be predicted from the last picture.
    pub is_scene_cut: bool,
}

/// Analyses the pictures of one stream, in order.
#[derive(Debug, Default)]
pub(super) struct ContentAnalyser {
    /// The last picture, and its mean absolute difference from the one before it.
    last: Option<(Picture, f64)>,
    text_hold: u32,
}

impl ContentAnalyser {
    pub fn analyse(&mut self, picture: &Picture) -> PictureContent {
        let mut detail = Mean::default();
        let mut edges = Mean::default();
        let mut flatness = Mean::default();
        for row in rows(picture) {
            let steps = row.iter().zip(&row[1..]).map(|(left, right)| left.abs_diff(*right));
            detail.add(steps.clone().map(u32::from));
            edges.add(steps.map(|step| u32::from(step > EDGE_STEP)));
            let runs = row.as_chunks::<FLAT_RUN>().0.iter();
            flatness.add(runs.map(|run| u32::from(*run == [run[0]; FLAT_RUN])));
        }
        let (detail, flatness) = (detail.get(), flatness.get());
        if flatness <= BLANK_FLATNESS {
            let is_text =
                flatness >= MIN_TEXT_FLATNESS && edges.get() / (1.0 - flatness) >= MIN_TEXT_EDGES;
            self.text_hold =
                if is_text { TEXT_HOLD_PICTURES } else { self.text_hold.saturating_sub(1) };
        }

        let last = self.last.take().filter(|(last, _)| last.size() == picture.size());
        let change = last.as_ref().map_or(0.0, |(last, _)| difference(last, picture));
        let is_scene_cut = last.is_some_and(|(_, before)| {
            change > before * CUT_CHANGE_RATIO && change > detail * CUT_DETAIL_FRACTION
        });
        self.last = Some((picture.clone(), change));
        let kind = if self.text_hold > 0 { ContentKind::Text } else { ContentKind::Camera };
        PictureContent { kind, detail, is_scene_cut }
    }
}

fn rows(picture: &Picture) -> impl Iterator<Item = &[u8]> {
    let [luma, ..] = picture.planes();
    (0..luma.height).step_by(ROW_STEP).map(move |y| luma.row(y))
}

/// The mean absolute difference between the luma of two pictures of one size.
fn difference(first: &Picture, second: &Picture) -> f64 {
    let mut mean = Mean::default();
    for (first, second) in rows(first).zip(rows(second)) {
        mean.add(first.iter().zip(second).map(|(a, b)| u32::from(a.abs_diff(*b))));
    }
    mean.get()
}

/// The mean of values that are added a row at a time.
#[derive(Default)]
struct Mean {
    sum: u64,
    count: usize,
}

impl Mean {
    fn add(&mut self, row: impl ExactSizeIterator<Item = u32>) {
        self.count += row.len();
        self.sum += u64::from(row.sum::<u32>());
    }

    fn get(&self) -> f64 {
        self.sum as f64 / self.count.max(1) as f64
    }
}
