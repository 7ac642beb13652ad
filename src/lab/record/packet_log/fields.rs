//! Parses the seven fields of a packet log's line.

use super::time_unit::TimeUnit;
use crate::protocol::model::{DataSize, PacketRecord, Span, Ssrc, Time};

/// The cells of a line in the RFC's order.
pub type Fields<'a> = [&'a [u8]; 7];

/// A description of each field, for error messages.
const EXPECTED: [&str; 7] = [
    "a time such as 1700000000.000250, in seconds unless its heading names a unit, as time_ms does",
    "a payload type from 0 to 127",
    "an SSRC of at most eight hexadecimal digits",
    "a sequence number from 0 to 65535",
    "an RTP timestamp from 0 to 4294967295",
    "a marker bit, 0 or 1",
    "a payload size from 0 to 65535",
];

/// The year 2255. A larger time is in some smaller unit.
const MAX_NANOS: u64 = 9_000_000_000_000_000_000;

/// The index of a field that cannot be parsed.
#[derive(Debug, Clone, Copy)]
pub struct BadField(usize);

impl BadField {
    pub fn explain(self, fields: &Fields) -> String {
        let text: String = String::from_utf8_lossy(fields[self.0]).chars().take(40).collect();
        format!("{text:?} is not {}", EXPECTED[self.0])
    }
}

pub fn parse(fields: &Fields, unit: TimeUnit) -> Result<PacketRecord, BadField> {
    fn integer<T: TryFrom<u64>>(fields: &Fields, index: usize) -> Result<T, BadField> {
        // A table of floats writes integers with `.0`.
        let text = fields[index].strip_suffix(b".0").unwrap_or(fields[index]);
        digits::<10>(text).and_then(|value| value.try_into().ok()).ok_or(BadField(index))
    }
    Ok(PacketRecord {
        at: time(fields[0], unit)
            .or_else(|| time(&without_exponent(fields[0])?, unit))
            .ok_or(BadField(0))?,
        payload_type: integer::<i8>(fields, 1)?.cast_unsigned(),
        ssrc: ssrc(fields[2]).ok_or(BadField(2))?,
        sequence: integer(fields, 3)?,
        timestamp: integer(fields, 4)?,
        marker: marker(fields[5]).ok_or(BadField(5))?,
        payload: DataSize::bytes(integer::<u16>(fields, 6)?.into()),
    })
}

/// A time's whole part, and what follows its decimal point or comma.
pub fn split_time(text: &[u8]) -> (&[u8], &[u8]) {
    let point = text.iter().position(|byte| matches!(byte, b'.' | b','));
    point.map_or((text, &[]), |point| (&text[..point], &text[point + 1..]))
}

pub fn digits<const RADIX: u32>(text: &[u8]) -> Option<u64> {
    // Up to 15 digits cannot overflow.
    if !(1..=15).contains(&text.len()) {
        return None;
    }
    text.iter().try_fold(0, |value, &byte| {
        Some(value * u64::from(RADIX) + u64::from(char::from(byte).to_digit(RADIX)?))
    })
}

fn time(text: &[u8], unit: TimeUnit) -> Option<Time> {
    let (whole, fraction) = split_time(text);
    let whole: u64 = digits::<10>(whole).or_else(|| str::from_utf8(whole).ok()?.parse().ok())?;
    let whole_nanos = whole.checked_mul(unit.nanos() as u64).filter(|&nanos| nanos <= MAX_NANOS)?;
    let (fraction, finer) = fraction.split_at(fraction.len().min(unit.decimals() as usize));
    let nanos = match fraction.len() {
        0 => 0,
        length => digits::<10>(fraction)? * 10_u64.pow(unit.decimals() - length as u32),
    };
    let since_epoch = Span::nanos((whole_nanos + nanos) as i64);
    finer.iter().all(u8::is_ascii_digit).then_some(Time::from_unix(since_epoch))
}

/// Rewrites a number such as `5e-05` or `6.7243E+01` without its exponent. Returns `None` if digits
/// before the decimal point were lost, as in a spreadsheet's `1.70E+09`.
fn without_exponent(text: &[u8]) -> Option<Vec<u8>> {
    let (mantissa, exponent) = str::from_utf8(text).ok()?.split_once(['e', 'E'])?;
    let (whole, fraction) = split_time(mantissa.as_bytes());
    digits::<10>(whole)?;
    let exponent: i8 = exponent.parse().ok()?;
    let zeros = vec![b'0'; usize::from(exponent.min(0).unsigned_abs())];
    let all = [&zeros, whole, fraction].concat();
    let (before, after) = all.split_at_checked(whole.len() + exponent.max(0) as usize)?;
    Some([before, b".", after].concat())
}

fn ssrc(text: &[u8]) -> Option<Ssrc> {
    let ([b'0', b'x' | b'X', bare @ ..] | bare) = text;
    digits::<16>(bare)?.try_into().ok().map(Ssrc)
}

fn marker(text: &[u8]) -> Option<bool> {
    match text {
        b"0" | b"0.0" | b"false" | b"False" | b"FALSE" => Some(false),
        b"1" | b"1.0" | b"true" | b"True" | b"TRUE" => Some(true),
        _ => None,
    }
}
