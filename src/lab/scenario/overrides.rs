//! Overrides of a case's settings, as `KEY=VALUE` on the command line or in a `[set]` table.

use std::fmt;
use std::str::FromStr;

use serde::de::value::Error;
use serde::de::{DeserializeOwned, Deserializer, Error as _, Visitor};
use toml::de::DeValue;

use super::case::Case;
use super::document::{self, ParseError, SourceLocation, TomlTable, TomlValue};
use super::flow::FlowSettings;
use crate::diagnostic::{Diagnostic, Setting};
use crate::lab::path::LinkSettings;
use crate::protocol::model::{Direction, ReceiverSettings, SenderSettings};

/// The keys that hold lists of tables.
pub const LISTS: [&str; 4] = ["link", "flow", "competitor", "expect"];

/// An override of one setting. The value is parsed as TOML, or else taken as a string. An empty
/// value restores the default.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Override {
    pub key: String,
    pub value: String,
}

impl FromStr for Override {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        match text.split_once('=') {
            Some((key, value)) if !key.trim().is_empty() => {
                Ok(Self { key: key.trim().into(), value: value.trim().into() })
            }
            _ => Err("write KEY=VALUE, such as delay=100ms or flow.2.controller=fixed"),
        }
    }
}

impl fmt::Display for Override {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "{}={}", self.key, self.value)
    }
}

impl Override {
    /// Whether it sets constants of a controller.
    pub fn is_tuning(&self) -> bool {
        self.key.split('.').any(|name| name == "tuning")
    }

    /// Whether it changes a sender or a receiver, rather than the conditions that they meet.
    pub fn is_for_endpoints(&self) -> bool {
        let names = key_parts(&self.key);
        let is_endpoints = |name: &&str| {
            ["sender", "receiver", "label"].contains(name) || !implied_flow_table(name).is_empty()
        };
        names[0] != "link" && names[0] != "competitor" && names.iter().any(is_endpoints)
    }

    /// The constant's name, if it sets one for the sender of every flow.
    pub fn common_tuning_key(&self) -> Option<&str> {
        let key = self.key.strip_prefix("flow.").unwrap_or(&self.key);
        key.strip_prefix("sender.").unwrap_or(key).strip_prefix("tuning.")
    }

    /// Parses the value, and gives it this location.
    pub(super) fn to_change(&self, location: &SourceLocation) -> Change<'_> {
        let value = match DeValue::parse(&self.value) {
            Ok(value) => document::relocate(value.get_ref(), location),
            Err(_) => document::text(&self.value, location),
        };
        (self.key.clone(), value)
    }
}

/// A dotted key and its new value.
pub type Change<'i> = (String, TomlValue<'i>);

/// The changes in a `[set]` table, whose keys may be dotted or quoted.
pub fn flatten_changes<'i>(table: &TomlTable<'i>, prefix: &str) -> Vec<Change<'i>> {
    let changes = table.iter().flat_map(|(name, value)| match value.get_ref() {
        DeValue::Table(inner) => flatten_changes(inner, &format!("{prefix}{name}.")),
        _ => vec![(format!("{prefix}{name}"), value.clone())],
    });
    changes.collect()
}

/// The tables that a change affects. Changes are applied in this order, so the most specific one
/// wins.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum OverrideScope {
    /// It sets a table's direction or name, by which other changes select the table.
    Selector,
    All,
    Direction,
    One,
}

fn scope(case: &TomlTable, key: &str) -> OverrideScope {
    let names = key_parts(key);
    let (list, selector) = match names[..] {
        [list, _, "direction" | "name"] if LISTS.contains(&list) => return OverrideScope::Selector,
        [list, selector, ..] if LISTS.contains(&list) => (list, selector),
        _ => return OverrideScope::All,
    };
    let tables = case.get(list).and_then(|tables| tables.get_ref().as_array());
    match tables.and_then(|tables| select_tables(tables, selector)) {
        None => OverrideScope::All,
        Some(_) if selector.parse::<Direction>().is_ok() => OverrideScope::Direction,
        Some(_) => OverrideScope::One,
    }
}

