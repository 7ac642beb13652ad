//! The built-in test cases: every `cases/GROUP/NAME.toml`, embedded by `build.rs`.

use std::borrow::Cow;

use super::random::RandomPath;

/// One embedded case file.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct BuiltIn {
    pub group: &'static str,
    pub name: &'static str,
    pub text: &'static str,
}

impl BuiltIn {
    /// Sorted by group, with the RFCs first, and then by name, with numbers in numeric order.
    pub const ALL: &[Self] = include!(concat!(env!("OUT_DIR"), "/cases.rs"));

    /// The group that holds RFC 8867's cases and their variants.
    pub const RFC_8867: &str = "rfc8867";

    pub fn named(name: &str) -> Option<Self> {
        Self::ALL.iter().copied().find(|case| case.name == name)
    }

    /// The TOML text of a built-in case or a random path.
    pub fn text_of(name: &str) -> Option<Cow<'static, str>> {
        match Self::named(name) {
            Some(case) => Some(case.text.into()),
            None => RandomPath::named(name).map(|path| path.text().into()),
        }
    }

    pub fn in_group(group: &str) -> impl Iterator<Item = Self> {
        Self::ALL.iter().copied().filter(move |case| case.group == group)
    }
}
