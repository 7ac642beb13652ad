//! The parser of a date and time whose year comes first, as in `2020.02.13_13.03.24`.

use crate::protocol::model::Span;

const SEPARATORS: [char; 7] = ['-', '.', '/', '_', ':', ' ', 'T'];

/// The time since the start of March 2000, to compare with others from the same clock.
pub fn parse(text: &str) -> Option<Span> {
    let mut parts = text.trim_end_matches('Z').splitn(6, SEPARATORS);
    let mut next = |range: std::ops::RangeInclusive<i64>| {
        parts.next()?.parse::<i64>().ok().filter(|number| range.contains(number))
    };
    let (year, month, day) = (next(1970..=2200)?, next(1..=12)?, next(1..=31)?);
    let (hour, minute) = (next(0..=23)?, next(0..=59)?);
    let second = parts.next()?.parse::<f64>().ok().filter(|second| (0.0..61.0).contains(second))?;

    // A year that starts in March has its leap day last, and months that average 30.6 days.
    let years = year - 2000 - i64::from(month < 3);
    let leap_days = years.div_euclid(4) - years.div_euclid(100) + years.div_euclid(400);
    let days = 365 * years + leap_days + (306 * ((month + 9) % 12) + 5) / 10 + day - 1;
    Some(Span::secs(((days * 24 + hour) * 60 + minute) * 60) + Span::from_secs(second))
}
