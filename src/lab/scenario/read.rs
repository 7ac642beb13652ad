//! Loading a [`Case`] from a built-in name or a file, applying overrides, and writing it as TOML.

use std::fs::File;
use std::io;
use std::path::Path;

use serde::Deserialize;
use toml::Spanned;
use toml::de::{DeValue, Deserializer, ValueDeserializer};

use super::built_in::BuiltIn;
use super::case::{Case, FORMAT};
use super::document::{self, NO_LOCATION, ParseError, SourceLocation, TomlTable};
use super::error::{CaseError, ValidationError};
use super::flow::FlowSettings;
use super::overrides::{self, Override};
use crate::diagnostic::Setting;
use crate::lab::path::LinkSettings;
use crate::protocol::model::{ReceiverSettings, SenderSettings, text};

/// Room for tens of thousands of capacity steps. A longer series belongs in a trace.
const MAX_FILE_BYTES: u64 = 1 << 20;

/// What web pages and word processors put in place of TOML's spaces and quotes.
const TYPOGRAPHIC_CHARACTERS: [char; 5] = ['\u{a0}', '“', '”', '‘', '’'];

/// An extra validation from the caller, for what this module cannot know, such as controller names.
pub type CaseCheck<'c> = &'c dyn Fn(&Case) -> Result<(), ValidationError>;

impl Case {
    /// Loads a built-in case by its name, or a file. Errors from `check` also get their line
    /// number.
    pub fn load(name_or_file: &str, check: CaseCheck) -> Result<Self, CaseError> {
        load(name_or_file, check).map(|(case, _)| case)
    }

    /// Loads a case, lets `apply_flags` change it, and then applies the overrides.
    ///
    /// A flow that an override adds is treated like one in the file: it starts from the case's
    /// `[sender]` and `[receiver]`, and `apply_flags` changes it.
    pub fn load_with<E: From<CaseError>>(
        name_or_file: &str,
        overrides: &[Override],
        check: CaseCheck,
        apply_flags: impl Fn(&mut Self) -> Result<(), E>,
    ) -> Result<Self, E> {
        let (mut case, new_flow) = load(name_or_file, check)?;
        let is_named = |number| {
            overrides
                .iter()
                .any(|change| overrides::table_number("flow", &change.key) == Some(number))
        };
        while is_named(case.flows.len() + 1) {
            case.flows.push(new_flow.clone());
        }
        case.apply_keep_controller(overrides);
        let mut template = Self { flows: vec![new_flow], ..case.clone() };
        apply_flags(&mut case)?;
        apply_flags(&mut template)?;
        Ok(case.with_overrides(overrides, &template.flows[0], check)?)
    }

    /// Parses `text`, the contents of `file`. Its trace files need not exist.
    pub fn parse(text: &str, file: &Path) -> Result<Self, CaseError> {
        from_text(text, file, &|_| Ok(())).map(|(case, _)| case)
    }

    /// This case with some settings changed.
    #[cfg(any(test, fuzzing))]
    pub fn with(&self, overrides: &[Override], check: CaseCheck) -> Result<Self, CaseError> {
        self.with_overrides(overrides, &FlowSettings::default(), check)
    }

    /// Applies only the overrides of `keep_controller`, which must be known before the flags are
    /// applied.
    fn apply_keep_controller(&mut self, overrides: &[Override]) {
        let text = self.to_toml();
        let changes = overrides.iter().map(|change| change.to_change(&NO_LOCATION));
        let changes = changes.filter(|(key, _)| key.replace('-', "_").ends_with("keep_controller"));
        let apply = || {
            let mut table = document::parse(&text).ok()?;
            overrides::apply_all(&mut table, changes.collect()).ok()?;
            Self::deserialize(Deserializer::from(Spanned::new(NO_LOCATION, table))).ok()
        };
        // An error in one of them is reported later, when all overrides are applied.
        for (flow, changed) in self.flows.iter_mut().zip(apply().iter().flat_map(|it| &it.flows)) {
            flow.keep_controller = changed.keep_controller;
        }
    }

