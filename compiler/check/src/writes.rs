//! Which functions store to an array that they borrow. Types do not tell, and a `for` may lend its array only to the others.

use crate::body::CheckedFunction;
use crate::term::ItemId;
use mpds_core::LocalId;
use mpds_syntax::Diagnostic;
use rustc_hash::{FxHashMap, FxHashSet};

/// A function, and the position of one of its parameters.
type Parameter = (ItemId, usize);

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Borrower {
    Reader,
    /// Or a function value, which may be one.
    Writer,
    Function(Parameter),
}

/// What one function does with what it borrows, and with the arrays of its loops.
#[derive(Default)]
pub struct Writes {
    pub borrowed: FxHashSet<(LocalId, Borrower)>,
    /// Each with the error to report if that parameter is stored to.
    pub forbidden: Vec<(Parameter, Diagnostic)>,
}

pub fn report(functions: &[Option<CheckedFunction>], diagnostics: &mut Vec<Diagnostic>) {
    let forbidden = || functions.iter().flatten().flat_map(|checked| &checked.writes.forbidden);
    if forbidden().next().is_some() {
        let written = written_parameters(functions);
        diagnostics.extend(forbidden().filter(|(to, _)| written.contains(to)).map(|(_, error)| error.clone()));
    }
}

fn written_parameters(functions: &[Option<CheckedFunction>]) -> FxHashSet<Parameter> {
    let mut lenders: FxHashMap<Borrower, Vec<Parameter>> = FxHashMap::default();
    for (checked, id) in functions.iter().zip(0..).filter_map(|(checked, id)| Some((checked.as_ref()?, ItemId(id)))) {
        for (local, borrower) in &checked.writes.borrowed {
            let position = checked.function.params.iter().position(|param| param == local);
            lenders.entry(*borrower).or_default().extend(position.map(|position| (id, position)));
        }
    }
    let (mut written, mut pending) = (FxHashSet::default(), vec![Borrower::Writer]);
    while let Some(writer) = pending.pop() {
        for parameter in lenders.remove(&writer).unwrap_or_default() {
            written.insert(parameter);
            pending.push(Borrower::Function(parameter));
        }
    }
    written
}
