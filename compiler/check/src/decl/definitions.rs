//! The meaning of each item, worked out when it is first needed.

use super::{Globals, Meaning, Space};
use crate::checker::Checker;
use crate::term::{CastInfo, Comparison, Head, ItemId, Signature, Sort, Substitution, Term, next_id};
use mpds_syntax::ast::{self, BinaryOp, ExprKind, Ident, ItemKind, Literal, StaticParam, UnaryOp};
use mpds_syntax::{Code, Diagnostic};
use std::sync::Arc;
use std::sync::atomic::Ordering;

/// The static parameters of a cast, protocol, data type or alias.
pub struct Header {
    /// The written ones, then those that stand for hidden casts and their sizes.
    pub params: Vec<Term>,
    pub written: usize,
    /// With the facts of the `nat` parameters.
    pub requires: Term,
    /// Of a protocol, or the cast itself.
    pub cast: Option<Term>,
}

impl Header {
    pub fn binding(&self, args: &[Term]) -> Substitution {
        Substitution::of(&self.params, args)
    }
}

pub struct Constructor {
    pub name: Ident,
    /// Empty if the fields have no names.
    pub field_names: Vec<Ident>,
    pub fields: Vec<Term>,
    pub fact: Term,
}

fn static_params(item: &ast::Item) -> Option<&[StaticParam]> {
    use ItemKind::*;
    match &item.kind {
        Roles { params, .. } | Protocol { params, .. } | Struct { params, .. } | Enum { params, .. } => Some(params),
        ExternType { params, .. } | Alias { params, .. } => Some(params),
        Function(_) | Const { .. } | Test { .. } => None,
    }
}

fn written_constructors(item: &ast::Item) -> &[ast::Constructor] {
    match &item.kind {
        ItemKind::Struct { constructor, .. } => std::slice::from_ref(constructor),
        ItemKind::Enum { constructors, .. } => constructors,
        _ => &[],
    }
}

impl<'a> Globals<'a> {
    /// Works out everything but the functions, on one thread, since these definitions may be cyclic by mistake.
    pub fn define_all(&self) {
        for id in self.item_ids() {
            match self.item(id).ast.kind {
                ItemKind::Const { .. } => drop(self.constant(id)),
                ItemKind::Function(_) | ItemKind::Test { .. } => {}
                _ => drop(self.header(id)),
            }
        }
        for id in self.item_ids() {
            match self.item(id).ast.kind {
                ItemKind::Protocol { .. } => drop(self.steps(id)),
                ItemKind::Struct { .. } | ItemKind::Enum { .. } => drop(self.constructors(id)),
                _ => {}
            }
        }
        self.data.get_or_init(|| self.summarise_data());
        self.protocols.get_or_init(|| self.summarise_protocols());
    }

