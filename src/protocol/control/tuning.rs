//! Tunable constants: the macro that declares an algorithm's, and the checks on a user's values.

/// Declares a struct of tunable constants, each as `name: Type = unit(default) in min..=max`.
///
/// `unit` converts the user's number to the type. The tuning key is the field's name, unless it is
/// given as in `name as "key": Type`.
macro_rules! constants {
    (
        $(#[$about:meta])*
        $constants:ident of $owner:literal {
            $($(#[$why:meta])*
            $name:ident $(as $key:literal)?: $type:ty = $($unit:ident)::+($default:literal) in $range:expr,)*
        }
    ) => {
        $(#[$about])*
        #[derive(Debug, Clone, Copy)]
        pub struct $constants {
            $($(#[$why])* pub $name: $type,)*
        }

        impl $constants {
            pub const NAMES: &[&str] = &[$([$($key,)? stringify!($name)][0]),*];

            /// The defaults, overridden by `tuning`.
            pub fn tuned(
                tuning: &$crate::protocol::model::Tuning,
            ) -> Result<Self, $crate::protocol::control::error::ControlError> {
                use $crate::protocol::control::tuning::{check_names, value};
                check_names($owner, tuning, Self::NAMES)?;
                Ok(Self {$(
                    $name: {
                        let key = [$($key,)? stringify!($name)][0];
                        $($unit)::+(value($owner, tuning, key, $default, $range)?)
                    },
                )*})
            }
        }
    };
}
pub(super) use constants;

use std::ops::RangeInclusive;

use super::error::ControlError;
use crate::protocol::model::{DataSize, Span, Tuning, is_published};

/// Adds the `published` preset under `tuning`'s own values, if `tuning` selects that preset.
pub fn with_published(tuning: &Tuning, published: &[(&str, f64)]) -> Tuning {
    let mut tuning = tuning.clone();
    if is_published(&tuning) {
        for &(name, value) in published {
            tuning.entry(name.into()).or_insert(value);
        }
    }
    tuning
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
