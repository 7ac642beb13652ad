//! A step function of time that repeats.

use crate::protocol::model::Span;

/// Room for eleven hours at a step of 10 ms.
const MAX_STEPS: usize = 4_000_000;

/// A value that changes in steps, and starts over after the last.
#[derive(Debug, Clone)]
pub struct Periodic<V> {
    /// The end and the value of each step.
    steps: Vec<(Span, V)>,
}

impl<V> Default for Periodic<V> {
    fn default() -> Self {
        Self { steps: Vec::new() }
    }
}

impl<V: Copy> Periodic<V> {
    /// Appends a step. One without a duration has no effect.
    pub(super) fn push(&mut self, duration: Span, value: V) -> Result<(), String> {
        let end = self.period() + duration;
        if end > Span::DAY || self.steps.len() == MAX_STEPS {
            return Err(format!(
                "it lasts over a day, or has over {MAX_STEPS} samples: check its units, or use a \
                 part of it"
            ));
        }
        if duration > Span::ZERO {
            self.steps.push((end, value));
        }
        Ok(())
    }

    pub fn period(&self) -> Span {
        self.steps.last().map_or(Span::ZERO, |step| step.0)
    }

    /// The value at `elapsed` from the start of the first period. There must be a step.
    pub fn at(&self, elapsed: Span) -> V {
        let within = Span::nanos(elapsed.as_nanos().rem_euclid(self.period().as_nanos()));
        self.steps[self.steps.partition_point(|step| step.0 <= within)].1
    }

    /// The start, the end and the value of each step.
    pub fn steps(&self) -> impl Iterator<Item = (Span, Span, V)> {
        let starts = std::iter::once(Span::ZERO).chain(self.steps.iter().map(|step| step.0));
        starts.zip(&self.steps).map(|(start, &(end, value))| (start, end, value))
    }

    /// The same steps with converted values. `None` if there is no step, or one has no such value.
    pub(super) fn try_map<W>(&self, convert: impl Fn(V) -> Option<W>) -> Option<Periodic<W>> {
        let steps = self.steps.iter().map(|&(end, value)| Some((end, convert(value)?)));
        let steps: Vec<_> = steps.collect::<Option<_>>()?;
        (!steps.is_empty()).then_some(Periodic { steps })
    }
}
