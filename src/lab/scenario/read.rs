//! From a name, a file or overrides to a checked [`Case`], and back to TOML.

use std::fs::File;
use std::io;
use std::path::Path;

use serde::Deserialize;
use toml::Spanned;
use toml::de::{DeValue, Deserializer, ValueDeserializer};

use super::built_in::BuiltIn;
use super::case::{Case, FORMAT};
use super::check::ValidationError;
use super::document::{self, NOWHERE, ParseError, SourceLocation, TomlTable};
use super::flow::FlowSettings;
use super::overrides::{self, Override};
use crate::protocol::model::{ReceiverSettings, SenderSettings, text};

/// Room for tens of thousands of capacity steps. A longer series belongs in a trace.
const MAX_FILE_BYTES: u64 = 1 << 20;

/// What web pages and word processors put in place of TOML's spaces and quotes.
const LOOKALIKES: [char; 5] = ['\u{a0}', '“', '”', '‘', '’'];

/// A case that cannot be run, with the file and line or the override that is at fault.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct CaseError(String);

/// A caller's own test of a case, for what this module cannot know, such as a controller's name.
pub type Check<'c> = &'c dyn Fn(&Case) -> Result<(), ValidationError>;

impl Case {
    /// A built-in case by its name, or a file. `check` may find more faults, which get their line.
    pub fn load(name_or_file: &str, check: Check) -> Result<Self, CaseError> {
        load(name_or_file, check).map(|(case, _)| case)
    }

    /// Loads a case, lets `apply_flags` change it, and then makes the overrides.
    ///
    /// A flow that an override adds is like one that the file has: it starts from the case's
    /// `[sender]` and `[receiver]`, and gets the flags.
    pub fn load_with<E: From<CaseError>>(
        name_or_file: &str,
        overrides: &[Override],
        check: Check,
        apply_flags: impl Fn(&mut Self) -> Result<(), E>,
    ) -> Result<Self, E> {
        let (mut case, new_flow) = load(name_or_file, check)?;
        let is_named = |number| {
            overrides.iter().any(|change| overrides::number_in("flow", &change.key) == Some(number))
        };
        while is_named(case.flows.len() + 1) {
            case.flows.push(new_flow.clone());
        }
        case.settle_kept_controllers(overrides);
        let mut single = Self { flows: vec![new_flow], ..case.clone() };
        apply_flags(&mut case)?;
        apply_flags(&mut single)?;
        Ok(case.with_new_flows(overrides, &single.flows[0], check)?)
    }

    /// The case that `file` holds as `text`. Its traces need not exist.
    pub fn parse(text: &str, file: &Path) -> Result<Self, CaseError> {
        from_text(text, file, &|_| Ok(())).map(|(case, _)| case)
    }

    /// This case with some settings changed.
    #[cfg(any(test, fuzzing))]
    pub fn with(&self, overrides: &[Override], check: Check) -> Result<Self, CaseError> {
        self.with_new_flows(overrides, &FlowSettings::default(), check)
    }

    /// Makes the overrides of `keep_controller`, which says what the flags are to pass over.
    fn settle_kept_controllers(&mut self, overrides: &[Override]) {
        let text = self.to_toml();
        let changes = overrides.iter().map(|change| change.change(&NOWHERE));
        let changes = changes.filter(|(key, _)| key.replace('-', "_").ends_with("keep_controller"));
        let settle = || {
            let mut table = document::parse(&text).ok()?;
            overrides::apply_all(&mut table, changes.collect()).ok()?;
            Self::deserialize(Deserializer::from(Spanned::new(NOWHERE, table))).ok()
        };
        // A mistake in one of them is reported when all the overrides are made.
        for (flow, settled) in self.flows.iter_mut().zip(settle().iter().flat_map(|it| &it.flows)) {
            flow.keep_controller = settled.keep_controller;
        }
    }

    /// Makes the overrides. If they replace the list of flows, each starts from `new_flow`.
    fn with_new_flows(
        &self,
        overrides: &[Override],
        new_flow: &FlowSettings,
        check: Check,
    ) -> Result<Self, CaseError> {
        let text = self.to_toml();
        let new_flow = toml::to_string(new_flow).expect("TOML can hold all that a flow does");
        let build = || {
            let mut table = document::placed_table(&document::parse(&text)?, &NOWHERE);
            if overrides.iter().any(|change| change.key == "flow") {
                let defaults = document::placed_table(&document::parse(&new_flow)?, &NOWHERE);
                let is_shared = |name: &str| ["sender", "receiver"].contains(&name);
                let shared = defaults.into_iter().filter(|(name, _)| is_shared(name.get_ref()));
                document::fill(&mut table, &shared.collect());
            }
            let changes = overrides.iter().enumerate();
            let changes = changes.map(|(index, change)| change.change(&(index..index)));
            overrides::apply_all(&mut table, changes.collect())?;
            from_table(table, Path::new(""), &|case| case.check_path().and_then(|()| check(case)))
        };
        let mut case = build().map_err(|ParseError { place, message }| {
            CaseError(match overrides.get(place.start) {
                Some(change) => format!("--set {change}: {message}"),
                None => format!("case {}: {message}", self.name),
            })
        })?;
        case.changed.extend(overrides.iter().map(Override::to_string));
        Ok(case)
    }

