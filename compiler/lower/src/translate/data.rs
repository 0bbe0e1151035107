//! Making tuples and constructors, and reading and changing their parts.

use super::flow::Builder;
use super::types::{Class, Layout, element};
use crate::ir::{Literal, Op, Shape, Value};
use crate::limits;
use mpds_bytecode::{Instr, Kind};
use mpds_core::{DataId, Expr, LocalId, Ownership, Projection, Ty};

/// A step of a path whose index has been evaluated.
#[derive(Clone, Copy)]
enum Step<'a> {
    Field(&'a Ty, u32),
    Index(&'a Ty, Value),
}

impl<'a> Builder<'_, 'a> {
    pub fn tuple(&mut self, fields: &'a [Expr]) -> Option<Value> {
        self.object(&Layout::of_tuple(fields.len()), fields)
    }

    pub fn construct(&mut self, data: DataId, constructor: u32, fields: &'a [Expr]) -> Option<Value> {
        self.within(limits::CONSTRUCTORS, self.unit.program.data[data.index()].constructors.len())?;
        if fields.is_empty() {
            return Some(self.body.values.intern(Literal::Atom(constructor as u16)));
        }
        self.object(&self.unit.types.layout(data, constructor), fields)
    }

    fn object(&mut self, layout: &Layout, fields: &'a [Expr]) -> Option<Value> {
        self.within(limits::FIELDS, fields.len())?;
        let mut slots = vec![Value(0); fields.len()];
        for (field, &(slot, kind)) in fields.iter().zip(&layout.fields) {
            slots[slot as usize] = self.value_as(field, kind)?;
        }
        let Shape { tag, words, .. } = layout.shape;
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
        self.load(value, &self.unit.types.layout_of(&object.ty), field as usize)
    }

    fn steps(&mut self, path: &'a [Projection]) -> Option<Vec<Step<'a>>> {
        let evaluate = |projection: &'a Projection| match projection {
            Projection::Field(ty, field) => Some(Step::Field(ty, *field)),
            Projection::Index(ty, index) => self.value_as(index, Kind::Int).map(|index| Step::Index(ty, index)),
        };
        path.iter().map(evaluate).collect()
    }

    fn follow(&mut self, local: LocalId, path: &[Step]) -> Option<Value> {
        path.iter().try_fold(self.read(local), |whole, &step| match step {
            Step::Field(ty, field) => self.load(whole, &self.unit.types.layout_of(ty), field as usize),
            Step::Index(ty, index) => Some(self.get(whole, index, self.class(element(ty)))),
        })
    }

    /// The object with another value at the end of a path of fields.
    fn updated(&mut self, object: Value, path: &[Step], value: Value) -> Option<Value> {
        let [Step::Field(ty, field), ref rest @ ..] = *path else { return Some(value) };
        let layout = self.unit.types.layout_of(ty);
        let inner = self.load(object, &layout, field as usize)?;
        let (slot, kind) = layout.fields[field as usize];
        // Once the inner object is taken out, it too can change in place.
        let hole = self.body.values.hole();
        let object = if rest.is_empty() { object } else { self.with(object, layout.shape, slot, hole) };
        let value = self.updated(inner, rest, value)?;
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
        let new = self.updated(old, path, value)?;
        let new = self.convert(new, self.kind(ty));
        if path.is_empty() && self.local(local).ownership == Ownership::Scoped && self.kind(ty) == Kind::Word {
            self.emit(Instr::Drop { src: old });
        }
        self.assign(local, new);
        self.hold_local(local);
        Some(())
    }

    pub fn take_field(&mut self, local: LocalId, path: &'a [Projection], ty: &Ty) -> Option<Value> {
        let path = self.steps(path)?;
        let value = self.follow(local, &path)?;
        if self.kind(ty) == Kind::Word {
            let hole = self.body.values.hole();
            self.update_local(local, &path, hole)?;
            self.push(Op::Hold(value));
        }
        Some(value)
    }

    pub fn store(&mut self, source: &'a Expr, local: LocalId, path: &'a [Projection]) -> Option<()> {
        let (value, path) = (self.value(source)?, self.steps(path)?);
        let place = path.iter().rposition(|step| matches!(step, Step::Index(..))).unwrap_or(path.len());
        let [Step::Index(ty, index), ref fields @ ..] = path[place..] else {
            return self.update_local(local, &path, value);
        };

        // An array changes in place, so all that leads to the last one is only read.
        let array = self.follow(local, &path[..place])?;
        if fields.is_empty() {
            self.replace(array, index, value, element(ty));
        } else {
            let old = self.lift(array, index, Class::Word, None);
            let src = self.updated(old, fields, value)?;
            self.emit(Instr::Set { array, index, src });
        }
        Some(())
    }
}
