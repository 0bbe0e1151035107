//! Names in statics, with or without arguments.

use crate::checker::{Binding, Checker};
use crate::decl::{Header, Meaning, Space};
use crate::term::{Head, ItemId, Sort, Substitution, SymbolKind, Term};
use mpds_syntax::ast::{Ident, ItemKind, Static, StaticKind};
use mpds_syntax::{Code, Diagnostic, Span};

const BUILT_IN_TYPES: &[&str] = &["Int", "Nat", "Bool", "Float", "String", "Array", "Chan", "Service", "Never"];
const BUILT_IN_FUNCTIONS: &[&str] = &["min", "max", "abs"];

fn space_of(sort: &Sort) -> Space {
    match sort {
        Sort::Int | Sort::Nat | Sort::Bool => Space::Value,
        Sort::Role | Sort::Set => Space::Role,
        Sort::Type | Sort::VType => Space::Type,
        Sort::SType => Space::Protocol,
        Sort::Cast => Space::Cast,
        Sort::Function(_, result) => space_of(result),
    }
}

/// The arguments of a name: as written, or the variables of the static function that the name stands for.
#[derive(Clone, Copy)]
pub(super) enum Args<'a> {
    Written(&'a [Static]),
    Given(&'a [Term]),
}

impl Args<'_> {
    pub(super) fn len(self) -> usize {
        match self {
            Args::Written(args) => args.len(),
            Args::Given(args) => args.len(),
        }
    }
}

