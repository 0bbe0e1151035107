//! Which locals a piece of code mentions, in an order that does not depend on their numbers.

use mpds_core::{Expr, ExprKind, LocalId, Pattern};
use rustc_hash::FxHashSet;

/// Each local that `wanted` accepts, which is told whether the mention assigns or moves it.
pub fn locals(expr: &Expr, wanted: &dyn Fn(LocalId, bool) -> bool) -> Vec<LocalId> {
    fn visit(expr: &Expr, in_closure: bool, note: &mut dyn FnMut(LocalId, bool, bool)) {
        match expr.kind {
            ExprKind::Local(local) => note(local, false, in_closure),
            ExprKind::Move(local) | ExprKind::Take { local, .. } | ExprKind::Assign { local, .. } => {
                note(local, true, in_closure);
            }
            _ => {}
        }
        let in_closure = in_closure || matches!(expr.kind, ExprKind::Closure { .. });
        expr.for_each_child(&mut |child| visit(child, in_closure, note));
    }
    let (mut found, mut seen) = (Vec::new(), FxHashSet::default());
    // A closure moves the owned locals that it mentions in any way.
    visit(expr, false, &mut |local, changes, captured| {
        if wanted(local, changes || captured) && seen.insert(local) {
            found.push(local);
        }
    });
    found
}

pub fn bindings(pattern: &Pattern, found: &mut Vec<LocalId>) {
    match pattern {
        Pattern::Bind(local, inner) => {
            found.push(*local);
            bindings(inner, found);
        }
        Pattern::Tuple(fields) | Pattern::Construct { fields, .. } => {
            fields.iter().for_each(|field| bindings(field, found));
        }
        Pattern::Or(alternatives) => alternatives.iter().take(1).for_each(|first| bindings(first, found)),
        Pattern::Wildcard | Pattern::Bool(_) | Pattern::Int(..) | Pattern::Float(_) | Pattern::String(_) => {}
    }
}