/// Applies the changes. The order of different keys does not affect the result.
pub fn apply_all<'i>(
    case: &mut TomlTable<'i>,
    mut changes: Vec<Change<'i>>,
) -> Result<(), ParseError> {
    for (key, value) in changes.extract_if(.., |(key, _)| LISTS.contains(&key.as_str())) {
        apply(case, &key, &value)?;
    }
    for list in LISTS {
        let length = case.get(list).and_then(|it| it.get_ref().as_array()).map_or(0, |it| it.len());
        for number in length + 1.. {
            let adds = |change: &&Change| table_number(list, &change.0) == Some(number);
            let Some((_, value)) = changes.iter().find(adds) else { break };
            document::list_entry(case, list)?.push(document::empty_table(&value.span()));
        }
    }
    let locations: Vec<_> = changes.iter().map(|(_, value)| value.span()).collect();
    let (selectors, mut rest): (Vec<_>, Vec<_>) =
        changes.into_iter().partition(|(key, _)| scope(case, key) == OverrideScope::Selector);
    selectors.iter().try_for_each(|(key, value)| apply(case, key, value))?;
    rest.sort_by_cached_key(|(key, _)| scope(case, key));
    rest.iter().try_for_each(|(key, value)| apply(case, key, value))?;
    remove_replaced_capacities(case, &locations)
}

/// Where a change has given a link a capacity, such as a trace, removes the one that it had.
fn remove_replaced_capacities(
    case: &mut TomlTable,
    changes: &[SourceLocation],
) -> Result<(), ParseError> {
    for link in document::list_entry(case, "link")?.iter_mut() {
        let DeValue::Table(link) = link.get_mut() else { continue };
        let (new, old): (Vec<_>, Vec<_>) = LinkSettings::CAPACITY_KEYS
            .into_iter()
            .partition(|&key| link.get(key).is_some_and(|value| changes.contains(&value.span())));
        if !new.is_empty() {
            for key in old {
                link.remove(key);
            }
        }
    }
    Ok(())
}

/// The number of the table of `list` that the key names, as 2 in `flow.2.start`.
pub fn table_number(list: &str, key: &str) -> Option<usize> {
    key.strip_prefix(list)?.strip_prefix('.')?.split('.').next()?.parse().ok()
}

/// Splits a dotted key, and puts its implied table in front.
fn key_parts(key: &str) -> Vec<&str> {
    let names: Vec<&str> = key.split('.').collect();
    [implied_table(names[0]), &names].concat()
}

fn apply<'i>(case: &mut TomlTable<'i>, key: &str, value: &TomlValue<'i>) -> Result<(), ParseError> {
    let names = key_parts(key);
    let outcome = match names[..] {
        ["sender" | "receiver", ..] => set_key(case, &names, value)
            .and_then(|shared| Ok(shared | set_in_list(case, "flow", &names, value)?)),
        [list, _, ..] if LISTS.contains(&list) => set_in_list(case, list, &names[1..], value),
        [name, ..] if !has_field::<Case>(name) => {
            let message = format!(
                "`{name}` is no setting of a case, a link, a flow, a sender or a receiver: to see them, \
                 print a case in full with `tidewire cases NAME`"
            );
            Err(ParseError::new(value.span(), Diagnostic::new(message, &[Setting::FullCase])))
        }
        _ => set_key(case, &names, value),
    };
    match outcome {
        Ok(true) => Ok(()),
        Ok(false) => {
            let name = names[names.len() - 1];
            let message = format!("{name} is not set, so there is nothing to clear");
            Err(ParseError::new(value.span(), message))
        }
        Err(error) => Err(ParseError::new(value.span(), error.message)),
    }
}

/// The table that a key belongs to when it is given without one.
fn implied_table(name: &str) -> &'static [&'static str] {
    match name {
        // A delay applies to both directions, and the other impairments only to the forward one.
        "delay" | "delay_trace" | "trace_offset" => &["link"],
        "sender" | "receiver" => &[],
        _ if has_field::<Case>(name) => &[],
        _ if has_field::<LinkSettings>(name) => &["link", "forward"],
        _ if has_field::<FlowSettings>(name) => &["flow"],
        _ => implied_flow_table(name),
    }
}

