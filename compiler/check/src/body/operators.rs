//! Literals and operators.

use super::{Value, Want};
use crate::checker::Checker;
use crate::decl::Space;
use crate::term::{Comparison, Head, Sort, Term, next_id};
use mpds_core::{Expr, ExprKind as Node, Primitive};
use mpds_syntax::ast::{self, BinaryOp, Literal, Static, UnaryOp};
use mpds_syntax::{Code, Diagnostic, Span};

/// A larger index gets a name, so that terms do not grow with the length of a computation.
const LARGEST_INDEX: u32 = 24;

fn primitive_of(op: BinaryOp) -> Option<(Primitive, &'static str)> {
    Some(match op {
        BinaryOp::Add => (Primitive::Add, "+"),
        BinaryOp::Subtract => (Primitive::Subtract, "-"),
        BinaryOp::Multiply => (Primitive::Multiply, "*"),
        BinaryOp::Divide => (Primitive::Divide, "/"),
        BinaryOp::Remainder => (Primitive::Remainder, "%"),
        BinaryOp::BitAnd => (Primitive::BitAnd, "&"),
        BinaryOp::BitOr => (Primitive::BitOr, "|"),
        BinaryOp::BitXor => (Primitive::BitXor, "^"),
        BinaryOp::ShiftLeft => (Primitive::ShiftLeft, "<<"),
        BinaryOp::ShiftRight => (Primitive::ShiftRight, ">>"),
        BinaryOp::Equal => (Primitive::Equal, "=="),
        BinaryOp::NotEqual => (Primitive::NotEqual, "!="),
        BinaryOp::Less => (Primitive::Less, "<"),
        BinaryOp::LessEqual => (Primitive::LessEqual, "<="),
        BinaryOp::Greater => (Primitive::Greater, ">"),
        BinaryOp::GreaterEqual => (Primitive::GreaterEqual, ">="),
        BinaryOp::And | BinaryOp::Or | BinaryOp::In => return None,
    })
}

fn pieces(code: Expr) -> Vec<Expr> {
    match code.kind {
        Node::Primitive(Primitive::Concat, parts) => parts,
        _ => vec![code],
    }
}

fn any_bool() -> Term {
    Term::bool_of(Term::fresh("", Sort::Bool))
}

