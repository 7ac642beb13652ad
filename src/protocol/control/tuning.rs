//! An algorithm's constants, which a user may set by name.

/// Declares a struct of constants, each as `name: Type = unit(default) in min..=max`, where
/// `unit` turns the number that a user writes into the type.
macro_rules! constants {
    (
        $(#[$about:meta])*
        $constants:ident of $owner:literal {
            $($(#[$why:meta])*
            $name:ident: $type:ty = $($unit:ident)::+($default:literal) in $range:expr,)*
        }
    ) => {
        $(#[$about])*
        #[derive(Debug, Clone, Copy)]
        pub struct $constants {
            $($(#[$why])* pub $name: $type,)*
        }

        impl $constants {
            pub const NAMES: &[&str] = &[$(stringify!($name)),*];

            /// The defaults, but for what `tuning` sets.
            pub fn tuned(
                tuning: &$crate::protocol::model::Tuning,
            ) -> Result<Self, $crate::protocol::control::ControlError> {
                use $crate::protocol::control::tuning::{check_names, value};
                check_names($owner, tuning, Self::NAMES)?;
                Ok(Self {$(
                    $name: $($unit)::+(value($owner, tuning, stringify!($name), $default, $range)?),
                )*})
            }
        }
    };
}
pub(super) use constants;

use std::ops::RangeInclusive;

use super::ControlError;
use crate::protocol::model::{DataSize, Span, Tuning, is_published};

/// `tuning` on top of the `published` values if it sets `published`, and otherwise `tuning` alone.
pub fn with_published(tuning: &Tuning, published: &[(&str, f64)]) -> Tuning {
    let preset = published.iter().filter(|_| is_published(tuning));
    preset.map(|&(name, value)| (name.into(), value)).chain(tuning.clone()).collect()
}

/// Refuses a name that is not `known`.
pub fn check_names(
    owner: &'static str,
    tuning: &Tuning,
    known: &'static [&'static str],
) -> Result<(), ControlError> {
    match tuning.keys().find(|name| !known.contains(&name.as_str())) {
        Some(name) => Err(ControlError::UnknownConstant { owner, name: name.clone(), known }),
        None => Ok(()),
    }
}

/// The user's value for one constant, or else its default.
pub fn value(
    owner: &'static str,
    tuning: &Tuning,
    name: &'static str,
    default: f64,
    range: RangeInclusive<f64>,
) -> Result<f64, ControlError> {
    let value = tuning.get(name).copied().unwrap_or(default);
    if !range.contains(&value) {
        let (min, max) = range.into_inner();
        return Err(ControlError::OutOfRange { owner, name, value, min, max });
    }
    Ok(value)
}

/// The unit of a constant that is a plain number.
pub fn number(value: f64) -> f64 {
    value
}

/// The unit of a constant whose name ends in `_ms`.
pub fn millis(value: f64) -> Span {
    Span::from_secs(value / 1e3)
}

/// The unit of a constant whose name ends in `_bytes`.
pub fn bytes(value: f64) -> DataSize {
    DataSize::bytes(value.round() as u64)
}

/// The unit of a constant that is 1 for on, and 0 for off.
pub fn switch(value: f64) -> bool {
    value > 0.0
}
