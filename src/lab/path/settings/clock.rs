//! The clock offset and drift of a host at one end of the path.

use serde::{Deserialize, Serialize};

use super::bounds;
use crate::protocol::model::{Span, Time};

/// A host's clock error relative to the path's clock: `{ offset = "3s", drift_ppm = 200 }`.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct ClockSettings {
    /// How far ahead it is when the case starts.
    #[serde(deserialize_with = "bounds::offset")]
    pub offset: Span,
    /// How much faster it runs, in parts per million.
    #[serde(deserialize_with = "bounds::drift")]
    pub drift_ppm: f64,
}

impl ClockSettings {
    /// What the host's clock reads at `now`, in a case that began at `start`.
    pub fn to_local(self, start: Time, now: Time) -> Time {
        if self.drift_ppm == 0.0 {
            return now + self.offset;
        }
        now + self.offset + (now - start) * (self.drift_ppm / 1e6)
    }

    /// The path's time at which the host's clock reads `local`. It is rounded up, so a converted
    /// deadline is never early.
    pub fn to_path(self, start: Time, local: Time) -> Time {
        if local == Time::NEVER {
            return local;
        } else if self.drift_ppm == 0.0 {
            return local - self.offset;
        }
        let local_elapsed = local - self.offset - start;
        let mut now =
            start + local_elapsed - local_elapsed * (self.drift_ppm / (1e6 + self.drift_ppm));
        while self.to_local(start, now) < local {
            now += Span::nanos(1);
        }
        now
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    const START: Time = Time::from_unix(Span::secs(1_700_000_000));

    #[test]
    fn a_clock_at_200_ppm_gains_720_ms_in_an_hour() {
        let clock = ClockSettings { offset: Span::secs(-3), drift_ppm: 200.0 };
        let now = START + Span::secs(3600);
        assert_eq!(clock.to_local(START, now) - now, Span::millis(-2280));
    }

    proptest! {
        #[test]
        fn a_converted_deadline_is_just_due(drift_ppm in -1e4..1e4, nanos in 0..1_i64 << 47) {
            let clock = ClockSettings { offset: Span::secs(7), drift_ppm };
            let deadline = START + Span::nanos(nanos);
            let late = clock.to_local(START, clock.to_path(START, deadline)) - deadline;
            prop_assert!((0..=2).contains(&late.as_nanos()), "{late:?}");
        }
    }
}
