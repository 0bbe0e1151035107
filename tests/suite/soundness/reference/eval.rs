//! Evaluation within one thread.

use std::rc::Rc;

use mpds_core::{Arm, Expr, ExprKind, Function, FunctionId, LocalId, LoopId, Pattern, Projection};

use super::pool::ThreadId;
use super::value::{Closure, Value};
use super::{Halt, Machine, Task, ensure, primitive};

/// Tail calls count too.
const MAX_CALL_DEPTH: usize = 400;

pub struct Thread<'m, 'p> {
    pub machine: &'m Machine<'p>,
    pub id: ThreadId,
    depth: usize,
}

struct Frame<'p> {
    function: &'p Function,
    /// `None` before it is bound, and once it is moved.
    locals: Vec<Option<Value<'p>>>,
}

/// The ways to leave an expression without a value.
enum Exit<'p> {
    Break(LoopId, Value<'p>),
    Continue(LoopId),
    Return(Value<'p>),
    Halt(Halt),
}

impl From<Halt> for Exit<'_> {
    fn from(halt: Halt) -> Self {
        Exit::Halt(halt)
    }
}

type Outcome<'p> = Result<Value<'p>, Exit<'p>>;

pub fn ill_typed(value: &impl std::fmt::Debug) -> Halt {
    Halt::Unsound(format!("an operation meets a value of the wrong type: {value:?}"))
}

impl<'m, 'p> Thread<'m, 'p> {
    pub fn new(machine: &'m Machine<'p>, id: ThreadId) -> Self {
        Thread { machine, id, depth: 0 }
    }

    pub async fn call(&mut self, function: FunctionId, arguments: Vec<Value<'p>>) -> Result<Value<'p>, Halt> {
        let function = &self.machine.program.functions[function.index()];
        match &function.body {
            Some(body) => self.enter(function, body, function.params.iter().copied().zip(arguments).collect()).await,
            None => self.built_in(&function.name, arguments).await,
        }
    }

    pub async fn apply(&mut self, callee: Value<'p>, arguments: Vec<Value<'p>>) -> Result<Value<'p>, Halt> {
        let Value::Closure(closure) = callee else { return Err(ill_typed(&callee)) };
        ensure(closure.params.len() == arguments.len(), "a closure gets the wrong number of arguments")?;
        let bindings = closure.params.iter().copied().zip(arguments).chain(closure.captured.iter().cloned());
        self.enter(closure.function, closure.body, bindings.collect()).await
    }

    async fn enter(
        &mut self,
        function: &'p Function,
        body: &'p Expr,
        bindings: Vec<(LocalId, Value<'p>)>,
    ) -> Result<Value<'p>, Halt> {
        if self.depth == MAX_CALL_DEPTH {
            return Err(Halt::GaveUp("calls nest too deeply".into()));
        }
        let mut frame = Frame { function, locals: vec![None; function.locals.len()] };
        bindings.into_iter().for_each(|(local, value)| frame.set(local, value));
        self.depth += 1;
        let outcome = self.eval(&mut frame, body).await;
        self.depth -= 1;
        match outcome {
            Ok(value) | Err(Exit::Return(value)) => Ok(value),
            Err(Exit::Halt(halt)) => Err(halt),
            Err(Exit::Break(..) | Exit::Continue(_)) => Err(Halt::Unsound("a jump leaves its function".into())),
        }
    }

