//! `KEY=VALUE`: a change to one setting of a case, from `--set` or from a `[set]` table.

use std::fmt;
use std::str::FromStr;

use serde::de::value::Error;
use serde::de::{DeserializeOwned, Deserializer, Error as _, Visitor};
use toml::de::DeValue;

use super::case::Case;
use super::document::{self, ParseError, SourceLocation, TomlTable, TomlValue};
use super::flow::FlowSettings;
use crate::lab::path::LinkSettings;
use crate::protocol::model::{Direction, ReceiverSettings, SenderSettings};

/// The keys that hold lists of tables.
pub const LISTS: [&str; 4] = ["link", "flow", "competitor", "expect"];

/// One `KEY=VALUE`. The value is TOML, or else text; an empty one restores the default.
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

    /// The constant's name, if it sets one for the sender of every flow.
    pub fn constant_of_every_flow(&self) -> Option<&str> {
        let key = self.key.strip_prefix("flow.").unwrap_or(&self.key);
        key.strip_prefix("sender.").unwrap_or(key).strip_prefix("tuning.")
    }

    /// Its key and its value, with all of the value put down to `place`.
    pub(super) fn change(&self, place: &SourceLocation) -> Change<'_> {
        let value = match DeValue::parse(&self.value) {
            Ok(value) => document::placed(value.get_ref(), place),
            Err(_) => document::text(&self.value, place),
        };
        (self.key.clone(), value)
    }
}

/// A dotted key and its new value.
pub type Change<'i> = (String, TomlValue<'i>);

/// The changes of a `[set]` table, whose keys may be dotted or quoted.
pub fn changes_in<'i>(table: &TomlTable<'i>, prefix: &str) -> Vec<Change<'i>> {
    let changes = table.iter().flat_map(|(name, value)| match value.get_ref() {
        DeValue::Table(inner) => changes_in(inner, &format!("{prefix}{name}.")),
        _ => vec![(format!("{prefix}{name}"), value.clone())],
    });
    changes.collect()
}

/// The tables that a change reaches. Changes are made in this order, so the narrower one wins.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Scope {
    /// It sets a table's direction or name, by which other changes pick the table.
    Selector,
    All,
    Direction,
    One,
}

fn scope(case: &TomlTable, key: &str) -> Scope {
    let names = full_names(key);
    let (list, word) = match names[..] {
        [list, _, "direction" | "name"] if LISTS.contains(&list) => return Scope::Selector,
        [list, word, ..] if LISTS.contains(&list) => (list, word),
        _ => return Scope::All,
    };
    let tables = case.get(list).and_then(|tables| tables.get_ref().as_array());
    match tables.and_then(|tables| pick(tables, word)) {
        None => Scope::All,
        Some(_) if word.parse::<Direction>().is_ok() => Scope::Direction,
        Some(_) => Scope::One,
    }
}

/// Makes the changes, with the same result in whichever order different keys are given.
pub fn apply_all<'i>(
    case: &mut TomlTable<'i>,
    mut changes: Vec<Change<'i>>,
) -> Result<(), ParseError> {
    for (key, value) in changes.extract_if(.., |(key, _)| LISTS.contains(&key.as_str())) {
        assign(case, &key, &value)?;
    }
    for list in LISTS {
        let length = case.get(list).and_then(|it| it.get_ref().as_array()).map_or(0, |it| it.len());
        for number in length + 1.. {
            let adds = |change: &&Change| number_in(list, &change.0) == Some(number);
            let Some((_, value)) = changes.iter().find(adds) else { break };
            document::list_in(case, list)?.push(document::empty_table(&value.span()));
        }
    }
    let (selectors, mut rest): (Vec<_>, Vec<_>) =
        changes.into_iter().partition(|(key, _)| scope(case, key) == Scope::Selector);
    selectors.iter().try_for_each(|(key, value)| assign(case, key, value))?;
    rest.sort_by_cached_key(|(key, _)| scope(case, key));
    rest.iter().try_for_each(|(key, value)| assign(case, key, value))
}

/// The number of the table of `list` that the key names, as 2 in `flow.2.start`.
pub fn number_in(list: &str, key: &str) -> Option<usize> {
    key.strip_prefix(list)?.strip_prefix('.')?.split('.').next()?.parse().ok()
}

/// The parts of a key, with the table that it belongs to in front.
fn full_names(key: &str) -> Vec<&str> {
    let names: Vec<&str> = key.split('.').collect();
    [table_of(names[0]), &names].concat()
}

