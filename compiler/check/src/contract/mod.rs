//! A service's protocol, as the contract that the bytecode carries.
//!
//! A party of a service may be on another machine, where a monitor checks what it is sent. The rules here refuse the
//! protocols that the monitor could not follow. They are not what keeps a lie out: the monitor refuses whatever it cannot
//! evaluate. They see to it that this does not happen to the truth.

mod group;
mod instance;
mod knowledge;
mod outline;
mod payload;
mod sight;
mod translate;
mod values;

pub use values::{is_of_cast, names_members};

use crate::decl::{Globals, Space};
use crate::term::{Head, ItemId, ItemRef, Sort, Term};
use mpds_contract::Contract;
use mpds_syntax::{Code, Diagnostic, Span};

/// How many nodes a contract may have, and how many steps and types the search for unseen values may visit.
const MOST_NODES: usize = 1_000_000;

type Refusal = Box<Diagnostic>;

/// The contract of the type `Service(A, P)` and then those of the services that it carries, which refer to each other
/// by numbers from `first` on. With them, the statics whose values `service`, at `span`, must be given.
pub fn contracts(
    globals: &Globals,
    service: &Term,
    span: Span,
    first: usize,
    can_pass: group::CanPass,
) -> Result<(Vec<Contract>, Vec<Term>), Refusal> {
    let (contracts, statics) = group::contracts(globals, service, span, first, can_pass)?;
    // A service that is carried has met this rule where it was made.
    sight::check(globals, service.arg(0), service.arg(2), span)?;
    Ok((contracts, statics.into_iter().map(within_cast).collect()))
}

/// At run time a complement reaches beyond its cast, and must equal the same roles written out. The cast of a set need
/// not be the service's.
fn within_cast(value: Term) -> Term {
    let mut parts = vec![&value];
    while let Some(part) = parts.pop().filter(|_| value.sort() == Some(Sort::Set)) {
        match (part.head(), part.args()) {
            (Head::All | Head::Var(_), [cast]) => return Term::raw(Head::Intersection, [value.clone(), cast.clone()]),
            (Head::Union | Head::Intersection | Head::Difference, sides) => parts.extend(sides),
            _ => {}
        }
    }
    value
}

/// All that a value made by a constructor with this fact teaches: the sorts and `where`s of its type's parameters too.
fn full_fact(globals: &Globals, data: ItemId, fact: &Term) -> Term {
    globals.known_header(data).requires.and(fact)
}

fn is_library_type(globals: &Globals, item: &ItemRef, module: &str, name: &str) -> bool {
    globals.library_item(module, Space::Type, name) == Some(item.id)
}

fn not_known(span: Span, what: &str) -> Refusal {
    let error =
        Diagnostic::new(Code::Erased, span, format!("a service needs its protocol at run time, but {what} is erased"));
    Box::new(error.help("call `service` where the protocol is known, and pass the service in"))
}

fn too_large(span: Span) -> Refusal {
    Box::new(Diagnostic::new(
        Code::Limit,
        span,
        format!("the protocol of this service has more than {MOST_NODES} parts"),
    ))
}

/// An error at a step of the protocol, if that is known, of the service that is made at `service`.
fn ill_formed(step: Option<Span>, service: Span, message: String) -> Diagnostic {
    let error = Diagnostic::new(Code::IllFormed, step.unwrap_or(service), message);
    if step.is_some() { error.label(service, "the protocol is made a service's here") } else { error }
}
