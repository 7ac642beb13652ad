//! Rounding for the units' arithmetic.

/// The nearest integer, with halves away from zero. It saturates, and NaN gives 0.
///
/// On x86-64, `f64::round` is a call into the C library, which shows in the cost of a packet.
pub(super) fn nearest(value: f64) -> i64 {
    (value + 0.5_f64.next_down().copysign(value)) as i64
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #[test]
        fn it_equals_round(any: f64, near in -1e6..1e6_f64, halves in -99..99_i32) {
            let half = f64::from(halves) / 2.0;
            for value in [any, near, half, half.next_up(), half.next_down()] {
                prop_assert_eq!(nearest(value), value.round() as i64);
            }
        }
    }
}
