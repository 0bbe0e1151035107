//! Loops, `break` and `continue`.

use super::changes::Lock;
use super::flow::{Continuation, Exit, Mark};
use super::join::Fallback;
use super::loop_head::{Plan, Range};
use super::places::field_path;
use super::variables::{Access, binding, let_node};
use super::{Mode, Value, Want, after, if_node, node, unit};
use crate::checker::Checker;
use crate::elaborate::plain_name;
use crate::term::{Head, Sort, Term};
use mpds_core::{Expr, ExprKind as Node, LocalId, LoopId, Primitive, Ty};
use mpds_syntax::ast::{self, ExprKind, Ident, Literal, LoopHead, Name};
use mpds_syntax::{Code, Diagnostic, Span};

pub struct OpenLoop {
    id: LoopId,
    label: Option<Name>,
    is_block: bool,
    takes_value: bool,
    hint: Option<Term>,
    /// Before the loop, which is what its exits start from.
    entry: Mark,
    /// At the start of a round, which is what the paths to the next round start from.
    head: Mark,
    /// The first variable that a `break` leaves behind.
    first_left: usize,
    breaks: Vec<Exit>,
    rounds: Vec<Continuation>,
}

/// What a loop goes through, evaluated once.
enum Source {
    Nothing,
    Range {
        lo: Expr,
        hi: Expr,
    },
    /// `counter` holds the index, if an endpoint goes through a protocol's `for` in step with the loop.
    Each {
        array: Expr,
        element: Term,
        counter: Option<LocalId>,
    },
}

/// One try at a loop's body.
struct Trial {
    variable: LocalId,
    body: Expr,
    exits: Vec<Exit>,
}

/// A loop's index that the program cannot name. The checker may still need it, to address a role.
fn counter_name(span: Span) -> Ident {
    Ident { name: "_".into(), span }
}

