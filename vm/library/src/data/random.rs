//! `std.random`.

use crate::bind::{Binding, Lent, New, bind};
use fastrand::Rng;
use mpds_runtime::Opaque;
use std::hash::{BuildHasher, RandomState};

struct Generator(Rng);

impl Opaque for Generator {}

pub fn find(function: &str) -> Option<Binding> {
    Some(match function {
        // The keys of a `RandomState` come from the operating system, so processes that start together still differ.
        "new" => bind(|| New(Generator(Rng::with_seed(RandomState::new().hash_one(()))))),
        "seeded" => bind(|seed: i64| New(Generator(Rng::with_seed(seed.cast_unsigned())))),
        "int" => bind(|generator: Lent<Generator>, lo: i64, hi: i64| generator.0.i64(lo..hi)),
        "float" => bind(|generator: Lent<Generator>| generator.0.f64()),
        _ => return None,
    })
}
