//! A service's protocol, as the contract that the bytecode carries.
//!
//! A party of a service may be on another machine, where a monitor checks what it is sent. The rules here refuse the
//! protocols that the monitor could not follow. They are not what keeps a lie out: the monitor refuses whatever it cannot
//! evaluate. They see to it that this does not happen to the truth.

mod knowledge;
mod outline;
mod payload;
mod sight;
mod translate;

use crate::decl::Globals;
use crate::term::Term;
use mpds_contract::Contract;
use mpds_syntax::{Code, Diagnostic, Span};

/// How many nodes a contract may have, and how many steps and types the search for unseen values may visit.
const MOST_NODES: usize = 1_000_000;

type Refusal = Box<Diagnostic>;

/// The contract of the type `Service(A, P)`, and the statics whose values `service`, at `span`, must be given.
pub fn contract(globals: &Globals, service: &Term, span: Span) -> Result<(Contract, Vec<Term>), Refusal> {
    let (cast, session) = (service.arg(0), service.arg(2));
    let Some(info) = cast.cast_info() else { return Err(not_known(span, "its cast")) };
    let translated = translate::service(globals, info, session, span)?;
    sight::check(globals, cast, session, span)?;
    Ok(translated)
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
