//! Expressions in general, and those that steer control.

use super::flow::{Builder, Label, Loop};
use super::scan;
use super::types::{Class, element};
use crate::ir::{Relation, Test, Value};
use mpds_bytecode::{Constant, Instr, Kind};
use mpds_core::{Expr, ExprKind, LocalId, LoopId, Ownership, Primitive, Ty};
use std::mem;

/// What becomes of an expression's value.
#[derive(Clone, Copy)]
pub enum Goal {
    /// It is brought to a label in this form, or dropped.
    Join(Label, Option<Kind>),
    /// It chooses the first label if it is true.
    Choose(Label, Label),
    Return,
}

/// What a loop counts through.
#[derive(Clone, Copy)]
pub struct Count {
    pub from: Value,
    pub to: Value,
    pub inclusive: bool,
}

impl<'a> Builder<'_, 'a> {
    pub fn at<T>(&mut self, expr: &Expr, run: impl FnOnce(&mut Self) -> T) -> T {
        let outer = mem::replace(&mut self.span, expr.span);
        let result = run(self);
        self.span = outer;
        result
    }

    /// In the representation of its type.
    pub fn value(&mut self, expr: &'a Expr) -> Option<Value> {
        self.value_as(expr, self.kind(&expr.ty))
    }

    pub fn value_as(&mut self, expr: &'a Expr, kind: Kind) -> Option<Value> {
        self.at(expr, |this| {
            let value = this.compute(expr, kind)?;
            if expr.ty == Ty::Never {
                this.leave(Instr::Unreachable {});
                return None;
            }
            Some(this.convert(value, kind))
        })
    }

    pub fn values(&mut self, exprs: &'a [Expr]) -> Option<Vec<Value>> {
        exprs.iter().map(|expr| self.value(expr)).collect()
    }

    /// In any representation, though `wanted` is best.
    fn compute(&mut self, expr: &'a Expr, wanted: Kind) -> Option<Value> {
        Some(match &expr.kind {
            ExprKind::Unit => self.int(0),
            ExprKind::Bool(truth) => self.int(i64::from(*truth)),
            ExprKind::Int(number) => self.int(*number),
            ExprKind::Float(number) => self.body.values.float(*number),
            ExprKind::String(text) => self.constant(Constant::String(text.clone())),
            ExprKind::Local(local) => self.read(*local),
            ExprKind::Move(local) => self.take(*local),
            ExprKind::Take { local, path } => self.take_field(*local, path, &expr.ty)?,
            ExprKind::Tuple(fields) => self.tuple(fields)?,
            ExprKind::Construct { data, constructor, fields } => self.construct(*data, *constructor, fields)?,
            ExprKind::Array(elements) => self.array(element(&expr.ty), elements)?,
            ExprKind::Field(object, field) => self.field(object, *field)?,
            ExprKind::Index { array, index } => {
                let class = self.class(element(&array.ty));
                let (array, index) = (self.value_as(array, Kind::Word)?, self.value_as(index, Kind::Int)?);
                self.get(array, index, class)
            }
            ExprKind::Primitive(primitive, operands) => self.primitive(*primitive, operands, &expr.ty)?,
            ExprKind::Session(operation, operands) => {
                let result = self.session(*operation, operands, self.kind(&expr.ty))?;
                self.hold(result, &expr.ty);
                result
            }
            ExprKind::Call { .. } | ExprKind::CallValue { .. } => self.call(expr, false)?,
            ExprKind::Closure { moved, params, body } => self.closure(moved, params, body)?,
            ExprKind::Let(pattern, value) => {
                self.declare(pattern, value)?;
                self.int(0)
            }
            ExprKind::Assign { value, local, path } => {
                self.store(value, *local, path)?;
                self.int(0)
            }
            ExprKind::Block(_) | ExprKind::If { .. } | ExprKind::Match { .. } => {
                let done = self.label();
                self.deliver(expr, Goal::Join(done, Some(wanted)));
                self.place(done)?[0]
            }
            ExprKind::Loop { id, body } => self.repeat(*id, body, Some(wanted), None, |_, _| {})?[0],
            ExprKind::For { id, variable, lo, hi, inclusive, body } => {
                let (from, to) = (self.value_as(lo, Kind::Int)?, self.value_as(hi, Kind::Int)?);
                let count = Count { from, to, inclusive: *inclusive };
                self.repeat(*id, body, None, Some(count), |this, counter| this.bind(*variable, counter))?;
                self.int(0)
            }
            ExprKind::ForEach { id, array, variable, body } => {
                self.for_each(*id, array, *variable, body)?;
                self.int(0)
            }
            ExprKind::Break(id, value) => {
                let Loop { exit, result, .. } = self.enclosing(*id);
                self.deliver(value, Goal::Join(exit, result));
                return None;
            }
            ExprKind::Continue(id) => {
                self.goto(self.enclosing(*id).next, Vec::new());
                return None;
            }
            ExprKind::Return(value) => {
                self.deliver(value, Goal::Return);
                return None;
            }
            ExprKind::Unreachable => {
                self.leave(Instr::Unreachable {});
                return None;
            }
        })
    }

    fn perform(&mut self, expr: &'a Expr) -> Option<()> {
        if !matches!(expr.kind, ExprKind::Block(_) | ExprKind::If { .. } | ExprKind::Match { .. }) {
            return self.value(expr).map(drop);
        }
        let done = self.label();
        self.deliver(expr, Goal::Join(done, None));
        self.place(done).map(drop)
    }

    /// Control does not go on from here.
    pub fn deliver(&mut self, expr: &'a Expr, goal: Goal) {
        self.at(expr, |this| this.steer(expr, goal));
    }

    fn steer(&mut self, expr: &'a Expr, goal: Goal) -> Option<()> {
        match (&expr.kind, goal) {
            (ExprKind::Block(statements), _) => self.block(statements, goal)?,
            (ExprKind::If { condition, then, otherwise }, _) => {
                let (no, yes) = (self.label(), self.label());
                self.deliver(condition, Goal::Choose(yes, no));
                for (label, arm) in [(yes, then), (no, otherwise)] {
                    if self.place(label).is_some() {
                        self.deliver(arm, goal);
                    }
                }
            }
            (ExprKind::Match { scrutinee, arms }, _) => {
                let value = self.value(scrutinee)?;
                self.match_arms(value, arms, goal);
            }
            (ExprKind::Bool(truth), Goal::Choose(yes, no)) => self.goto(if *truth { yes } else { no }, Vec::new()),
            (ExprKind::Primitive(Primitive::Not, operand), Goal::Choose(yes, no)) => {
                self.deliver(&operand[0], Goal::Choose(no, yes));
            }
            (ExprKind::Primitive(primitive, operands), Goal::Choose(yes, no)) if is_comparison(*primitive) => {
                let (test, outcome) = self.comparison(*primitive, operands)?;
                self.goto_if(test, outcome, yes);
                self.goto(no, Vec::new());
            }
            (ExprKind::Call { .. } | ExprKind::CallValue { .. }, Goal::Return) => {
                let value = self.call(expr, true)?;
                self.reach(value, goal);
            }
            _ => {
                let kind = match goal {
                    Goal::Join(_, kind) => kind.unwrap_or(self.kind(&expr.ty)),
                    Goal::Choose(..) => Kind::Int,
                    Goal::Return => self.body.result,
                };
                let value = self.value_as(expr, kind)?;
                self.reach(value, goal);
            }
        }
        Some(())
    }

    fn reach(&mut self, value: Value, goal: Goal) {
        match goal {
            Goal::Join(label, kind) => {
                let values = kind.map(|kind| self.convert(value, kind));
                self.goto(label, values.into_iter().collect());
            }
            Goal::Choose(yes, no) => {
                let is_false = Test::Compare(Relation::Equal, value, self.int(0));
                self.branch(is_false, no, yes);
            }
            Goal::Return => {
                let value = self.convert(value, self.body.result);
                self.drop_scoped(0);
                self.leave(Instr::Return { value });
            }
        }
    }

    fn block(&mut self, statements: &'a [Expr], goal: Goal) -> Option<()> {
        for (place, statement) in statements.iter().enumerate() {
            match &statements[place + 1..] {
                [] => self.deliver(statement, goal),
                // `f();` is as much a tail call as `f()`, if `f` returns `()`.
                [last] if statement.ty == Ty::Unit && returns_unit(last, goal) => self.deliver(statement, Goal::Return),
                [last, _] if statement.ty == Ty::Unit && returns_unit(last, Goal::Return) && last.ty == Ty::Never => {
                    self.deliver(statement, Goal::Return);
                }
                _ => {
                    self.perform(statement)?;
                    continue;
                }
            }
            return Some(());
        }
        let unit = self.int(0);
        self.reach(unit, goal);
        Some(())
    }

    fn enclosing(&self, id: LoopId) -> Loop {
        *self.loops.iter().rfind(|around| around.id == id).expect("the checker resolved the loop")
    }

    fn repeat(
        &mut self,
        id: LoopId,
        body: &'a Expr,
        result: Option<Kind>,
        count: Option<Count>,
        begin: impl FnOnce(&mut Self, Value),
    ) -> Option<Vec<Value>> {
        let changing = scan::locals(body, &|local, changes| changes && self.is_bound(local));
        self.cycle(&changing, count, |this, counter, next, exit| {
            counter.into_iter().zip([begin]).for_each(|(counter, begin)| begin(this, counter));
            this.loops.push(Loop { id, next, exit, result });
            this.deliver(body, Goal::Join(next, None));
            this.loops.pop();
        })
    }

    /// A loop in which only these locals change. `round` gets the counter, and the labels to continue and break.
    pub fn cycle(
        &mut self,
        changing: &[LocalId],
        count: Option<Count>,
        round: impl FnOnce(&mut Self, Option<Value>, Label, Label),
    ) -> Option<Vec<Value>> {
        let exit = self.label_changing(changing);
        let header = self.body.add_block();
        self.jump(header, changing, count.map(|count| count.from));
        self.block = header;
        for &local in changing {
            let param = self.param(self.body.values.kind(self.read(local)));
            self.assign(local, param);
            self.hold_local(local);
        }
        let count = count.map(|count| (self.param(Kind::Int), count));
        if let Some((counter, Count { to, inclusive, .. })) = count {
            let relation = if inclusive { Relation::LessEqual } else { Relation::Less };
            self.goto_if(Test::Compare(relation, counter, to), false, exit);
        }
        let next = self.label_changing(changing);
        round(self, count.map(|(counter, _)| counter), next, exit);
        if self.place(next).is_some() {
            let stepped = count.map(|(counter, Count { to, inclusive, .. })| {
                if inclusive {
                    self.goto_if(Test::Compare(Relation::Less, counter, to), false, exit);
                }
                let one = self.int(1);
                self.define(Kind::Int, |dst| Instr::Add { dst, a: counter, b: one })
            });
            self.jump(header, changing, stepped);
        }
        self.place(exit)
    }

    fn for_each(&mut self, id: LoopId, source: &'a Expr, variable: LocalId, body: &'a Expr) -> Option<()> {
        let class = self.class(element(&source.ty));
        let array = self.value_as(source, Kind::Word)?;
        let length = self.define(Kind::Int, |dst| Instr::Length { dst, array });
        let moves = self.is_owned(variable) && class.kind() == Kind::Word;
        if moves && class == Class::Any {
            self.reverse(array, length);
        }
        let count = Count { from: self.int(0), to: length, inclusive: false };
        self.repeat(id, body, None, Some(count), |this, index| {
            let hole = this.body.values.hole();
            let value = match class {
                // An array of raw numbers has no room for a hole.
                Class::Any if moves => this.pop(array, class),
                _ if moves => this.replace(array, index, hole, element(&source.ty)),
                _ => this.get(array, index, class),
            };
            this.bind(variable, value);
            this.adopt(variable);
        })?;
        if self.local(variable).ownership == Ownership::Scoped {
            self.emit(Instr::Drop { src: array });
        }
        Some(())
    }
}

fn returns_unit(expr: &Expr, goal: Goal) -> bool {
    match &expr.kind {
        ExprKind::Unit => matches!(goal, Goal::Return),
        ExprKind::Return(value) => matches!(value.kind, ExprKind::Unit),
        _ => false,
    }
}

pub fn is_comparison(primitive: Primitive) -> bool {
    use Primitive::*;
    matches!(primitive, Equal | NotEqual | Less | LessEqual | Greater | GreaterEqual)
}
