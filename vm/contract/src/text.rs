//! The canonical text of a contract, and its fingerprint. Parties built by different releases meet only if this text
//! stays the same, so changing it needs a new version of the wire format.

use crate::{Contract, NodeId, Op, Sort};
use sha2::{Digest, Sha256};
use std::fmt::{self, Display, Formatter};

/// 128 bits of the hash: short enough to paste, and too many to match another protocol on purpose.
const FINGERPRINT_BYTES: usize = 16;

/// The start of the SHA-256 of the canonical text of this one of a module's contracts, in hexadecimal.
pub fn fingerprint(contracts: &[Contract], number: u32) -> String {
    let hash = Sha256::digest(canonical_text(contracts, number));
    hash[..FINGERPRINT_BYTES].iter().map(|byte| format!("{byte:02x}")).collect()
}

/// Of this one of a module's contracts, and then of the services that it can carry, in the order of first mention.
pub fn canonical_text(contracts: &[Contract], number: u32) -> String {
    let (mut text, mut services, mut done) = (String::new(), vec![number], 0);
    while let Some(&next) = services.get(done) {
        text += &contracts[next as usize].own_text(&mut services);
        done += 1;
    }
    text
}

impl Contract {
    fn own_text(&self, services: &mut Vec<u32>) -> String {
        let members =
            self.cast.members.iter().map(|member| member.name.clone() + if member.family { "[]" } else { "" });
        let mut node = |id| self.node_text(id, services);
        let mut lines = vec![
            format!("cast {}{}", self.cast.name, braced(members)),
            format!("service{}{}", braced(&self.statics), node(self.steps)),
        ];
        lines.extend(self.protocols.iter().enumerate().map(|(index, &body)| format!("protocol#{index}{}", node(body))));
        for (index, data) in self.data.iter().enumerate() {
            lines.push(format!("data#{index} {}", data.name));
            for constructor in &data.constructors {
                let mut line = format!("  {}{}", constructor.name, node(constructor.fact));
                line.extend(constructor.fields.iter().map(|(name, ty)| format!(" {name}:{}", node(*ty))));
                lines.push(line);
            }
        }
        lines.join("\n") + "\n"
    }

    /// An S-expression, after a space. A service goes by its place in `services`, to which a new one is added. Steps
    /// nest as deep as a protocol is long, so this does not recurse.
    pub fn node_text(&self, root: NodeId, services: &mut Vec<u32>) -> String {
        let (mut text, mut pending) = (String::new(), vec![Some(root)]);
        while let Some(next) = pending.pop() {
            let Some(node) = next.map(|id| &self[id]) else {
                text.push(')');
                continue;
            };
            text += if node.args.is_empty() { " " } else { " (" };
            text += &match node.op {
                Op::Service(number) => {
                    let place = services.iter().position(|&known| known == number).unwrap_or(services.len());
                    services.extend((place == services.len()).then_some(number));
                    Op::Service(place as u32).to_string()
                }
                _ => node.op.to_string(),
            };
            if !node.args.is_empty() {
                pending.push(None);
                pending.extend(node.args.iter().rev().copied().map(Some));
            }
        }
        text
    }
}

fn braced(items: impl IntoIterator<Item = impl Display>) -> String {
    format!("{{{}}}", items.into_iter().map(|item| item.to_string()).collect::<Vec<_>>().join(","))
}

impl Display for Sort {
    fn fmt(&self, out: &mut Formatter) -> fmt::Result {
        out.write_str(match self {
            Sort::Int => "int",
            Sort::Nat => "nat",
            Sort::Bool => "bool",
            Sort::Role => "role",
            Sort::Set => "set",
            Sort::Type => "type",
            Sort::VType => "vtype",
            Sort::SType => "stype",
            Sort::Function => "fn",
        })
    }
}

impl Display for Op {
    fn fmt(&self, out: &mut Formatter) -> fmt::Result {
        out.write_str(match self {
            Op::Variable(index) => return write!(out, "${index}"),
            Op::Sum(constant, coefficients) if coefficients.is_empty() => return write!(out, "{constant}"),
            Op::Sum(constant, coefficients) => return write!(out, "{constant}+{}", braced(coefficients)),
            Op::Role(place) => return write!(out, "role#{place}"),
            Op::Slice(place) => return write!(out, "slice#{place}"),
            Op::Data(index) => return write!(out, "data#{index}"),
            Op::Exists(sorts) => {
                // Its fact says the rest.
                let sorts = sorts.iter().map(|&sort| if sort == Sort::Nat { Sort::Int } else { sort });
                return write!(out, "exists{}", braced(sorts));
            }
            Op::Protocol(index) => return write!(out, "protocol#{index}"),
            Op::Pick(sort) => return write!(out, "pick{{{sort}}}"),
            Op::Choice(labels) => return write!(out, "choice{}", braced(labels)),
            Op::Service(number) => return write!(out, "Service#{number}"),
            Op::Lambda => "lambda",
            Op::Apply => "apply",
            Op::Multiply => "*",
            Op::Divide => "/",
            Op::Remainder => "%",
            Op::Min => "min",
            Op::Max => "max",
            Op::Abs => "abs",
            Op::Less => "<",
            Op::LessEqual => "<=",
            Op::Equal => "==",
            Op::Not => "not",
            Op::And => "and",
            Op::Or => "or",
            Op::In => "in",
            Op::SetOf => "set",
            Op::Union => "|",
            Op::Intersection => "&",
            Op::Difference => "-",
            Op::Int => "Int",
            Op::Bool => "Bool",
            Op::Float => "Float",
            Op::String => "String",
            Op::Bytes => "Bytes",
            Op::Failure => "Failure",
            Op::Tuple => "Tuple",
            Op::Array => "Array",
            Op::Map => "Map",
            Op::Set => "Set",
            Op::Steps => "steps",
            Op::Message => "message",
            Op::Broadcast => "broadcast",
            Op::If => "if",
            Op::For => "for",
            Op::End => "end",
        })
    }
}
