//! The quality of the pictures that a viewer really saw.

mod metrics;
#[cfg(test)]
mod tests;

use std::collections::VecDeque;

pub use metrics::Quality;

use super::picture::Picture;
use super::scaler::Scaler;
use crate::protocol::model::{Span, Time};

/// How long a source picture waits to be shown before it counts as frozen over. It bounds the
/// pictures held during an outage, and is longer than any queue in the test cases.
const MAX_WAIT: Span = Span::secs(5);

/// Every sample of the screen before its first picture.
const GREY: u8 = 128;

/// Scores each source picture against the picture on screen for it, at the source's size.
///
/// The picture on screen for a source picture is its own, or else the last one before it that was
/// shown. All times are capture times.
#[derive(Debug, Default)]
pub struct QualityMeter {
    waiting: VecDeque<(Time, Picture)>,
    on_screen: Option<Picture>,
    scaler: Scaler,
    scores: VecDeque<(Time, Quality)>,
}

impl QualityMeter {
    /// Every source picture, skipped ones too, in order. Synthetic ones get no score.
    pub fn captured(&mut self, captured: Time, picture: Picture) {
        if !picture.is_blank() {
            self.score_while(|waiting| captured - waiting > MAX_WAIT);
            self.waiting.push_back((captured, picture));
        }
    }

    /// The picture captured at `captured` went on screen, looking like this.
    pub fn shown(&mut self, captured: Time, picture: Picture) {
        self.score_while(|waiting| waiting < captured);
        self.on_screen = Some(picture);
        self.score_while(|waiting| waiting == captured);
    }

    /// Nothing more will be shown: scores the pictures captured up to `until` as frozen.
    pub fn finish(&mut self, until: Time) {
        self.score_while(|waiting| waiting <= until);
    }

    /// The next score, in order of capture.
    pub fn poll(&mut self) -> Option<(Time, Quality)> {
        self.scores.pop_front()
    }

    fn score_while(&mut self, due: impl Fn(Time) -> bool) {
        while self.waiting.front().is_some_and(|(captured, _)| due(*captured))
            && let Some((captured, source)) = self.waiting.pop_front()
        {
            let seen = match &self.on_screen {
                Some(picture) => self.scaler.scale(picture, source.size()),
                None => Picture::painted(source.size(), |_, _, row| row.fill(GREY)),
            };
            self.scores.push_back((captured, Quality::between(&source, &seen)));
            self.on_screen = Some(seen);
        }
    }
}
