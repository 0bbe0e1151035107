//! The `Error` of `std.io`.

use crate::bind::{IntoValue, Outcome, Step};
use mpds_bytecode::Kind;
use mpds_runtime::{Reply, Value, Worker};
use std::fmt::Display;
use std::io::{self, ErrorKind};

/// Why an operation has no result.
pub enum Halt {
    /// The thread waits, or has failed.
    Reply(Reply),
    /// The program gets an `Err`.
    Error(ErrorKind, String),
}

/// What a built-in returns whose type is `Result(T, Error)`.
pub type Io<T> = Result<T, Halt>;

impl From<Reply> for Halt {
    fn from(reply: Reply) -> Halt {
        Halt::Reply(reply)
    }
}

/// Makes of an error one that reads `cannot {action} {subject}: {reason}`.
pub fn cannot(action: &str, subject: impl Display) -> impl FnOnce(io::Error) -> Halt {
    move |error| {
        let reason = error.to_string();
        let reason = reason.split(" (os error").next().unwrap_or_default();
        Halt::Error(error.kind(), format!("cannot {action} {subject}: {reason}"))
    }
}

/// The constructor of `ErrorKind`, numbered as `std.io` declares them.
fn constructor(kind: ErrorKind) -> u32 {
    match kind {
        ErrorKind::NotFound => 0,
        ErrorKind::PermissionDenied => 1,
        ErrorKind::AlreadyExists | ErrorKind::AddrInUse => 2,
        ErrorKind::ConnectionRefused => 3,
        ErrorKind::ConnectionReset | ErrorKind::ConnectionAborted | ErrorKind::BrokenPipe | ErrorKind::NotConnected => {
            4
        }
        ErrorKind::UnexpectedEof => 5,
        ErrorKind::InvalidData => 6,
        _ => 7,
    }
}

impl<T: IntoValue> Outcome for Io<T> {
    const KIND: Kind = Kind::Word;

    fn into_step(self, worker: &mut Worker) -> Step<u64> {
        let result = match self {
            Ok(value) => Ok(value),
            Err(Halt::Error(kind, message)) => Err((Value::atom(constructor(kind)), message)),
            Err(Halt::Reply(reply)) => return Err(reply),
        };
        Ok(result.into_register(worker))
    }
}
