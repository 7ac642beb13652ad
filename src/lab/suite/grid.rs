//! A suite's parameter grid (cases × controllers × swept settings), and each point's folder name.

use std::collections::{BTreeMap, BTreeSet};
use std::str::FromStr;

use ring::digest::{SHA256, digest};

use crate::diagnostic::{Diagnostic, Setting};
use crate::lab::error::LabError;
use crate::lab::scenario::{BuiltIn, Override, trace_name};

/// A comparison holds all summaries in memory, and this many fit in a gigabyte.
const MAX_RUNS: u64 = 50_000;

/// With the seed, a name stays well under the 255 bytes that file systems allow.
const MAX_FOLDER_NAME_CHARS: usize = 120;

/// A parameter sweep, written `KEY=A,B,C`: one setting, and the values to try.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Sweep(Vec<Override>);

impl FromStr for Sweep {
    type Err = Diagnostic;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let Override { key, value } = text.parse()?;
        if key == "seed" {
            let text = "a suite sets the seed itself: give the number of seeds";
            return Err(Diagnostic::new(text, &[Setting::Seeds]));
        }
        let values = if value.is_empty() { vec![""] } else { split_list(&value)? };
        let change = |value: &str| Override { key: key.clone(), value: value.into() };
        Ok(Self(values.into_iter().map(change).collect()))
    }
}

/// Splits at commas, except those inside TOML's brackets, braces and quotes.
pub fn split_list(text: &str) -> Result<Vec<&str>, &'static str> {
    let mut depth = 0;
    let mut quote = None;
    let mut escaped = false;
    let mut previous = ',';
    let is_separator = |character: char| {
        match (quote, character) {
            (Some('"'), '\\') if !escaped => {
                escaped = true;
                return false;
            }
            (Some(open), _) if character == open && !escaped => quote = None,
            (Some(_), _) => {}
            // Inside a word, such as a file name, a quote is an ordinary character.
            (None, '"' | '\'') if ",[{= ".contains(previous) => quote = Some(character),
            (None, '[' | '{') => depth += 1,
            (None, ']' | '}') => depth -= 1,
            (None, _) => {}
        }
        previous = character;
        escaped = false;
        character == ',' && depth == 0 && quote.is_none()
    };
    let items: Vec<&str> = text.split(is_separator).map(str::trim).collect();
    if depth != 0 || quote.is_some() {
        Err("a bracket or a quote is not closed")
    } else if items.contains(&"") {
        Err("the list has an empty item: remove a comma")
    } else {
        Ok(items)
    }
}

/// Splits `LABEL=SPEC`. A controller without a label may have `=` in its command.
pub fn split_label(controller: &str) -> (Option<&str>, &str) {
    match controller.split_once('=') {
        Some((label, spec)) if !controller.starts_with("exec:") => (Some(label), spec),
        _ => (None, controller),
    }
}

/// A controller's label, or else its name.
pub fn contender_name(controller: &str) -> &str {
    let (label, spec) = split_label(controller);
    label.unwrap_or(spec)
}

/// The dimensions of a suite, whose every combination is run.
#[derive(Debug)]
pub struct SuiteGrid<'a> {
    /// Built-in cases, groups of them, or files. If it is empty, RFC 8867's cases are run.
    pub cases: &'a [String],
    /// Each may have a label. If there is none, each case keeps its own controller.
    pub controllers: &'a [String],
    pub sweeps: &'a [Sweep],
    /// Capacity trace files. If it is empty, each case keeps its own capacity.
    pub traces: &'a [String],
    pub seeds: u64,
}

/// One point of the grid, which is run once for each seed.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct GridPoint {
    pub case: String,
    pub trace: Option<String>,
    pub controller: Option<String>,
    pub set: Vec<Override>,
}

impl SuiteGrid<'_> {
    /// Each distinct combination, grouped by case.
    pub fn points(&self) -> Result<Vec<GridPoint>, LabError> {
        let cases = self.case_names();
        let sizes =
            [cases.len(), self.traces.len().max(1), self.controllers.len().max(1)].into_iter();
        let sizes = sizes.chain(self.sweeps.iter().map(|sweep| sweep.0.len()));
        let runs = sizes.fold(self.seeds, |runs, size| runs.saturating_mul(size as u64));
        if runs > MAX_RUNS {
            let text = format!(
                "that makes {runs} runs, and a suite may have {MAX_RUNS}: split it into several"
            );
            return Err(LabError::Input(text.into()));
        }
        let mut keys = BTreeSet::new();
        for sweep in self.sweeps {
            let key = &sweep.0[0].key;
            if !keys.insert(key) {
                let text = format!("{key} is given twice: write {key}=A,B");
                return Err(LabError::Input(Diagnostic::new(text, &[Setting::Override])));
            }
        }

        let mut named = BTreeMap::new();
        for controller in self.controllers {
            let (name, spec) = (contender_name(controller), split_label(controller).1);
            if named.insert(name, spec).is_some_and(|other| other != spec) {
                let text = format!("two controllers are named {name:?}: give each its own label");
                return Err(LabError::Input(Diagnostic::new(text, &[Setting::Controller])));
            }
        }

        let point = |case: &str| GridPoint {
            case: case.into(),
            trace: None,
            controller: None,
            set: Vec::new(),
        };
        let mut points: Vec<GridPoint> = cases.into_iter().map(point).collect();
        if !self.traces.is_empty() {
            points = cross_product(&points, self.traces, |point, file| point.trace = Some(file));
        }
        if !self.controllers.is_empty() {
            points = cross_product(&points, self.controllers, |point, name| {
                point.controller = Some(name)
            });
        }
        for sweep in self.sweeps {
            points = cross_product(&points, &sweep.0, |point, change| point.set.push(change));
        }
        let mut names = BTreeSet::new();
        points.retain(|point| names.insert(point.folder_name(1)));
        Ok(points)
    }

    fn case_names(&self) -> Vec<&str> {
        let group = |name| BuiltIn::in_group(name).map(|case| case.name).collect::<Vec<_>>();
        if self.cases.is_empty() {
            return group(BuiltIn::RFC_8867);
        }
        let names = self.cases.iter().flat_map(|name| match group(name) {
            members if members.is_empty() || BuiltIn::named(name).is_some() => vec![name.as_str()],
            members => members,
        });
        names.collect()
    }
}

