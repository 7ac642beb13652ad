//! Scores what a viewer saw in time: the luma PSNR of each shown picture, and the timely PSNR.

use std::collections::VecDeque;

use super::psnr::{grey_picture, luma_psnr_db};
use crate::media::picture::Picture;
use crate::media::scaler::Scaler;
use crate::protocol::model::event::ViewScore;
use crate::protocol::model::{Span, Time};

/// The deadlines of the timely PSNR, counted from when a picture could first have arrived.
const DEADLINES: [Span; 5] =
    [Span::millis(100), Span::millis(150), Span::millis(200), Span::millis(300), Span::millis(400)];

/// A higher PSNR makes no visible difference, and would outweigh other pictures in a mean.
pub const MAX_VIEW_PSNR_DB: f64 = 50.0;

/// A source picture that is still not shown this long after its capture is scored as never shown.
const MAX_WAIT: Span = Span::secs(5);

/// The most shown pictures that are held: more than [`MAX_WAIT`] holds at 30 frames/s.
const MAX_SHOWN: usize = 256;

/// A picture that reached the screen.
#[derive(Debug)]
struct ShownPicture {
    captured: Time,
    shown: Time,
    picture: Picture,
}

/// Gives each source picture a [`ViewScore`]. All times are on one clock.
///
/// For each deadline, a source picture is compared with the newest picture, no later than itself,
/// that was on screen by then. So blur, delay, skipped frames and freezes all lower its score.
#[derive(Debug)]
pub struct ViewMeter {
    one_way_delay: Span,
    waiting: VecDeque<(Time, Picture)>,
    shown: VecDeque<ShownPicture>,
    scaler: Scaler,
    scores: VecDeque<(Time, ViewScore)>,
}

impl ViewMeter {
    /// `one_way_delay` is the path's propagation delay, which no sender can avoid.
    pub fn new(one_way_delay: Span) -> Self {
        Self {
            one_way_delay,
            waiting: VecDeque::new(),
            shown: VecDeque::new(),
            scaler: Scaler::default(),
            scores: VecDeque::new(),
        }
    }

    /// Takes each source picture in order, including skipped ones. Synthetic pictures are not scored.
    pub fn captured(&mut self, captured: Time, picture: Picture) {
        if !picture.is_blank() {
            self.finish(captured - MAX_WAIT - self.one_way_delay);
            self.waiting.push_back((captured, picture));
        }
    }

    /// Takes the picture that reached the screen at `shown`, for the frame captured at `captured`.
    pub fn shown(&mut self, captured: Time, shown: Time, picture: Picture) {
        if self.shown.len() == MAX_SHOWN {
            self.shown.pop_front();
        }
        self.shown.push_back(ShownPicture { captured, shown, picture });
        self.finish(captured);
    }

    /// Scores the pictures captured up to `until`. None of them will be shown after this call.
    pub fn finish(&mut self, until: Time) {
        while self.waiting.front().is_some_and(|(captured, _)| *captured <= until)
            && let Some((captured, source)) = self.waiting.pop_front()
        {
            let score = self.score(captured, &source);
            self.scores.push_back((captured, score));
        }
    }

    /// The next score, with its capture time.
    pub fn poll(&mut self) -> Option<(Time, ViewScore)> {
        self.scores.pop_front()
    }

    fn score(&mut self, captured: Time, source: &Picture) -> ViewScore {
        let own = self.shown.iter().position(|picture| picture.captured == captured);
        let on_screen = DEADLINES.map(|deadline| {
            let due = captured + self.one_way_delay + deadline;
            self.shown.iter().rposition(|it| it.captured <= captured && it.shown <= due)
        });
        // Most deadlines have the same picture on screen, so each is compared only once.
        let mut known: Vec<(Option<usize>, f64)> = Vec::new();
        let mut psnr_db = |index: Option<usize>| {
            if let Some((_, psnr_db)) = known.iter().find(|(other, _)| *other == index) {
                return *psnr_db;
            }
            let psnr_db = self.compare(source, index);
            known.push((index, psnr_db));
            psnr_db
        };
        let timely_db =
            on_screen.into_iter().map(&mut psnr_db).sum::<f64>() / DEADLINES.len() as f64;
        let score = ViewScore { psnr_db: own.map(|index| psnr_db(Some(index))), timely_db };
        // No later source picture is compared with one that is older than this.
        self.shown.drain(..on_screen[0].unwrap_or(0));
        score
    }

    /// The PSNR of a shown picture, or of the grey screen before the first.
    fn compare(&mut self, source: &Picture, index: Option<usize>) -> f64 {
        let picture = match index {
            Some(index) => {
                let picture = &mut self.shown[index].picture;
                *picture = self.scaler.scale(picture, source.size());
                picture.clone()
            }
            None => grey_picture(source.size()),
        };
        luma_psnr_db(source, &picture).min(MAX_VIEW_PSNR_DB)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::protocol::model::Resolution;

    fn at(millis: i64) -> Time {
        Time::from_unix(Span::secs(100) + Span::millis(millis))
    }

    fn flat(value: u8) -> Picture {
        Picture::from_rows(Resolution { width: 16, height: 16 }, |_, _, row| row.fill(value))
    }

    fn psnr_of_error(error: f64) -> f64 {
        20.0 * (255.0 / error).log10()
    }

    /// Pictures of 10, 20, 30 and 40 are captured 100 ms apart, on a path of 50 ms. The third is
    /// skipped, and the others are shown `delay` after their capture with an error of 1.
    fn scores(delay: i64) -> Vec<ViewScore> {
        let mut meter = ViewMeter::new(Span::millis(50));
        for index in 0..4 {
            meter.captured(at(100 * index), flat(10 + 10 * index as u8));
        }
        for index in [0, 1, 3] {
            meter.shown(at(100 * index), at(100 * index + delay), flat(11 + 10 * index as u8));
        }
        std::iter::from_fn(|| meter.poll()).map(|(_, score)| score).collect()
    }

    #[track_caller]
    fn assert_timely(score: ViewScore, errors: [f64; 5]) {
        let expected = errors.map(psnr_of_error).iter().sum::<f64>() / 5.0;
        assert!((score.timely_db - expected).abs() < 1e-9, "{score:?} against {expected}");
    }

    #[test]
    fn a_prompt_picture_scores_its_own_psnr_and_a_skipped_one_that_of_the_last() {
        let scores = scores(150);
        assert_timely(scores[1], [1.0; 5]);
        assert_timely(scores[2], [9.0; 5]);
        assert!((scores[1].psnr_db.unwrap() - psnr_of_error(1.0)).abs() < 1e-9);
        assert_eq!(scores[2].psnr_db, None);
    }

    #[test]
    fn a_late_picture_scores_what_was_on_screen_at_each_deadline() {
        let scores = scores(260);
        assert_timely(scores[0], [118.0, 118.0, 118.0, 1.0, 1.0]);
        assert_timely(scores[1], [108.0, 9.0, 9.0, 1.0, 1.0]);
        assert_timely(scores[3], [19.0, 19.0, 19.0, 1.0, 1.0]);
    }

    #[test]
    fn a_long_freeze_holds_few_pictures() {
        let mut meter = ViewMeter::new(Span::ZERO);
        for index in 0..1000 {
            meter.captured(at(50 * index), flat(100));
        }
        assert_eq!((meter.waiting.len(), meter.scores.len()), (100, 900));
    }
}
