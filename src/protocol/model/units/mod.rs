//! The unit types: [`Rate`], [`DataSize`], [`Span`] and [`Time`].

mod additive;
mod conversions;
mod quantity;
mod rate;
mod rounding;
mod size;
mod time;

pub use rate::Rate;
pub use size::DataSize;
pub use time::{Span, Time};

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn rates_read_as_people_write_them() {
        for text in ["800k", "800K", "0.8M", "800kbps", "800 kbit/s", "800000", "8e5"] {
            assert_eq!(text.parse(), Ok(Rate::kbps(800.0)), "{text}");
        }
        for text in ["", "fast", "-1k", "1,5M", "800kB/s", "800kBps", "nan", "inf", "1e99"] {
            assert!(text.parse::<Rate>().is_err(), "{text}");
        }
    }

    #[test]
    fn times_are_seconds_unless_they_carry_a_unit() {
        for text in ["90", "90s", "1.5min", "90000 ms", "0.025h"] {
            assert_eq!(text.parse(), Ok(Span::secs(90)), "{text}");
        }
        for text in ["", "soon", "5 days", "nan", "1e30"] {
            assert!(text.parse::<Span>().is_err(), "{text}");
        }
    }

    #[test]
    fn rate_size_and_time_convert_into_each_other() {
        let (size, span, rate) = (DataSize::bytes(1250), Span::millis(10), Rate::kbps(1000.0));
        assert_eq!(size / span, rate);
        assert_eq!(size / rate, span);
        assert_eq!(rate * span, size);
    }

    #[test]
    fn a_time_survives_json_to_the_microsecond() {
        let time = Time::from_unix(Span::micros(1_700_000_000_000_251));
        let json = serde_json::to_string(&time).unwrap();
        assert_eq!(json, "1700000000.000251");
        assert_eq!(serde_json::from_str::<Time>(&json).unwrap(), time);
    }
}