fn implied_flow_table(name: &str) -> &'static [&'static str] {
    match name {
        _ if has_field::<SenderSettings>(name) => &["sender"],
        _ if has_field::<ReceiverSettings>(name) => &["receiver"],
        _ => &[],
    }
}

/// Sets a key in the tables of a list that the first name selects, or else in all of them. Returns
/// false if it should clear a key that none of them has.
fn set_in_list<'i>(
    case: &mut TomlTable<'i>,
    list: &str,
    names: &[&str],
    value: &TomlValue<'i>,
) -> Result<bool, ParseError> {
    let location = value.span();
    let tables = document::list_entry(case, list)?;
    let (selected, names) = match select_tables(tables, names[0]) {
        Some(selected) => (selected, &names[1..]),
        None => ((0..tables.len()).collect(), names),
    };
    let Some(first) = names.first() else {
        return Err(ParseError::new(location, format!("name a setting of the {list} as well")));
    };
    if selected.is_empty() || selected[0] >= tables.len() {
        let next = tables.len() + 1;
        return Err(ParseError::new(
            location,
            format!("the case has no such {list}: {list}.{next}.KEY adds one"),
        ));
    }
    let prefix = if list == "flow" { implied_flow_table(first) } else { &[] };
    let names = [prefix, names].concat();
    let mut changed = false;
    for index in selected {
        changed |= set_key(document::as_table(&mut tables.as_mut()[index], list)?, &names, value)?;
    }
    Ok(changed)
}

/// The indices of the tables with this number, direction or name. `None` if `selector` is none of
/// those.
fn select_tables(tables: &[TomlValue], selector: &str) -> Option<Vec<usize>> {
    if let Ok(number) = selector.parse::<usize>() {
        return Some(Vec::from_iter(number.checked_sub(1)));
    }
    let matching = |key: &str, default: Option<&str>| -> Vec<usize> {
        let written = |index: usize| tables[index].get_ref().get(key)?.get_ref().as_str();
        (0..tables.len()).filter(|&index| written(index).or(default) == Some(selector)).collect()
    };
    if selector.parse::<Direction>().is_ok() {
        return Some(matching("direction", Some(Direction::default().name())));
    }
    Some(matching("name", None)).filter(|named| !named.is_empty())
}

/// Sets a key, or clears it if the value is empty. Returns false if the key to clear was not set.
fn set_key<'i>(
    table: &mut TomlTable<'i>,
    names: &[&str],
    value: &TomlValue<'i>,
) -> Result<bool, ParseError> {
    let location = value.span();
    let name = names[0].replace('-', "_");
    if names.len() > 1 {
        return set_key(document::table_entry(table, &name, &location)?, &names[1..], value);
    }
    let was_set = table.remove(name.as_str()).is_some();
    let clears = value.get_ref().as_str() == Some("");
    if !clears {
        table.insert(document::key(&name, &location), value.clone());
    }
    Ok(was_set || !clears)
}

/// Whether `T` has a field with this serde name.
fn has_field<T: DeserializeOwned>(name: &str) -> bool {
    let mut fields: &[&str] = &[];
    let _ = T::deserialize(FieldList(&mut fields));
    fields.contains(&name.replace('-', "_").as_str())
}

/// A deserializer that only records the field names that serde passes to it for a struct.
struct FieldList<'f>(&'f mut &'static [&'static str]);

impl<'de> Deserializer<'de> for FieldList<'_> {
    type Error = Error;

    fn deserialize_any<V: Visitor<'de>>(self, _: V) -> Result<V::Value, Error> {
        Err(Error::custom("only the names are wanted"))
    }

    fn deserialize_struct<V: Visitor<'de>>(
        self,
        _: &str,
        fields: &'static [&'static str],
        visitor: V,
    ) -> Result<V::Value, Error> {
        *self.0 = fields;
        self.deserialize_any(visitor)
    }

    serde::forward_to_deserialize_any! {
        bool i8 i16 i32 i64 u8 u16 u32 u64 f32 f64 char str string bytes byte_buf option unit
        unit_struct newtype_struct seq tuple tuple_struct map enum identifier ignored_any
    }
}
