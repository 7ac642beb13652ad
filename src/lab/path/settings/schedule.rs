//! A value that may change in steps, written as `"1M"` or `[[0, "1M"], [40, "2.5M"]]`.

use std::fmt;
use std::marker::PhantomData;

use serde::de::{self, IntoDeserializer, SeqAccess, Visitor};
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use crate::protocol::model::Span;

/// A step function of time, as `(start, value)` pairs. The first starts at zero, and the times
/// increase.
#[derive(Debug, Clone, PartialEq)]
pub struct Schedule<V>(Vec<(Span, V)>);

impl<V: Copy> Schedule<V> {
    pub fn constant(value: V) -> Self {
        Self(vec![(Span::ZERO, value)])
    }

    pub fn steps(&self) -> &[(Span, V)] {
        &self.0
    }

    /// The value at `elapsed` from the start of the case.
    pub fn at(&self, elapsed: Span) -> V {
        self.0[self.steps_started(elapsed) - 1].1
    }

    /// The time of the first step after `elapsed`.
    pub fn next_change(&self, elapsed: Span) -> Option<Span> {
        self.0.get(self.steps_started(elapsed)).map(|step| step.0)
    }

    fn steps_started(&self, elapsed: Span) -> usize {
        self.0.partition_point(|step| step.0 <= elapsed).max(1)
    }
}

impl<V: Copy + Default> Default for Schedule<V> {
    fn default() -> Self {
        Self::constant(V::default())
    }
}

impl<V: Serialize> Serialize for Schedule<V> {
    fn serialize<S: Serializer>(&self, output: S) -> Result<S::Ok, S::Error> {
        match &self.0[..] {
            [(_, value)] => value.serialize(output),
            steps => steps.serialize(output),
        }
    }
}

impl<'de, V: Deserialize<'de> + Copy> Deserialize<'de> for Schedule<V> {
    fn deserialize<D: Deserializer<'de>>(input: D) -> Result<Self, D::Error> {
        input.deserialize_any(ScheduleVisitor(PhantomData))
    }
}

/// Deserializes a [`Schedule`] from one value or a list of steps.
struct ScheduleVisitor<V>(PhantomData<V>);

macro_rules! visit_constant {
    ($($visit:ident($written:ty)),+) => {$(
        fn $visit<E: de::Error>(self, value: $written) -> Result<Schedule<V>, E> {
            V::deserialize(value.into_deserializer()).map(Schedule::constant)
        }
    )+};
}

impl<'de, V: Deserialize<'de> + Copy> Visitor<'de> for ScheduleVisitor<V> {
    type Value = Schedule<V>;

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("one value, or steps such as [[0, VALUE], [40, VALUE]]")
    }

    visit_constant!(visit_str(&str), visit_f64(f64), visit_i64(i64), visit_u64(u64));

    fn visit_seq<A: SeqAccess<'de>>(self, mut list: A) -> Result<Schedule<V>, A::Error> {
        let mut steps = Vec::new();
        while let Some(Pair(time, value)) = list.next_element::<Pair<Span, V>>()? {
            steps.push((time, value));
        }
        if steps.first().is_none_or(|step| step.0 != Span::ZERO) {
            return Err(de::Error::custom("the first step must be at time 0"));
        }
        if !steps.is_sorted_by(|step, next| step.0 < next.0) {
            return Err(de::Error::custom("each step must come later than the one before"));
        }
        Ok(Schedule(steps))
    }
}

/// A list of exactly two items. Deserializing a tuple would silently ignore a third.
pub(super) struct Pair<A, B>(pub A, pub B);

impl<'de, A: Deserialize<'de>, B: Deserialize<'de>> Deserialize<'de> for Pair<A, B> {
    fn deserialize<D: Deserializer<'de>>(input: D) -> Result<Self, D::Error> {
        input.deserialize_seq(PairVisitor(PhantomData))
    }
}

/// Deserializes a [`Pair`].
struct PairVisitor<A, B>(PhantomData<(A, B)>);

impl<'de, A: Deserialize<'de>, B: Deserialize<'de>> Visitor<'de> for PairVisitor<A, B> {
    type Value = Pair<A, B>;

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("a pair in brackets of its own, as in [[0, …], [40, …]]")
    }

    fn visit_seq<L: SeqAccess<'de>>(self, mut list: L) -> Result<Pair<A, B>, L::Error> {
        match (list.next_element()?, list.next_element()?, list.next_element()?) {
            (Some(first), Some(second), None::<de::IgnoredAny>) => Ok(Pair(first, second)),
            _ => Err(de::Error::custom("write exactly two items between these brackets")),
        }
    }
}