    /// Applies the overrides. If they replace the list of flows, each flow starts from `new_flow`.
    fn with_overrides(
        &self,
        overrides: &[Override],
        new_flow: &FlowSettings,
        check: CaseCheck,
    ) -> Result<Self, CaseError> {
        let text = self.to_toml();
        let new_flow = toml::to_string(new_flow).expect("TOML can hold all that a flow does");
        let build = || {
            let mut table = document::relocate_table(&document::parse(&text)?, &NO_LOCATION);
            if overrides.iter().any(|change| change.key == "flow") {
                let defaults = document::relocate_table(&document::parse(&new_flow)?, &NO_LOCATION);
                let is_shared = |name: &str| ["sender", "receiver"].contains(&name);
                let shared = defaults.into_iter().filter(|(name, _)| is_shared(name.get_ref()));
                document::fill_defaults(&mut table, &shared.collect());
            }
            // An override's index stands in for its location, so that an error can name it.
            let changes = overrides.iter().enumerate();
            let changes = changes.map(|(index, change)| change.to_change(&(index..index)));
            overrides::apply_all(&mut table, changes.collect())?;
            from_table(table, Path::new(""), &|case| case.check_path().and_then(|()| check(case)))
        };
        let mut case = build().map_err(|ParseError { location, mut message }| {
            match overrides.get(location.start) {
                Some(change) => {
                    message.settings.insert(0, Setting::Override);
                    CaseError(message.within(change))
                }
                None => CaseError(message.within(format_args!("case {}", self.name))),
            }
        })?;
        case.changed.extend(overrides.iter().map(Override::to_string));
        Ok(case)
    }

    /// The case of the reference run, if there is one.
    pub fn reference_case(&self) -> Result<Option<Self>, ValidationError> {
        if self.reference.is_empty() {
            return Ok(None);
        }
        let text = self.to_toml();
        let build = || {
            let mut table = document::parse(&text)?;
            table.remove("expect");
            if let Some(mut changes) = table.remove("reference") {
                let changes = document::as_table(&mut changes, "reference")?;
                overrides::apply_all(&mut table, overrides::flatten_changes(changes, ""))?;
            }
            from_table(table, Path::new(""), &|_| Ok(()))
        };
        let case = build()
            .map_err(|error| ValidationError::from_diagnostic("reference", error.message))?;
        Ok(Some(Self { name: format!("{}-reference", self.name), ..case }))
    }

    /// The case as TOML with every default filled in. Parsing it gives the same case.
    pub fn to_toml(&self) -> String {
        toml::to_string(self).expect("TOML can hold all that a checked case does")
    }
}

fn load(name_or_file: &str, check: CaseCheck) -> Result<(Case, FlowSettings), CaseError> {
    let check = |case: &Case| case.check_path().and_then(|()| check(case));
    match BuiltIn::text_of(name_or_file) {
        Some(text) => from_text(&text, Path::new(&format!("{name_or_file}.toml")), &check),
        None => {
            let file = Path::new(name_or_file);
            from_text(&read_text(file)?, file, &check)
        }
    }
}

fn read_text(file: &Path) -> Result<String, CaseError> {
    let fail = |message: &str| CaseError(format!("{}: {message}", file.display()).into());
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

/// Returns the case, and the settings that an additional `[[flow]]` would have in it.
fn from_text(text: &str, file: &Path, check: CaseCheck) -> Result<(Case, FlowSettings), CaseError> {
    let build = || {
        let mut table = expand(text)?;
        let stem = file.file_stem().unwrap_or_default().to_string_lossy();
        table
            .entry(document::key("name", &NO_LOCATION))
            .or_insert(document::text(&stem, &NO_LOCATION));
        let shared = ["sender", "receiver"]
            .into_iter()
            .filter_map(|name| Some((document::key(name, &NO_LOCATION), table.get(name)?.clone())));
        let shared = Deserializer::from(Spanned::new(NO_LOCATION, TomlTable::from_iter(shared)));
        let case = from_table(table, file.parent().unwrap_or(file), check)?;
        Ok((case, FlowSettings::deserialize(shared)?))
    };
    build().map_err(|ParseError { location, mut message }| {
        let Some(line) = line_of(text, &location) else {
            return CaseError(message.within(file.display()));
        };
        if text.lines().nth(line - 1).is_some_and(|text| text.contains(TYPOGRAPHIC_CHARACTERS)) {
            message.text.push_str("; this line has typographic spaces or quotes");
        }
        CaseError(message.within(format_args!("{}, line {line}", file.display())))
    })
}

fn line_of(text: &str, location: &SourceLocation) -> Option<usize> {
    let before = text.as_bytes().get(..location.start)?;
    Some(1 + before.iter().filter(|&&byte| byte == b'\n').count())
}

/// Parses the text, merges it with its `base`, and applies its `[set]`.
fn expand(text: &str) -> Result<TomlTable<'_>, ParseError> {
    let mut table = document::parse(text)?;
    check_format(&table)?;
    if let Some(base) = table.remove("base") {
        let Some(base) = base.get_ref().as_str().and_then(BuiltIn::named) else {
            let message =
                "base must be a built-in case's name, in quotes: `tidewire cases` lists them";
            return Err(ParseError::new(base.span(), message));
        };
        inherit(&mut table, document::relocate_table(&expand(base.text)?, &NO_LOCATION))?;
    }
    for list in ["link", "flow"] {
        if !table.contains_key(list) {
            document::list_entry(&mut table, list)?.push(document::empty_table(&NO_LOCATION));
        }
    }
    if let Some(mut changes) = table.remove("set") {
        let changes = overrides::flatten_changes(document::as_table(&mut changes, "set")?, "");
        overrides::apply_all(&mut table, changes)?;
    }
    Ok(table)
}

