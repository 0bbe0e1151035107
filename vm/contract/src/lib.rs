//! A service's protocol as data. The checker exports it, the bytecode carries it, and the network monitor follows it.
//!
//! A contract is closed and canonical: it holds every declaration that the protocol reaches, in the order of first use,
//! and its variables are numbers. So its [`fingerprint`] depends on what the protocol says, and
//! not on comments, layout, the order of declarations or of commutative operands, or the names of protocols and variables.

mod cast;
mod order;
mod text;
mod verify;

pub use cast::{Cast, INDEX_BITS, Member, Role};
pub use text::{canonical_text, fingerprint};

use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Contract {
    /// The protocol as the program wrote it, for messages.
    pub title: String,
    pub cast: Cast,
    /// The values that `service` is given at run time, which are the variables of `steps`.
    pub statics: Vec<Sort>,
    pub steps: NodeId,
    /// The body of each named protocol, whose variables are its parameters.
    pub protocols: Vec<NodeId>,
    pub data: Vec<Data>,
    /// A node's arguments come before it.
    pub nodes: Vec<Node>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct NodeId(pub u32);

impl std::ops::Index<NodeId> for Contract {
    type Output = Node;

    #[inline]
    fn index(&self, id: NodeId) -> &Node {
        &self.nodes[id.0 as usize]
    }
}

impl Contract {
    /// For each of the statics, whether it is a set of roles.
    pub fn sets(&self) -> impl Iterator<Item = bool> {
        self.statics.iter().map(|&sort| sort == Sort::Set)
    }

    pub fn add(&mut self, op: Op, args: Vec<NodeId>, text: String) -> NodeId {
        self.nodes.push(Node { op, args, text });
        NodeId(self.nodes.len() as u32 - 1)
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Node {
    pub op: Op,
    pub args: Vec<NodeId>,
    /// How the program wrote it, if it is something that a message can violate. Otherwise empty.
    pub text: String,
}

/// A struct or an enum. Its parameters are variables of its constructors.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Data {
    pub name: String,
    pub constructors: Vec<Constructor>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Constructor {
    pub name: String,
    pub fact: NodeId,
    /// The name, which may be empty, and the type of each field.
    pub fields: Vec<(String, NodeId)>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Sort {
    Int,
    Nat,
    Bool,
    Role,
    Set,
    /// No message can reveal one of these four.
    Type,
    VType,
    SType,
    Function,
}

/// What a node is. The comments give its arguments. Types, steps and statics are all nodes, since each can be an
/// argument of a protocol.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Op {
    /// Counted from the innermost, which is 0.
    Variable(u32),
    /// `[body]`, under as many variables as it is applied to.
    Lambda,
    /// `[function, arguments..]`
    Apply,

    /// A constant, and a coefficient for each argument.
    Sum(i128, Vec<i128>),
    Multiply,
    Divide,
    Remainder,
    Min,
    Max,
    Abs,

    Less,
    LessEqual,
    /// Of two integers, truths, roles or sets.
    Equal,
    Not,
    /// Of any number; true of none.
    And,
    /// Of any number; false of none.
    Or,
    /// `[role, set]`
    In,

    /// The member at this place of its cast, which need not be the contract's; `[index]` if it is a family.
    Role(u32),
    /// `[roles..]`
    SetOf,
    /// `[lo, hi]` of the family at this place.
    Slice(u32),
    Union,
    Intersection,
    Difference,

    /// `[value]`, or `[]` for any.
    Int,
    /// `[value]`, or `[]` for any.
    Bool,
    Float,
    String,
    /// `[length]`
    Bytes,
    Failure,
    Tuple,
    /// `[element, length]`
    Array,
    /// `[key, value]`
    Map,
    /// `[member]` of a `std.set.Set`.
    Set,
    /// `[accepting role, the size of each family.., statics..]` of a service with this one of the module's contracts.
    Service(u32),
    /// `[arguments..]` of this one of [`Contract::data`].
    Data(u32),
    /// `[fact, type]`, both under new variables of these sorts.
    Exists(Vec<Sort>),

    /// `[steps..]`, one after another.
    Steps,
    /// `[arguments..]` of this one of [`Contract::protocols`].
    Protocol(u32),
    /// `[from, to, payload]`
    Message,
    /// `[from, payload]`
    Broadcast,
    /// `[at, steps]`, with the steps under a new variable.
    Pick(Sort),
    /// `[at, guard, steps, guard, steps..]`, sorted by label.
    Choice(Vec<String>),
    /// `[condition, then, otherwise]`
    If,
    /// `[lo, hi, steps]`, with the steps under a new variable.
    For,
    /// `[at]`
    End,
}