fn assign<'i>(
    case: &mut TomlTable<'i>,
    key: &str,
    value: &TomlValue<'i>,
) -> Result<(), ParseError> {
    let names = full_names(key);
    let outcome = match names[..] {
        ["sender" | "receiver", ..] => put(case, &names, value)
            .and_then(|shared| Ok(shared | put_in_list(case, "flow", &names, value)?)),
        [list, _, ..] if LISTS.contains(&list) => put_in_list(case, list, &names[1..], value),
        [name, ..] if !has_field::<Case>(name) => {
            let message = format!(
                "`{name}` is no setting of a case, a link, a flow, a sender or a receiver: `tidewire cases NAME --full` shows them"
            );
            Err(ParseError::new(value.span(), message))
        }
        _ => put(case, &names, value),
    };
    match outcome {
        Ok(true) => Ok(()),
        Ok(false) => {
            let name = names[names.len() - 1];
            let message = format!("{name} is not set, so there is nothing to clear");
            Err(ParseError::new(value.span(), message))
        }
        Err(mistake) => Err(ParseError::new(value.span(), mistake.message)),
    }
}

/// The table that a key belongs to when it is given without one.
fn table_of(name: &str) -> &'static [&'static str] {
    match name {
        // A delay is given for each way, and the other impairments for the media's way alone.
        "delay" => &["link"],
        "sender" | "receiver" => &[],
        _ if has_field::<Case>(name) => &[],
        _ if has_field::<LinkSettings>(name) => &["link", "forward"],
        _ if has_field::<FlowSettings>(name) => &["flow"],
        _ => table_in_flow(name),
    }
}

fn table_in_flow(name: &str) -> &'static [&'static str] {
    match name {
        _ if has_field::<SenderSettings>(name) => &["sender"],
        _ if has_field::<ReceiverSettings>(name) => &["receiver"],
        _ => &[],
    }
}

/// Sets a key in the tables of a list: those that the first name picks, or else all of them.
/// Returns false if it was to clear a key that none of them has.
fn put_in_list<'i>(
    case: &mut TomlTable<'i>,
    list: &str,
    names: &[&str],
    value: &TomlValue<'i>,
) -> Result<bool, ParseError> {
    let place = value.span();
    let tables = document::list_in(case, list)?;
    let (picked, names) = match pick(tables, names[0]) {
        Some(picked) => (picked, &names[1..]),
        None => ((0..tables.len()).collect(), names),
    };
    let Some(first) = names.first() else {
        return Err(ParseError::new(place, format!("name a setting of the {list} as well")));
    };
    if picked.is_empty() || picked[0] >= tables.len() {
        let next = tables.len() + 1;
        return Err(ParseError::new(
            place,
            format!("the case has no such {list}: {list}.{next}.KEY adds one"),
        ));
    }
    let names = [if list == "flow" { table_in_flow(first) } else { &[] }, names].concat();
    picked.into_iter().try_fold(false, |changed, index| {
        Ok(changed | put(document::as_table(&mut tables.as_mut()[index], list)?, &names, value)?)
    })
}

/// The indices that a number, a direction or a name stands for, if `word` is one of those.
fn pick(tables: &[TomlValue], word: &str) -> Option<Vec<usize>> {
    if let Ok(number) = word.parse::<usize>() {
        return Some(Vec::from_iter(number.checked_sub(1)));
    }
    let having = |key: &str, default: Option<&str>| -> Vec<usize> {
        let written = |index: usize| tables[index].get_ref().get(key)?.get_ref().as_str();
        (0..tables.len()).filter(|&index| written(index).or(default) == Some(word)).collect()
    };
    if word.parse::<Direction>().is_ok() {
        return Some(having("direction", Some(Direction::default().name())));
    }
    Some(having("name", None)).filter(|named| !named.is_empty())
}

/// Returns false if it was to clear a key that is not set.
fn put<'i>(
    table: &mut TomlTable<'i>,
    names: &[&str],
    value: &TomlValue<'i>,
) -> Result<bool, ParseError> {
    let place = value.span();
    let name = names[0].replace('-', "_");
    if names.len() > 1 {
        return put(document::table_in(table, &name, &place)?, &names[1..], value);
    }
    let was_set = table.remove(name.as_str()).is_some();
    let clears = value.get_ref().as_str() == Some("");
    if !clears {
        table.insert(document::key(&name, &place), value.clone());
    }
    Ok(was_set || !clears)
}

/// Whether files may give `T` this key. Serde has the list, and tells it to a deserializer.
fn has_field<T: DeserializeOwned>(name: &str) -> bool {
    let mut fields: &[&str] = &[];
    let _ = T::deserialize(FieldList(&mut fields));
    fields.contains(&name.replace('-', "_").as_str())
}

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
