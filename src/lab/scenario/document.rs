//! A case as a TOML tree, in which each value remembers the place that it came from.

use std::ops::Range;

use toml::Spanned;
use toml::de::{DeArray, DeString, DeTable, DeValue};

pub type TomlTable<'i> = DeTable<'i>;
pub type TomlValue<'i> = Spanned<DeValue<'i>>;

/// A range of bytes in the text that is being read.
pub type SourceLocation = Range<usize>;

/// The place of a value that the text does not hold, such as one from a base case.
pub const NOWHERE: SourceLocation = usize::MAX..usize::MAX;

/// Something wrong at a place.
#[derive(Debug)]
pub struct ParseError {
    pub place: SourceLocation,
    pub message: String,
}

impl ParseError {
    pub fn new(place: SourceLocation, message: impl Into<String>) -> Self {
        Self { place, message: message.into() }
    }
}

impl From<toml::de::Error> for ParseError {
    fn from(error: toml::de::Error) -> Self {
        Self::new(error.span().unwrap_or(NOWHERE), error.message())
    }
}

pub fn parse(text: &str) -> Result<TomlTable<'_>, ParseError> {
    Ok(DeTable::parse(text)?.into_inner())
}

pub fn key(name: &str, place: &SourceLocation) -> Spanned<DeString<'static>> {
    Spanned::new(place.clone(), name.to_owned().into())
}

pub fn text(text: &str, place: &SourceLocation) -> TomlValue<'static> {
    Spanned::new(place.clone(), DeValue::String(text.to_owned().into()))
}

pub fn empty_table(place: &SourceLocation) -> TomlValue<'static> {
    Spanned::new(place.clone(), DeValue::Table(TomlTable::new()))
}

/// The table `name` inside `table`, which is made if it is missing.
pub fn table_in<'t, 'i>(
    table: &'t mut TomlTable<'i>,
    name: &str,
    place: &SourceLocation,
) -> Result<&'t mut TomlTable<'i>, ParseError> {
    as_table(table.entry(key(name, place)).or_insert_with(|| empty_table(place)), name)
}

pub fn as_table<'t, 'i>(
    value: &'t mut TomlValue<'i>,
    name: &str,
) -> Result<&'t mut TomlTable<'i>, ParseError> {
    let place = value.span();
    match value.get_mut() {
        DeValue::Table(table) => Ok(table),
        other => {
            Err(ParseError::new(place, format!("{name} must be a table, not {}", other.type_str())))
        }
    }
}

/// The `[[name]]` tables, as a list that is made if it is missing.
pub fn list_in<'t, 'i>(
    table: &'t mut TomlTable<'i>,
    name: &str,
) -> Result<&'t mut DeArray<'i>, ParseError> {
    let empty = || Spanned::new(NOWHERE, DeValue::Array(DeArray::new()));
    let value = table.entry(key(name, &NOWHERE)).or_insert_with(empty);
    let place = value.span();
    match value.get_mut() {
        DeValue::Array(list) => Ok(list),
        _ => Err(ParseError::new(
            place,
            format!("write [[{name}]], with two brackets, above each {name}"),
        )),
    }
}

/// Gives `table` every setting of `defaults` that it lacks. A list is one setting.
pub fn fill<'i>(table: &mut TomlTable<'i>, defaults: &TomlTable<'i>) {
    for (name, default) in defaults {
        match (table.get_mut(name).map(Spanned::get_mut), default.get_ref()) {
            (None, _) => drop(table.insert(name.clone(), default.clone())),
            (Some(DeValue::Table(inner)), DeValue::Table(defaults)) => fill(inner, defaults),
            (Some(_), _) => {}
        }
    }
}

/// The same table, with all that is in it put down to `place`.
pub fn placed_table<'i>(table: &TomlTable<'i>, place: &SourceLocation) -> TomlTable<'i> {
    let entries = table
        .iter()
        .map(|(name, value)| (key(name.get_ref(), place), placed(value.get_ref(), place)));
    entries.collect()
}

pub fn placed<'i>(value: &DeValue<'i>, place: &SourceLocation) -> TomlValue<'i> {
    let moved = match value {
        DeValue::Table(table) => DeValue::Table(placed_table(table, place)),
        DeValue::Array(list) => {
            DeValue::Array(list.iter().map(|item| placed(item.get_ref(), place)).collect())
        }
        plain => plain.clone(),
    };
    Spanned::new(place.clone(), moved)
}

/// The place of a dotted key such as `flow.2.stop`, or of the nearest table around it.
pub fn place_of(table: &TomlTable, dotted: &str) -> SourceLocation {
    let mut names = dotted.split('.');
    let mut found = names.next().and_then(|name| table.get(name));
    for name in names {
        let inner = found.and_then(|value| match name.parse::<usize>() {
            Ok(number) => value.get_ref().get(number.wrapping_sub(1)),
            Err(_) => value.get_ref().get(name),
        });
        if inner.is_none() {
            break;
        }
        found = inner;
    }
    found.map_or(NOWHERE, Spanned::span)
}
