//! Writes a value as MessagePack, and notes the statics that it reveals.

use super::claims::{Claims, Origin};
use super::scope::{Scope, Static};
use super::{MAX_DEPTH, Protocol, Step, service};
use mpds_contract::{NodeId, Op};
use mpds_library::map_entries;
use mpds_runtime::{Elements, Value, Worker};
use rmp::encode as pack;

/// A word of a record or an array. Only an array holds numbers raw: the compiler lays out what a contract names as
/// it does tuples.
#[derive(Clone, Copy)]
struct Stored(u64, Elements);

impl Stored {
    fn int(self) -> i64 {
        if self.1 == Elements::Values { Value(self.0).as_int() } else { self.0 as i64 }
    }

    fn float(self) -> f64 {
        if self.1 == Elements::Values { Value(self.0).as_float() } else { f64::from_bits(self.0) }
    }
}

enum Part {
    One(Stored),
    /// The elements of an array, from this one on.
    From(Value, usize),
}

struct Pending {
    part: Part,
    ty: NodeId,
    scope: Scope,
    depth: usize,
}

struct Encoder<'a> {
    protocol: &'a Protocol,
    claims: Claims<'a>,
    pending: Vec<Pending>,
    out: &'a mut Vec<u8>,
    max_bytes: usize,
}

/// Appends the payload of a step, which is lent, unless that makes `out` longer than `max_bytes`.
pub fn encode(
    worker: &mut Worker,
    protocol: &Protocol,
    step: &Step,
    value: Value,
    out: &mut Vec<u8>,
    max_bytes: usize,
) -> Result<(), String> {
    let claims = Claims::new(protocol, Origin::Local);
    let mut encoder = Encoder { protocol, claims, pending: Vec::new(), out, max_bytes };
    encoder.write(worker, Stored(value.0, Elements::Values), step.payload(protocol), step.scope.clone(), 0)?;
    while let Some(Pending { part, ty, scope, depth }) = encoder.pending.pop() {
        let stored = match part {
            Part::One(stored) => stored,
            Part::From(array, index) => {
                let Some(&word) = array.array_words().get(index) else { continue };
                encoder.pending.push(Pending { part: Part::From(array, index + 1), ty, scope: scope.clone(), depth });
                Stored(word, array.array_elements())
            }
        };
        encoder.write(worker, stored, ty, scope, depth)?;
    }
    encoder.make_room(0)?;
    encoder.claims.finish()
}

impl Encoder<'_> {
    fn make_room(&self, bytes: usize) -> Result<(), String> {
        if self.out.len() + bytes > self.max_bytes {
            return Err("it is larger than --nats-max-message allows".into());
        }
        Ok(())
    }

    /// Writes a number or a text whole, or the header of anything else. Writing to a `Vec` cannot fail.
    fn write(
        &mut self,
        worker: &mut Worker,
        stored: Stored,
        ty: NodeId,
        scope: Scope,
        depth: usize,
    ) -> Result<(), String> {
        if depth > MAX_DEPTH {
            return Err(format!("it nests more than {MAX_DEPTH} deep"));
        }
        self.make_room(0)?;
        let (ty, scope) = self.claims.open(ty, scope)?;
        let (node, value, depth) = (self.protocol.node(ty), Value(stored.0), depth + 1);
        match node.op {
            Op::Int => {
                _ = pack::write_sint(self.out, stored.int());
                self.claims.index(ty, &scope, Static::Int(stored.int().into()))?;
            }
            Op::Bool => {
                _ = pack::write_bool(self.out, stored.int() != 0);
                self.claims.index(ty, &scope, Static::Bool(stored.int() != 0))?;
            }
            Op::Float => _ = pack::write_f64(self.out, stored.float()),
            Op::String => {
                self.make_room(value.as_bytes().len())?;
                _ = pack::write_str(self.out, value.as_str());
            }
            Op::Bytes => {
                self.make_room(value.as_bytes().len())?;
                _ = pack::write_bin(self.out, value.as_bytes());
                self.claims.index(ty, &scope, Static::Int(value.as_bytes().len() as i128))?;
            }
            Op::Failure => {
                let message = worker.failure_message(value);
                _ = pack::write_str(self.out, message.as_str());
                worker.release(message);
            }
            Op::Tuple if node.args.is_empty() => _ = pack::write_nil(self.out),
            Op::Tuple => {
                _ = pack::write_array_len(self.out, node.args.len() as u32);
                let part = |index| Part::One(Stored(value.word(index), Elements::Values));
                let fields = node.args.iter().enumerate().rev();
                self.pending.extend(fields.map(|(index, &ty)| Pending {
                    part: part(index),
                    ty,
                    scope: scope.clone(),
                    depth,
                }));
            }
            Op::Array => {
                self.make_room(value.array_len())?;
                _ = pack::write_array_len(self.out, value.array_len() as u32);
                self.claims.index(ty, &scope, Static::Int(value.array_len() as i128))?;
                self.pending.push(Pending { part: Part::From(value, 0), ty: node.args[0], scope, depth });
            }
            Op::Data(data) => {
                let constructor =
                    &self.protocol.contract().data[data as usize].constructors[value.constructor() as usize];
                _ = pack::write_array_len(self.out, 1 + constructor.fields.len() as u32);
                _ = pack::write_uint(self.out, value.constructor().into());
                let (scope, first) = (self.claims.construct(ty, &scope, constructor)?, self.pending.len());
                for (slot, &(_, ty)) in constructor.fields.iter().enumerate() {
                    let part = Part::One(Stored(value.word(slot), Elements::Values));
                    self.pending.push(Pending { part, ty, scope: scope.clone(), depth });
                }
                self.pending[first..].reverse();
            }
            Op::Map | Op::Set => {
                // A set is a record that holds a map of its members.
                let is_map = node.op == Op::Map;
                let entries = map_entries(if is_map { value } else { Value(value.word(0)) });
                self.make_room(entries.len())?;
                let count = entries.len() as u32;
                _ = if is_map { pack::write_map_len(self.out, count) } else { pack::write_array_len(self.out, count) };
                for (key, value) in entries.rev() {
                    self.pending.extend(node.args.iter().zip([key, value]).rev().map(|(&ty, part)| Pending {
                        part: Part::One(Stored(part.0, Elements::Values)),
                        ty,
                        scope: scope.clone(),
                        depth,
                    }));
                }
            }
            Op::Service(number) => {
                let service = value.as_service();
                self.make_room(service.name.len())?;
                service::write(self.protocol, number, service, self.out)?;
                service::claim(self.protocol, &mut self.claims, ty, &scope, service)?;
            }
            _ => return Err("its type is not known".into()),
        }
        Ok(())
    }
}
