//! NTP timestamps (RFC 3550 §4), and the RTT that a report block gives (§6.4.1).

use crate::protocol::model::{ReportBlock, Span, Time};

/// The Unix epoch, 1970, as an NTP timestamp.
const UNIX_EPOCH: i128 = 2_208_988_800 << 32;
const NANOS_PER_SECOND: i128 = 1_000_000_000;

/// LSR and DLSR count in 65,536ths of a second.
const SHORT_TICKS_PER_SECOND: f64 = 65_536.0;

/// An RTT sample can be negative, from the peer's rounding and its clock drift over a report
/// interval. One that is further below zero than this is invalid.
const MAX_ROUNDING: Span = Span::millis(20);

/// No path has an RTT this long, so such a block echoes a sender report that was not ours.
const MAX_RTT: Span = Span::secs(60);

/// An NTP timestamp: seconds since 1900 in 32.32 fixed point. It wraps in 2036.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct NtpTime(pub u64);

impl From<Time> for NtpTime {
    fn from(time: Time) -> Self {
        let since_unix = (i128::from(time.since_unix().as_nanos()) << 32) / NANOS_PER_SECOND;
        Self((UNIX_EPOCH + since_unix) as u64)
    }
}

impl NtpTime {
    /// The 32 bits that a report block echoes as LSR.
    pub const fn middle(self) -> u32 {
        (self.0 >> 16) as u32
    }

    /// The time that it represents, in the NTP era nearest to `now`.
    pub fn time_near(self, now: Time) -> Time {
        let ahead = self.0.wrapping_sub(Self::from(now).0) as i64;
        now + Span::nanos(((i128::from(ahead) * NANOS_PER_SECOND + (1 << 31)) >> 32) as i64)
    }
}

/// The DLSR of a block that is sent this long after the sender report arrived.
pub fn to_dlsr(delay: Span) -> u32 {
    (delay.as_secs() * SHORT_TICKS_PER_SECOND) as u32
}

/// `RTT = arrival − LSR − DLSR`, if the block echoes one of our sender reports.
pub fn round_trip(block: &ReportBlock, arrival: Time) -> Option<Span> {
    if block.last_sender_report == 0 {
        return None;
    }
    let elapsed = NtpTime::from(arrival).middle().wrapping_sub(block.last_sender_report);
    let ticks = elapsed.wrapping_sub(block.delay_since_sender_report) as i32;
    let sample = Span::from_secs(f64::from(ticks) / SHORT_TICKS_PER_SECOND);
    (-MAX_ROUNDING..MAX_RTT).contains(&sample).then(|| sample.max(Span::ZERO))
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The times of RFC 3550's figure 2: 10 November 1995, 11:33:25.125 and 11:33:36.5 UTC.
    const SENT: Time = Time::from_unix(Span::millis(816_003_205_125));
    const ARRIVED: Time = Time::from_unix(Span::millis(816_003_216_500));

    fn sample(last_sender_report: u32, delay_since_sender_report: u32) -> Option<Span> {
        let block =
            ReportBlock { last_sender_report, delay_since_sender_report, ..Default::default() };
        round_trip(&block, ARRIVED)
    }

    #[test]
    fn the_example_of_rfc_3550_gives_its_round_trip() {
        assert_eq!(NtpTime::from(SENT), NtpTime(0xb44d_b705_2000_0000));
        assert_eq!(NtpTime::from(SENT).middle(), 0xb705_2000);
        assert_eq!(to_dlsr(Span::millis(5_250)), 0x0005_4000);
        assert_eq!(sample(0xb705_2000, 0x0005_4000), Some(Span::millis(6_125)));
    }

    #[test]
    fn a_delay_one_tick_too_long_gives_zero_and_nonsense_gives_nothing() {
        let elapsed = to_dlsr(ARRIVED - SENT);
        assert_eq!(sample(0xb705_2000, elapsed + 1), Some(Span::ZERO));
        assert_eq!(sample(0xb705_2000, elapsed * 2), None);
        assert_eq!(sample(0xb000_0000, 0), None);
        assert_eq!(sample(0, NtpTime::from(ARRIVED).middle() - 100), None);
    }

    #[test]
    fn a_time_reads_back_across_the_wrap_of_2036() {
        let wrap = Time::from_unix(Span::secs(2_085_978_496));
        assert_eq!(NtpTime::from(wrap), NtpTime(0));
        let (before, after) = (wrap - Span::millis(1_500), wrap + Span::micros(7));
        assert_eq!(NtpTime::from(after).time_near(before), after);
        assert_eq!(NtpTime::from(before).time_near(after), before);
    }
}
