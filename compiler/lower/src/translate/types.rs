//! How the values of each type are represented.

use super::inspected::inspected;
use crate::ir::Shape;
use mpds_bytecode::Kind;
use mpds_core::{DataId, Program, Ty};

/// All that code needs to know of a type parameter.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Class {
    Int,
    Float,
    /// A word that is not a number.
    Word,
    /// A word, which an array may hold raw.
    Any,
}

impl Class {
    pub fn of(ty: &Ty, parameters: &[Class]) -> Class {
        match ty {
            Ty::Unit | Ty::Bool | Ty::Int => Class::Int,
            Ty::Float => Class::Float,
            Ty::String | Ty::Tuple(_) | Ty::Data(..) | Ty::Array(_) | Ty::Function | Ty::Endpoint => Class::Word,
            Ty::Param(index) => parameters.get(*index as usize).copied().unwrap_or(Class::Any),
            Ty::Never | Ty::Opaque | Ty::Extern(_) | Ty::Any => Class::Any,
        }
    }

    pub fn kind(self) -> Kind {
        match self {
            Class::Int => Kind::Int,
            Class::Float => Kind::Float,
            Class::Word | Class::Any => Kind::Word,
        }
    }
}

/// Where a constructor's fields lie. It is the same for all type arguments, so that generic code can read them.
pub struct Layout {
    pub shape: Shape,
    /// The slot and kind of each field.
    pub fields: Vec<(u8, Kind)>,
}

impl Layout {
    /// Puts the words first. It is nonsense past the limit on fields, which callers report.
    pub fn of(kinds: impl Iterator<Item = Kind> + Clone) -> Layout {
        let words = kinds.clone().filter(|&kind| kind == Kind::Word).count();
        let (mut next_word, mut next_raw) = (0, words);
        let place = |kind| {
            let next = if kind == Kind::Word { &mut next_word } else { &mut next_raw };
            *next += 1;
            ((*next - 1) as u8, kind)
        };
        let fields: Vec<_> = kinds.map(place).collect();
        let floats = fields.iter().filter(|&&(slot, kind)| slot < 16 && kind == Kind::Float);
        let floats = floats.fold(0, |bits, &(slot, _)| bits | 1 << slot);
        Layout { shape: Shape { tag: 0, words: words as u8, size: fields.len() as u8, floats, sole: true }, fields }
    }

    pub fn of_tuple(size: usize) -> Layout {
        Layout::of(std::iter::repeat_n(Kind::Word, size))
    }
}

pub struct Types<'a> {
    program: &'a Program,
    /// For each data type: whether it may hold an endpoint whatever its arguments are, and how many atoms it has.
    data: Vec<(bool, usize)>,
    /// For each data type: whether its numbers are words, as in a tuple.
    inspected: Vec<bool>,
}

impl<'a> Types<'a> {
    pub fn new(program: &'a Program) -> Types<'a> {
        let mut holders = vec![Vec::new(); program.data.len()];
        let mut pending = Vec::new();
        for (index, data) in program.data.iter().enumerate() {
            for field in data.constructors.iter().flat_map(|constructor| &constructor.fields) {
                let mut note = |part: &Ty| {
                    if let Ty::Data(held, _) = part {
                        holders[held.index()].push(index);
                    }
                    hides_endpoint(part)
                };
                if any_part(field, &mut note) {
                    pending.push(index);
                }
            }
        }
        let atoms = |data: &mpds_core::Data| data.constructors.iter().filter(|c| c.fields.is_empty()).count();
        let mut data: Vec<_> = program.data.iter().map(|data| (false, atoms(data))).collect();
        while let Some(index) = pending.pop() {
            data[index].0 = true;
            pending.append(&mut holders[index]);
        }
        Types { program, data, inspected: inspected(program) }
    }

    pub fn may_hold_endpoint(&self, ty: &Ty) -> bool {
        any_part(ty, &mut |part| match part {
            Ty::Data(data, _) => self.data[data.index()].0,
            _ => hides_endpoint(part) || matches!(part, Ty::Param(_)),
        })
    }

    /// How many of an enum's constructors have no fields, and how many have some.
    pub fn atoms_and_objects(&self, data: DataId) -> (usize, usize) {
        let atoms = self.data[data.index()].1;
        (atoms, self.program.data[data.index()].constructors.len() - atoms)
    }

    pub fn fields(&self, data: DataId, constructor: u32) -> &'a [Ty] {
        &self.program.data[data.index()].constructors[constructor as usize].fields
    }

    pub fn layout(&self, data: DataId, constructor: u32) -> Layout {
        let kind = |field| if self.inspected[data.index()] { Kind::Word } else { Class::of(field, &[]).kind() };
        let mut layout = Layout::of(self.fields(data, constructor).iter().map(kind));
        layout.shape.tag = constructor as u16;
        layout.shape.sole = self.program.data[data.index()].constructors.len() == 1;
        layout
    }

    /// That of every value of a type, if there is one.
    pub fn sole_shape(&self, ty: &Ty) -> Option<Shape> {
        let layout = match *ty {
            Ty::Tuple(ref fields) => Layout::of_tuple(fields.len()),
            Ty::Data(data, _) if self.atoms_and_objects(data) == (0, 1) => self.layout(data, 0),
            _ => return None,
        };
        Some(layout.shape)
    }

    pub fn layout_of(&self, ty: &Ty) -> Layout {
        match ty {
            Ty::Tuple(fields) => Layout::of_tuple(fields.len()),
            Ty::Data(data, _) => self.layout(*data, 0),
            _ => unreachable!("the checker lets only tuples and structs have fields, not {ty:?}"),
        }
    }
}

fn hides_endpoint(ty: &Ty) -> bool {
    matches!(ty, Ty::Endpoint | Ty::Function | Ty::Any)
}

fn any_part(ty: &Ty, test: &mut dyn FnMut(&Ty) -> bool) -> bool {
    test(ty)
        || match ty {
            Ty::Tuple(parts) | Ty::Data(_, parts) | Ty::Extern(parts) => parts.iter().any(|part| any_part(part, test)),
            Ty::Array(element) => any_part(element, test),
            _ => false,
        }
}

/// The type of an array's elements.
pub fn element(array: &Ty) -> &Ty {
    if let Ty::Array(element) = array { element } else { &Ty::Any }
}
