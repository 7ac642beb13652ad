//! From a name, a file or overrides to a checked [`Case`], and back to TOML.

use std::fs::File;
use std::io;
use std::path::Path;

use serde::Deserialize;
use toml::Spanned;
use toml::de::{DeValue, Deserializer, ValueDeserializer};

use super::case::FORMAT;
use super::document::{self, Mistake, NOWHERE, Place, Table};
use super::{BuiltIn, Case, Fault, Override, overrides};
use crate::model::{ReceiverSettings, SenderSettings, text};

/// Room for tens of thousands of capacity steps. A longer series belongs in a trace.
const MAX_FILE_BYTES: u64 = 1 << 20;

/// What web pages and word processors put in place of TOML's spaces and quotes.
const LOOKALIKES: [char; 5] = ['\u{a0}', '“', '”', '‘', '’'];

/// A case that cannot be run, with the file and line or the override that is at fault.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct CaseError(String);

/// A caller's own test of a case, for what this module cannot know, such as a controller's name.
pub type Check<'c> = &'c dyn Fn(&Case) -> Result<(), Fault>;

impl Case {
    /// A built-in case by its name, or a file. `check` may find more faults, which get their line.
    pub fn load(name_or_file: &str, check: Check) -> Result<Self, CaseError> {
        let check = |case: &Self| case.check_path().and_then(|()| check(case));
        match BuiltIn::text_of(name_or_file) {
            Some(text) => from_text(&text, Path::new(&format!("{name_or_file}.toml")), &check),
            None => {
                let file = Path::new(name_or_file);
                from_text(&read_text(file)?, file, &check)
            }
        }
    }

    /// The case that `file` holds as `text`. Its traces need not exist.
    pub fn parse(text: &str, file: &Path) -> Result<Self, CaseError> {
        from_text(text, file, &|_| Ok(()))
    }

    /// This case with some settings changed.
    pub fn with(&self, overrides: &[Override], check: Check) -> Result<Self, CaseError> {
        let text = self.to_toml();
        let build = || {
            let mut table = document::placed_table(&document::parse(&text)?, &NOWHERE);
            for (index, change) in overrides.iter().enumerate() {
                change.apply(&mut table, &(index..index))?;
            }
            from_table(table, Path::new(""), &|case| case.check_path().and_then(|()| check(case)))
        };
        let mut case = build().map_err(|Mistake { place, message }| {
            CaseError(match overrides.get(place.start) {
                Some(change) => format!("--set {change}: {message}"),
                None => format!("case {}: {message}", self.name),
            })
        })?;
        case.changed.extend(overrides.iter().map(Override::to_string));
        Ok(case)
    }

    /// The case that this one is compared with, if it has one.
    pub fn reference_case(&self) -> Result<Option<Self>, Fault> {
        if self.reference.is_empty() {
            return Ok(None);
        }
        let text = self.to_toml();
        let build = || {
            let mut table = document::parse(&text)?;
            table.remove("expect");
            if let Some(mut changes) = table.remove("reference") {
                overrides::apply_all(
                    &mut table,
                    document::as_table(&mut changes, "reference")?,
                    "",
                )?;
            }
            from_table(table, Path::new(""), &|_| Ok(()))
        };
        let case = build().map_err(|mistake| Fault::new("reference", mistake.message))?;
        Ok(Some(Self { name: format!("{}-reference", self.name), ..case }))
    }

    /// The case in full. Reading it gives the same case.
    pub fn to_toml(&self) -> String {
        toml::to_string(self).expect("TOML can hold all that a checked case does")
    }
}

fn read_text(file: &Path) -> Result<String, CaseError> {
    let fail = |message: &str| CaseError(format!("{}: {message}", file.display()));
    match File::open(file).and_then(|file| text::read_whole(file, MAX_FILE_BYTES)) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => {
            Err(fail("no such case or file: `tidewire cases` lists the built-in cases"))
        }
        Err(error) => Err(fail(&error.to_string())),
        Ok(None) => Err(fail("a case file may be at most 1 MB")),
        Ok(Some(bytes)) => {
            String::from_utf8(bytes).map_err(|_| fail("this is not UTF-8 text: save it as UTF-8"))
        }
    }
}

