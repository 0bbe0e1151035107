//! The canonical text of a contract, and its fingerprint. Parties built by different releases meet only if this text
//! stays the same, so changing it needs a new version of the wire format.

use crate::{Contract, NodeId, Op, Sort};
use sha2::{Digest, Sha256};
use std::fmt::{self, Display, Formatter, Write};

/// 128 bits of the hash: short enough to paste, and too many to match another protocol on purpose.
const FINGERPRINT_BYTES: usize = 16;

impl Contract {
    /// The start of the SHA-256 of the canonical text, in hexadecimal.
    pub fn fingerprint(&self) -> String {
        Sha256::digest(self.to_string())[..FINGERPRINT_BYTES].iter().map(|byte| format!("{byte:02x}")).collect()
    }

    /// As an S-expression. Steps nest as deep as a protocol is long, so this does not recurse.
    fn write_node(&self, out: &mut Formatter, root: NodeId) -> fmt::Result {
        let mut pending = vec![Some(root)];
        while let Some(next) = pending.pop() {
            match next.map(|id| &self[id]) {
                None => out.write_char(')')?,
                Some(node) if node.args.is_empty() => write!(out, " {}", node.op)?,
                Some(node) => {
                    write!(out, " ({}", node.op)?;
                    pending.push(None);
                    pending.extend(node.args.iter().rev().copied().map(Some));
                }
            }
        }
        Ok(())
    }
}

impl Display for Contract {
    fn fmt(&self, out: &mut Formatter) -> fmt::Result {
        let members =
            self.cast.members.iter().map(|member| member.name.clone() + if member.family { "[]" } else { "" });
        writeln!(out, "cast {}{}", self.cast.name, braced(members))?;
        write!(out, "service{}", braced(&self.statics))?;
        self.write_node(out, self.steps)?;
        for (index, &body) in self.protocols.iter().enumerate() {
            write!(out, "\nprotocol#{index}")?;
            self.write_node(out, body)?;
        }
        for (index, data) in self.data.iter().enumerate() {
            write!(out, "\ndata#{index} {}", data.name)?;
            for constructor in &data.constructors {
                write!(out, "\n  {}", constructor.name)?;
                self.write_node(out, constructor.fact)?;
                for (name, ty) in &constructor.fields {
                    write!(out, " {name}:")?;
                    self.write_node(out, *ty)?;
                }
            }
        }
        writeln!(out)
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
            Sort::Other => "other",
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
            Op::Exists(sorts) => return write!(out, "exists{}", braced(sorts)),
            Op::Protocol(index) => return write!(out, "protocol#{index}"),
            Op::Pick(sort) => return write!(out, "pick{{{sort}}}"),
            Op::Choice(labels) => return write!(out, "choice{}", braced(labels)),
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
            Op::All => "all",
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
            Op::Steps => "steps",
            Op::Message => "message",
            Op::Broadcast => "broadcast",
            Op::If => "if",
            Op::For => "for",
            Op::End => "end",
        })
    }
}