    fn eval<'a>(&'a mut self, frame: &'a mut Frame<'p>, expr: &'p Expr) -> Task<'a, Outcome<'p>> {
        Box::pin(async move {
            self.machine.burn(1)?;
            Ok(match &expr.kind {
                ExprKind::Unit => Value::unit(),
                ExprKind::Bool(truth) => Value::Bool(*truth),
                ExprKind::Int(number) => Value::Int(*number),
                ExprKind::Float(number) => Value::Float(*number),
                ExprKind::String(text) => Value::String(text.as_str().into()),
                ExprKind::Local(local) => frame.slot(*local)?.clone(),
                ExprKind::Move(local) => frame.take(*local)?,
                ExprKind::Take { local, path } => {
                    let steps = self.steps(frame, path).await?;
                    replace(frame.slot(*local)?, &steps, Value::unit())?
                }
                ExprKind::Tuple(fields) => Value::tuple(self.eval_all(frame, fields).await?),
                ExprKind::Construct { constructor, fields, .. } => {
                    Value::Record(*constructor, Rc::new(self.eval_all(frame, fields).await?))
                }
                ExprKind::Array(elements) => Value::array(self.eval_all(frame, elements).await?),
                ExprKind::Field(record, field) => part(&self.eval(frame, record).await?, i64::from(*field))?,
                ExprKind::Index { array, index } => {
                    let array = self.eval(frame, array).await?;
                    part(&array, self.int(frame, index).await?)?
                }
                ExprKind::Primitive(operator, operands) => {
                    primitive::apply(self.machine, *operator, &self.eval_all(frame, operands).await?)?
                }
                ExprKind::Session(operation, operands) => {
                    let operands = self.eval_all(frame, operands).await?;
                    self.session(*operation, operands).await?
                }
                ExprKind::Call { function, args, .. } => {
                    let arguments = self.eval_all(frame, args).await?;
                    self.call(*function, arguments).await?
                }
                ExprKind::CallValue { callee, args, .. } => {
                    let callee = self.eval(frame, callee).await?;
                    let arguments = self.eval_all(frame, args).await?;
                    self.apply(callee, arguments).await?
                }
                ExprKind::Closure { moved, params, body } => self.close_over(frame, moved, params, body),
                ExprKind::Block(parts) => self.eval_all(frame, parts).await?.pop().unwrap_or_else(Value::unit),
                ExprKind::Let(pattern, value) => {
                    let value = self.eval(frame, value).await?;
                    ensure(frame.bind(pattern, &value), "a `let` does not match")?;
                    Value::unit()
                }
                ExprKind::Assign { value, local, path } => self.assign(frame, value, *local, path).await?,
                ExprKind::If { condition, then, otherwise } => {
                    let branch = if self.bool(frame, condition).await? { then } else { otherwise };
                    self.eval(frame, branch).await?
                }
                ExprKind::Match { scrutinee, arms } => self.select(frame, scrutinee, arms).await?,
                ExprKind::Loop { id, body } => {
                    self.repeat(frame, *id, None, std::iter::repeat(Value::unit()), body).await?
                }
                ExprKind::For { id, variable, lo, hi, inclusive, body } => {
                    let (lo, hi) = (self.int(frame, lo).await?, self.int(frame, hi).await?);
                    let values = (lo..=hi).filter(|&i| *inclusive || i < hi).map(Value::Int);
                    self.repeat(frame, *id, Some(*variable), values, body).await?
                }
                ExprKind::ForEach { id, array, variable, body } => {
                    let elements = match self.eval(frame, array).await? {
                        Value::Array(elements) => elements.borrow().clone(),
                        other => return Err(ill_typed(&other).into()),
                    };
                    self.repeat(frame, *id, Some(*variable), elements.into_iter(), body).await?
                }
                ExprKind::Break(id, value) => return Err(Exit::Break(*id, self.eval(frame, value).await?)),
                ExprKind::Continue(id) => return Err(Exit::Continue(*id)),
                ExprKind::Return(value) => return Err(Exit::Return(self.eval(frame, value).await?)),
                ExprKind::Unreachable => return Err(Halt::Unsound("unreachable code is reached".into()).into()),
            })
        })
    }

    async fn eval_all(&mut self, frame: &mut Frame<'p>, exprs: &'p [Expr]) -> Result<Vec<Value<'p>>, Exit<'p>> {
        let mut values = Vec::new();
        for expr in exprs {
            values.push(self.eval(frame, expr).await?);
        }
        Ok(values)
    }

    async fn int(&mut self, frame: &mut Frame<'p>, expr: &'p Expr) -> Result<i64, Exit<'p>> {
        match self.eval(frame, expr).await? {
            Value::Int(number) => Ok(number),
            other => Err(ill_typed(&other).into()),
        }
    }

    async fn bool(&mut self, frame: &mut Frame<'p>, expr: &'p Expr) -> Result<bool, Exit<'p>> {
        match self.eval(frame, expr).await? {
            Value::Bool(truth) => Ok(truth),
            other => Err(ill_typed(&other).into()),
        }
    }

    async fn steps(&mut self, frame: &mut Frame<'p>, path: &'p [Projection]) -> Result<Vec<i64>, Exit<'p>> {
        let mut steps = Vec::new();
        for projection in path {
            steps.push(match projection {
                Projection::Field(_, field) => i64::from(*field),
                Projection::Index(_, index) => self.int(frame, index).await?,
            });
        }
        Ok(steps)
    }

    async fn assign(
        &mut self,
        frame: &mut Frame<'p>,
        value: &'p Expr,
        local: LocalId,
        path: &'p [Projection],
    ) -> Outcome<'p> {
        let value = self.eval(frame, value).await?;
        let steps = self.steps(frame, path).await?;
        if steps.is_empty() {
            frame.set(local, value);
        } else {
            replace(frame.slot(local)?, &steps, value)?;
        }
        Ok(Value::unit())
    }

    async fn select(&mut self, frame: &mut Frame<'p>, scrutinee: &'p Expr, arms: &'p [Arm]) -> Outcome<'p> {
        let value = self.eval(frame, scrutinee).await?;
        for Arm { pattern, guard, body } in arms {
            let taken = match guard {
                Some(guard) => frame.bind(pattern, &value) && self.bool(frame, guard).await?,
                None => frame.bind(pattern, &value),
            };
            if taken {
                return self.eval(frame, body).await;
            }
        }
        Err(Halt::Unsound("no arm matches".into()).into())
    }

    async fn repeat(
        &mut self,
        frame: &mut Frame<'p>,
        id: LoopId,
        variable: Option<LocalId>,
        values: impl Iterator<Item = Value<'p>>,
        body: &'p Expr,
    ) -> Outcome<'p> {
        for value in values {
            if let Some(variable) = variable {
                frame.set(variable, value);
            }
            match self.eval(frame, body).await {
                Err(Exit::Break(target, result)) if target == id => return Ok(result),
                Err(Exit::Continue(target)) if target == id => {}
                outcome => drop(outcome?),
            }
        }
        Ok(Value::unit())
    }

    /// A closure's own locals are never bound in the frame around it, so what it mentions and finds bound is free.
    fn close_over(&self, frame: &mut Frame<'p>, moved: &[LocalId], params: &'p [LocalId], body: &'p Expr) -> Value<'p> {
        let mut mentions = self.machine.mentions.borrow_mut();
        let mentioned = mentions.entry(body).or_insert_with(|| {
            let mut locals = Vec::new();
            collect_mentions(&mut body.clone(), &mut locals);
            locals
        });
        let capture = |&local: &LocalId| {
            let slot = &mut frame.locals[local.index()];
            Some((local, if moved.contains(&local) { slot.take() } else { slot.clone() }?))
        };
        let captured = mentioned.iter().filter_map(capture).collect();
        Value::Closure(Rc::new(Closure { function: frame.function, params, body, captured }))
    }
}

