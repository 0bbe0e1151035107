//! `std.json`. serde_json's own tree sorts the members of an object, so this has one that keeps their order.

use crate::bind::{Binding, IntoValue, Text, bind, variant};
use mpds_runtime::{Value, Worker};
use serde::de::{Deserialize, Deserializer, MapAccess, SeqAccess, Visitor};
use std::fmt;

pub fn find(function: &str) -> Option<Binding> {
    Some(match function {
        "parse" => bind(|text: Text| {
            serde_json::from_str::<Json>(text.trim_start_matches('\u{FEFF}')).map_err(|error| error.to_string())
        }),
        "quote" => bind(|text: Text| serde_json::Value::from(text).to_string()),
        _ => return None,
    })
}

enum Json {
    Null,
    Boolean(bool),
    Integer(i64),
    Number(f64),
    Text(String),
    Items(Vec<Json>),
    Object(Vec<(String, Json)>),
}

/// The constructors are numbered as `std.json` declares them.
impl IntoValue for Json {
    fn into_value(self, worker: &mut Worker) -> Value {
        match self {
            Json::Null => Value::atom(0),
            Json::Boolean(value) => variant(worker, 1, value),
            Json::Integer(value) => variant(worker, 2, value),
            Json::Number(value) => variant(worker, 3, value),
            Json::Text(value) => variant(worker, 4, value),
            Json::Items(items) => variant(worker, 5, List(items)),
            Json::Object(members) => variant(worker, 6, List(members)),
        }
    }
}

struct List<T>(Vec<T>);

impl<T: IntoValue> IntoValue for List<T> {
    fn into_value(self, worker: &mut Worker) -> Value {
        let (nil, cons) = (Value::atom(0), 1);
        self.0.into_iter().rfold(nil, |rest, element| {
            let first = element.into_value(worker);
            worker.record(cons, 2, &[first.0, rest.0])
        })
    }
}

impl<'de> Deserialize<'de> for Json {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Json, D::Error> {
        deserializer.deserialize_any(Builder)
    }
}

struct Builder;

impl<'de> Visitor<'de> for Builder {
    type Value = Json;

    fn expecting(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str("a JSON value")
    }

    fn visit_unit<E>(self) -> Result<Json, E> {
        Ok(Json::Null)
    }

    fn visit_bool<E>(self, value: bool) -> Result<Json, E> {
        Ok(Json::Boolean(value))
    }

    fn visit_i64<E>(self, value: i64) -> Result<Json, E> {
        Ok(Json::Integer(value))
    }

    fn visit_u64<E>(self, value: u64) -> Result<Json, E> {
        Ok(i64::try_from(value).map_or(Json::Number(value as f64), Json::Integer))
    }

    fn visit_f64<E>(self, value: f64) -> Result<Json, E> {
        Ok(Json::Number(value))
    }

    fn visit_str<E>(self, value: &str) -> Result<Json, E> {
        Ok(Json::Text(value.to_owned()))
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut items: A) -> Result<Json, A::Error> {
        std::iter::from_fn(|| items.next_element().transpose()).collect::<Result<_, _>>().map(Json::Items)
    }

    fn visit_map<A: MapAccess<'de>>(self, mut members: A) -> Result<Json, A::Error> {
        std::iter::from_fn(|| members.next_entry().transpose()).collect::<Result<_, _>>().map(Json::Object)
    }
}