impl Checker<'_> {
    pub(super) fn any_loop(&mut self, written: &ast::Loop, hint: Option<&Term>, span: Span) -> Value {
        if self.body.mode == Mode::Erased {
            self.error(Code::Termination, span, "a proof cannot loop: use recursion, with `decreases`");
            return Value::error(span);
        }
        let id = LoopId(self.body.loop_count);
        self.body.loop_count += 1;
        let (mut setup, locks) = (Vec::new(), self.body.locks.len());
        let (mut source, range, rest) = self.loop_source(written, &mut setup);
        let first_left = rest.unwrap_or(self.body.variables.len());
        let mut plan = self.plan_loop(written, range, span);
        if let Source::Each { counter, .. } = &mut source
            && plan.is_in_step()
        {
            let local = *counter.insert(self.new_local("", &Term::leaf(Head::Int), false));
            setup.push(let_node(binding(local), node(Node::Int(-1), Ty::Int, span)));
        }
        let entry = self.mark();
        let mut trial = loop {
            let frame = self.frame();
            let outer: Vec<_> = frame.loops.iter().map(|open| (open.breaks.len(), open.rounds.len())).collect();
            let (returns, findings, recursions) =
                (frame.returns.len(), self.findings.lengths(), self.body.recursions.len());
            let (inference, local_types) = (self.inference.mark(), self.body.later_local_types.len());
            let open = OpenLoop {
                id,
                label: written.label.as_ref().map(|label| label.name.clone()),
                is_block: written.is_block,
                takes_value: matches!(written.head, LoopHead::Forever),
                hint: hint.cloned(),
                entry,
                head: entry,
                first_left,
                breaks: Vec::new(),
                rounds: Vec::new(),
            };
            match self.try_loop(&mut plan, &source, open) {
                Some(trial) => break trial,
                None => self.findings.truncate(findings),
            }
            self.inference.undo(inference);
            self.body.later_local_types.truncate(local_types);
            self.body.recursions.truncate(recursions);
            let frame = self.frame_mut();
            frame.returns.truncate(returns);
            for (open, (breaks, rounds)) in frame.loops.iter_mut().zip(outer) {
                open.breaks.truncate(breaks);
                open.rounds.truncate(rounds);
            }
        };
        self.body.locks.truncate(locks);
        if !matches!(source, Source::Nothing) {
            self.run_out(&mut plan);
            trial.exits.insert(0, self.take_exit(&entry, &Term::unit(), span));
        }
        let ty = self.join(&entry, trial.exits, Fallback::default());
        self.release(rest);
        // These have been reported, and whatever became of them would only be reported again.
        plan.lost.iter().for_each(|&variable| self.retype(variable, &Term::error()));
        let (variable, body) = (trial.variable, Box::new(trial.body));
        let kind = match source {
            Source::Nothing => Node::Loop { id, body },
            Source::Range { lo, hi } => {
                let inclusive = matches!(written.head, LoopHead::Range { inclusive: true, .. });
                Node::For { id, variable, lo: Box::new(lo), hi: Box::new(hi), inclusive, body }
            }
            Source::Each { array, .. } => Node::ForEach { id, array: Box::new(array), variable, body },
        };
        self.value(kind, ty, span).after(setup)
    }

    /// With the variable that stands for the elements still to come, if those are linear.
    fn loop_source(&mut self, written: &ast::Loop, setup: &mut Vec<Expr>) -> (Source, Option<Range>, Option<usize>) {
        match &written.head {
            LoopHead::Forever | LoopHead::While(_) => (Source::Nothing, None, None),
            LoopHead::Range { variable, lo, hi, inclusive } => {
                let [lo, hi] =
                    [lo, hi].map(|bound| self.expr(bound, Want::Type(&Term::leaf(Head::Int), "the bound of a range")));
                let index = |bound: &Value| bound.ty.index().cloned().unwrap_or_else(Term::error);
                let name = plain_name(variable).cloned().unwrap_or_else(|| counter_name(variable.span));
                if plain_name(variable).is_none()
                    && !matches!(variable.kind, ast::PatternKind::Wildcard | ast::PatternKind::Error)
                {
                    self.error(Code::Type, variable.span, "a `for` over a range takes a name or `_`");
                }
                let range = Range { name, lo: index(&lo), hi: index(&hi).offset(i128::from(*inclusive)) };
                (Source::Range { lo: lo.code, hi: hi.code }, Some(range), None)
            }
            LoopHead::Each { array, .. } => {
                let mut place = self.place(array, None);
                setup.append(&mut place.setup);
                let mut value = self.visit(place.root, &place.steps, place.span).value;
                if *value.ty.head() != Head::Array {
                    self.report_kind(&value.ty, array.span, "a `for` goes through a range or an array");
                    return (Source::Each { array: value.code, element: Term::error(), counter: None }, None, None);
                }
                let (element, mut rest) = (value.ty.arg(0).clone(), None);
                if self.is_owned(&element) && !self.can_move(place.root, &place.steps) {
                    let error = Diagnostic::new(
                        Code::Linear,
                        array.span,
                        "a `for` takes owned elements out of their array, and this one is only borrowed",
                    );
                    self.report(error.help("go through the indices, as in `for i in 0..a.len()`, and use `a[i]`"));
                    return (Source::Each { array: value.code, element: Term::error(), counter: None }, None, None);
                } else if self.is_owned(&element) {
                    value.code.kind = self.move_out(place.root, &place.steps, place.span);
                    rest = self.hold(&value);
                } else {
                    self.require_present(place.root, &field_path(&place.steps), place.span);
                    self.body.locks.push(Lock {
                        root: place.root,
                        steps: place.steps,
                        span: array.span,
                        reason: "this loop is going through it",
                        is_frozen: true,
                    });
                }
                let range = Range { name: counter_name(array.span), lo: Term::number(0), hi: value.ty.arg(1).clone() };
                (Source::Each { array: value.code, element, counter: None }, Some(range), rest)
            }
        }
    }

    /// `None` if it found that the loop's head must be another. Either way it ends up back at the entry.
    fn try_loop(&mut self, plan: &mut Plan<'_>, source: &Source, mut open: OpenLoop) -> Option<Trial> {
        let (written, entry, id) = (plan.written, open.entry, open.id);
        self.approach(plan);
        let index = plan.range.as_ref().map(|range| {
            let index =
                Term::fresh(if range.name.name == "_" { "i".into() } else { range.name.name.clone() }, Sort::Int);
            self.facts.assume(&index.within(&range.lo, &range.hi));
            index
        });
        let head = self.enter_head(plan, index.as_ref(), true);
        open.head = self.mark();
        self.frame_mut().loops.push(open);
        let (variable, body) =
            self.scoped(written.body.span, |checker| checker.round(plan, source, index.as_ref(), id));
        let open = self.frame_mut().loops.pop().expect("it was pushed above");
        self.rewind(&open.head);
        let is_stable =
            self.check_rounds(plan, &head, index.map(|index| index.offset(1)).as_ref(), &open.rounds, &open.head);
        self.rewind(&entry);
        is_stable.then_some(Trial { variable, body, exits: open.breaks })
    }

    fn round(&mut self, plan: &Plan<'_>, source: &Source, index: Option<&Term>, id: LoopId) -> (LocalId, Expr) {
        let (written, mut setup) = (plan.written, Vec::new());
        let mut local = LocalId(0);
        match (&written.head, source, index.zip(plan.range.as_ref())) {
            (LoopHead::Range { .. }, _, Some((index, range))) => {
                let ty = Term::int_of(index.clone());
                local = self.new_local(&range.name.name, &ty, false);
                let variable = self.declare(&range.name, local, &ty, Access::Own);
                self.body.variables[variable].used = true;
            }
            (LoopHead::Each { pattern, .. }, Source::Each { element, counter, .. }, range) => {
                if let (Some(counter), Some((index, range))) = (*counter, range) {
                    let int = |kind| node(kind, Ty::Int, pattern.span);
                    let next = int(Node::Primitive(Primitive::Add, vec![int(Node::Local(counter)), int(Node::Int(1))]));
                    setup.push(node(
                        Node::Assign { value: Box::new(next), local: counter, path: Vec::new() },
                        Ty::Unit,
                        pattern.span,
                    ));
                    self.declare(&range.name, counter, &Term::int_of(index.clone()), Access::Own);
                }
                local = self.new_local("", element, false);
                let ty = self.open_value(element);
                let kind = if self.is_owned(&ty) { Node::Move(local) } else { Node::Local(local) };
                let value = self.value(kind, ty, pattern.span);
                setup.push(self.take_apart(pattern, value));
            }
            (LoopHead::While(condition), ..) if !matches!(condition.kind, ExprKind::Literal(Literal::Bool(true))) => {
                let (mark, span) = (self.mark(), condition.span);
                let split = self.condition(condition, &mark);
                self.enter(split.no);
                let exit = self.exit(&self.open_loop(id).entry, &Term::unit(), span);
                self.open_loop_mut(id).breaks.push(exit);
                self.rewind(&mark);
                self.enter(split.yes);
                let body = self.live_code(|checker| checker.block(&written.body, Want::Continue)).code;
                let leave = node(Node::Break(id, Box::new(unit(span))), Ty::Never, span);
                return (local, node(if_node(split.code, body, leave), Ty::Never, span));
            }
            _ => {}
        }
        (local, after(setup, self.live_code(|checker| checker.block(&written.body, Want::Continue)).code))
    }

    fn open_loop(&self, id: LoopId) -> &OpenLoop {
        self.frame().loops.iter().rfind(|open| open.id == id).expect("the loop is open")
    }

    fn open_loop_mut(&mut self, id: LoopId) -> &mut OpenLoop {
        self.frame_mut().loops.iter_mut().rfind(|open| open.id == id).expect("the loop is open")
    }

    fn loop_labelled(&mut self, label: Option<&Ident>, word: &str, span: Span) -> Option<LoopId> {
        let found = self
            .frame()
            .loops
            .iter()
            .rfind(|open| label.is_none_or(|label| open.label.as_ref() == Some(&label.name)))
            .map(|open| (open.id, open.is_block));
        match (found, label) {
            // The block's own end comes here too, after its `break`.
            (Some((_, true)), None) if !self.body.dead => {
                let error = Diagnostic::new(Code::Syntax, span, format!("in a labelled block, `{word}` needs a label"));
                self.report(error.help("write the label of the block or of the loop that you mean"));
            }
            (Some((_, true)), Some(label)) if word == "continue" => {
                let message = format!("`'{}` is a block, which has no next round", label.name);
                drop(self.error(Code::Syntax, span, message))
            }
            (None, Some(label)) => {
                drop(self.error(Code::Name, label.span, format!("no loop around this has the label `'{}`", label.name)))
            }
            (None, None) => drop(self.error(Code::Syntax, span, format!("this `{word}` is not inside a loop"))),
            (Some((id, _)), _) => return Some(id),
        }
        None
    }

    pub(super) fn leave_loop(&mut self, label: Option<&Ident>, written: Option<&ast::Expr>, span: Span) -> Value {
        let Some(id) = self.loop_labelled(label, "break", span) else { return Value::error(span) };
        let open = self.open_loop(id);
        let (hint, takes_value, entry, first_left) = (open.hint.clone(), open.takes_value, open.entry, open.first_left);
        let value = match written {
            None => Value::unit(span),
            Some(written) if takes_value => self.expr(written, Want::hinted(hint.as_ref())),
            Some(written) => self.expr(written, Want::Type(&Term::unit(), "the value of a `for` or a `while`")),
        };
        self.require_used(first_left, span, "the loop is left here");
        let exit = self.exit_after(&self.open_loop(id).breaks, &entry, &value.ty, span);
        self.open_loop_mut(id).breaks.push(exit);
        self.body.dead = true;
        self.value(Node::Break(id, Box::new(value.code)), Term::never(), span)
    }

    pub(super) fn go_round(&mut self, label: Option<&Ident>, span: Span) -> Value {
        let Some(id) = self.loop_labelled(label, "continue", span) else { return Value::error(span) };
        if !self.body.dead {
            let head = self.open_loop(id).head;
            self.require_used(head.variables, span, self.ending(span, "the loop goes round here"));
            let path = self.continuation(&self.open_loop(id).rounds, &head, span);
            self.open_loop_mut(id).rounds.push(path);
        }
        self.body.dead = true;
        self.value(Node::Continue(id), Term::never(), span)
    }
}