fn from_text(text: &str, file: &Path, check: Check) -> Result<Case, CaseError> {
    let build = || {
        let mut table = expand(text)?;
        let stem = file.file_stem().unwrap_or_default().to_string_lossy();
        table.entry(document::key("name", &NOWHERE)).or_insert(document::text(&stem, &NOWHERE));
        from_table(table, file.parent().unwrap_or(file), check)
    };
    build().map_err(|Mistake { place, message }| {
        CaseError(match line_of(text, &place) {
            Some(line) => {
                let pasted =
                    text.lines().nth(line - 1).is_some_and(|text| text.contains(LOOKALIKES));
                let advice =
                    if pasted { "; this line has typographic spaces or quotes" } else { "" };
                format!("{}, line {line}: {message}{advice}", file.display())
            }
            None => format!("{}: {message}", file.display()),
        })
    })
}

fn line_of(text: &str, place: &Place) -> Option<usize> {
    let before = text.as_bytes().get(..place.start)?;
    Some(1 + before.iter().filter(|&&byte| byte == b'\n').count())
}

/// The text as a tree, laid over its `base` and changed by its `[set]`.
fn expand(text: &str) -> Result<Table<'_>, Mistake> {
    let mut table = document::parse(text)?;
    check_format(&table)?;
    if let Some(base) = table.remove("base") {
        let Some(base) = base.get_ref().as_str().and_then(BuiltIn::named) else {
            let message =
                "base must be a built-in case's name, in quotes: `tidewire cases` lists them";
            return Err(Mistake::new(base.span(), message));
        };
        inherit(&mut table, document::placed_table(&expand(base.text)?, &NOWHERE))?;
    }
    for list in ["link", "flow"] {
        if !table.contains_key(list) {
            document::list_in(&mut table, list)?.push(document::empty_table(&NOWHERE));
        }
    }
    if let Some(mut changes) = table.remove("set") {
        overrides::apply_all(&mut table, document::as_table(&mut changes, "set")?, "")?;
    }
    Ok(table)
}

/// Comes first, as a file of another format may be wrong in every other line too.
fn check_format(table: &Table) -> Result<(), Mistake> {
    let Some(format) = table.get("format") else {
        return Err(Mistake::new(
            NOWHERE,
            format!("a case file must begin with `format = {FORMAT}`"),
        ));
    };
    if u32::deserialize(ValueDeserializer::from(format.clone())) != Ok(FORMAT) {
        return Err(Mistake::new(
            format.span(),
            format!("this tidewire reads only `format = {FORMAT}`, without quotes"),
        ));
    }
    Ok(())
}

/// Takes from `base` what `table` leaves unsaid, and the expectations that it does not restate.
fn inherit<'i>(table: &mut Table<'i>, mut base: Table<'i>) -> Result<(), Mistake> {
    let has_own = table.contains_key("expect");
    let own = document::list_in(table, "expect")?;
    // `expect = []` asks for none.
    if !has_own || !own.is_empty() {
        let name = |value: &document::Value| {
            value.get_ref().get("name")?.get_ref().as_str().map(String::from)
        };
        let inherited = document::list_in(&mut base, "expect")?.iter();
        let kept = inherited.filter(|old| own.iter().all(|new| name(new) != name(old)));
        *own = kept.chain(own.iter()).cloned().collect();
    }
    if table.contains_key("reference") {
        base.remove("reference");
    }
    document::fill(table, &base);
    Ok(())
}

fn from_table(mut table: Table, folder: &Path, check: Check) -> Result<Case, Mistake> {
    check_format(&table)?;
    for list in overrides::LISTS {
        document::list_in(&mut table, list)?;
    }
    share_with_flows::<SenderSettings>(&mut table, "sender")?;
    share_with_flows::<ReceiverSettings>(&mut table, "receiver")?;
    let mut case = Case::deserialize(Deserializer::from(Spanned::new(NOWHERE, table.clone())))?;
    for trace in case.links.iter_mut().filter_map(|link| link.trace.as_mut()) {
        let beside = folder.join(&trace);
        *trace = std::path::absolute(&beside)
            .ok()
            .filter(|path| path.to_str().is_some())
            .unwrap_or(beside);
    }
    case.check()
        .and_then(|()| check(&case))
        .map_err(|fault| Mistake::new(document::place_of(&table, &fault.key), fault.to_string()))?;
    Ok(case)
}

/// Makes the case's `[sender]` or `[receiver]` the default of each flow's.
fn share_with_flows<T: serde::de::DeserializeOwned>(
    table: &mut Table,
    name: &str,
) -> Result<(), Mistake> {
    let Some(shared) = table.remove(name) else { return Ok(()) };
    T::deserialize(ValueDeserializer::from(shared.clone()))?;
    let defaults = Table::from_iter([(document::key(name, &shared.span()), shared)]);
    for flow in document::list_in(table, "flow")?.iter_mut() {
        if let DeValue::Table(flow) = flow.get_mut() {
            document::fill(flow, &defaults);
        }
    }
    Ok(())
}
