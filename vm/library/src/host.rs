//! Functions of the program that embeds the VM.

use crate::bind::{Binding, IntoValue};
use mpds_bytecode::Kind;
use mpds_runtime::{Value, Worker};
use std::fmt;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

/// A type that can pass between Rust and MPDS.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum HostType {
    Unit,
    Bool,
    Int,
    Float,
    String,
}

impl HostType {
    fn kind(self) -> Kind {
        match self {
            HostType::Unit | HostType::Bool | HostType::Int => Kind::Int,
            HostType::Float => Kind::Float,
            HostType::String => Kind::Word,
        }
    }
}

impl fmt::Display for HostType {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        match self {
            HostType::Unit => formatter.write_str("()"),
            named => write!(formatter, "{named:?}"),
        }
    }
}

mod sealed {
    pub trait Register {
        fn read(register: u64) -> Self;
        fn write(self, worker: &mut super::Worker) -> u64;
    }
}

/// `()`, `bool`, `i64`, `f64` or `String`.
pub trait HostValue: sealed::Register {
    const TYPE: HostType;
}

/// What a host function may return: a [`HostValue`], or a `Result` of one, whose `Err` fails the calling thread.
pub trait HostResult {
    type Value: HostValue;
    fn into_result(self) -> Result<Self::Value, String>;
}

macro_rules! host_values {
    ($($rust:ty => $mpds:ident, $read:expr;)*) => {$(
        impl sealed::Register for $rust {
            fn read(register: u64) -> $rust {
                $read(register)
            }

            fn write(self, worker: &mut Worker) -> u64 {
                self.into_register(worker)
            }
        }

        impl HostValue for $rust {
            const TYPE: HostType = HostType::$mpds;
        }

        impl HostResult for $rust {
            type Value = $rust;

            fn into_result(self) -> Result<$rust, String> {
                Ok(self)
            }
        }
    )*};
}

host_values! {
    () => Unit, |_| ();
    bool => Bool, |register| register != 0;
    i64 => Int, u64::cast_signed;
    f64 => Float, f64::from_bits;
    String => String, |register| Value(register).as_str().to_owned();
}

impl<T: HostValue, E: fmt::Display> HostResult for Result<T, E> {
    type Value = T;

    fn into_result(self) -> Result<T, String> {
        self.map_err(|error| error.to_string())
    }
}

type Call = dyn Fn(&mut Worker, &[u64]) -> Result<u64, String> + Send + Sync;

/// A host function, with its type.
#[derive(Clone)]
pub struct Hosted {
    params: Vec<HostType>,
    result: HostType,
    call: Arc<Call>,
}

impl Hosted {
    pub fn signature(&self) -> (&[HostType], HostType) {
        (&self.params, self.result)
    }

    pub(crate) fn binding(&self, name: &str) -> Binding {
        let (call, name) = (self.call.clone(), name.to_owned());
        // A panic cannot unwind through native frames, so it becomes a failure here.
        let guarded = move |worker: &mut Worker, registers: &[u64]| {
            let outcome = catch_unwind(AssertUnwindSafe(|| call(worker, registers))).unwrap_or_else(|panic| {
                let text = panic.downcast_ref::<String>().map(String::as_str).or(panic.downcast_ref().copied());
                Err(format!("the host function `{name}` panicked: {}", text.unwrap_or("no message")))
            });
            outcome.map_err(|message| worker.fail(message))
        };
        let params = self.params.iter().map(|param| param.kind()).collect();
        Binding { params, result: self.result.kind(), call: Box::new(guarded) }
    }
}

/// A Rust function of up to eight [`HostValue`]s that returns a [`HostResult`].
pub trait HostFunction<Params> {
    fn into_hosted(self) -> Hosted;
}

macro_rules! host_function {
    ($($param:ident $place:literal),*) => {
        impl<Function, R: HostResult, $($param: HostValue),*> HostFunction<($($param,)*)> for Function
        where
            Function: Fn($($param),*) -> R + Send + Sync + 'static,
        {
            fn into_hosted(self) -> Hosted {
                let call = move |worker: &mut Worker, _registers: &[u64]| {
                    let result = self($($param::read(_registers[$place])),*).into_result()?;
                    Ok(sealed::Register::write(result, worker))
                };
                Hosted { params: vec![$($param::TYPE),*], result: R::Value::TYPE, call: Arc::new(call) }
            }
        }
    };
}

host_function!();
host_function!(A 0);
host_function!(A 0, B 1);
host_function!(A 0, B 1, C 2);
host_function!(A 0, B 1, C 2, D 3);
host_function!(A 0, B 1, C 2, D 3, E 4);
host_function!(A 0, B 1, C 2, D 3, E 4, F 5);
host_function!(A 0, B 1, C 2, D 3, E 4, F 5, G 6);
host_function!(A 0, B 1, C 2, D 3, E 4, F 5, G 6, H 7);