impl Checker<'_> {
    pub(super) fn argument(
        &mut self,
        args: Args<'_>,
        index: usize,
        sort: &Sort,
        cast: Option<&Term>,
        span: Span,
    ) -> Term {
        match args {
            Args::Written(args) => self.elaborate(&args[index], sort, cast),
            Args::Given(args) => {
                if let (Some(own), Some(cast)) = (args[index].args().first(), cast) {
                    self.tie_casts(own, cast, span);
                }
                self.of_sort(args[index].clone(), sort, span)
            }
        }
    }

    /// `name`, `module.name` or a part of a variable, applied to `args` if there are any.
    pub(super) fn named(
        &mut self,
        path: &Static,
        args: Option<&[Static]>,
        sort: &Sort,
        cast: Option<&Term>,
        span: Span,
    ) -> Term {
        let (module, name) = match &path.kind {
            StaticKind::Name(name) => match self.local(name, path.span) {
                Some(binding) => return self.local_static(name, binding, args, cast, span),
                None => (None, Ident { name: name.clone(), span: path.span }),
            },
            StaticKind::Member(owner, name) => match self.module_of(owner) {
                Some(module) => (Some(module), name.clone()),
                None => return self.part_of_variable(path, args, span),
            },
            _ => return self.error(Code::Type, path.span, "only a name can take arguments"),
        };
        if let (Sort::Function(params, result), None) = (sort, args) {
            let variable = |sort: &Sort| {
                Term::variable("x", sort.clone(), SymbolKind::Rigid, cast.filter(|_| sort.has_cast()).cloned())
            };
            let binders: Vec<Term> = params.iter().map(variable).collect();
            let body = self.global_static(module, &name, Args::Given(&binders), result, cast, span);
            return Term::lambda(binders, body);
        }
        self.global_static(module, &name, Args::Written(args.unwrap_or_default()), sort, cast, span)
    }

    fn module_of(&mut self, owner: &Static) -> Option<usize> {
        let StaticKind::Name(name) = &owner.kind else { return None };
        self.module_named(name, owner.span)
    }

    fn local_static(
        &mut self,
        name: &str,
        binding: Binding,
        args: Option<&[Static]>,
        cast: Option<&Term>,
        span: Span,
    ) -> Term {
        let ty = match binding {
            Binding::Parameter(ty) => ty,
            Binding::Variable(variable) => self.type_in_static(variable, span),
            Binding::Static(term) => {
                let own_cast = term.symbol().and(term.args().first());
                if let (Some(own), Some(cast)) = (own_cast, cast) {
                    self.tie_casts(own, cast, span);
                }
                return match (args, term.sort()) {
                    (None, _) | (_, None) => term.clone(),
                    (Some(args), Some(Sort::Function(params, _))) if params.len() == args.len() => {
                        let each = args.iter().zip(params.iter());
                        let args: Vec<Term> = each
                            .map(|(arg, sort)| self.elaborate(arg, sort, own_cast.filter(|_| sort.has_cast())))
                            .collect();
                        term.applied(&args).at(span)
                    }
                    (Some(args), Some(Sort::Function(params, _))) => {
                        self.wrong_count(name, params.len(), args.len(), span)
                    }
                    (Some(args), _) => self.wrong_count(name, 0, args.len(), span),
                };
            }
        };
        match args {
            Some(args) => self.wrong_count(name, 0, args.len(), span),
            None => self.index_of(&ty, span),
        }
    }

    fn index_of(&mut self, ty: &Term, span: Span) -> Term {
        match ty.index() {
            Some(index) => index.clone(),
            None if ty.has_error() || (*ty.head() == Head::Never && self.body.dead) => Term::error(),
            None if matches!(ty.shape().head(), Head::Int | Head::Bool) => {
                let error = Diagnostic::new(Code::Type, span, "this part of a parameter has no static of its own");
                self.report(error.help("give its data type a static parameter, and the field the type `Int(n)`"));
                Term::error()
            }
            None => {
                self.error(Code::Type, span, format!("only an `Int` or a `Bool` can be used as a static, not a `{ty}`"))
            }
        }
    }

    /// `point.x`, `pair.0` or `items.len()`.
    pub(super) fn part_of_variable(&mut self, path: &Static, args: Option<&[Static]>, span: Span) -> Term {
        match (&path.kind, args) {
            (StaticKind::Member(owner, name), Some([])) if name.name == "len" => {
                let ty = self.static_place(owner);
                match ty.head() {
                    Head::Array => ty.arg(1).clone(),
                    Head::Error => ty,
                    _ => self.error(Code::Type, span, format!("the length of a `{ty}` is not a static")),
                }
            }
            (_, None) => {
                let ty = self.static_place(path);
                self.index_of(&ty, span)
            }
            _ => self.error(Code::Type, span, "the only method that statics have is an array's `len()`"),
        }
    }

    pub fn wrong_count(&mut self, name: &str, wanted: usize, given: usize, span: Span) -> Term {
        let plural = if wanted == 1 { "" } else { "s" };
        self.error(Code::Type, span, format!("`{name}` takes {wanted} argument{plural}, not {given}"))
    }

    fn global_static(
        &mut self,
        module: Option<usize>,
        name: &Ident,
        args: Args<'_>,
        sort: &Sort,
        cast: Option<&Term>,
        span: Span,
    ) -> Term {
        let space = space_of(sort);
        let find = |space| match module {
            Some(module) => self.globals.exported(module, space, name).ok(),
            None => self.globals.lookup(self.module, space, &name.name),
        };
        let is_alias = |meaning| matches!(meaning, Meaning::Item(id) if matches!(self.globals.item(id).ast.kind, ItemKind::Alias { .. }));
        let found = find(space).or_else(|| find(Space::Type).filter(|entry| is_alias(entry.meaning)));
        let cast = cast.cloned().unwrap_or_else(|| self.unknown_cast());
        let term = match (found.map(|entry| self.noted(entry, name.span)), module) {
            (Some(Meaning::Role(id, place)), _) if args.len() == 0 => self.role(id, place, &[], &cast, span),
            (Some(Meaning::Item(id)), _) if space != Space::Value || is_alias(Meaning::Item(id)) => {
                self.item_static(id, args, &cast, span)
            }
            (Some(Meaning::Item(id)), _) if args.len() == 0 && self.globals.constant(id).is_some() => {
                return self.globals.constant(id).unwrap_or_else(Term::error);
            }
            (Some(_), _) if !BUILT_IN_FUNCTIONS.contains(&name.name.as_str()) => {
                let error = Diagnostic::new(Code::Type, span, format!("`{}` cannot be used in a static", name.name));
                self.report(error.note("statics are made of `Int` and `Bool` variables and constants, and operators"));
                Term::error()
            }
            (None, Some(module)) => self.exported(module, space, name).map_or_else(Term::error, |_| Term::error()),
            _ if BUILT_IN_TYPES.contains(&name.name.as_str()) => self.built_in_type(&name.name, args, span),
            _ => match (name.name.as_str(), args.len()) {
                ("abs", 1) => self.argument(args, 0, &Sort::Int, None, span).absolute(),
                ("min" | "max", 2) => {
                    let [left, right] = [0, 1].map(|index| self.argument(args, index, &Sort::Int, None, span));
                    Term::arithmetic(if name.name == "min" { Head::Min } else { Head::Max }, &left, &right)
                }
                ("abs" | "min" | "max", given) => {
                    self.wrong_count(&name.name, if name.name == "abs" { 1 } else { 2 }, given, span)
                }
                _ => self.unknown_name(
                    space,
                    &name.name,
                    name.span,
                    if space == Space::Type { BUILT_IN_TYPES } else { &[] },
                ),
            },
        };
        term.at(span)
    }

    /// The header of an item that is named here. It is missing only if the item is defined by itself.
    pub(super) fn header_named(&mut self, id: ItemId, span: Span) -> Option<&'_ Header> {
        let header = self.globals.header(id);
        if header.is_none() {
            self.error(Code::Type, span, format!("`{}` is defined by itself", self.globals.item(id).ast.name.name));
        }
        header
    }

    fn item_static(&mut self, id: ItemId, args: Args<'_>, cast: &Term, span: Span) -> Term {
        let item = self.globals.item(id).ast;
        if self.header_named(id, span).is_none() {
            return Term::error();
        }
        let header = self.globals.known_header(id);
        let (written, hidden) = header.params.split_at(header.written);
        let is_type = !matches!(item.kind, ItemKind::Protocol { .. } | ItemKind::Roles { .. }) && header.cast.is_none();
        let hides_last = is_type && args.len() + 1 == written.len() && written[args.len()].binder().sort.is_int();
        if args.len() != written.len() && !hides_last {
            return self.wrong_count(&item.name.name, written.len(), args.len(), span);
        }

        let mut binding = Substitution::default();
        binding.rename(hidden, SymbolKind::Unknown);
        let left_out = if hides_last { binding.rename(&written[args.len()..], SymbolKind::Rigid) } else { Vec::new() };
        // A parameter's cast may mention any of the integers, so those come first.
        let mut order: Vec<usize> = (0..args.len()).collect();
        order.sort_by_key(|&index| written[index].binder().sort.has_cast());
        for index in order {
            let param = &written[index];
            let own_cast = param.args().first().map(|own| binding.apply(own));
            let arg = self.argument(args, index, &param.binder().sort, own_cast.as_ref(), span);
            binding.insert(param, arg);
        }

        let mut values: Vec<Term> = header.params.iter().map(|param| binding.apply(param)).collect();
        let own_cast = header.cast.as_ref().map(|own| binding.apply(own));
        let reference = self.globals.reference(id, header.written);
        let term = match (&item.kind, own_cast) {
            (ItemKind::Roles { .. }, Some(own)) => return own,
            (ItemKind::Alias { .. }, own) => {
                own.iter().for_each(|own| self.tie_casts(own, cast, span));
                let term = self.globals.alias(id).map_or_else(Term::error, |body| binding.apply(body));
                let may_grow =
                    written.iter().any(|param| matches!(param.binder().sort, Sort::SType | Sort::Function(..)));
                if may_grow { self.within_length(term, span) } else { term }
            }
            (_, Some(own)) => {
                self.tie_casts(&own, cast, span);
                values.push(own);
                Term::raw(Head::Named(reference), values)
            }
            _ => Term::raw(Head::Data(reference), values).at(span),
        };
        let is_about_left_out = |fact: &&Term| left_out.iter().any(|variable| fact.mentions(variable));
        let fact = Term::all(binding.apply(&header.requires).conjuncts().iter().filter(is_about_left_out).cloned());
        Term::exists(left_out.clone(), fact, term)
    }

    /// The cast and place of the family or plain role that a name stands for.
    pub(super) fn family(&mut self, name: &Static) -> Option<(ItemId, u32)> {
        let found = match &name.kind {
            StaticKind::Name(own) if self.peek_local(own).is_none() => self.global(Space::Role, own, name.span),
            StaticKind::Member(owner, own) => {
                let entry =
                    self.module_of(owner).and_then(|module| self.globals.exported(module, Space::Role, own).ok());
                entry.map(|entry| self.noted(entry, own.span))
            }
            _ => None,
        };
        match found? {
            Meaning::Role(id, place) => Some((id, place)),
            _ => None,
        }
    }

    /// `Worker[i]` or `Worker[lo..hi]`.
    pub(super) fn family_member(&mut self, family: &Static, bounds: &[&Static], cast: &Term, span: Span) -> Term {
        match (self.family(family), &family.kind) {
            (Some((id, place)), _) => self.role(id, place, bounds, cast, span),
            (None, StaticKind::Name(name)) if self.peek_local(name).is_none() => {
                self.unknown_name(Space::Role, name, family.span, &[])
            }
            _ => self.error(Code::Type, span, "in a static, only a family of roles can be indexed"),
        }
    }

    fn role(&mut self, id: ItemId, place: u32, bounds: &[&Static], cast: &Term, span: Span) -> Term {
        let declared = self.header_named(id, span).and_then(|header| header.cast.as_ref());
        let Some(info) = declared.and_then(Term::cast_info).cloned() else { return Term::error() };
        let member = &info.members[place as usize];
        match (member.family, bounds.len()) {
            (Some(_), 0) => {
                let error = Diagnostic::new(Code::Type, span, format!("`{}` is a family of roles", member.name));
                self.report(error.help(format!("name one with `{0}[i]`, or several with `{0}[lo..hi]`", member.name)));
                return Term::error();
            }
            (None, 1..) => return self.error(Code::Type, span, format!("`{}` is one role, not a family", member.name)),
            _ => {}
        }
        if !self.tie_to_declaration(cast, &info, &member.name, span) {
            return Term::error();
        }
        let bounds: Vec<Term> = bounds.iter().map(|bound| self.integer(bound)).collect();
        Term::raw(if bounds.len() == 2 { Head::Slice(info, place) } else { Head::Role(info, place) }, bounds)
    }
}
