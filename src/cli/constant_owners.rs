//! Finds which of a suite's controllers have a tuning constant.

use std::cell::OnceCell;

use super::failure::Failure;
use crate::exec::declared_constants;
use crate::lab::accepts_constant;
use crate::lab::suite::split_label;

/// A suite's controllers, each with the constants that it declares if it is an `exec:` command. A
/// command is started to ask for them only if a constant is set.
pub struct ConstantOwners<'c>(Vec<(&'c str, OnceCell<Option<Vec<String>>>)>);

impl<'c> ConstantOwners<'c> {
    pub fn new(controllers: &'c [String]) -> Self {
        Self(controllers.iter().map(|it| (split_label(it).1, OnceCell::new())).collect())
    }

    fn declared(&self) -> impl Iterator<Item = (&str, Option<&Vec<String>>)> {
        self.0
            .iter()
            .map(|(spec, cell)| (*spec, cell.get_or_init(|| declared_constants(spec)).as_ref()))
    }

    fn owners(&self, name: &str) -> Vec<&str> {
        let owns = |(spec, declared): &(&str, Option<&Vec<String>>)| match declared {
            Some(declared) => declared.iter().any(|own| own == name),
            None => accepts_constant(spec, name),
        };
        self.declared().filter(owns).map(|(spec, _)| spec).collect()
    }

    /// Whether another controller has the constant, and this one does not.
    pub fn is_foreign(&self, controller: &str, name: &str) -> bool {
        let owners = self.owners(name);
        !owners.is_empty() && !owners.contains(&split_label(controller).1)
    }

    /// Fails if no controller has the constant, and a command has said which it has.
    pub fn check(&self, name: &str) -> Result<(), Failure> {
        match self.declared().find_map(|(spec, declared)| Some((spec, declared?))) {
            Some((spec, declared)) if self.owners(name).is_empty() => Err(Failure::Usage(format!(
                "no controller has the tuning {name:?}: {spec:?} declares {declared:?}"
            ))),
            _ => Ok(()),
        }
    }
}