fn collect_mentions(expr: &mut Expr, locals: &mut Vec<LocalId>) {
    if let ExprKind::Local(local)
    | ExprKind::Move(local)
    | ExprKind::Take { local, .. }
    | ExprKind::Assign { local, .. } = expr.kind
        && !locals.contains(&local)
    {
        locals.push(local);
    }
    expr.for_each_child_mut(&mut |child| collect_mentions(child, locals));
}

impl<'p> Frame<'p> {
    fn set(&mut self, local: LocalId, value: Value<'p>) {
        self.locals[local.index()] = Some(value);
    }

    fn slot(&mut self, local: LocalId) -> Result<&mut Value<'p>, Halt> {
        let name = &self.function.locals[local.index()].name;
        self.locals[local.index()].as_mut().ok_or_else(|| Halt::Unsound(format!("`{name}` is used after it was moved")))
    }

    fn take(&mut self, local: LocalId) -> Result<Value<'p>, Halt> {
        let value = self.slot(local)?.clone();
        self.locals[local.index()] = None;
        Ok(value)
    }

    fn bind(&mut self, pattern: &Pattern, value: &Value<'p>) -> bool {
        match (pattern, value) {
            (Pattern::Wildcard, _) => true,
            (Pattern::Bind(local, inner), _) => {
                self.set(*local, value.clone());
                self.bind(inner, value)
            }
            (Pattern::Or(alternatives), _) => alternatives.iter().any(|alternative| self.bind(alternative, value)),
            (Pattern::Bool(wanted), Value::Bool(truth)) => wanted == truth,
            (Pattern::Int(lo, hi), Value::Int(number)) => (lo..=hi).contains(&number),
            (Pattern::Float(wanted), Value::Float(number)) => wanted == number,
            (Pattern::String(wanted), Value::String(text)) => **wanted == **text,
            (Pattern::Construct { constructor, .. }, Value::Record(tag, _)) if constructor != tag => false,
            (Pattern::Tuple(patterns) | Pattern::Construct { fields: patterns, .. }, Value::Record(_, fields)) => {
                patterns.iter().zip(fields.iter()).all(|(pattern, field)| self.bind(pattern, field))
            }
            _ => false,
        }
    }
}

fn place_in(parts: &[Value], index: i64) -> Result<usize, Halt> {
    let place = usize::try_from(index).ok().filter(|&place| place < parts.len());
    place.ok_or_else(|| Halt::Unsound("an index is out of bounds".into()))
}

/// A field or an element.
fn part<'p>(whole: &Value<'p>, index: i64) -> Result<Value<'p>, Halt> {
    let pick = |parts: &[Value<'p>]| Ok(parts[place_in(parts, index)?].clone());
    match whole {
        Value::Record(_, fields) => pick(fields),
        Value::Array(elements) => pick(&elements.borrow()),
        _ => Err(ill_typed(whole)),
    }
}

/// Stores a value at the end of a path of fields and elements, and returns what was there.
fn replace<'p>(whole: &mut Value<'p>, path: &[i64], value: Value<'p>) -> Result<Value<'p>, Halt> {
    let Some((&index, rest)) = path.split_first() else { return Ok(std::mem::replace(whole, value)) };
    let descend = |parts: &mut Vec<Value<'p>>| {
        let place = place_in(parts, index)?;
        replace(&mut parts[place], rest, value)
    };
    match whole {
        Value::Record(_, fields) => descend(Rc::make_mut(fields)),
        Value::Array(elements) => descend(&mut elements.borrow_mut()),
        _ => Err(ill_typed(whole)),
    }
}