    /// The case that this one is compared with, if it has one.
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
                overrides::apply_all(&mut table, overrides::changes_in(changes, ""))?;
            }
            from_table(table, Path::new(""), &|_| Ok(()))
        };
        let case = build().map_err(|mistake| ValidationError::new("reference", mistake.message))?;
        Ok(Some(Self { name: format!("{}-reference", self.name), ..case }))
    }

    /// The case in full. Reading it gives the same case.
    pub fn to_toml(&self) -> String {
        toml::to_string(self).expect("TOML can hold all that a checked case does")
    }
}

impl From<CaseError> for crate::diagnostic::Diagnostic {
    fn from(error: CaseError) -> Self {
        error.to_string().into()
    }
}

fn load(name_or_file: &str, check: Check) -> Result<(Case, FlowSettings), CaseError> {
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

/// The case, and the settings that one more `[[flow]]` would have in it.
fn from_text(text: &str, file: &Path, check: Check) -> Result<(Case, FlowSettings), CaseError> {
    let build = || {
        let mut table = expand(text)?;
        let stem = file.file_stem().unwrap_or_default().to_string_lossy();
        table.entry(document::key("name", &NOWHERE)).or_insert(document::text(&stem, &NOWHERE));
        let shared = ["sender", "receiver"]
            .into_iter()
            .filter_map(|name| Some((document::key(name, &NOWHERE), table.get(name)?.clone())));
        let shared = Deserializer::from(Spanned::new(NOWHERE, TomlTable::from_iter(shared)));
        let case = from_table(table, file.parent().unwrap_or(file), check)?;
        Ok((case, FlowSettings::deserialize(shared)?))
    };
    build().map_err(|ParseError { place, message }| {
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

fn line_of(text: &str, place: &SourceLocation) -> Option<usize> {
    let before = text.as_bytes().get(..place.start)?;
    Some(1 + before.iter().filter(|&&byte| byte == b'\n').count())
}

/// The text as a tree, laid over its `base` and changed by its `[set]`.
fn expand(text: &str) -> Result<TomlTable<'_>, ParseError> {
    let mut table = document::parse(text)?;
    check_format(&table)?;
    if let Some(base) = table.remove("base") {
        let Some(base) = base.get_ref().as_str().and_then(BuiltIn::named) else {
            let message =
                "base must be a built-in case's name, in quotes: `tidewire cases` lists them";
            return Err(ParseError::new(base.span(), message));
        };
        inherit(&mut table, document::placed_table(&expand(base.text)?, &NOWHERE))?;
    }
    for list in ["link", "flow"] {
        if !table.contains_key(list) {
            document::list_in(&mut table, list)?.push(document::empty_table(&NOWHERE));
        }
    }
    if let Some(mut changes) = table.remove("set") {
        let changes = overrides::changes_in(document::as_table(&mut changes, "set")?, "");
        overrides::apply_all(&mut table, changes)?;
    }
    Ok(table)
}

/// Comes first, as a file of another format may be wrong in every other line too.
fn check_format(table: &TomlTable) -> Result<(), ParseError> {
    let Some(format) = table.get("format") else {
        return Err(ParseError::new(
            NOWHERE,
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

/// Takes from `base` what `table` leaves unsaid, and the expectations that it does not restate.
fn inherit<'i>(table: &mut TomlTable<'i>, mut base: TomlTable<'i>) -> Result<(), ParseError> {
    let has_own = table.contains_key("expect");
    let own = document::list_in(table, "expect")?;
    // `expect = []` asks for none.
    if !has_own || !own.is_empty() {
        let name = |value: &document::TomlValue| {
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

fn from_table(mut table: TomlTable, folder: &Path, check: Check) -> Result<Case, ParseError> {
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
    case.check().and_then(|()| check(&case)).map_err(|fault| {
        ParseError::new(document::place_of(&table, &fault.key), fault.to_string())
    })?;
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
    for flow in document::list_in(table, "flow")?.iter_mut() {
        if let DeValue::Table(flow) = flow.get_mut() {
            document::fill(flow, &defaults);
        }
    }
    Ok(())
}
