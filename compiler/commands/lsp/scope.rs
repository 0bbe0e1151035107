//! What surrounds a place in an item: the names in scope, and the expression.

use mpds_syntax::Span;
use mpds_syntax::ast::*;

pub struct Scope<'a> {
    offset: u32,
    /// The parameters and variables. Outer ones come first.
    pub names: Vec<&'a Ident>,
    /// The innermost expression, other than one that is missing.
    pub expression: Option<&'a Expr>,
}

pub fn at(item: &Item, offset: u32) -> Scope<'_> {
    let mut scope = Scope { offset, names: Vec::new(), expression: None };
    match &item.kind {
        ItemKind::Function(function) => {
            scope.statics(&function.signature.statics);
            function.signature.params.iter().flat_map(|param| &param.pattern).for_each(|it| scope.pattern(it));
            function.body.iter().for_each(|body| scope.block(body));
        }
        ItemKind::Test { body } => scope.block(body),
        ItemKind::Protocol { params, steps, .. } => {
            scope.statics(params);
            scope.steps(steps);
        }
        ItemKind::Roles { params, .. }
        | ItemKind::Struct { params, .. }
        | ItemKind::Enum { params, .. }
        | ItemKind::ExternType { params, .. }
        | ItemKind::Alias { params, .. } => scope.statics(params),
        ItemKind::Const { .. } => {}
    }
    scope
}

impl<'a> Scope<'a> {
    fn is_in(&self, span: Span) -> bool {
        (span.start..=span.end).contains(&self.offset)
    }

    fn statics(&mut self, params: &'a [StaticParam]) {
        self.names.extend(params.iter().map(|param| &param.name));
    }

    fn pattern(&mut self, pattern: &'a Pattern) {
        match &pattern.kind {
            PatternKind::Path(path) if path.len() == 1 => self.names.push(&path[0]),
            PatternKind::Bind(name, inner) => {
                self.names.push(name);
                self.pattern(inner);
            }
            PatternKind::Tuple(parts) | PatternKind::Constructor(_, parts) | PatternKind::Or(parts) => {
                parts.iter().for_each(|part| self.pattern(part));
            }
            PatternKind::Struct { fields, .. } => fields.iter().for_each(|(_, part)| self.pattern(part)),
            _ => {}
        }
    }

    fn steps(&mut self, steps: &'a [Step]) {
        for step in steps {
            let (is_past, is_in) = (step.span.end <= self.offset, self.is_in(step.span));
            match &step.kind {
                StepKind::Pick { param, .. } if is_past => self.names.push(&param.name),
                StepKind::Message { payload: Static { kind: StaticKind::Refined { binder, .. }, .. }, .. }
                    if is_past || is_in =>
                {
                    self.names.extend(binder);
                }
                StepKind::Choice { branches, .. } if is_in => {
                    let last = branches.iter().rfind(|branch| branch.label.span.start <= self.offset);
                    last.iter().for_each(|branch| self.steps(&branch.steps));
                }
                StepKind::If { then, otherwise, .. } if is_in => {
                    let in_second = otherwise.first().is_some_and(|first| first.span.start <= self.offset);
                    self.steps(if in_second { otherwise } else { then });
                }
                StepKind::For { variable, body, .. } if is_in => {
                    self.names.push(variable);
                    self.steps(body);
                }
                _ => {}
            }
        }
    }

    fn block(&mut self, block: &'a Block) {
        if !self.is_in(block.span) {
            return;
        }
        for statement in &block.statements {
            match statement {
                Statement::Let(binding) => {
                    self.expression(&binding.value);
                    binding.otherwise.iter().for_each(|otherwise| self.block(otherwise));
                    if binding.value.span.end < self.offset {
                        self.pattern(&binding.pattern);
                    }
                }
                Statement::LetStatic { name, value } if value.span.end < self.offset => self.names.push(name),
                Statement::LetStatic { value, .. } | Statement::Expr(value) => self.expression(value),
            }
        }
        block.tail.iter().for_each(|tail| self.expression(tail));
    }

    fn each(&mut self, expressions: impl IntoIterator<Item = &'a Expr>) {
        expressions.into_iter().for_each(|expression| self.expression(expression));
    }

    fn expression(&mut self, expression: &'a Expr) {
        use ExprKind::*;
        if !self.is_in(expression.span) || matches!(expression.kind, Error) {
            return;
        }
        self.expression = Some(expression);
        match &expression.kind {
            Member(inner, _) | Instantiate(inner, _) | Unary(_, inner) | Cast(inner, _) | Propagate(inner) => {
                self.expression(inner);
            }
            Index(left, right) | Binary(_, left, right) | Assign { place: left, value: right, .. } => {
                self.each([&**left, &**right]);
            }
            Interpolation(parts) | Tuple(parts) | Array(parts) => self.each(parts),
            Call(callee, arguments) => self.each(arguments.iter().chain([&**callee])),
            Struct { fields, base, .. } => self.each(fields.iter().map(|(_, value)| value).chain(base.as_deref())),
            Break { value, .. } | Return(value) | Static { value, .. } => self.each(value.as_deref()),
            Closure { params, body, .. } => {
                params.iter().for_each(|(pattern, _)| self.pattern(pattern));
                self.expression(body);
            }
            Block(block) => self.block(block),
            If { condition, then, otherwise } => {
                self.each(otherwise.as_deref().into_iter().chain([&**condition]));
                self.block(then);
            }
            Match(value, arms) | Offer(value, arms) => {
                self.expression(value);
                self.arms(arms);
            }
            Loop(repeated) => self.loop_head_and_body(&repeated.head, &repeated.body),
            Literal(_) | Name(_) | Continue { .. } | Error => {}
        }
    }

    fn arms(&mut self, arms: &'a [Arm]) {
        if let Some(arm) = arms.iter().find(|arm| self.is_in(arm.pattern.span.to(arm.body.span))) {
            self.pattern(&arm.pattern);
            self.each(arm.guard.iter().chain([&arm.body]));
        }
    }

    fn loop_head_and_body(&mut self, head: &'a LoopHead, body: &'a Block) {
        match head {
            LoopHead::Forever => {}
            LoopHead::While(condition) => self.expression(condition),
            LoopHead::Range { variable: pattern, hi: last, .. } | LoopHead::Each { pattern, array: last } => {
                self.expression(last);
                if last.span.end < self.offset {
                    self.pattern(pattern);
                }
            }
        }
        self.block(body);
    }
}
