//! Functions and closures: their entries, their calls, and the externs that are instructions.

use super::control::Goal;
use super::flow::Builder;
use super::types::{Class, Layout};
use super::{Closure, Instance, Part, scan};
use crate::ir::{Exit, Inst, Value};
use crate::limits;
use mpds_bytecode::{Extern, Instr, Kind, List};
use mpds_core::{Expr, ExprKind, Function, FunctionId, LocalId, Ownership, Ty};

impl<'a> Builder<'_, 'a> {
    /// Gives the parameters that the function must take over.
    pub fn function_body(&mut self) -> Vec<bool> {
        let Function { params, body, .. } = self.function;
        for &local in params {
            let param = self.param(self.kind(&self.local(local).ty));
            self.bind(local, param);
            self.adopt(local);
        }
        if self.within(limits::ARGUMENTS, params.len()).is_some() {
            self.deliver(body.as_ref().expect("an extern is never an instance"), Goal::Return);
        }
        params.iter().map(|&local| self.is_owned(local)).collect()
    }

    /// A closure's caller cannot know what it does, so it takes over all its parameters.
    pub fn closure_body(&mut self, index: usize) -> Vec<bool> {
        let Closure { params, body, captures } = self.unit.closures[index].clone();
        let closure = self.param(Kind::Word);
        let layout = self.closure_layout(&captures);
        for (place, &local) in captures.iter().enumerate() {
            let capture = self.load(closure, &layout, 1 + place).expect("the captures were counted");
            self.bind(local, capture);
        }
        for &local in params {
            let param = self.param(Kind::Word);
            self.bind(local, param);
        }
        captures.iter().chain(params).for_each(|&local| self.adopt(local));
        self.captures = Some(captures);
        self.deliver(body, Goal::Return);
        vec![true; 1 + params.len()]
    }

    fn closure_layout(&self, captures: &[LocalId]) -> Layout {
        let kinds = captures.iter().map(|&local| self.kind(&self.local(local).ty));
        let mut layout = Layout::of([Kind::Word].into_iter().chain(kinds));
        layout.shape.sole = false;
        layout
    }

    pub fn closure(&mut self, moved: &[LocalId], params: &'a [LocalId], body: &'a Expr) -> Option<Value> {
        let mut captures = scan::locals(body, &|local, _| self.is_bound(local));
        captures.sort_by_key(|&local| self.kind(&self.local(local).ty) != Kind::Word);
        self.within(limits::CAPTURES, captures.len())?;
        self.within(limits::ARGUMENTS, params.len())?;
        let words = self.closure_layout(&captures).shape.words - 1;
        let capture = |&local| if moved.contains(&local) { self.take(local) } else { self.read(local) };
        let values = captures.iter().map(capture).collect();

        let unit = &mut *self.unit;
        let index = *unit.closure_places.entry((body, self.classes.clone())).or_insert_with(|| {
            unit.closures.push(Closure { params, body, captures });
            unit.closures.len() - 1
        });
        let instance =
            Instance { function: self.function_id, classes: self.classes.clone(), part: Part::Closure(index) };
        let function = unit.instances.intern(instance);
        let closure =
            self.gather(Kind::Word, values, |dst, captures| Instr::Closure { dst, function, words, captures });
        if !moved.is_empty() {
            self.hold(closure, &Ty::Function);
        }
        Some(closure)
    }

    /// Evaluates arguments in the given kinds, or else in their own. A variable that is lent is read last.
    fn arguments(&mut self, args: &'a [Expr], lent: &[bool], kinds: &[Kind]) -> Option<Vec<Value>> {
        self.within(limits::ARGUMENTS, args.len())?;
        let mut values = vec![Value(0); args.len()];
        for late in [false, true] {
            for (place, arg) in args.iter().enumerate() {
                if late == (lent[place] && is_variable(arg)) {
                    values[place] = self.value_as(arg, kinds.get(place).copied().unwrap_or(self.kind(&arg.ty)))?;
                }
            }
        }
        Some(values)
    }

    /// Whether an argument is lent from a local that this frame owns. A temporary can go to the callee instead.
    fn borrows_from_frame(&self, args: &[Expr], lent: &[bool]) -> bool {
        let from_frame = |mut place: &Expr| loop {
            match &place.kind {
                ExprKind::Field(whole, _) | ExprKind::Index { array: whole, .. } => place = whole,
                ExprKind::Local(local) => return self.is_owned(*local),
                _ => return false,
            }
        };
        args.iter().zip(lent).any(|(arg, &lent)| lent && from_frame(arg))
    }

    /// Whether the frame stays during a call that never returns, once the arguments have been moved. The checker leaves
    /// no such call in tail position while a linear local is unused, but it cannot know what a closure will capture.
    fn outlasts_endless_call(&self) -> bool {
        let may_cancel = |&local: &LocalId| {
            let is_left = self.is_owned(local) && self.body.values.literal(self.read(local)).is_none();
            is_left && self.unit.types.may_hold_endpoint(&self.local(local).ty)
        };
        match &self.captures {
            Some(captures) => captures.iter().any(may_cancel),
            // Such a call usually reports a failure, whose call stack should show where it came from.
            None => self.function.result != Ty::Never,
        }
    }

    fn can_leave_for(&self, call: &Expr, args: &[Expr], lent: &[bool]) -> bool {
        !(self.borrows_from_frame(args, lent) || call.ty == Ty::Never && self.outlasts_endless_call())
    }

    fn tail_call(&mut self, args: Vec<Value>, make: impl FnOnce(List) -> Instr<Value>) -> Option<Value> {
        self.drop_scoped(0);
        let call = Inst::listing(args, self.site(), make);
        self.end(Exit::Leave(call));
        None
    }

    /// In tail position, it gives a result only if the call cannot be a tail call.
    pub fn call(&mut self, expr: &'a Expr, tail: bool) -> Option<Value> {
        let result = match &expr.kind {
            ExprKind::Call { function, type_args, args } => {
                self.call_function(*function, type_args, args, tail.then_some(expr))?
            }
            ExprKind::CallValue { callee, args, borrowed } => {
                let closure = self.value_as(callee, Kind::Word)?;
                let values = self.arguments(args, borrowed, &vec![Kind::Word; args.len()])?;
                // A raw result must be unboxed. That takes one frame, above which every tail call returns a word.
                if tail && self.body.result == Kind::Word && self.can_leave_for(expr, args, borrowed) {
                    return self.tail_call(values, |args| Instr::TailCallClosure { closure, args });
                }
                self.gather(Kind::Word, values, |dst, args| Instr::CallClosure { dst, closure, args })
            }
            _ => unreachable!("only calls come here"),
        };
        if expr.ty == Ty::Never {
            self.leave(Instr::Unreachable {});
            return None;
        }
        self.hold(result, &expr.ty);
        Some(result)
    }

    /// `tail` is the call, if it is in tail position.
    fn call_function(
        &mut self,
        id: FunctionId,
        type_args: &[Ty],
        args: &'a [Expr],
        tail: Option<&Expr>,
    ) -> Option<Value> {
        let callee = &self.unit.program.functions[id.index()];
        let params = || callee.params.iter().map(|param| &callee.locals[param.index()]);
        let lent: Vec<bool> = params().map(|param| param.ownership == Ownership::Borrowed).collect();
        if callee.body.is_none() {
            let values = self.arguments(args, &lent, &[])?;
            let intrinsic = self.intrinsic(&callee.name, &values, args.first().map_or(&Ty::Unit, |arg| &arg.ty));
            return Some(intrinsic.unwrap_or_else(|| self.call_extern(callee, values)));
        }
        let classes = self.unit.specialise(id, type_args.iter().map(|ty| Class::of(ty, &self.classes)).collect());
        let kinds: Vec<Kind> = params().map(|param| Class::of(&param.ty, &classes).kind()).collect();
        let values = self.arguments(args, &lent, &kinds)?;
        let tail = tail.is_some_and(|call| self.can_leave_for(call, args, &lent));
        let result = if tail { self.body.result } else { Class::of(&callee.result, &classes).kind() };
        let function = self.unit.instances.intern(Instance { function: id, classes, part: Part::Whole(result) });
        if tail {
            return self.tail_call(values, |args| Instr::TailCall { function, args });
        }
        Some(self.gather(result, values, |dst, args| Instr::Call { dst, function, args }))
    }

    fn call_extern(&mut self, callee: &Function, values: Vec<Value>) -> Value {
        let kind = |ty| Class::of(ty, &[]).kind();
        let params: Vec<Kind> = callee.params.iter().map(|param| kind(&callee.locals[param.index()].ty)).collect();
        let values = values.into_iter().zip(&params).map(|(value, &kind)| self.convert(value, kind)).collect();
        let result = kind(&callee.result);
        let function = self.unit.externs.intern(Extern { name: callee.name.clone(), params, result });
        self.gather(result, values, |dst, args| Instr::CallExtern { dst, function, args })
    }

    /// The extern with this name, if it is an instruction. `first` is its first argument's type.
    fn intrinsic(&mut self, name: &str, args: &[Value], first: &Ty) -> Option<Value> {
        let name = name.strip_prefix("std.")?;
        if let Some(name) = name.strip_prefix("array.") {
            return self.array_intrinsic(name, args, first);
        }
        Some(match (name, args) {
            ("prelude.spawn", &[closure]) => {
                self.emit(Instr::Spawn { closure });
                self.int(0)
            }
            ("prelude.try", &[closure]) => self.define(Kind::Word, |dst| Instr::Try { dst, closure }),
            ("prelude.timeout", &[milliseconds, closure]) => {
                self.define(Kind::Word, |dst| Instr::Timeout { dst, milliseconds, closure })
            }
            ("math.sqrt", &[a]) => self.define(Kind::Float, |dst| Instr::FSqrt { dst, a }),
            ("math.wrapping_add", &[a, b]) => self.define(Kind::Int, |dst| Instr::WrapAdd { dst, a, b }),
            ("math.wrapping_sub", &[a, b]) => self.define(Kind::Int, |dst| Instr::WrapSub { dst, a, b }),
            ("math.wrapping_mul", &[a, b]) => self.define(Kind::Int, |dst| Instr::WrapMul { dst, a, b }),
            ("string.len" | "bytes.len", &[string]) => {
                self.define(Kind::Int, |dst| Instr::StringLength { dst, string })
            }
            ("string.byte_within" | "bytes.at", &[string, index]) => {
                self.define(Kind::Int, |dst| Instr::StringByte { dst, string, index })
            }
            ("string.compare" | "bytes.compare", &[a, b]) => {
                self.define(Kind::Int, |dst| Instr::CompareStrings { dst, a, b })
            }
            ("bytes.from_string", &[string]) => string,
            _ => return None,
        })
    }
}

/// Whether it is a local, or a field of one.
fn is_variable(expr: &Expr) -> bool {
    match &expr.kind {
        ExprKind::Field(whole, _) => is_variable(whole),
        kind => matches!(kind, ExprKind::Local(_)),
    }
}
