//! Making tuples and constructors, and reading and changing their parts.

use super::flow::Builder;
use super::types::{Class, Layout, element};
use crate::ir::{Literal, Op, Shape, Value};
use crate::limits;
use mpds_bytecode::{Instr, Kind};
use mpds_core::{DataId, Expr, LocalId, Ownership, Projection, Ty};

/// A step of a path whose index has been evaluated.
#[derive(Clone, Copy)]
enum Step {
    Field(u32),
    Index(Value),
}

impl<'a> Builder<'_, 'a> {
    pub fn tuple(&mut self, fields: &'a [Expr]) -> Option<Value> {
        self.object(0, &Layout::of_tuple(fields.len()), fields)
    }

    pub fn construct(&mut self, data: DataId, constructor: u32, fields: &'a [Expr]) -> Option<Value> {
        self.within(limits::CONSTRUCTORS, self.unit.program.data[data.index()].constructors.len())?;
        if fields.is_empty() {
            return Some(self.body.values.intern(Literal::Atom(constructor as u16)));
        }
        self.object(constructor as u16, &self.unit.types.layout(data, constructor), fields)
    }

    fn object(&mut self, tag: u16, layout: &Layout, fields: &'a [Expr]) -> Option<Value> {
        self.within(limits::FIELDS, fields.len())?;
        let mut slots = vec![Value(0); fields.len()];
        for (field, &(slot, kind)) in fields.iter().zip(&layout.fields) {
            slots[slot as usize] = self.value_as(field, kind)?;
        }
        let words = layout.shape.words;
        Some(self.gather(Kind::Word, slots, |dst, fields| Instr::New { dst, tag, words, fields }))
    }

    pub fn load(&mut self, object: Value, layout: &Layout, field: usize) -> Option<Value> {
        self.within(limits::FIELDS, layout.fields.len())?;
        let (slot, kind) = layout.fields[field];
        let dst = self.body.values.fresh(kind);
        self.push(Op::Field { dst, object, slot, shape: layout.shape });
        Some(dst)
    }

    pub fn field(&mut self, object: &'a Expr, field: u32) -> Option<Value> {
        let value = self.value_as(object, Kind::Word)?;
        self.load(value, &self.unit.types.project(&object.ty, field).0, field as usize)
    }

    /// Reads along a path, and gives what is there with its type.
    fn follow(&mut self, mut value: Value, ty: &Ty, path: &[Step]) -> Option<(Value, Ty)> {
        let mut ty = ty.clone();
        for &step in path {
            (value, ty) = match step {
                Step::Field(field) => {
                    let (layout, inner) = self.unit.types.project(&ty, field);
                    (self.load(value, &layout, field as usize)?, inner)
                }
                Step::Index(index) => (self.get(value, index, self.class(element(&ty))), element(&ty).clone()),
            };
        }
        Some((value, ty))
    }

    /// The object with another value at the end of a path of fields.
    fn updated(&mut self, object: Value, ty: &Ty, path: &[Step], value: Value) -> Option<Value> {
        let [Step::Field(field), ref rest @ ..] = *path else { return Some(value) };
        let (layout, inner_ty) = self.unit.types.project(ty, field);
        let inner = self.load(object, &layout, field as usize)?;
        let (slot, kind) = layout.fields[field as usize];
        // Once the inner object is taken out, it too can change in place.
        let hole = self.body.values.hole();
        let object = if rest.is_empty() { object } else { self.with(object, layout.shape, slot, hole) };
        let value = self.updated(inner, &inner_ty, rest, value)?;
        let value = self.convert(value, kind);
        Some(self.with(object, layout.shape, slot, value))
    }

    fn with(&mut self, object: Value, shape: Shape, slot: u8, value: Value) -> Value {
        let dst = self.body.values.fresh(Kind::Word);
        self.push(Op::With { dst, object, slot, value, shape });
        dst
    }

    fn update_local(&mut self, local: LocalId, path: &[Step], value: Value) -> Option<()> {
        let (old, ty) = (self.read(local), &self.local(local).ty);
        let new = self.updated(old, ty, path, value)?;
        let new = self.convert(new, self.kind(ty));
        if path.is_empty() && self.local(local).ownership == Ownership::Scoped && self.kind(ty) == Kind::Word {
            self.emit(Instr::Drop { src: old });
        }
        self.assign(local, new);
        self.hold_local(local);
        Some(())
    }

    pub fn take_field(&mut self, local: LocalId, path: &[u32]) -> Option<Value> {
        let path: Vec<Step> = path.iter().copied().map(Step::Field).collect();
        let (value, ty) = self.follow(self.read(local), &self.local(local).ty, &path)?;
        if self.kind(&ty) == Kind::Word {
            let hole = self.body.values.hole();
            self.update_local(local, &path, hole)?;
            self.push(Op::Hold(value));
        }
        Some(value)
    }

    pub fn store(&mut self, source: &'a Expr, local: LocalId, path: &'a [Projection]) -> Option<()> {
        let value = self.value(source)?;
        let evaluate = |projection: &'a Projection| match projection {
            Projection::Field(field) => Some(Step::Field(*field)),
            Projection::Index(index) => self.value_as(index, Kind::Int).map(Step::Index),
        };
        let path: Vec<Step> = path.iter().map(evaluate).collect::<Option<_>>()?;
        let indices = path.iter().enumerate().rev();
        let last_index =
            indices.filter_map(|(place, step)| if let Step::Index(i) = step { Some((place, *i)) } else { None });
        let Some((place, index)) = { last_index }.next() else { return self.update_local(local, &path, value) };

        // An array changes in place, so all that leads to the last one is only read.
        let (array, ty) = self.follow(self.read(local), &self.local(local).ty, &path[..place])?;
        let fields = &path[place + 1..];
        if fields.is_empty() {
            self.replace(array, index, value, &source.ty);
        } else {
            let old = self.lift(array, index, Class::Word, None);
            let src = self.updated(old, element(&ty), fields, value)?;
            self.emit(Instr::Set { array, index, src });
        }
        Some(())
    }
}
