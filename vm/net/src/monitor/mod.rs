//! Follows a contract at run time, so that nothing reaches the program unless its type allows it.
//!
//! The monitor fails closed: what it cannot evaluate counts as a violation. The checker refuses the protocols in which
//! that could happen to an honest peer.

mod claims;
mod decode;
mod encode;
mod scope;
mod sets;
mod statics;
mod steps;

pub use claims::Origin;
pub use decode::decode;
pub use encode::encode;
pub use statics::Protocol;
pub use steps::{Step, Walk};

use mpds_contract::{Constructor, NodeId, Op};

/// How deep a value may nest. Each element of a `List` is a level.
const MAX_DEPTH: usize = 1 << 21;

/// How a record stores a field, which depends on its declared type alone.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Storage {
    Value,
    Int,
    Float,
}

impl Protocol {
    fn storage(&self, mut ty: NodeId) -> Storage {
        loop {
            let node = self.node(ty);
            match node.op {
                Op::Exists(_) => ty = node.args[1],
                Op::Int | Op::Bool => return Storage::Int,
                Op::Tuple if node.args.is_empty() => return Storage::Int,
                Op::Float => return Storage::Float,
                _ => return Storage::Value,
            }
        }
    }

    /// The slot and the storage of each field, as the compiler lays them out: values first, then raw numbers.
    fn layout(&self, constructor: &Constructor) -> impl Iterator<Item = (usize, Storage)> {
        let storages = constructor.fields.iter().map(|field| self.storage(field.1));
        let mut next = [0, storages.clone().filter(|&storage| storage == Storage::Value).count()];
        storages.map(move |storage| {
            let next = &mut next[usize::from(storage != Storage::Value)];
            *next += 1;
            (*next - 1, storage)
        })
    }
}