    fn with_checker<T>(&self, id: ItemId, work: impl FnOnce(&mut Checker<'_>) -> T) -> T {
        let mut checker = Checker::new(self, id);
        let result = work(&mut checker);
        self.findings.lock().expect("no thread panics").absorb(checker.findings);
        result
    }

    /// `None` while it is being worked out.
    pub fn header(&self, id: ItemId) -> Option<&Header> {
        let item = self.item(id);
        if item.header.get().is_none() && !item.started.swap(true, Ordering::Relaxed) {
            let header = self.with_checker(id, |checker| checker.header_of(id));
            return Some(item.header.get_or_init(|| header));
        }
        item.header.get()
    }

    /// Of an item whose terms exist, and whose header is therefore known.
    pub fn known_header(&self, id: ItemId) -> &Header {
        self.item(id).header.get().expect("headers are worked out before the terms that name them")
    }

    pub fn alias(&self, id: ItemId) -> Option<&Term> {
        self.item(id).body.get()?.as_ref()
    }

    /// The steps of a protocol, in terms of its parameters.
    pub fn steps(&self, id: ItemId) -> &Term {
        let define = || Some(self.with_checker(id, |checker| checker.steps_of(id)));
        self.item(id).body.get_or_init(define).as_ref().expect("a protocol has steps")
    }

    /// Empty for an `extern type`.
    pub fn constructors(&self, id: ItemId) -> &[Constructor] {
        self.item(id).constructors.get_or_init(|| self.with_checker(id, |checker| checker.constructors_of(id)))
    }

    /// A constant or a test counts as a function without parameters.
    pub fn signature(&self, id: ItemId) -> &Signature {
        self.item(id).signature.get_or_init(|| {
            self.with_checker(id, |checker| match &self.item(id).ast.kind {
                ItemKind::Function(function) => {
                    checker.function_signature(&function.signature, self.item(id).ast.name.span)
                }
                ItemKind::Const { ty, .. } => Signature::plain(false, Vec::new(), checker.closed_type(ty)),
                _ => Signature::plain(false, Vec::new(), Term::unit()),
            })
        })
    }

    /// The value of an `Int` or `Bool` constant, if the checker can work it out.
    pub fn constant(&self, id: ItemId) -> Option<Term> {
        let item = self.item(id);
        let ItemKind::Const { value, .. } = &item.ast.kind else { return None };
        if let Some(known) = item.body.get() {
            return known.clone();
        }
        if item.started.swap(true, Ordering::Relaxed) {
            self.report(Diagnostic::new(
                Code::Name,
                item.ast.name.span,
                format!("`{}` is defined by itself", item.ast.name.name),
            ));
            return Some(Term::error());
        }
        let value = self.evaluate(item.module, value);
        item.body.get_or_init(|| value).clone()
    }

    fn evaluate(&self, module: usize, expr: &ast::Expr) -> Option<Term> {
        let named = |meaning| match meaning {
            Meaning::Item(id) => self.constant(id),
            _ => None,
        };
        let value = match &expr.kind {
            ExprKind::Literal(Literal::Int(value)) => Term::number(*value),
            ExprKind::Literal(Literal::Bool(value)) => Term::truth(*value),
            ExprKind::Name(name) => named(self.lookup(module, Space::Value, name)?.meaning)?,
            ExprKind::Member(owner, name) => {
                let ExprKind::Name(owner) = &owner.kind else { return None };
                let Meaning::Module(owner) = self.lookup(module, Space::Module, owner)?.meaning else { return None };
                named(self.exported(owner, Space::Value, name).ok()?.meaning)?
            }
            ExprKind::Unary(UnaryOp::Negate, operand) => Term::number(-self.evaluate(module, operand)?.constant()?),
            ExprKind::Unary(UnaryOp::Not, operand) => Term::truth(!self.evaluate(module, operand)?.evident()?),
            ExprKind::Binary(op, left, right) => {
                fold(*op, &self.evaluate(module, left)?, &self.evaluate(module, right)?)?
            }
            ExprKind::Call(callee, args) => {
                let ExprKind::Name(name) = &callee.kind else { return None };
                let args: Option<Vec<i128>> = args.iter().map(|arg| self.evaluate(module, arg)?.constant()).collect();
                match (name.as_str(), args?.as_slice(), self.lookup(module, Space::Value, name)) {
                    ("min", [left, right], None) => Term::number(*left.min(right)),
                    ("max", [left, right], None) => Term::number(*left.max(right)),
                    ("abs", [value], None) => Term::number(value.abs()),
                    _ => return None,
                }
            }
            _ => return None,
        };
        if value.constant().is_some_and(|number| i64::try_from(number).is_err()) {
            self.report(Diagnostic::new(Code::Type, expr.span, "this constant overflows: an `Int` has 64 bits"));
            return Some(Term::error());
        }
        Some(value)
    }
}

fn fold(op: BinaryOp, left: &Term, right: &Term) -> Option<Term> {
    if let (Some(left), Some(right)) = (left.evident(), right.evident()) {
        return match op {
            BinaryOp::And => Some(Term::truth(left && right)),
            BinaryOp::Or => Some(Term::truth(left || right)),
            _ => None,
        };
    }
    let (left, right) = (left.constant()?, right.constant()?);
    let shift = || u32::try_from(right).ok().filter(|&amount| amount < 64);
    Some(Term::number(match op {
        BinaryOp::Add => left + right,
        BinaryOp::Subtract => left - right,
        BinaryOp::Multiply => left * right,
        BinaryOp::Divide => left.checked_div(right)?,
        BinaryOp::Remainder => left.checked_rem(right)?,
        BinaryOp::BitAnd => left & right,
        BinaryOp::BitOr => left | right,
        BinaryOp::BitXor => left ^ right,
        BinaryOp::ShiftLeft => i128::from((left as i64) << shift()?),
        BinaryOp::ShiftRight => left >> shift()?,
        _ => return Some(Term::truth(Comparison::written(op)?.holds(left - right))),
    }))
}

impl Checker<'_> {
    fn header_of(&mut self, id: ItemId) -> Header {
        let item = self.globals.item(id).ast;
        let start = next_id();
        let written = static_params(item).unwrap_or_default();
        let (params, mut facts) = self.static_params(written);
        // Roles and sets lie within their casts by a rule of its own, which a signature implies.
        facts.retain(|fact| !params.iter().any(|param| param.binder().sort.has_cast() && param.sort_fact().same(fact)));
        let infers_casts = params.iter().any(|param| param.binder().sort.has_cast());
        let (mut cast, mut alias, mut hidden) = (None, None, Vec::new());
        match &item.kind {
            ItemKind::Roles { members, .. } => {
                let described = members.iter().map(|member| (member.name.name.clone(), member.size.is_some()));
                let info = CastInfo::new(self.globals.reference(id, params.len()), described);
                let sizes = members.iter().filter_map(|member| member.size.as_ref()).map(|size| self.integer(size));
                cast = Some(Term::raw(
                    Head::Cast(Arc::new(info)),
                    params.iter().cloned().chain(sizes).collect::<Vec<_>>(),
                ));
                if let Some(param) = written.iter().find(|param| !matches!(param.sort, ast::Sort::Int | ast::Sort::Nat))
                {
                    self.error(Code::Type, param.name.span, "the parameters of a cast are `int`s or `nat`s");
                }
            }
            ItemKind::Protocol { cast: written_cast, requires, steps, .. } => {
                self.in_protocol = true;
                let own = written_cast.as_ref().map(|cast| self.elaborate(cast, &Sort::Cast, None));
                let own = cast.insert(own.unwrap_or_else(|| self.unknown_cast())).clone();
                facts.extend(requires.as_ref().map(|requires| self.proposition(requires)));
                if infers_casts || written_cast.is_none() {
                    let steps = self.for_its_casts(|checker| checker.steps(steps, &own));
                    hidden = self.generalise_casts(start, self.carried_casts(&steps, &params, &own).iter());
                }
                self.default_casts(params.iter().chain(&facts), &own);
            }
            ItemKind::Alias { body, .. } => {
                let sort = self.guess_sort(body).unwrap_or(Sort::VType);
                let own = sort.has_cast().then(|| cast.insert(self.unknown_cast()).clone());
                let term = self.elaborate(body, &sort, own.as_ref());
                alias = Some(self.within_length(term, item.name.span));
            }
            _ if infers_casts => {
                self.for_its_casts(|checker| drop(checker.constructor_list(written_constructors(item))))
            }
            _ => {}
        }
        let requires = Term::all(facts);
        hidden.extend(self.generalise_casts(start, params.iter().chain(&cast).chain(&alias).chain([&requires])));
        if let Some(alias) = alias {
            let alias = self.fully_known(&alias, item.name.span);
            self.globals.item(id).body.get_or_init(|| Some(alias));
        }
        Header {
            written: params.len(),
            params: params.iter().map(|param| self.resolve(param)).chain(hidden).collect(),
            requires: self.fully_known(&requires, item.name.span),
            cast: cast.map(|cast| self.resolve(&cast)),
        }
    }