/// A copy of each point for each of the values, with that value applied.
fn cross_product<T: Clone>(
    points: &[GridPoint],
    values: &[T],
    apply: fn(&mut GridPoint, T),
) -> Vec<GridPoint> {
    let mut product = Vec::new();
    for point in points {
        for value in values {
            let mut point = point.clone();
            apply(&mut point, value.clone());
            product.push(point);
        }
    }
    product
}

impl GridPoint {
    /// The controller's label, or else its name.
    pub fn contender(&self) -> Option<&str> {
        self.controller.as_deref().map(contender_name)
    }

    /// The case as a command's argument, which must not look like a flag.
    pub fn case_argument(&self) -> String {
        format!("{}{}", if self.case.starts_with('-') { "./" } else { "" }, self.case)
    }

    /// The name of a run's folder. It depends on nothing else in the suite, so a suite can be
    /// extended and keep its runs.
    ///
    /// If characters must be replaced or cut, a hash of the full name keeps it unique.
    pub fn folder_name(&self, seed: u64) -> String {
        let trace = self.trace.as_ref().map(|file| trace_name(file.as_ref()));
        let words = std::iter::once(self.case.clone())
            .chain(trace)
            .chain(self.contender().map(String::from));
        let full_name =
            words.chain(self.set.iter().map(Override::to_string)).collect::<Vec<_>>().join("_");
        let sanitize =
            |c: char| if c.is_ascii_alphanumeric() || "._=%-".contains(c) { c } else { '-' };
        let name: String = full_name.chars().map(sanitize).take(MAX_FOLDER_NAME_CHARS).collect();
        match name.trim_start_matches(['.', '-']) {
            name if name == full_name => format!("{name}_seed{seed}"),
            name => {
                let digest = digest(&SHA256, full_name.as_bytes());
                let tag =
                    digest.as_ref()[..4].iter().fold(0, |tag, &byte| tag << 8 | u32::from(byte));
                format!("{name}_{tag:08x}_seed{seed}")
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn names(cases: &[&str], sweeps: &[&str], seeds: u64) -> Result<Vec<String>, String> {
        let cases: Vec<String> = cases.iter().map(ToString::to_string).collect();
        let sweeps: Vec<Sweep> = sweeps.iter().map(|sweep| sweep.parse().unwrap()).collect();
        let grid = SuiteGrid {
            cases: &cases,
            controllers: &["gcc".into()],
            sweeps: &sweeps,
            traces: &[],
            seeds,
        };
        let points = grid.points().map_err(|error| error.to_string())?;
        Ok(points.iter().map(|point| point.folder_name(2)).collect())
    }

    #[test]
    fn a_list_splits_only_between_values() {
        let items = ["[[0, 1], [5, 2]]", "{a = 1, b = 2}", r#""x,\",y""#, "'p,q'", "it's", "3M"];
        assert_eq!(split_list(&items.join(", ")), Ok(items.to_vec()));
        for text in ["a,,b", "a,", "[1,2", "1,2]", "\"a,b"] {
            assert!(split_list(text).is_err(), "{text}");
        }
    }

    #[test]
    fn every_combination_comes_once() {
        let found = names(&["5.1", "5.1"], &["delay=1ms,2ms,1ms", "fec=true,false"], 1).unwrap();
        let expected = ["1ms_fec=true", "1ms_fec=false", "2ms_fec=true", "2ms_fec=false"];
        assert_eq!(found, expected.map(|middle| format!("5.1_gcc_delay={middle}_seed2")));
    }

    #[test]
    fn no_case_or_the_groups_name_is_all_of_rfc_8867() {
        let all = names(&[], &[], 1).unwrap();
        assert_eq!(all.len(), BuiltIn::in_group(BuiltIn::RFC_8867).count());
        assert!(all.contains(&"6.3_gcc_seed2".into()));
        assert_eq!(names(&[BuiltIn::RFC_8867], &[], 1), Ok(all));
    }

    #[test]
    fn awkward_names_get_plain_folders_of_their_own() {
        let long = "x".repeat(300);
        let cases = ["../a b.toml", "../a/b.toml", &format!("{long}1"), &format!("{long}2")];
        let found = names(&cases, &[], 1).unwrap();
        assert_eq!(found.len(), 4);
        assert!(found[0].starts_with("a-b.toml_gcc_"), "{found:?}");
        assert!(found.iter().all(|name| name.len() < 200 && !name.contains(['/', ' '])));
    }

    #[test]
    fn a_grid_that_cannot_be_meant_is_refused() {
        assert!(names(&["5.1"], &["delay=1,2"], u64::MAX).unwrap_err().contains("50000"));
        assert!(names(&["5.1"], &["delay=1", "delay=2"], 1).unwrap_err().contains("twice"));
        assert!("seed=1,2".parse::<Sweep>().unwrap_err().settings == [Setting::Seeds]);
    }
}
