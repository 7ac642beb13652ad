//! A case as a TOML tree in which each value keeps its source location, for error messages.

use std::ops::Range;

use toml::Spanned;
use toml::de::{DeArray, DeString, DeTable, DeValue};

use crate::diagnostic::Diagnostic;

/// A TOML table whose keys and values have source locations.
pub type TomlTable<'i> = DeTable<'i>;
/// A TOML value with its source location.
pub type TomlValue<'i> = Spanned<DeValue<'i>>;

/// A range of bytes in the text that is being read.
pub type SourceLocation = Range<usize>;

/// The location of a value that is not in the text, such as one inherited from a base case.
pub const NO_LOCATION: SourceLocation = usize::MAX..usize::MAX;

/// An error with its location in the text.
#[derive(Debug)]
pub struct ParseError {
    pub location: SourceLocation,
    pub message: Diagnostic,
}

impl ParseError {
    pub fn new(location: SourceLocation, message: impl Into<Diagnostic>) -> Self {
        Self { location, message: message.into() }
    }
}

impl From<toml::de::Error> for ParseError {
    fn from(error: toml::de::Error) -> Self {
        Self::new(error.span().unwrap_or(NO_LOCATION), error.message())
    }
}

pub fn parse(text: &str) -> Result<TomlTable<'_>, ParseError> {
    Ok(DeTable::parse(text)?.into_inner())
}

pub fn key(name: &str, location: &SourceLocation) -> Spanned<DeString<'static>> {
    Spanned::new(location.clone(), name.to_owned().into())
}

pub fn text(text: &str, location: &SourceLocation) -> TomlValue<'static> {
    Spanned::new(location.clone(), DeValue::String(text.to_owned().into()))
}

pub fn empty_table(location: &SourceLocation) -> TomlValue<'static> {
    Spanned::new(location.clone(), DeValue::Table(TomlTable::new()))
}

/// The table `name` inside `table`. It is created if it is missing.
pub fn table_entry<'t, 'i>(
    table: &'t mut TomlTable<'i>,
    name: &str,
    location: &SourceLocation,
) -> Result<&'t mut TomlTable<'i>, ParseError> {
    as_table(table.entry(key(name, location)).or_insert_with(|| empty_table(location)), name)
}

pub fn as_table<'t, 'i>(
    value: &'t mut TomlValue<'i>,
    name: &str,
) -> Result<&'t mut TomlTable<'i>, ParseError> {
    let location = value.span();
    match value.get_mut() {
        DeValue::Table(table) => Ok(table),
        other => Err(ParseError::new(
            location,
            format!("{name} must be a table, not {}", other.type_str()),
        )),
    }
}

/// The list of `[[name]]` tables. It is created if it is missing.
pub fn list_entry<'t, 'i>(
    table: &'t mut TomlTable<'i>,
    name: &str,
) -> Result<&'t mut DeArray<'i>, ParseError> {
    let empty = || Spanned::new(NO_LOCATION, DeValue::Array(DeArray::new()));
    let value = table.entry(key(name, &NO_LOCATION)).or_insert_with(empty);
    let location = value.span();
    match value.get_mut() {
        DeValue::Array(list) => Ok(list),
        _ => Err(ParseError::new(
            location,
            format!("write [[{name}]], with two brackets, above each {name}"),
        )),
    }
}

/// Adds to `table`, recursively, every setting of `defaults` that it lacks. Lists are not merged.
pub fn fill_defaults<'i>(table: &mut TomlTable<'i>, defaults: &TomlTable<'i>) {
    for (name, default) in defaults {
        match (table.get_mut(name).map(Spanned::get_mut), default.get_ref()) {
            (None, _) => {
                table.insert(name.clone(), default.clone());
            }
            (Some(DeValue::Table(inner)), DeValue::Table(defaults)) => {
                fill_defaults(inner, defaults)
            }
            (Some(_), _) => {}
        }
    }
}

/// A copy of the table in which every key and value has this location.
pub fn relocate_table<'i>(table: &TomlTable<'i>, location: &SourceLocation) -> TomlTable<'i> {
    let entries = table
        .iter()
        .map(|(name, value)| (key(name.get_ref(), location), relocate(value.get_ref(), location)));
    entries.collect()
}

pub fn relocate<'i>(value: &DeValue<'i>, location: &SourceLocation) -> TomlValue<'i> {
    let moved = match value {
        DeValue::Table(table) => DeValue::Table(relocate_table(table, location)),
        DeValue::Array(list) => {
            DeValue::Array(list.iter().map(|item| relocate(item.get_ref(), location)).collect())
        }
        plain => plain.clone(),
    };
    Spanned::new(location.clone(), moved)
}

/// The location of a dotted key such as `flow.2.stop`, or else of the nearest enclosing table.
pub fn location_of(table: &TomlTable, dotted: &str) -> SourceLocation {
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
    found.map_or(NO_LOCATION, Spanned::span)
}
