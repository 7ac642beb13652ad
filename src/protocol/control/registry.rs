//! The registry of congestion control algorithms, in which cases and commands look them up by name.

use std::fmt;
use std::sync::Arc;

use super::algorithm::Algorithm;
use super::error::ControlError;

/// Names that the first release left free, so that a program may use them for its own controllers.
const REPLACEABLE_NAMES: [&str; 1] = ["goog"];

/// A fallback that resolves an unregistered name, such as `exec:COMMAND`, to an algorithm.
type External = dyn Fn(&str) -> Result<Option<Algorithm>, ControlError> + Send + Sync;

/// A set of algorithms with case-insensitive names. The default holds the built-in ones.
#[derive(Clone)]
pub struct Registry {
    algorithms: Vec<Algorithm>,
    external: Option<Arc<External>>,
}

impl Default for Registry {
    fn default() -> Self {
        let algorithms = vec![
            Algorithm::gcc(),
            Algorithm::tide(),
            Algorithm::nada(),
            Algorithm::scream(),
            Algorithm::goog(),
            Algorithm::fixed(),
        ];
        Self { algorithms, external: None }
    }
}

impl Registry {
    /// Adds an algorithm. Its name must be new, and be a letter, then letters, digits, `-` and `_`.
    /// It may be one of the [`REPLACEABLE_NAMES`], whose built-in algorithm it then replaces.
    pub fn with(mut self, algorithm: Algorithm) -> Result<Self, ControlError> {
        let name = algorithm.name();
        let is_plain = |c: char| c.is_ascii_alphanumeric() || "-_".contains(c);
        if !name.starts_with(|c: char| c.is_ascii_alphabetic()) || !name.chars().all(is_plain) {
            return Err(ControlError::InvalidName(name.into()));
        }
        if REPLACEABLE_NAMES.iter().any(|known| known.eq_ignore_ascii_case(name)) {
            self.algorithms
                .retain(|old| !(old.is_built_in() && old.name().eq_ignore_ascii_case(name)));
        }
        if self.find(name).is_some() {
            return Err(ControlError::DuplicateName(name.into()));
        }
        self.algorithms.push(algorithm);
        Ok(self)
    }

    /// Sets the fallback for names that are not registered.
    pub(crate) fn with_external(
        self,
        external: impl Fn(&str) -> Result<Option<Algorithm>, ControlError> + Send + Sync + 'static,
    ) -> Self {
        Self { external: Some(Arc::new(external)), ..self }
    }

    /// The algorithm of this name.
    pub fn get(&self, name: &str) -> Result<Algorithm, ControlError> {
        if let Some(algorithm) = self.find(name) {
            return Ok(algorithm.clone());
        }
        if let Some(external) = &self.external
            && let Some(algorithm) = external(name)?
        {
            return Ok(algorithm);
        }
        let known = self.names().into_iter().map(String::from).collect();
        Err(ControlError::UnknownController { name: name.into(), known })
    }

    /// The names of the registered algorithms, the built-in ones first.
    pub fn names(&self) -> Vec<&str> {
        self.algorithms.iter().map(Algorithm::name).collect()
    }

    fn find(&self, name: &str) -> Option<&Algorithm> {
        self.algorithms.iter().find(|algorithm| algorithm.name().eq_ignore_ascii_case(name))
    }
}

impl fmt::Debug for Registry {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.debug_list().entries(self.names()).finish()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn with_names(names: &[&str]) -> Result<Registry, ControlError> {
        let add = |registry: Registry, name: &&str| {
            registry.with(Algorithm::new(name, |_, _| Err("unused".into())))
        };
        names.iter().try_fold(Registry::default(), add)
    }

    #[test]
    fn a_name_is_plain_and_new() {
        assert_eq!(
            with_names(&["mine", "Mine-2"]).unwrap().get("MINE-2").unwrap().name(),
            "Mine-2"
        );
        assert!(!with_names(&["goog"]).unwrap().get("goog").unwrap().is_built_in());
        assert!(with_names(&["goog", "goog"]).is_err());
        for names in [&["GCC"][..], &["mine", "MINE"], &[""], &["a,b"], &["exec:x"], &["-x"]] {
            assert!(with_names(names).is_err(), "{names:?}");
        }
    }
}
