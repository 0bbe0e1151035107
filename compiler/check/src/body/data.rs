//! Building tuples, arrays, structs and enums.

use super::apply::{Argument, Callee, Learning};
use super::places::{Place, Step};
use super::{Value, Want};
use crate::checker::Checker;
use crate::decl::{Meaning, Space};
use crate::suggest;
use crate::term::{Head, ItemId, Param, Signature, Sort, SymbolKind, Term};
use mpds_core::{DataId, ExprKind as Node};
use mpds_syntax::ast::{self, Ident, Static};
use mpds_syntax::{Code, Diagnostic, Span};

impl Checker<'_> {
    pub(super) fn tuple(&mut self, parts: &[ast::Expr], hint: Option<&Term>, span: Span) -> Value {
        if parts.is_empty() {
            return Value::unit(span);
        }
        let hint = hint.map(|hint| self.as_hint(hint).open(SymbolKind::Unknown, &mut Default::default()));
        let hints = hint.as_ref().filter(|hint| *hint.head() == Head::Tuple).map_or(&[][..], Term::args);
        self.scoped(span, |checker| {
            let (mut codes, mut types, mut held) = (Vec::new(), Vec::new(), Vec::new());
            for (place, part) in parts.iter().enumerate() {
                let value = checker.expr(part, Want::hinted(hints.get(place)));
                held.extend(checker.hold(&value));
                codes.push(value.code);
                types.push(value.ty);
            }
            checker.release(held);
            checker.value(Node::Tuple(codes), Term::raw(Head::Tuple, types), span)
        })
    }

    pub(super) fn array(&mut self, elements: &[ast::Expr], hint: Option<&Term>, span: Span) -> Value {
        let element = Term::variable("T", Sort::VType, SymbolKind::Unknown, None);
        let ty = Term::array(element.clone(), Term::number(elements.len() as i128));
        hint.iter().for_each(|hint| self.learn(&ty, &self.as_hint(hint), Learning::Preferences));
        self.scoped(span, |checker| {
            let (mut codes, mut held) = (Vec::new(), Vec::new());
            for written in elements {
                let value = checker.expr(written, Want::Type(&element, "an element of this array"));
                held.extend(checker.hold(&value));
                codes.push(value.code);
            }
            checker.release(held);
            checker.take_preferences(std::slice::from_ref(&element));
            let ty = checker.resolve(&ty);
            checker.value(Node::Array(codes), ty, span)
        })
    }

    /// A constructor as a function of its fields, taken in this order.
    pub(super) fn constructor_signature(&mut self, id: ItemId, place: u32, order: &[usize]) -> Signature {
        let header = self.globals.known_header(id);
        let constructor = &self.globals.constructors(id)[place as usize];
        let param = |&field: &usize| Param {
            name: constructor.field_names.get(field).map(|name| name.name.clone()),
            ..Param::by_value(constructor.fields[field].clone())
        };
        let result = Term::raw(Head::Data(self.globals.reference(id, header.written)), header.params.clone());
        let mut binders = header.params.clone();
        binders.sort_by_key(|binder| binder.binder().sort.has_cast());
        let explicit = header.params[..header.written]
            .iter()
            .filter_map(|param| binders.iter().position(|binder| binder.is(param)))
            .collect();
        let requires = header.requires.and(&constructor.fact);
        let signature = Signature {
            binders,
            explicit,
            requires,
            ..Signature::plain(false, order.iter().map(param).collect(), result)
        };
        if header.params.iter().any(|param| param.binder().sort.has_cast()) {
            self.with_cast_rules(signature)
        } else {
            signature
        }
    }

    /// `order` gives the field that each argument is for.
    pub(super) fn construct(
        &mut self,
        (id, place): (ItemId, u32),
        explicit: &[Static],
        args: Vec<Argument<'_>>,
        order: &[usize],
        hint: Option<&Term>,
        span: Span,
    ) -> Value {
        let signature = self.constructor_signature(id, place, order);
        let name = &self.globals.constructors(id)[place as usize].name.name;
        let callee = Callee { in_order: order.is_sorted(), ..Callee::new(name, &signature, explicit) };
        let Some(mut applied) = self.apply(&callee, args, hint, span) else { return Value::error(span) };
        let mut fields: Vec<_> = order.iter().zip(std::mem::take(&mut applied.args)).collect();
        fields.sort_by_key(|(field, _)| **field);
        let fields = fields.into_iter().map(|(_, code)| code).collect();
        self.complete(
            applied,
            Node::Construct { data: DataId(self.globals.item(id).number), constructor: place, fields },
            span,
        )
    }

    pub(super) fn field_count(&self, id: ItemId, place: u32) -> usize {
        self.globals.constructors(id)[place as usize].fields.len()
    }

    /// What a name or `module.name` means among values. It is reported if it means nothing.
    pub(super) fn value_at(&mut self, path: &[Ident]) -> Option<Meaning> {
        match path {
            [name] => self.global(Space::Value, &name.name, name.span).or_else(|| {
                self.unknown_name(Space::Value, &name.name, name.span, &[]);
                None
            }),
            [module, name] => match self.module_named(&module.name, module.span) {
                Some(module) => self.exported(module, Space::Value, name),
                None => {
                    self.report_no_module(module, name);
                    None
                }
            },
            _ => {
                path.first().map(|first| {
                    self.error(Code::Name, first.span, "a module is named by the last part of its path alone")
                });
                None
            }
        }
    }

    fn report_no_module(&mut self, owner: &Ident, name: &Ident) {
        if self.globals.lookup(self.module, Space::Type, &owner.name).is_some() {
            let error = Diagnostic::new(Code::Name, owner.span, format!("`{}` is a type, not a module", owner.name));
            return self.report(error.help(format!("constructors are unqualified: write `{}`", name.name)));
        }
        self.unknown_name(Space::Module, &owner.name, owner.span, &[]);
    }

    /// The places of the named fields. `None` if one is unknown or repeated, which is reported.
    pub(super) fn fields_named<'i>(
        &mut self,
        (id, place): (ItemId, u32),
        names: impl Iterator<Item = &'i Ident>,
    ) -> Option<Vec<usize>> {
        let constructor = &self.globals.constructors(id)[place as usize];
        let mut order = Vec::new();
        for name in names {
            let error = match constructor.field_names.iter().position(|field| field.name == name.name) {
                Some(field) if !order.contains(&field) => {
                    if self.globals.wants_index {
                        self.findings.index.uses.push((name.span, constructor.field_names[field].span));
                    }
                    order.push(field);
                    continue;
                }
                Some(_) => Diagnostic::new(Code::Name, name.span, format!("the field `{}` appears twice", name.name)),
                None => {
                    let error = Diagnostic::new(
                        Code::Name,
                        name.span,
                        format!("`{}` has no field `{}`", constructor.name.name, name.name),
                    );
                    suggest::with_closest(
                        error,
                        &name.name,
                        constructor.field_names.iter().map(|field| field.name.as_str()),
                    )
                }
            };
            self.report(error);
            return None;
        }
        Some(order)
    }

    pub(super) fn report_missing_field(&mut self, (id, place): (ItemId, u32), field: usize, span: Span) {
        let constructor = &self.globals.constructors(id)[place as usize];
        let name = constructor.field_names.get(field).map_or(field.to_string(), |name| name.name.to_string());
        self.error(Code::Type, span, format!("the field `{name}` of `{}` is missing", constructor.name.name));
    }

    pub(super) fn struct_literal(
        &mut self,
        path: &[Ident],
        fields: &[(Ident, ast::Expr)],
        base: Option<&ast::Expr>,
        hint: Option<&Term>,
        span: Span,
    ) -> Value {
        let mut args: Vec<Argument<'_>> = fields.iter().map(|(_, value)| Argument::Written(value)).collect();
        let constructor = match self.value_at(path) {
            Some(Meaning::Constructor(id, place)) => (id, place),
            Some(_) => {
                self.error(Code::Type, span, "only a struct or a constructor has named fields");
                return self.abandon_call(args, span);
            }
            None => return self.abandon_call(args, span),
        };
        let Some(mut order) = self.fields_named(constructor, fields.iter().map(|(name, _)| name)) else {
            return self.abandon_call(args, span);
        };
        let missing: Vec<usize> =
            (0..self.field_count(constructor.0, constructor.1)).filter(|field| !order.contains(field)).collect();
        let mut setup = Vec::new();
        match base {
            None if missing.is_empty() => {}
            None => {
                self.report_missing_field(constructor, missing[0], span);
                return self.abandon_call(args, span);
            }
            Some(base) => {
                // The fields that are written come first, and the rest is then taken from the base.
                if !self.is_plain_place(base) {
                    let declared = &self.globals.constructors(constructor.0)[constructor.1 as usize].fields;
                    let stored = |((_, written), &field): (&(Ident, ast::Expr), &usize)| {
                        let hint = Some(&declared[field]).filter(|ty| !ty.any_free(&mut |_| true));
                        let value = self.expr(written, Want::hinted(hint));
                        Argument::Place(self.place_of(value))
                    };
                    args = fields.iter().zip(&order).map(stored).collect();
                    args.iter_mut().for_each(|arg| {
                        if let Argument::Place(place) = arg {
                            setup.append(&mut place.setup)
                        }
                    });
                }
                let mut whole = self.place(base, hint);
                setup.append(&mut whole.setup);
                let shape = self.resolve(&whole.shape).shape().clone();
                let types = self.field_types(&shape);
                if !matches!(shape.head(), Head::Data(data) if data.id == constructor.0) || types.is_empty() {
                    self.report_kind(&shape, base.span, "the base must be a struct of the same type");
                    self.abandon_call(args, span);
                    return Value::never_or_error(&shape, span).after(setup);
                }
                for &field in &missing {
                    let steps =
                        whole.steps.iter().cloned().chain([Step::Field(field as u32, Some(constructor.0))]).collect();
                    args.push(Argument::Place(Place {
                        steps,
                        setup: Vec::new(),
                        shape: types[field].clone(),
                        ..whole
                    }));
                }
                order.extend(missing);
            }
        }
        self.construct(constructor, &[], args, &order, hint, span).after(setup)
    }
}
