//! `std.map`. Entries have places, so that MPDS code can find one once and then read and write it.

use super::structure;
use crate::bind::{Binding, Lent, New, array_of, bind};
use indexmap::{Equivalent, IndexMap};
use mpds_runtime::{Opaque, Value, Worker, tag};
use std::hash::{Hash, Hasher};
use std::num::NonZeroU64;

/// Most keys are short strings. Those are copied into the entry, which saves a lookup its costliest cache miss.
struct Key {
    value: Value,
    short: Option<Short>,
}

impl Key {
    #[inline]
    fn of(value: Value) -> Key {
        Key { value, short: value.has_tag(tag::STRING).then(|| Short::of(value.as_bytes())).flatten() }
    }
}

/// Up to 15 bytes, and in the top byte of the second word one more than their number.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Short(u64, NonZeroU64);

impl Short {
    /// The loads overlap, so that none has a variable length.
    #[inline]
    fn of(bytes: &[u8]) -> Option<Short> {
        let length = bytes.len();
        let half = |chunk: &[u8; 4]| u64::from(u32::from_le_bytes(*chunk));
        let (first, second) = match length {
            0 => (0, 0),
            1..4 => (half(&[bytes[0], bytes[length / 2], bytes[length - 1], 0]), 0),
            4..8 => (half(bytes.first_chunk()?), half(bytes.last_chunk()?)),
            8..16 => (u64::from_le_bytes(*bytes.first_chunk()?), u64::from_le_bytes(*bytes.last_chunk()?) >> 8),
            _ => return None,
        };
        Some(Short(first, NonZeroU64::new(second | (length as u64 + 1) << 56)?))
    }
}

impl Hash for Key {
    #[inline]
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        match self.short {
            Some(short) => short.hash(hasher),
            None => structure::hash(self.value, hasher),
        }
    }
}

impl PartialEq for Key {
    #[inline]
    fn eq(&self, other: &Key) -> bool {
        self.short == other.short && (self.short.is_some() || structure::equal(self.value, other.value))
    }
}

impl Eq for Key {}

impl Equivalent<Key> for Short {
    #[inline]
    fn equivalent(&self, key: &Key) -> bool {
        key.short == Some(*self)
    }
}

/// Holds a reference to each key and value. Each map's hash has a seed of its own, which no order reveals.
#[derive(Default)]
struct Map(IndexMap<Key, Value, foldhash::fast::RandomState>);

impl Map {
    #[inline]
    fn place(&self, key: Value) -> Option<usize> {
        let key = Key::of(key);
        key.short.map_or_else(|| self.0.get_index_of(&key), |short| self.0.get_index_of(&short))
    }
}

impl Opaque for Map {
    fn values(&self, visit: &mut dyn FnMut(Value)) {
        self.0.iter().flat_map(|(key, &value)| [key.value, value]).for_each(visit);
    }

    fn is_mutable(&self) -> bool {
        true
    }
}

/// A new map of these keys and values, which alternate and are lent. `None` if a key comes twice.
pub fn map_of(worker: &mut Worker, parts: &[Value]) -> Option<Value> {
    let mut map = Map::default();
    map.0.reserve(parts.len() / 2);
    for &[key, value] in parts.as_chunks().0 {
        map.0.insert(Key::of(key), value).is_none().then_some(())?;
    }
    parts.iter().for_each(|part| _ = part.retain());
    Some(worker.opaque(map))
}

/// The keys and values of a map, which are lent, in its order.
pub fn map_entries<'a>(map: Value) -> impl ExactSizeIterator<Item = (Value, Value)> + DoubleEndedIterator + 'a {
    map.as_opaque::<Map>().expect("the value is a map").0.iter().map(|(key, &value)| (key.value, value))
}

pub fn find(function: &str) -> Option<Binding> {
    Some(match function {
        "new" => bind(|| New(Map::default())),
        "len" => bind(|map: Lent<Map>| map.0.len()),
        "place" => bind(|map: Lent<Map>, key: Value| map.place(key).map_or(-1, |place| place as i64)),
        "place_or_add" => bind(place_or_add),
        "key_at" => bind(|map: Lent<Map>, place: usize| map.0.keys()[place].value.retain()),
        "value_at" => bind(|map: Lent<Map>, place: usize| map.0[place].retain()),
        "set_at" => bind(|worker: &mut Worker, map: Lent<Map>, place: usize, value: Value| {
            worker.release(std::mem::replace(&mut map.0[place], value.retain()));
        }),
        "insert" => bind(insert),
        "remove" => bind(remove),
        "into_entries" => bind(|worker: &mut Worker, map: Lent<Map>| {
            array_of(worker, map.0.drain(..).map(|(key, value)| (key.value, value)))
        }),
        _ => return None,
    })
}

fn place_or_add(map: Lent<Map>, key: Value, start: Value) -> usize {
    map.place(key).unwrap_or_else(|| map.0.insert_full(Key::of(key.retain()), start.retain()).0)
}

fn insert(map: Lent<Map>, key: Value, value: Value) -> Option<Value> {
    let old = map.0.insert(Key::of(key), value.retain());
    if old.is_none() {
        key.retain();
    }
    old
}

fn remove(worker: &mut Worker, map: Lent<Map>, key: Value) -> Option<Value> {
    let (key, value) = map.0.swap_remove_entry(&Key::of(key))?;
    worker.release(key.value);
    Some(value)
}
