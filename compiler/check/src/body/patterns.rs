//! Patterns: what they bind, and what a match teaches.

use super::join::Fallback;
use super::loop_head::without_length;
use super::variables::{binding, unnamed};
use crate::checker::Checker;
use crate::decl::{Meaning, Space};
use crate::elaborate::plain_name;
use crate::suggest;
use crate::term::{Head, ItemId, Opened, Sort, Substitution, SymbolKind, Term};
use mpds_core::{DataId, LocalId, Pattern};
use mpds_syntax::ast::{self, Ident, ItemKind, Literal, Name, PatternKind};
use mpds_syntax::{Code, Diagnostic, Span};
use rustc_hash::FxHashMap;

/// What becomes of the owned parts that a pattern comes to.
#[derive(Clone, Copy, PartialEq)]
pub enum Taking {
    Move,
    Borrow,
    /// Something else has the whole, so none may be bound.
    Inspect,
}

pub struct Bound {
    pub name: Ident,
    pub local: LocalId,
    pub ty: Term,
}

pub struct Bindings {
    pub taking: Taking,
    pub bound: Vec<Bound>,
    /// The alternatives of a pattern share their locals.
    locals: FxHashMap<Name, LocalId>,
    in_alternative: bool,
    /// The constructors and fields on the way to the pattern at hand.
    path: Vec<u32>,
    pub views: Views,
}

/// For each constructor at each path, what the arms of one match agree on, so that one can learn from those that failed.
#[derive(Default)]
pub struct Views {
    by_path: FxHashMap<Vec<u32>, View>,
    pub has_guards: bool,
}

struct View {
    /// The types of the fields, as declared.
    slots: Vec<Term>,
    /// That the value is made with this constructor. It is worth a symbol only once an arm can fail in spite of that.
    tag: Option<Term>,
    /// The opened type of each field that can be copied, and its facts.
    fields: Vec<Option<(Term, Term)>>,
}

impl Bindings {
    pub fn new(taking: Taking, views: Views) -> Bindings {
        Bindings {
            taking,
            bound: Vec::new(),
            locals: FxHashMap::default(),
            in_alternative: false,
            path: Vec::new(),
            views,
        }
    }
}

pub struct Matched {
    pub pattern: Pattern,
    /// A condition under which the pattern is sure to match.
    pub sufficient: Term,
}

fn always(pattern: Pattern) -> Matched {
    Matched { pattern, sufficient: Term::truth(true) }
}

/// After an error: it matches everything and teaches nothing.
fn broken() -> Matched {
    Matched { pattern: Pattern::Wildcard, sufficient: Term::truth(false) }
}

