//! Sums and minima over a sliding window of time, in fixed memory.

use super::units::{DataSize, Rate, Span, Time};

const SLOTS: usize = 20;

/// A value for each twentieth of a window. Slots that have left the window read as absent.
#[derive(Debug, Clone)]
struct Slots<T> {
    width: Span,
    slots: [Option<(i64, T)>; SLOTS],
}

impl<T: Copy> Slots<T> {
    fn new(window: Span) -> Self {
        Self { width: window / SLOTS as f64, slots: [None; SLOTS] }
    }

    fn number(&self, now: Time) -> i64 {
        now.since_unix().as_nanos().div_euclid(self.width.as_nanos())
    }

    fn merge(&mut self, now: Time, value: T, merge: impl Fn(T, T) -> T) {
        let number = self.number(now);
        let slot = &mut self.slots[number.rem_euclid(SLOTS as i64) as usize];
        let merged = match *slot {
            Some((held_number, held)) if held_number == number => merge(held, value),
            _ => value,
        };
        *slot = Some((number, merged));
    }

    /// The time that the slots cover. The newest has only begun.
    fn covered(&self, now: Time) -> Span {
        let width = self.width.as_nanos();
        Span::nanos(width * (SLOTS as i64 - 1) + now.since_unix().as_nanos().rem_euclid(width))
    }

    fn values(&self, now: Time) -> impl Iterator<Item = T> {
        let oldest = self.number(now) - SLOTS as i64;
        self.slots
            .iter()
            .flatten()
            .filter(move |(number, _)| *number > oldest)
            .map(|(_, value)| *value)
    }
}

/// A bit rate, measured over a sliding window.
#[derive(Debug, Clone)]
pub struct RateWindow(Slots<DataSize>);

impl RateWindow {
    pub fn new(window: Span) -> Self {
        Self(Slots::new(window))
    }

    pub fn add(&mut self, now: Time, size: DataSize) {
        self.0.merge(now, size, |held, size| held + size);
    }

    pub fn rate(&self, now: Time) -> Rate {
        self.0.values(now).sum::<DataSize>() / self.0.covered(now)
    }
}

/// The frame rate and the frames' mean delay over the last second.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct FrameStatus {
    pub per_second: f64,
    /// It is an estimate, which takes half of the round trip for the way there.
    pub delay: Option<Span>,
}

/// The frames of the last second, and the delays of those that have one.
#[derive(Debug, Clone)]
pub struct FrameWindow {
    frames: Slots<u32>,
    delays: Slots<(u32, Span)>,
}

impl Default for FrameWindow {
    fn default() -> Self {
        Self { frames: Slots::new(Span::secs(1)), delays: Slots::new(Span::secs(1)) }
    }
}

impl FrameWindow {
    /// `delay` leaves out the time that a packet takes to cross the path.
    pub fn add(&mut self, now: Time, delay: Option<Span>) {
        self.frames.merge(now, 1, u32::saturating_add);
        if let Some(delay) = delay {
            self.delays.merge(now, (1, delay), |held, new| (held.0 + 1, held.1 + new.1));
        }
    }

    pub fn status(&self, now: Time, round_trip: Option<Span>) -> FrameStatus {
        let (counts, sums): (Vec<_>, Vec<_>) = self.delays.values(now).unzip();
        let count = f64::from(counts.iter().sum::<u32>());
        let mean = (count > 0.0).then(|| sums.into_iter().sum::<Span>() / count);
        let frames = f64::from(self.frames.values(now).sum::<u32>());
        FrameStatus {
            per_second: frames / self.frames.covered(now).as_secs(),
            delay: mean.zip(round_trip).map(|(mean, round_trip)| mean + round_trip / 2.0),
        }
    }
}

/// The minimum of a delay over a sliding window.
#[derive(Debug, Clone)]
pub struct WindowedMin(Slots<Span>);

impl WindowedMin {
    pub fn new(window: Span) -> Self {
        Self(Slots::new(window))
    }

    pub fn add(&mut self, now: Time, delay: Span) {
        self.0.merge(now, delay, Span::min);
    }

    pub fn min(&self, now: Time) -> Option<Span> {
        self.0.values(now).min()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn at(millis: i64) -> Time {
        Time::from_unix(Span::millis(millis))
    }

    #[test]
    fn a_rate_is_right_at_any_phase_and_falls_to_nothing() {
        let mut window = RateWindow::new(Span::secs(1));
        for millis in 0..3000 {
            window.add(at(millis), DataSize::bytes(100));
            let rate = window.rate(at(millis)).as_kbps();
            assert!(millis < 1000 || (798.0..802.0).contains(&rate), "{rate}");
        }
        assert_eq!(window.rate(at(4000)), Rate::ZERO);
    }

    #[test]
    fn a_minimum_lasts_for_its_window() {
        let mut window = WindowedMin::new(Span::secs(2));
        window.add(at(0), Span::millis(10));
        window.add(at(1000), Span::millis(50));
        let least = [1900, 2100, 3100].map(|millis| window.min(at(millis)));
        assert_eq!(least, [Some(Span::millis(10)), Some(Span::millis(50)), None]);
    }
}