/// Runs first, because a file in another format may have errors in every other line too.
fn check_format(table: &TomlTable) -> Result<(), ParseError> {
    let Some(format) = table.get("format") else {
        return Err(ParseError::new(
            NO_LOCATION,
            format!("a case file must begin with `format = {FORMAT}`"),
        ));
    };
    if u32::deserialize(ValueDeserializer::from(format.clone())) != Ok(FORMAT) {
        return Err(ParseError::new(
            format.span(),
            format!("this tidewire reads only `format = {FORMAT}`, without quotes"),
        ));
    }
    Ok(())
}

/// Copies from `base` the settings that `table` lacks, and the expectations that it does not
/// redefine.
fn inherit<'i>(table: &mut TomlTable<'i>, mut base: TomlTable<'i>) -> Result<(), ParseError> {
    let has_own = table.contains_key("expect");
    let own = document::list_entry(table, "expect")?;
    // `expect = []` asks for none.
    if !has_own || !own.is_empty() {
        let name = |value: &document::TomlValue| {
            value.get_ref().get("name")?.get_ref().as_str().map(String::from)
        };
        let inherited = document::list_entry(&mut base, "expect")?.iter();
        let kept = inherited.filter(|old| own.iter().all(|new| name(new) != name(old)));
        *own = kept.chain(own.iter()).cloned().collect();
    }
    if table.contains_key("reference") {
        base.remove("reference");
    }
    document::fill_defaults(table, &base);
    Ok(())
}

fn from_table(mut table: TomlTable, folder: &Path, check: CaseCheck) -> Result<Case, ParseError> {
    check_format(&table)?;
    for list in overrides::LISTS {
        document::list_entry(&mut table, list)?;
    }
    share_with_flows::<SenderSettings>(&mut table, "sender")?;
    share_with_flows::<ReceiverSettings>(&mut table, "receiver")?;
    let mut case = Case::deserialize(Deserializer::from(Spanned::new(NO_LOCATION, table.clone())))?;
    for trace in case.links.iter_mut().flat_map(LinkSettings::files_mut) {
        let joined = folder.join(&trace);
        *trace = std::path::absolute(&joined)
            .ok()
            .filter(|path| path.to_str().is_some())
            .unwrap_or(joined);
    }
    case.check()
        .and_then(|()| check(&case))
        .map_err(|error| ParseError::new(document::location_of(&table, &error.key), error))?;
    Ok(case)
}

/// Makes the case's `[sender]` or `[receiver]` the default of each flow's.
fn share_with_flows<T: serde::de::DeserializeOwned>(
    table: &mut TomlTable,
    name: &str,
) -> Result<(), ParseError> {
    let Some(shared) = table.remove(name) else { return Ok(()) };
    T::deserialize(ValueDeserializer::from(shared.clone()))?;
    let defaults = TomlTable::from_iter([(document::key(name, &shared.span()), shared)]);
    for flow in document::list_entry(table, "flow")?.iter_mut() {
        if let DeValue::Table(flow) = flow.get_mut() {
            document::fill_defaults(flow, &defaults);
        }
    }
    Ok(())
}