impl Checker<'_> {
    /// Whether a pattern is just the name of a new variable.
    pub(super) fn is_new_name(&self, pattern: &ast::Pattern) -> bool {
        plain_name(pattern).is_some_and(|name| self.pattern_meaning(name).is_none())
    }

    fn pattern_meaning(&self, name: &Ident) -> Option<Meaning> {
        let meaning = self.globals.lookup_quietly(self.module, Space::Value, &name.name)?.meaning;
        let is_function =
            matches!(meaning, Meaning::Item(id) if matches!(self.globals.item(id).ast.kind, ItemKind::Function(_)));
        (!is_function).then_some(meaning)
    }

    /// Checks a pattern against an opened type, and assumes what its matching teaches.
    pub(super) fn pattern(&mut self, written: &ast::Pattern, ty: &Term, bindings: &mut Bindings) -> Matched {
        let (span, ty) = (written.span, &self.reopened(ty));
        match &written.kind {
            PatternKind::Error => broken(),
            PatternKind::Wildcard => self.wildcard(ty, span, bindings),
            PatternKind::Rest => {
                self.error(
                    Code::Syntax,
                    span,
                    "`..` can stand only once, among the fields of a tuple or a constructor",
                );
                broken()
            }
            PatternKind::Path(path) => self.path_pattern(path, ty, span, bindings),
            PatternKind::Bind(name, inner) => {
                let taking = bindings.taking;
                bindings.taking = Taking::Inspect;
                let inner = self.pattern(inner, ty, bindings);
                bindings.taking = taking;
                Matched {
                    pattern: Pattern::Bind(self.bind_in_pattern(name, ty, bindings), Box::new(inner.pattern)),
                    ..inner
                }
            }
            PatternKind::Literal(literal) => self.literal_pattern(literal, ty, span),
            PatternKind::Range(lo, hi) => self.range_pattern(*lo, *hi, ty, span),
            PatternKind::Tuple(parts) => {
                let unknown = |_| Term::variable("_", Sort::VType, SymbolKind::Unknown, None);
                let ty = self.shaped(ty, &Term::raw(Head::Tuple, parts.iter().map(unknown).collect::<Vec<_>>()), span);
                let Some(placed) = ty.as_ref().and_then(|ty| self.positional(parts, ty.args().len(), span)) else {
                    return self.orphans(parts.iter(), bindings);
                };
                let (fields, sufficient) =
                    self.field_patterns(&placed, ty.as_ref().map_or(&[], Term::args), span, bindings);
                Matched {
                    pattern: if fields.is_empty() { Pattern::Wildcard } else { Pattern::Tuple(fields) },
                    sufficient,
                }
            }
            PatternKind::Constructor(path, parts) => {
                let constructor = self.constructor_in_pattern(path, ty, span);
                match constructor.and_then(|(id, place)| {
                    Some(((id, place), self.positional(parts, self.field_count(id, place), span)?))
                }) {
                    Some((constructor, placed)) => self.constructor_pattern(constructor, &placed, ty, span, bindings),
                    None => self.orphans(parts.iter(), bindings),
                }
            }
            PatternKind::Struct { path, fields, rest } => {
                let constructor = self.constructor_in_pattern(path, ty, span);
                let order = constructor
                    .and_then(|constructor| self.fields_named(constructor, fields.iter().map(|(name, _)| name)));
                let (Some(constructor), Some(order)) = (constructor, order) else {
                    return self.orphans(fields.iter().map(|(_, part)| part), bindings);
                };
                let mut placed = vec![None; self.field_count(constructor.0, constructor.1)];
                order.iter().zip(fields).for_each(|(&field, (_, part))| placed[field] = Some(part));
                if let Some(missing) = placed.iter().position(Option::is_none).filter(|_| !rest) {
                    self.report_missing_field(constructor, missing, span);
                }
                self.constructor_pattern(constructor, &placed, ty, span, bindings)
            }
            PatternKind::Or(alternatives) => self.alternatives(alternatives, ty, bindings),
        }
    }

    /// Binds the names below a pattern that has an error, so that they cause no more.
    fn orphans<'p>(&mut self, parts: impl Iterator<Item = &'p ast::Pattern>, bindings: &mut Bindings) -> Matched {
        for part in parts.filter(|part| !matches!(part.kind, PatternKind::Rest)) {
            self.pattern(part, &Term::error(), bindings);
        }
        broken()
    }

    fn wildcard(&mut self, ty: &Term, span: Span, bindings: &mut Bindings) -> Matched {
        if bindings.taking != Taking::Move || !self.is_linear(ty) {
            return always(Pattern::Wildcard);
        }
        if bindings.in_alternative {
            let error =
                self.with_duty(Diagnostic::new(Code::Linear, span, "this value must be used up, but is dropped"), ty);
            self.report(error);
            return always(Pattern::Wildcard);
        }
        // It is left over, unless the arm panics.
        let local = self.new_local("", ty, false);
        bindings.bound.push(Bound { name: unnamed(span), local, ty: ty.clone() });
        always(binding(local))
    }

    fn bind_in_pattern(&mut self, name: &Ident, ty: &Term, bindings: &mut Bindings) -> LocalId {
        if bindings.bound.iter().any(|bound| bound.name.name == name.name) {
            self.error(Code::Name, name.span, format!("`{}` is bound twice in this pattern", name.name));
        }
        let is_shared = bindings.taking != Taking::Move && self.is_owned(ty);
        if is_shared && bindings.taking == Taking::Inspect {
            self.error(Code::Linear, name.span, "an owned part cannot be bound beside the whole that holds it");
        }
        let local = match bindings.locals.get(&name.name) {
            Some(local) => *local,
            None => self.new_local(&name.name, ty, is_shared),
        };
        bindings.locals.insert(name.name.clone(), local);
        bindings.bound.push(Bound { name: name.clone(), local, ty: ty.clone() });
        local
    }

    fn path_pattern(&mut self, path: &[Ident], ty: &Term, span: Span, bindings: &mut Bindings) -> Matched {
        if let [name] = path
            && self.own_constructor(name, ty).is_none()
            && self.pattern_meaning(name).is_none()
        {
            if let Head::Data(data) = ty.head()
                && name.name.starts_with(char::is_uppercase)
                && self.globals.constructors(data.id).len() > 1
            {
                let error =
                    Diagnostic::new(Code::Name, span, format!("`{}` has no constructor `{}`", data.name, name.name));
                let names = self.globals.constructors(data.id).iter().map(|constructor| constructor.name.name.as_str());
                self.report(suggest::with_closest(error, &name.name, names));
                return broken();
            }
            return always(binding(self.bind_in_pattern(name, ty, bindings)));
        }
        match self.meaning_in_pattern(path, ty) {
            Some(Meaning::Constructor(id, place)) => match self.positional(&[], self.field_count(id, place), span) {
                Some(placed) => self.constructor_pattern((id, place), &placed, ty, span, bindings),
                None => broken(),
            },
            Some(Meaning::Item(id)) => match self.constant_literal(id) {
                Some(literal) => self.literal_pattern(&literal, ty, span),
                None => {
                    self.error(
                        Code::Type,
                        span,
                        "only a constant that is a number, a `Bool` or a string can be a pattern",
                    );
                    broken()
                }
            },
            _ => broken(),
        }
    }

    fn constant_literal(&self, id: ItemId) -> Option<Literal> {
        match (self.globals.constant(id), &self.globals.item(id).ast.kind) {
            (Some(value), _) => {
                value.evident().map(Literal::Bool).or_else(|| Some(Literal::Int(value.constant()?.try_into().ok()?)))
            }
            (None, ItemKind::Const { value: ast::Expr { kind: ast::ExprKind::Literal(literal), .. }, .. }) => {
                Some(literal.clone())
            }
            _ => None,
        }
    }

    /// The constructors of the type that is matched need no import.
    fn own_constructor(&self, name: &Ident, ty: &Term) -> Option<crate::decl::Entry> {
        let Head::Data(data) = ty.head() else { return None };
        let entry = self.globals.constructor_named(data.id, self.module, &name.name)?;
        name.name.starts_with(|first: char| !first.is_lowercase()).then_some(entry)
    }

    fn meaning_in_pattern(&mut self, path: &[Ident], ty: &Term) -> Option<Meaning> {
        match path {
            [name]
                if self.pattern_meaning(name).is_none()
                    && let Some(entry) = self.own_constructor(name, ty) =>
            {
                Some(self.noted(entry, name.span))
            }
            _ => self.value_at(path),
        }
    }

    fn constructor_in_pattern(&mut self, path: &[Ident], ty: &Term, span: Span) -> Option<(ItemId, u32)> {
        match self.meaning_in_pattern(path, ty)? {
            Meaning::Constructor(id, place) => Some((id, place)),
            _ => {
                self.error(Code::Type, span, "only a constructor has fields to match");
                None
            }
        }
    }

    /// The type that is matched, if it has the head of `model`. A type that is not known yet becomes that.
    fn shaped(&mut self, ty: &Term, model: &Term, span: Span) -> Option<Term> {
        if ty.unknown().is_some() && super::apply::open_statics(model).is_empty() {
            _ = self.settled(|checker| checker.equal(model, ty));
        }
        let ty = self.reopened(ty);
        if ty.head() != model.head() {
            self.report_kind(&ty, span, &format!("this pattern is for `{model}`"));
        }
        (ty.head() == model.head()).then_some(ty)
    }

    fn literal_pattern(&mut self, literal: &Literal, ty: &Term, span: Span) -> Matched {
        let (pattern, head) = match literal {
            Literal::Int(value) => return self.range_pattern(*value, *value, ty, span),
            Literal::Bool(value) => (Pattern::Bool(*value), Head::Bool),
            Literal::Float(value) => (Pattern::Float(*value), Head::Float),
            Literal::String(text) => (Pattern::String(text.clone()), Head::String),
        };
        let Some(ty) = self.shaped(ty, &Term::leaf(head), span) else { return broken() };
        let (Literal::Bool(value), Some(index)) = (literal, ty.index()) else { return Matched { pattern, ..broken() } };
        let sufficient = index.iff(&Term::truth(*value));
        self.facts.assume(&sufficient);
        Matched { pattern, sufficient }
    }

    fn range_pattern(&mut self, lo: i64, hi: i64, ty: &Term, span: Span) -> Matched {
        let Some(ty) = self.shaped(ty, &Term::leaf(Head::Int), span) else { return broken() };
        let sufficient = super::exhaustive::in_range(ty.arg(0), lo, hi);
        self.facts.assume(&sufficient);
        Matched { pattern: Pattern::Int(lo, hi), sufficient }
    }

    /// The pattern for each of `count` fields. Those that a `..` stands for have none.
    fn positional<'p>(
        &mut self,
        parts: &'p [ast::Pattern],
        count: usize,
        span: Span,
    ) -> Option<Vec<Option<&'p ast::Pattern>>> {
        let mut placed: Vec<_> = parts.iter().map(Some).collect();
        match parts.iter().position(|part| matches!(part.kind, PatternKind::Rest)) {
            Some(rest) if parts.len() <= count + 1 => {
                drop(placed.splice(rest..=rest, vec![None; count + 1 - parts.len()]))
            }
            None if parts.len() == count => {}
            _ => {
                let plural = if parts.len() == 1 { "" } else { "s" };
                self.error(
                    Code::Type,
                    span,
                    format!("this pattern has {} field{plural}, but the value has {count}", parts.len()),
                );
                return None;
            }
        }
        Some(placed)
    }

    fn field_patterns(
        &mut self,
        placed: &[Option<&ast::Pattern>],
        types: &[Term],
        span: Span,
        bindings: &mut Bindings,
    ) -> (Vec<Pattern>, Term) {
        let each = placed.iter().zip(types).zip(0..).map(|((part, ty), place)| {
            bindings.path.push(place);
            let matched = match part {
                Some(part) => self.pattern(part, ty, bindings),
                None => self.wildcard(ty, span, bindings),
            };
            bindings.path.pop();
            matched
        });
        let (fields, sufficient): (Vec<_>, Vec<_>) = each.map(|matched| (matched.pattern, matched.sufficient)).unzip();
        (fields, Term::all(sufficient))
    }

    fn constructor_pattern(
        &mut self,
        (id, place): (ItemId, u32),
        placed: &[Option<&ast::Pattern>],
        ty: &Term,
        span: Span,
        bindings: &mut Bindings,
    ) -> Matched {
        let header = self.globals.known_header(id);
        let model = Term::raw(
            Head::Data(self.globals.reference(id, header.written)),
            Substitution::default().rename(&header.params, SymbolKind::Unknown),
        );
        let Some(ty) = self.shaped(ty, &model, span) else {
            return self.orphans(placed.iter().flatten().copied(), bindings);
        };
        let (binding, constructors) = (header.binding(ty.args()), self.globals.constructors(id));
        let constructor = &constructors[place as usize];
        self.facts.assume(&binding.apply(&constructor.fact));
        let slots: Vec<Term> = constructor.fields.iter().map(|field| self.resolve(&binding.apply(field))).collect();
        bindings.path.push(place);
        let is_current = |view: &View| {
            view.slots.len() == slots.len() && view.slots.iter().zip(&slots).all(|(own, slot)| own.same(slot))
        };
        let mut view =
            bindings.views.by_path.remove(&bindings.path).filter(is_current).unwrap_or_else(|| self.view(&slots));
        let opened = |(shared, slot): (&Option<(Term, Term)>, &Term)| match shared {
            Some((ty, facts)) => {
                self.facts.assume(facts);
                ty.clone()
            }
            None => self.open_value(slot),
        };
        let types: Vec<Term> = view.fields.iter().zip(&slots).map(opened).collect();
        let (fields, within) = self.field_patterns(placed, &types, span, bindings);
        if bindings.views.has_guards || !within.is_true() {
            view.tag.get_or_insert_with(|| Term::fresh("matched", Sort::Bool));
        }
        view.tag.iter().for_each(|tag| self.facts.assume(tag));
        let others = || constructors.iter().filter(|other| !std::ptr::eq(*other, constructor));
        let is_the_only_one = match others().any(|other| other.fact.is_true()) {
            true => Term::truth(false),
            false => Term::all(others().map(|other| binding.apply(&other.fact).negated())),
        };
        let sufficient = Term::any(view.tag.iter().cloned().chain([is_the_only_one])).and(&within);
        bindings.views.by_path.insert(bindings.path.clone(), view);
        bindings.path.pop();
        Matched {
            pattern: Pattern::Construct { data: DataId(self.globals.item(id).number), constructor: place, fields },
            sufficient,
        }
    }

    fn view(&self, slots: &[Term]) -> View {
        let share = |slot: &Term| {
            let mut opened = Opened::default();
            let ty = slot.open(SymbolKind::Rigid, &mut opened);
            let facts = Term::all(opened.facts).and(&self.value_facts(&ty));
            (!slot.has_unknowns() && !self.globals.holding(slot).owned).then_some((ty, facts))
        };
        View { slots: slots.to_vec(), tag: None, fields: slots.iter().map(share).collect() }
    }

    fn alternatives(&mut self, alternatives: &[ast::Pattern], ty: &Term, bindings: &mut Bindings) -> Matched {
        let (mark, start) = (self.mark(), bindings.bound.len());
        let was_inside = std::mem::replace(&mut bindings.in_alternative, true);
        let (mut patterns, mut sufficient, mut exits) = (Vec::new(), Vec::new(), Vec::new());
        let mut first: Option<Vec<Bound>> = None;
        for alternative in alternatives {
            let matched = self.pattern(alternative, ty, bindings);
            let mut bound = bindings.bound.split_off(start);
            bound.sort_by_key(|bound| bound.local);
            let mut types: Vec<Term> = bound.iter().map(|bound| bound.ty.clone()).collect();
            let locals: Vec<LocalId> = bound.iter().map(|bound| bound.local).collect();
            let first = first.get_or_insert(bound);
            // A borrowed part cannot be given a wider type, since what is stored through it must fit the whole.
            let is_widened = |(own, ty): (&Bound, &Term)| {
                self.globals.holding(&self.resolve(ty)).owned
                    && !without_length(&self.resolve(&own.ty)).same(&without_length(&self.resolve(ty)))
            };
            if bindings.taking == Taking::Borrow && first.iter().zip(&types).any(is_widened) {
                self.error(Code::Type, alternative.span, "a borrowed part must have the same type in each alternative");
            }
            if !first.iter().map(|bound| bound.local).eq(locals) {
                self.error(Code::Name, alternative.span, "the alternatives of a pattern must bind the same names");
                types = vec![Term::error(); first.len()];
            }
            exits.push(self.take_exit(&mark, &Term::raw(Head::Tuple, types), alternative.span));
            patterns.push(matched.pattern);
            sufficient.push(matched.sufficient);
        }
        bindings.in_alternative = was_inside;
        let types = self.join(&mark, exits, Fallback::default());
        let typed = |(place, bound): (usize, Bound)| Bound {
            ty: types.args().get(place).cloned().unwrap_or_else(Term::error),
            ..bound
        };
        bindings.bound.extend(first.into_iter().flatten().enumerate().map(typed));
        Matched { pattern: Pattern::Or(patterns), sufficient: Term::any(sufficient) }
    }
}
