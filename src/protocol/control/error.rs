//! The errors of choosing, tuning and building a congestion controller.

/// An error in choosing, tuning or building a congestion controller.
#[derive(Debug, Clone, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum ControlError {
    /// No controller has this name.
    #[error("there is no controller {name:?}: choose from {}", known.join(", "))]
    #[non_exhaustive]
    UnknownController {
        /// The name that was asked for.
        name: String,
        /// The names that exist.
        known: Vec<String>,
    },
    /// The name has characters that are unsafe in a comma-separated list or a folder's name.
    #[error("{0:?} cannot name a controller: use a letter, then letters, digits, - and _")]
    InvalidName(String),
    /// A controller of this name is registered already.
    #[error("two controllers are named {0:?}: choose another name")]
    DuplicateName(String),
    /// The controller has no constant of this name.
    #[error("{owner} has no tuning {name:?}: {}", choices(known))]
    #[non_exhaustive]
    UnknownConstant {
        /// The controller.
        owner: &'static str,
        /// The name that was asked for.
        name: String,
        /// The names of the controller's constants.
        known: &'static [&'static str],
    },
    /// A constant's value is outside its range.
    #[error("tuning {name} of {owner} is {value}: choose from {min} to {max}")]
    #[non_exhaustive]
    OutOfRange {
        /// The controller.
        owner: &'static str,
        /// The constant.
        name: &'static str,
        /// The value that was asked for.
        value: f64,
        /// The lowest value allowed.
        min: f64,
        /// The highest value allowed.
        max: f64,
    },
    /// A user's own controller could not be built, or failed during a call.
    #[error("controller {name:?}: {why}")]
    #[non_exhaustive]
    Custom {
        /// The controller.
        name: String,
        /// The reason that it gave.
        why: String,
    },
}

impl ControlError {
    /// The failure of a user's own controller.
    pub(crate) fn custom(name: &str, why: impl Into<String>) -> Self {
        Self::Custom { name: name.into(), why: why.into() }
    }
}

fn choices(known: &[&str]) -> String {
    match known {
        [] => "it takes none".into(),
        _ => format!("choose from {}", known.join(", ")),
    }
}