    /// Reads a body only for what it says about the casts of the parameters. It is read again for its errors.
    fn for_its_casts<T>(&mut self, read: impl FnOnce(&mut Self) -> T) -> T {
        let before = std::mem::take(&mut self.findings);
        let result = read(self);
        self.findings = before;
        result
    }

    /// Puts the written parameters of an item in scope.
    pub fn enter_header(&mut self, id: ItemId) {
        let header = self.globals.known_header(id);
        for (written, param) in static_params(self.globals.item(id).ast).unwrap_or_default().iter().zip(&header.params)
        {
            self.bind_static(&written.name, param.clone());
        }
    }

    fn steps_of(&mut self, id: ItemId) -> Term {
        let item = self.globals.item(id).ast;
        let (ItemKind::Protocol { steps, .. }, Some(cast)) = (&item.kind, &self.globals.known_header(id).cast) else {
            return Term::error();
        };
        self.in_protocol = true;
        self.enter_header(id);
        let steps = self.steps(steps, cast);
        self.default_casts([&steps].into_iter(), cast);
        self.fully_known(&steps, item.name.span)
    }

    fn constructors_of(&mut self, id: ItemId) -> Vec<Constructor> {
        self.enter_header(id);
        let mut constructors = self.constructor_list(written_constructors(self.globals.item(id).ast));
        for constructor in &mut constructors {
            for term in constructor.fields.iter_mut().chain([&mut constructor.fact]) {
                *term = self.fully_known(term, constructor.name.span);
            }
        }
        constructors
    }

    fn constructor_list(&mut self, written: &[ast::Constructor]) -> Vec<Constructor> {
        let mut describe = |written: &ast::Constructor| {
            let field_names: Vec<Ident> = written.fields.iter().filter_map(|field| field.name.clone()).collect();
            self.report_duplicates(field_names.iter(), Code::Name, "field");
            Constructor {
                name: written.name.clone(),
                field_names,
                fields: written.fields.iter().map(|field| self.ty(&field.ty)).collect(),
                fact: written.fact.as_ref().map_or(Term::truth(true), |fact| self.proposition(fact)),
            }
        };
        written.iter().map(&mut describe).collect()
    }

    fn closed_type(&mut self, written: &ast::Static) -> Term {
        let ty = self.ty(written);
        self.fully_known(&ty, written.span)
    }
}
