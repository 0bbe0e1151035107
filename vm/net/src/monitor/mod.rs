//! Follows a contract at run time, so that nothing reaches the program unless its type allows it.
//!
//! The monitor fails closed: what it cannot evaluate counts as a violation. The checker refuses the protocols in which
//! that could happen to an honest peer.

mod claims;
mod decode;
mod encode;
mod scope;
mod service;
mod sets;
mod statics;
mod steps;

pub use claims::Origin;
pub use decode::decode;
pub use encode::encode;
pub use service::{MAX_ROLES, family_sizes, is_private, most_roles};
pub use statics::Protocol;
pub use steps::{Step, Walk};

/// How deep a value may nest. Each element of a `List` is a level.
const MAX_DEPTH: usize = 1 << 21;
