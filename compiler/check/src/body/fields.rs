//! The fields of structs and tuples, by name and by place.

use super::places::Step;
use crate::checker::Checker;
use crate::suggest;
use crate::term::{Head, ItemId, Term};
use mpds_syntax::ast::{Ident, ItemKind};
use mpds_syntax::{Code, Diagnostic};

impl Checker<'_> {
    /// Of a tuple or a struct.
    pub(super) fn field_types(&self, ty: &Term) -> Vec<Term> {
        match ty.head() {
            Head::Tuple => ty.args().to_vec(),
            Head::Data(data) if self.is_struct(data.id) => {
                let binding = self.globals.known_header(data.id).binding(ty.args());
                self.globals.constructors(data.id)[0].fields.iter().map(|field| binding.apply(field)).collect()
            }
            _ => Vec::new(),
        }
    }

    fn is_struct(&self, id: ItemId) -> bool {
        matches!(self.globals.item(id).ast.kind, ItemKind::Struct { .. })
    }

    pub(super) fn field_type(&self, ty: &Term, place: u32, of: Option<ItemId>) -> Option<Term> {
        match (ty.head(), of) {
            (Head::Tuple, None) => ty.args().get(place as usize).cloned(),
            (Head::Data(data), Some(id)) if data.id == id => Some(
                self.globals
                    .known_header(id)
                    .binding(ty.args())
                    .apply(self.globals.constructors(id)[0].fields.get(place as usize)?),
            ),
            _ => None,
        }
    }

    pub(super) fn find_field(&self, ty: &Term, name: &str) -> Option<(Step, Term)> {
        let ty = self.resolve(ty).shape().clone();
        let (names, of) = self.field_names(&ty);
        let place = if names.is_empty() {
            name.parse().ok()?
        } else {
            names.iter().position(|field| field.name == name)? as u32
        };
        Some((Step::Field(place, of), self.field_type(&ty, place, of)?))
    }

    fn field_names(&self, ty: &Term) -> (&[Ident], Option<ItemId>) {
        match ty.head() {
            Head::Data(data) if self.is_struct(data.id) => {
                (&self.globals.constructors(data.id)[0].field_names, Some(data.id))
            }
            _ => (&[], None),
        }
    }

    pub(super) fn field_named(&mut self, ty: &Term, name: &Ident) -> Option<(Step, Term)> {
        let found = self.find_field(ty, &name.name);
        let ty = self.resolve(ty).shape().clone();
        let (names, of) = self.field_names(&ty);
        match &found {
            Some((Step::Field(place, _), field)) if self.globals.wants_index => {
                let declared = names.get(*place as usize).map(|field| (name.span, field.span));
                self.findings.index.uses.extend(declared);
                self.findings.index.hovers.push((name.span, format!("{}: {field}", name.name)));
            }
            None if of.is_some() || *ty.head() == Head::Tuple => {
                let error = Diagnostic::new(
                    Code::Name,
                    name.span,
                    format!("`{}` has no field `{}`", ty.forgotten(), name.name),
                );
                let error = suggest::with_closest(error, &name.name, names.iter().map(|field| field.name.as_str()));
                self.report(error);
            }
            None => self.report_kind(&ty, name.span, "only a struct or a tuple has fields"),
            Some(_) => {}
        }
        found
    }
}
