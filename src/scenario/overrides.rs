//! `KEY=VALUE`: a change to one setting of a case, from `--set` or from a `[set]` table.

use std::fmt;
use std::str::FromStr;

use serde::de::value::Error;
use serde::de::{DeserializeOwned, Deserializer, Error as _, Visitor};
use toml::de::DeValue;

use super::document::{self, Mistake, Place, Table, Value};
use super::{Case, FlowSettings};
use crate::model::{Direction, ReceiverSettings, SenderSettings};
use crate::path::LinkSettings;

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

    /// Makes the change, and puts whatever it writes down to `place`.
    pub(super) fn apply<'i>(&'i self, case: &mut Table<'i>, place: &Place) -> Result<(), Mistake> {
        let value = match DeValue::parse(&self.value) {
            Ok(value) => document::placed(value.get_ref(), place),
            Err(_) => document::text(&self.value, place),
        };
        assign(case, &self.key, &value)
    }
}

/// Makes each change of a `[set]` table, whose keys may be dotted or quoted.
pub fn apply_all<'i>(
    case: &mut Table<'i>,
    changes: &Table<'i>,
    prefix: &str,
) -> Result<(), Mistake> {
    changes.iter().try_for_each(|(name, value)| match value.get_ref() {
        DeValue::Table(inner) => apply_all(case, inner, &format!("{prefix}{name}.")),
        _ => assign(case, &format!("{prefix}{name}"), value),
    })
}

fn assign<'i>(case: &mut Table<'i>, key: &str, value: &Value<'i>) -> Result<(), Mistake> {
    let names: Vec<&str> = key.split('.').collect();
    let names = [table_of(names[0]), &names].concat();
    let outcome = match names[..] {
        ["sender" | "receiver", ..] => {
            put(case, &names, value).and_then(|()| put_in_list(case, "flow", &names, value))
        }
        [list, _, ..] if LISTS.contains(&list) => put_in_list(case, list, &names[1..], value),
        [name, ..] if !has_field::<Case>(name) => {
            let message = format!(
                "`{name}` is no setting of a case, a link, a flow, a sender or a receiver: `tidewire cases NAME --full` shows them"
            );
            Err(Mistake::new(value.span(), message))
        }
        _ => put(case, &names, value),
    };
    outcome.map_err(|mistake| Mistake::new(value.span(), mistake.message))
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
fn put_in_list<'i>(
    case: &mut Table<'i>,
    list: &str,
    names: &[&str],
    value: &Value<'i>,
) -> Result<(), Mistake> {
    let place = value.span();
    let tables = document::list_in(case, list)?;
    let (picked, names) = match pick(tables, names[0]) {
        Some(picked) => (picked, &names[1..]),
        None => ((0..tables.len()).collect(), names),
    };
    let Some(first) = names.first() else {
        return Err(Mistake::new(place, format!("name a setting of the {list} as well")));
    };
    if picked.is_empty() || picked[0] > tables.len() {
        let next = tables.len() + 1;
        return Err(Mistake::new(
            place,
            format!("the case has no such {list}: {list}.{next}.KEY adds one"),
        ));
    }
    if picked[0] == tables.len() {
        tables.push(document::empty_table(&place));
    }
    let names = [if list == "flow" { table_in_flow(first) } else { &[] }, names].concat();
    picked.into_iter().try_for_each(|index| {
        put(document::as_table(&mut tables.as_mut()[index], list)?, &names, value)
    })
}

/// The indices that a number, a direction or a name stands for, if `word` is one of those.
fn pick(tables: &[Value], word: &str) -> Option<Vec<usize>> {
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

fn put<'i>(table: &mut Table<'i>, names: &[&str], value: &Value<'i>) -> Result<(), Mistake> {
    let place = value.span();
    let name = names[0].replace('-', "_");
    if names.len() > 1 {
        return put(document::table_in(table, &name, &place)?, &names[1..], value);
    }
    let was_set = table.remove(name.as_str()).is_some();
    if value.get_ref().as_str() != Some("") {
        table.insert(document::key(&name, &place), value.clone());
    } else if !was_set {
        return Err(Mistake::new(
            place,
            format!("{name} is not set, so there is nothing to clear"),
        ));
    }
    Ok(())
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