impl Checker<'_> {
    pub(super) fn literal(&mut self, literal: &Literal, span: Span) -> Value {
        let (kind, ty) = match literal {
            Literal::Int(value) => (Node::Int(*value), Term::int_of(Term::number(*value))),
            Literal::Bool(value) => (Node::Bool(*value), Term::bool_of(Term::truth(*value))),
            Literal::Float(value) => (Node::Float(*value), Term::leaf(Head::Float)),
            Literal::String(text) => (Node::String(text.clone()), Term::leaf(Head::String)),
        };
        self.value(kind, ty, span)
    }

    pub(super) fn interpolation(&mut self, parts: &[ast::Expr], span: Span) -> Value {
        let mut operands = Vec::new();
        for part in parts {
            let value = self.expr(part, Want::Any);
            let ty = self.resolve(&value.ty);
            if !matches!(ty.head(), Head::Int | Head::Float | Head::Bool | Head::String) {
                self.report_kind(
                    &ty,
                    part.span,
                    "a string can interpolate an `Int`, a `Float`, a `Bool` or a `String`",
                );
            }
            operands.push(value.code);
        }
        self.value(Node::Primitive(Primitive::Concat, operands), Term::leaf(Head::String), span)
    }

    /// `Int(index)` or `Bool(index)`.
    pub(super) fn indexed(&mut self, head: Head, index: Term) -> Term {
        let is_large = index.size() > LARGEST_INDEX
            || index.linear().parts.iter().any(|(factor, _)| factor.abs() > i64::MAX.into());
        if !is_large || index.has_error() {
            return Term::raw(head, [index]);
        }
        let since = next_id();
        let name = Term::fresh("", if head == Head::Int { Sort::Int } else { Sort::Bool });
        self.facts.define(since, name.equal_to(&index));
        Term::raw(head, [name])
    }

    pub(super) fn unary(&mut self, op: UnaryOp, operand: &ast::Expr, span: Span) -> Value {
        let value = self.expr(operand, Want::Any);
        let ty = self.resolve(&value.ty);
        let (primitive, ty) = match (op, ty.head(), ty.index()) {
            (UnaryOp::Negate, Head::Int, Some(index)) => (Primitive::Negate, Term::int_of(index.scaled(-1))),
            (UnaryOp::Negate, Head::Float, _) => (Primitive::Negate, ty),
            (UnaryOp::Not, Head::Bool, Some(index)) => (Primitive::Not, Term::bool_of(index.negated())),
            (UnaryOp::Not, Head::Int, Some(index)) => (Primitive::Not, Term::int_of(index.scaled(-1).offset(-1))),
            _ => {
                self.report_kind(
                    &ty,
                    operand.span,
                    if op == UnaryOp::Not {
                        "`!` needs a `Bool` or an `Int`"
                    } else {
                        "`-` needs an `Int` or a `Float`"
                    },
                );
                return Value::never_or_error(&ty, span).after(vec![value.code]);
            }
        };
        self.value(Node::Primitive(primitive, vec![value.code]), ty, span)
    }

    /// An operand whose type is not known yet has that of the other.
    fn operand_type(&mut self, own: &Term, other: &Term) -> Term {
        if self.resolve(own).unknown().is_some() {
            _ = self.settled(|checker| checker.subtype(other, own));
        }
        self.reopened(own)
    }

    pub(super) fn binary_operation(&mut self, op: BinaryOp, left: Value, right: Value, span: Span) -> Value {
        let Some((primitive, symbol)) = primitive_of(op) else {
            return self.fail(Code::Type, span, "`in` is only for statics");
        };
        let (first, second) = (self.operand_type(&left.ty, &right.ty), self.operand_type(&right.ty, &left.ty));
        let comparison = Comparison::written(op);
        let is_arithmetic = matches!(
            op,
            BinaryOp::Add | BinaryOp::Subtract | BinaryOp::Multiply | BinaryOp::Divide | BinaryOp::Remainder
        );
        let ty = match (first.head(), second.head()) {
            (Head::Never, _) | (_, Head::Never) => return Value { ty: Term::never(), ..right.after(vec![left.code]) },
            (Head::Error, _) | (_, Head::Error) => return Value::error(span),
            (Head::Int, Head::Int) => match comparison {
                Some(comparison) => Some(Term::bool_of(first.arg(0).compare(comparison, second.arg(0)))),
                None => {
                    let index = self.integer_operation(op, first.arg(0), second.arg(0), right.code.span);
                    Some(self.indexed(Head::Int, index))
                }
            },
            (Head::Bool, Head::Bool) => {
                let (left, right) = (first.arg(0), second.arg(0));
                let index = match op {
                    BinaryOp::Equal => Some(left.iff(right)),
                    BinaryOp::NotEqual | BinaryOp::BitXor => Some(left.iff(right).negated()),
                    BinaryOp::BitAnd => Some(left.and(right)),
                    BinaryOp::BitOr => Some(left.or(right)),
                    _ => comparison.map(|_| Term::fresh("", Sort::Bool)),
                };
                index.map(|index| self.indexed(Head::Bool, index))
            }
            (Head::String, Head::String) if op == BinaryOp::Add => {
                let mut parts = pieces(left.code);
                parts.extend(pieces(right.code));
                return self.value(Node::Primitive(Primitive::Concat, parts), first, span);
            }
            (Head::Float, Head::Float) if is_arithmetic => Some(first.clone()),
            (Head::Float, Head::Float) | (Head::String, Head::String) => comparison.map(|_| any_bool()),
            (Head::Tuple, Head::Tuple) | (Head::Data(_), Head::Data(_))
                if matches!(op, BinaryOp::Equal | BinaryOp::NotEqual) =>
            {
                return self.structural_equality(op, left, right, span);
            }
            _ => None,
        };
        match ty {
            Some(ty) => self.value(Node::Primitive(primitive, vec![left.code, right.code]), ty, span),
            None => self.report_operands(symbol, &first, &second, span),
        }
    }

    fn report_operands(&mut self, symbol: &str, first: &Term, second: &Term, span: Span) -> Value {
        if first.unknown().is_some() {
            self.report_kind(first, span, "");
            return Value::error(span);
        }
        let message = format!("`{symbol}` is not defined for `{}` and `{}`", first.forgotten(), second.forgotten());
        let error = Diagnostic::new(Code::Type, span, message);
        self.report(match (first.head(), second.head()) {
            (Head::Int, Head::Float) | (Head::Float, Head::Int) => {
                error.help("convert one side with `as Float` or `as Int`")
            }
            (Head::String, _) | (_, Head::String) if symbol == "+" => {
                error.help("put a value in a string with \"${value}\"")
            }
            _ => error,
        });
        Value::error(span)
    }

    fn structural_equality(&mut self, op: BinaryOp, left: Value, right: Value, span: Span) -> Value {
        let Some(equal) = self.globals.library_item("std.prelude", Space::Value, "equal") else {
            return self.report_operands("==", &left.ty, &right.ty, span);
        };
        let args = [left, right].map(super::apply::Argument::Value);
        let same = self.scoped(span, |checker| checker.call_item(equal, &[], args.into(), None, span));
        if op == BinaryOp::Equal {
            same
        } else {
            self.value(Node::Primitive(Primitive::Not, vec![same.code]), any_bool(), span)
        }
    }

    fn integer_operation(&mut self, op: BinaryOp, left: &Term, right: &Term, divisor: Span) -> Term {
        match op {
            BinaryOp::Add => left.plus(right),
            BinaryOp::Subtract => left.minus(right),
            BinaryOp::Multiply => left.times(right),
            BinaryOp::Divide | BinaryOp::Remainder => {
                self.prove(&right.compare(Comparison::NotEqual, &Term::number(0)), Code::Unproved, divisor, || {
                    "this divisor may be zero".into()
                });
                Term::arithmetic(if op == BinaryOp::Divide { Head::Divide } else { Head::Remainder }, left, right)
            }
            _ => self.bit_operation(op, left, right),
        }
    }

    /// A new integer, with what is linear about it.
    fn bit_operation(&mut self, op: BinaryOp, left: &Term, right: &Term) -> Term {
        let word = |term: &Term| term.constant().and_then(|value| i64::try_from(value).ok());
        let shift = word(right).filter(|amount| (0..64).contains(amount));
        match (op, word(left), word(right), shift) {
            (BinaryOp::BitAnd, Some(left), Some(right), _) => return Term::number(left & right),
            (BinaryOp::BitOr, Some(left), Some(right), _) => return Term::number(left | right),
            (BinaryOp::BitXor, Some(left), Some(right), _) => return Term::number(left ^ right),
            (BinaryOp::ShiftLeft, Some(left), _, Some(amount)) => return Term::number(left << amount),
            _ => {}
        }
        let since = next_id();
        let result = Term::fresh("", Sort::Int);
        let up_to = |bound: &Term| result.non_negative().and(&result.at_most(bound));
        let both = left.non_negative().and(&right.non_negative());
        let fact = match (op, shift) {
            (BinaryOp::BitAnd, _) => Term::all([left, right].map(|side| side.non_negative().implies(&up_to(side)))),
            (BinaryOp::BitOr | BinaryOp::BitXor, _) => both.implies(&up_to(&left.plus(right))),
            (BinaryOp::ShiftRight, Some(amount)) => {
                left.within(&result.scaled(1 << amount), &result.offset(1).scaled(1 << amount))
            }
            (BinaryOp::ShiftRight, None) => left.non_negative().implies(&up_to(left)),
            _ => Term::truth(true),
        };
        self.facts.define(since, fact);
        result
    }

    /// `operand as target`
    pub(super) fn conversion(&mut self, operand: &ast::Expr, target: &Static, span: Span) -> Value {
        let value = self.expr(operand, Want::Any);
        let (from, to) = (self.resolve(&value.ty), self.ty(target));
        let since = next_id();
        let number = Term::fresh("", Sort::Int);
        let (primitive, ty) = match (from.head(), to.head(), to.args()) {
            (Head::Int, Head::Int, []) | (Head::Float, Head::Float, _) | (Head::Never, ..) => return value,
            (Head::Int, Head::Float, _) => (Primitive::IntToFloat, to),
            (Head::Float, Head::Int, []) => (Primitive::FloatToInt, Term::int_of(number)),
            (Head::Bool, Head::Int, []) => {
                let case = |condition: Term, value: i128| condition.and(&number.equals(&Term::number(value)));
                self.facts.define(since, case(from.arg(0).clone(), 1).or(&case(from.arg(0).negated(), 0)));
                (Primitive::BoolToInt, Term::int_of(number))
            }
            (Head::Error, ..) | (_, Head::Error, _) => return Value::error(span),
            _ => {
                let error =
                    Diagnostic::new(Code::Type, span, format!("`{}` cannot be converted to `{to}`", from.forgotten()));
                self.report(error.note("`as` converts between `Int` and `Float`, and from `Bool` to `Int`"));
                return Value::error(span);
            }
        };
        self.value(Node::Primitive(primitive, vec![value.code]), ty, span)
    }
}
