//! A named function or a constructor as a value: a closure that calls it.

use super::apply::Callee;
use super::calls::{is_opened, passable};
use super::control::Frame;
use super::{Value, node};
use crate::checker::Checker;
use crate::decl::Meaning;
use crate::term::{Signature, Substitution, SymbolKind, Term};
use mpds_core::{DataId, ExprKind as Node};
use mpds_syntax::ast::Static;
use mpds_syntax::{Code, Diagnostic, Span};

impl Checker<'_> {
    pub(super) fn function_value(
        &mut self,
        meaning: Meaning,
        explicit: &[Static],
        hint: Option<&Term>,
        span: Span,
    ) -> Value {
        let (name, declared) = match meaning {
            Meaning::Item(id) if self.is_proof(id) => {
                let error = Diagnostic::new(Code::Erased, span, "a proof function is not a value");
                self.report(error.note("it is erased with its calls"));
                return Value::error(span);
            }
            Meaning::Item(id) => (&self.globals.item(id).ast.name.name, self.globals.signature(id).clone()),
            Meaning::Constructor(id, place) => {
                let order: Vec<usize> = (0..self.field_count(id, place)).collect();
                (
                    &self.globals.constructors(id)[place as usize].name.name,
                    self.constructor_signature(id, place, &order),
                )
            }
            Meaning::Role(..) | Meaning::Module(_) => return Value::error(span),
        };
        let Some((signature, statics)) = self.specialised(&Callee::new(name, &declared, explicit), hint, span) else {
            return Value::error(span);
        };

        let (mut params, mut args) = (Vec::new(), Vec::new());
        for param in &signature.params {
            let local = self.new_local("", &param.ty, param.is_borrowed());
            let kind =
                if !param.is_borrowed() && self.is_owned(&param.ty) { Node::Move(local) } else { Node::Local(local) };
            params.push(local);
            args.push(node(kind, self.erased(&param.ty), span));
        }
        let call = match meaning {
            Meaning::Constructor(id, constructor) => {
                Node::Construct { data: DataId(self.globals.item(id).number), constructor, fields: args }
            }
            Meaning::Item(id) => {
                // The roles that it passes are computed inside the closure, which must capture nothing owned for them.
                self.body.frames.push(Frame::new(self.mark(), signature.result.clone()));
                let call = self.call_node(id, &statics, args, span);
                self.body.frames.pop();
                call
            }
            Meaning::Role(..) | Meaning::Module(_) => Node::Unreachable,
        };
        let body = Box::new(node(call, self.erased(&signature.result), span));
        self.value(Node::Closure { moved: Vec::new(), params, body }, signature.to_term(), span)
    }

    /// A signature with the statics that are given, and still generic in the others. Roles and casts are taken from
    /// the hint where it has them, because a function value cannot be passed those when it is called.
    fn specialised(&mut self, callee: &Callee<'_>, hint: Option<&Term>, span: Span) -> Option<(Signature, Vec<Term>)> {
        let declared = callee.signature;
        let mut renaming = Substitution::default();
        let mut statics = Vec::new();
        for binder in &declared.binders {
            let kind = if is_opened(declared, binder) { SymbolKind::Rigid } else { SymbolKind::Unknown };
            statics.extend(renaming.rename(std::slice::from_ref(binder), kind));
        }
        if !self.give_statics(callee, &statics, span) {
            return None;
        }
        let mut signature = declared.instantiated(&renaming);
        if let Some(hint) =
            hint.and_then(Term::signature).filter(|hint| hint.binders.is_empty() && !passable(declared).is_empty())
        {
            for (own, wanted) in signature.params.iter().zip(&hint.params) {
                self.learn(&own.ty, &wanted.ty, super::apply::Learning::Statics);
            }
        }
        let mut binders = Vec::new();
        for variable in &statics {
            match self.resolve(variable) {
                rigid if variable.unknown().is_none() => binders.push(rigid),
                open if open.symbol() == variable.symbol() => {
                    let binder = Substitution::default().rename(&[open], SymbolKind::Rigid).remove(0);
                    self.inference.assign(variable, binder.clone());
                    binders.push(binder);
                }
                _ => {}
            }
        }
        signature = self.resolve(&signature.to_term()).signature()?;
        signature.binders = binders;
        Some((signature, statics.iter().map(|variable| self.resolve(variable)).collect()))
    }
}
