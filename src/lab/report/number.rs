//! Formats numbers for tables and sentences.

/// The decimals that give three significant digits, but no more than three.
pub fn decimals(value: f64) -> usize {
    match value.abs() {
        size if size == 0.0 || size >= 99.95 => 0,
        size if size >= 9.995 => 1,
        size if size >= 0.9995 => 2,
        _ => 3,
    }
}

/// Formats a measured value to three significant digits. A very small value gets an exponent, so
/// that it does not print as zero.
pub fn readable(value: f64) -> String {
    if value != 0.0 && value.abs() < 0.0005 {
        format!("{value:.1e}")
    } else {
        format!("{value:.*}", decimals(value))
    }
}

/// Formats a difference, with its sign.
pub fn signed(value: f64) -> String {
    format!("{}{}", if value > 0.0 { "+" } else { "" }, readable(value))
}

/// Formats a configured value, such as a limit, without trailing zeros.
pub fn brief(value: f64) -> String {
    rounded(value, 4).to_string()
}

/// The nearest value that prints with at most these decimals.
pub fn rounded(value: f64, decimals: i32) -> f64 {
    let scale = 10f64.powi(decimals);
    // Adding zero turns -0 into 0.
    (value * scale).round() / scale + 0.0
}

/// A count with its noun, which takes an `s` in the plural.
pub fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn figures_keep_three_digits_and_small_ones_do_not_become_zero() {
        let values = [1499.6, 99.96, 52.34, 5.0, 0.9234, 0.0, -0.25, 0.00004];
        let written = ["1500", "100", "52.3", "5.00", "0.923", "0", "-0.250", "4.0e-5"];
        assert_eq!(values.map(readable), written);
    }
}
