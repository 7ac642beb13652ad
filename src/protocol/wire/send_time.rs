//! The 24-bit send time in an RTP header extension: abs-send-time, or the GCC draft's timestamp.

use crate::protocol::model::{SendTimeFormat, Span, Time};

const BITS: u32 = 24;
const NANOS_PER_SECOND: i128 = 1_000_000_000;

/// abs-send-time wraps after 64 s, and the draft's timestamp (its appendix A.1) after 16.8 s.
const fn ticks_per_second(format: SendTimeFormat) -> i128 {
    match format {
        SendTimeFormat::Abs => 1 << 18,
        SendTimeFormat::Draft => 1_000_000,
    }
}

fn ticks(format: SendTimeFormat, span: Span) -> i64 {
    (i128::from(span.as_nanos()) * ticks_per_second(format) / NANOS_PER_SECOND) as i64
}

/// A send time as a packet carries it.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct SendTime {
    pub(super) format: SendTimeFormat,
    pub(super) ticks: u32,
}

impl SendTime {
    pub fn new(format: SendTimeFormat, now: Time) -> Self {
        Self { format, ticks: ticks(format, now.since_unix()) as u32 % (1 << BITS) }
    }
}

/// Unwraps one sender's send times, giving its clock up to a constant offset.
#[derive(Debug, Clone, Copy, Default)]
pub struct SendTimeUnwrapper {
    /// The last packet's extended ticks, and its arrival.
    last: Option<(i64, Time)>,
}

impl SendTimeUnwrapper {
    /// When the packet was sent. The time since the last arrival tells how many wraps have passed,
    /// so a pause may be of any length.
    pub fn extend(&mut self, send_time: SendTime, arrival: Time) -> Time {
        let SendTime { format, ticks: wrapped } = send_time;
        let wrapped = i64::from(wrapped);
        let expected = self.last.map_or(wrapped, |(last, at)| last + ticks(format, arrival - at));
        let extended = expected + ((wrapped - expected) << (64 - BITS) >> (64 - BITS));
        self.last = Some((extended, arrival));
        let nanos = (i128::from(extended) * NANOS_PER_SECOND).div_euclid(ticks_per_second(format));
        Time::from_unix(Span::nanos(nanos as i64))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_format_counts_in_its_own_ticks() {
        let now = Time::from_unix(Span::millis(65_500));
        assert_eq!(SendTime::new(SendTimeFormat::Abs, now).ticks, 0x06_0000);
        assert_eq!(SendTime::new(SendTimeFormat::Draft, now).ticks, 65_500_000 - 3 * (1 << 24));
    }

    #[test]
    fn spacing_survives_wraps_reordering_and_long_pauses() {
        let sent_and_arrived =
            [(0, 50), (20, 75), (10, 80), (30, 3_000), (45_000, 45_020), (700_000, 700_900)];
        for (format, wrap) in [(SendTimeFormat::Abs, 64_000), (SendTimeFormat::Draft, 16_777)] {
            for start in [0, wrap - 15, 1_700_000_000_000] {
                let mut clock = SendTimeUnwrapper::default();
                let times = sent_and_arrived.map(|(sent, arrived)| {
                    let stamp = SendTime::new(format, Time::from_unix(Span::millis(start + sent)));
                    clock.extend(stamp, Time::from_unix(Span::millis(arrived)))
                });
                for (time, (sent, _)) in times.into_iter().zip(sent_and_arrived) {
                    let error = time - times[0] - Span::millis(sent);
                    assert!(error.abs() < Span::micros(4), "{format} from {start}: {error:?}");
                }
            }
        }
    }
}
