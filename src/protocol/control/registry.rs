//! The controllers that a program built on this library adds to ours.

use std::sync::OnceLock;

use super::controller::{Bounds, Controller};
use crate::protocol::model::Tuning;

/// Makes a controller for one flow, or says what is wrong with the constants that the user set.
///
/// It is also called to check a case before the run, so it should only build.
pub type Factory = fn(Bounds, &Tuning) -> Result<Box<dyn Controller>, String>;

/// They are set once, before the command line is read, as the flags' parsers need their names.
static ADDED: OnceLock<Vec<(&str, Factory)>> = OnceLock::new();

/// Makes these known by their names for the rest of the process.
pub fn add(controllers: &[(&'static str, Factory)]) -> Result<(), String> {
    check_names(controllers.iter().map(|(name, _)| *name))?;
    ADDED.set(controllers.into()).map_err(|_| "the command line may run only once".into())
}

pub fn added() -> &'static [(&'static str, Factory)] {
    ADDED.get().map_or(&[], Vec::as_slice)
}

/// A name stands in lists with commas, and in folders' names.
fn check_names<'n>(names: impl Iterator<Item = &'n str>) -> Result<(), String> {
    let mut taken: Vec<&str> = super::CONTROLLERS.iter().map(|(name, _)| *name).collect();
    for name in names {
        let is_plain = |c: char| c.is_ascii_alphanumeric() || "-_".contains(c);
        if !name.starts_with(|c: char| c.is_ascii_alphabetic()) || !name.chars().all(is_plain) {
            return Err(format!(
                "{name:?} cannot name a controller: use a letter, then letters, digits, - and _"
            ));
        }
        if taken.iter().any(|other| other.eq_ignore_ascii_case(name)) {
            return Err(format!("two controllers are named {name:?}: choose another name"));
        }
        taken.push(name);
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_name_is_plain_and_new() {
        assert_eq!(check_names(["mine", "Mine-2"].into_iter()), Ok(()));
        for names in [&["GCC"][..], &["mine", "MINE"], &[""], &["a,b"], &["exec:x"], &["-x"]] {
            assert!(check_names(names.iter().copied()).is_err(), "{names:?}");
        }
    }
}
