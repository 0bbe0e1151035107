//! `std.map`. Entries have places, so that MPDS code can find one once and then read and write it.

use super::structure;
use crate::bind::{Binding, Lent, New, array_of, bind};
use indexmap::{IndexMap, map::Entry};
use mpds_runtime::{Opaque, Value, Worker};
use std::hash::{Hash, Hasher};

struct Key(Value);

impl Hash for Key {
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        structure::hash(self.0, hasher);
    }
}

impl PartialEq for Key {
    fn eq(&self, other: &Key) -> bool {
        structure::equal(self.0, other.0)
    }
}

impl Eq for Key {}

/// Holds a reference to each key and value. Each map's hash has a seed of its own, which no order reveals.
#[derive(Default)]
struct Map(IndexMap<Key, Value, foldhash::fast::RandomState>);

impl Opaque for Map {
    fn values(&self, visit: &mut dyn FnMut(Value)) {
        self.0.iter().flat_map(|(key, &value)| [key.0, value]).for_each(visit);
    }

    fn is_mutable(&self) -> bool {
        true
    }
}

pub fn find(function: &str) -> Option<Binding> {
    Some(match function {
        "new" => bind(|| New(Map::default())),
        "len" => bind(|map: Lent<Map>| map.0.len()),
        "place" => bind(|map: Lent<Map>, key: Value| map.0.get_index_of(&Key(key)).map_or(-1, |place| place as i64)),
        "place_or_add" => bind(place_or_add),
        "key_at" => bind(|map: Lent<Map>, place: usize| map.0.keys()[place].0.retain()),
        "value_at" => bind(|map: Lent<Map>, place: usize| map.0[place].retain()),
        "set_at" => bind(|worker: &mut Worker, map: Lent<Map>, place: usize, value: Value| {
            worker.release(std::mem::replace(&mut map.0[place], value.retain()));
        }),
        "insert" => bind(insert),
        "remove" => bind(remove),
        "into_entries" => bind(|worker: &mut Worker, map: Lent<Map>| {
            array_of(worker, map.0.drain(..).map(|(key, value)| (key.0, value)))
        }),
        _ => return None,
    })
}

fn place_or_add(map: Lent<Map>, key: Value, start: Value) -> usize {
    let entry = map.0.entry(Key(key));
    let place = entry.index();
    if let Entry::Vacant(vacant) = entry {
        key.retain();
        vacant.insert(start.retain());
    }
    place
}

fn insert(map: Lent<Map>, key: Value, value: Value) -> Option<Value> {
    let old = map.0.insert(Key(key), value.retain());
    if old.is_none() {
        key.retain();
    }
    old
}

fn remove(worker: &mut Worker, map: Lent<Map>, key: Value) -> Option<Value> {
    let (key, value) = map.0.swap_remove_entry(&Key(key))?;
    worker.release(key.0);
    Some(value)
}
