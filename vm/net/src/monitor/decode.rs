//! Reads a value from a peer's MessagePack, checking it against its type as it goes.

use super::claims::{Claims, Origin};
use super::scope::{Scope, Static};
use super::{MAX_DEPTH, Protocol, Step, service};
use mpds_contract::{Constructor, NodeId, Op};
use mpds_library::map_of;
use mpds_runtime::{Value, Worker};
use rmp::{Marker, decode as unpack};

#[derive(Clone, Copy)]
enum Shape<'a> {
    Tuple(&'a [NodeId]),
    Array(NodeId, usize),
    /// The types of its keys and values, and the number of entries.
    Map(&'a [NodeId], usize),
    Set(NodeId, usize),
    Record(u16, &'a Constructor),
}

/// A value whose parts are being read.
struct Open<'a> {
    shape: Shape<'a>,
    scope: Scope,
    /// Where its parts begin among the values.
    first: usize,
}

struct Decoder<'a> {
    protocol: &'a Protocol,
    claims: Claims<'a>,
    input: &'a [u8],
    open: Vec<Open<'a>>,
    /// What has been read, and is not yet part of anything.
    values: &'a mut Vec<Value>,
}

/// The payload of a step, which must be all of `input`. `scratch` is empty before and after.
pub fn decode(
    worker: &mut Worker,
    protocol: &Protocol,
    step: &Step,
    input: &[u8],
    scratch: &mut Vec<Value>,
) -> Result<Value, String> {
    let claims = Claims::new(protocol, Origin::Remote);
    let decoder = Decoder { protocol, claims, input, open: Vec::new(), values: scratch };
    let result = decoder.read_all(worker, step.payload(protocol), step.scope.clone());
    scratch.drain(..).for_each(|value| worker.release(value));
    scratch.shrink_to(64);
    result
}

impl<'a> Decoder<'a> {
    fn read_all(mut self, worker: &mut Worker, ty: NodeId, scope: Scope) -> Result<Value, String> {
        self.read(worker, ty, scope)?;
        while let Some(Open { shape, scope, first }) = self.open.last() {
            let index = self.values.len() - first;
            let next = match *shape {
                Shape::Tuple(types) => types.get(index).copied(),
                Shape::Array(element, length) | Shape::Set(element, length) => (index < length).then_some(element),
                Shape::Map(types, length) => (index / 2 < length).then(|| types[index % 2]),
                Shape::Record(_, constructor) => constructor.fields.get(index).map(|field| field.1),
            };
            match next {
                Some(ty) => self.read(worker, ty, scope.clone())?,
                None => self.close(worker)?,
            }
        }
        if !self.input.is_empty() {
            return Err("more bytes follow the value".into());
        }
        self.claims.finish()?;
        Ok(self.values.pop().expect("the outermost value is complete"))
    }

    /// Reads a number or a text whole, or the header of anything else.
    fn read(&mut self, worker: &mut Worker, ty: NodeId, scope: Scope) -> Result<(), String> {
        let (ty, scope) = self.claims.open(ty, scope)?;
        let (node, start) = (self.protocol.node(ty), self.input);
        let mismatch = || format!("{} is not of the type `{}`", describe(start), node.text);
        let value = match node.op {
            Op::Int => {
                let number: i64 = unpack::read_int(&mut self.input).map_err(|_| mismatch())?;
                self.claims.index(ty, &scope, Static::Int(number.into()))?;
                worker.int(number)
            }
            Op::Bool => {
                let truth = unpack::read_bool(&mut self.input).map_err(|_| mismatch())?;
                self.claims.index(ty, &scope, Static::Bool(truth))?;
                Value::bool(truth)
            }
            Op::Float => worker.float(unpack::read_f64(&mut self.input).map_err(|_| mismatch())?),
            Op::String | Op::Failure => {
                let length = unpack::read_str_len(&mut self.input).map_err(|_| mismatch())?;
                let text = str::from_utf8(self.take(length)?).map_err(|_| "a string is not UTF-8")?;
                if node.op == Op::String { worker.string(text) } else { worker.caught(text) }
            }
            Op::Bytes => {
                let length = unpack::read_bin_len(&mut self.input).map_err(|_| mismatch())?;
                self.claims.index(ty, &scope, Static::Int(length.into()))?;
                worker.bytes(self.take(length)?)
            }
            Op::Tuple if node.args.is_empty() => {
                unpack::read_nil(&mut self.input).map_err(|_| mismatch())?;
                Value::UNIT
            }
            Op::Tuple => {
                self.length().filter(|&length| length == node.args.len()).ok_or_else(mismatch)?;
                return self.begin(Shape::Tuple(&node.args), scope);
            }
            Op::Array => {
                let length = self.length().ok_or_else(mismatch)?;
                self.claims.index(ty, &scope, Static::Int(length as i128))?;
                return self.begin(Shape::Array(node.args[0], length), scope);
            }
            Op::Data(data) => {
                let (tag, constructor) = self.constructor(data).ok_or_else(mismatch)?;
                let scope = self.claims.construct(ty, &scope, constructor)?;
                if !constructor.fields.is_empty() {
                    return self.begin(Shape::Record(tag, constructor), scope);
                }
                Value::atom(tag.into())
            }
            Op::Map => {
                let length = unpack::read_map_len(&mut self.input).map_err(|_| mismatch())?;
                return self.begin(Shape::Map(&node.args, length as usize), scope);
            }
            Op::Set => {
                let length = self.length().ok_or_else(mismatch)?;
                return self.begin(Shape::Set(node.args[0], length), scope);
            }
            Op::Service(number) => {
                let service = service::read(self.protocol, number, &mut self.input).ok_or_else(mismatch)?;
                service::claim(self.protocol, &mut self.claims, ty, &scope, &service)?;
                worker.service_of(service)
            }
            _ => return Err("its type is not known".into()),
        };
        self.values.push(value);
        Ok(())
    }

    fn take(&mut self, length: u32) -> Result<&'a [u8], String> {
        Ok(self.input.split_off(..length as usize).ok_or("it ends within a value")?)
    }

    fn length(&mut self) -> Option<usize> {
        unpack::read_array_len(&mut self.input).ok().map(|length| length as usize)
    }

    fn constructor(&mut self, data: u32) -> Option<(u16, &'a Constructor)> {
        let length = self.length()?;
        let tag: u16 = unpack::read_int(&mut self.input).ok()?;
        let constructor = self.protocol.contract().data[data as usize].constructors.get(usize::from(tag))?;
        (length == 1 + constructor.fields.len()).then_some((tag, constructor))
    }

    fn begin(&mut self, shape: Shape<'a>, scope: Scope) -> Result<(), String> {
        let fields = match shape {
            Shape::Tuple(types) => types.len(),
            Shape::Record(_, constructor) => constructor.fields.len(),
            Shape::Array(..) | Shape::Map(..) | Shape::Set(..) => 0,
        };
        if fields > u8::MAX.into() {
            return Err(format!("no value can have {fields} fields"));
        }
        if self.open.len() == MAX_DEPTH {
            return Err(format!("it nests more than {MAX_DEPTH} deep"));
        }
        self.open.push(Open { shape, scope, first: self.values.len() });
        Ok(())
    }

    /// Makes the innermost open value out of its parts.
    fn close(&mut self, worker: &mut Worker) -> Result<(), String> {
        let Open { shape, first, .. } = self.open.pop().expect("the caller has seen it");
        let parts = &self.values[first..];
        let value = match shape {
            Shape::Array(..) => worker.array(parts),
            Shape::Tuple(_) => record(worker, 0, parts),
            Shape::Record(tag, _) => record(worker, tag, parts),
            Shape::Map(..) => map_of(worker, parts).ok_or("a map has a key twice")?,
            Shape::Set(..) => {
                let entries: Vec<Value> = parts.iter().flat_map(|&member| [member, Value::UNIT]).collect();
                let members = map_of(worker, &entries).ok_or("a set has a member twice")?;
                worker.record(0, 1, &[members.0])
            }
        };
        // These take references of their own.
        if matches!(shape, Shape::Map(..) | Shape::Set(..)) {
            parts.iter().for_each(|&part| worker.release(part));
        }
        self.values.truncate(first);
        self.values.push(value);
        Ok(())
    }
}

/// Takes over the parts.
fn record(worker: &mut Worker, tag: u16, parts: &[Value]) -> Value {
    let words: smallvec::SmallVec<[u64; 8]> = parts.iter().map(|part| part.0).collect();
    worker.record(tag, words.len() as u8, &words)
}

/// What the bytes begin with.
fn describe(mut bytes: &[u8]) -> String {
    use Marker::*;
    let Some(&first) = bytes.first() else { return "nothing".into() };
    match Marker::from_u8(first) {
        FixPos(_) | FixNeg(_) | U8 | U16 | U32 | U64 | I8 | I16 | I32 | I64 => {
            unpack::read_int(&mut bytes).map_or("part of a number".into(), |number: i128| number.to_string())
        }
        FixArray(_) | Array16 | Array32 => unpack::read_array_len(&mut bytes)
            .map_or("part of an array".into(), |length| format!("an array of {length}")),
        Null => "nil".into(),
        True | False => "a boolean".into(),
        F32 => "a 32-bit float".into(),
        F64 => "a float".into(),
        FixStr(_) | Str8 | Str16 | Str32 => "a string".into(),
        Bin8 | Bin16 | Bin32 => "binary data".into(),
        FixMap(_) | Map16 | Map32 => "a map".into(),
        _ => "an extension".into(),
    }
}
