//! Makes a built-in of a Rust function. Its types give the kinds of its registers, and the conversions.

use mpds_bytecode::Kind;
use mpds_runtime::{Opaque, Reply, Value, Waker, Worker};

/// Borrows its arguments and gives up its result. After `Err(Reply::WAIT)` it is called again with the same arguments.
pub type Builtin = Box<dyn Fn(&mut Worker, &[u64]) -> Result<u64, Reply> + Send + Sync>;

pub(crate) struct Binding {
    pub params: Vec<Kind>,
    pub result: Kind,
    pub call: Builtin,
}

/// A `String` argument. Whatever its type says, it lives only until the built-in returns.
pub(crate) type Text = &'static str;
/// A `Bytes` argument, which lives as long as a [`Text`].
pub(crate) type Data = &'static [u8];

/// The constructors of `Option` and `Result`, in the order in which the library declares them.
const NONE: u32 = 0;
const SOME: u16 = 1;
const OK: u16 = 0;
const ERR: u16 = 1;

pub(crate) trait Argument {
    const KIND: Kind = Kind::Word;
    fn from_register(register: u64) -> Self;
}

impl Argument for i64 {
    const KIND: Kind = Kind::Int;
    fn from_register(register: u64) -> i64 {
        register as i64
    }
}

/// A `Nat`.
impl Argument for usize {
    const KIND: Kind = Kind::Int;
    fn from_register(register: u64) -> usize {
        register as usize
    }
}

impl Argument for bool {
    const KIND: Kind = Kind::Int;
    fn from_register(register: u64) -> bool {
        register != 0
    }
}

impl Argument for f64 {
    const KIND: Kind = Kind::Float;
    fn from_register(register: u64) -> f64 {
        f64::from_bits(register)
    }
}

impl Argument for Value {
    fn from_register(register: u64) -> Value {
        Value(register)
    }
}

impl Argument for Text {
    fn from_register(register: u64) -> Text {
        Value(register).as_str()
    }
}

impl Argument for Data {
    fn from_register(register: u64) -> Data {
        Value(register).as_bytes()
    }
}

/// An argument of an `extern owned type`, which lives as long as a [`Text`].
pub(crate) type Lent<T> = &'static mut T;

impl<T: Opaque> Argument for Lent<T> {
    fn from_register(register: u64) -> Lent<T> {
        Value(register).as_opaque_mut()
    }
}

/// What has a counterpart among the program's values.
pub(crate) trait IntoValue: Sized {
    const KIND: Kind = Kind::Word;

    fn into_value(self, worker: &mut Worker) -> Value;

    fn into_register(self, worker: &mut Worker) -> u64 {
        self.into_value(worker).0
    }
}

macro_rules! integers {
    ($($integer:ty),*) => {$(
        impl IntoValue for $integer {
            const KIND: Kind = Kind::Int;

            fn into_value(self, worker: &mut Worker) -> Value {
                worker.int(self as i64)
            }

            fn into_register(self, _: &mut Worker) -> u64 {
                self as u64
            }
        }
    )*};
}

integers!(i64, usize, u32, u16, bool, std::cmp::Ordering);

impl IntoValue for () {
    const KIND: Kind = Kind::Int;

    fn into_value(self, _: &mut Worker) -> Value {
        Value::UNIT
    }

    fn into_register(self, _: &mut Worker) -> u64 {
        0
    }
}

impl IntoValue for f64 {
    const KIND: Kind = Kind::Float;

    fn into_value(self, worker: &mut Worker) -> Value {
        worker.float(self)
    }

    fn into_register(self, _: &mut Worker) -> u64 {
        self.to_bits()
    }
}

/// A reference of its own.
impl IntoValue for Value {
    fn into_value(self, _: &mut Worker) -> Value {
        self
    }
}

impl IntoValue for &str {
    fn into_value(self, worker: &mut Worker) -> Value {
        worker.string(self)
    }
}

impl IntoValue for String {
    fn into_value(self, worker: &mut Worker) -> Value {
        worker.string(&self)
    }
}

impl IntoValue for &[u8] {
    fn into_value(self, worker: &mut Worker) -> Value {
        worker.bytes(self)
    }
}

/// A new value of an `extern type`.
pub(crate) struct New<T>(pub T);

impl<T: Opaque> IntoValue for New<T> {
    fn into_value(self, worker: &mut Worker) -> Value {
        worker.opaque(self.0)
    }
}

impl<T: IntoValue> IntoValue for Option<T> {
    fn into_value(self, worker: &mut Worker) -> Value {
        self.map_or(Value::atom(NONE), |value| variant(worker, SOME, value))
    }
}

impl<T: IntoValue, E: IntoValue> IntoValue for Result<T, E> {
    fn into_value(self, worker: &mut Worker) -> Value {
        match self {
            Ok(value) => variant(worker, OK, value),
            Err(error) => variant(worker, ERR, error),
        }
    }
}

impl<T: IntoValue> IntoValue for Vec<T> {
    fn into_value(self, worker: &mut Worker) -> Value {
        array_of(worker, self)
    }
}

/// A tuple or a struct. The compiler keeps no number raw in a type that a built-in returns.
impl<A: IntoValue, B: IntoValue> IntoValue for (A, B) {
    fn into_value(self, worker: &mut Worker) -> Value {
        let fields = [self.0.into_value(worker).0, self.1.into_value(worker).0];
        worker.record(0, 2, &fields)
    }
}

impl<A: IntoValue, B: IntoValue, C: IntoValue> IntoValue for (A, B, C) {
    fn into_value(self, worker: &mut Worker) -> Value {
        let fields = [self.0.into_value(worker).0, self.1.into_value(worker).0, self.2.into_value(worker).0];
        worker.record(0, 3, &fields)
    }
}

/// A constructor with one field.
pub(crate) fn variant(worker: &mut Worker, constructor: u16, field: impl IntoValue) -> Value {
    let field = field.into_value(worker);
    worker.record(constructor, 1, &[field.0])
}

pub(crate) fn array_of(worker: &mut Worker, elements: impl IntoIterator<Item: IntoValue>) -> Value {
    let elements: Vec<Value> = elements.into_iter().map(|element| element.into_value(worker)).collect();
    worker.array(&elements)
}

/// The result of a built-in that may wait or fail.
pub(crate) type Step<T> = Result<T, Reply>;

/// The step of a runtime operation whose result is `()`.
pub(crate) fn done(reply: Reply) -> Step<()> {
    reply.value().map(drop).ok_or(reply)
}

/// The reply of a built-in that waits, once `keep` has put the thread's waker where it will be found.
pub(crate) fn suspend(waker: Step<Waker>, keep: impl FnOnce(Waker)) -> Reply {
    waker.map(keep).err().unwrap_or(Reply::WAIT)
}

pub(crate) trait Outcome {
    const KIND: Kind;
    fn into_step(self, worker: &mut Worker) -> Step<u64>;
}

impl<T: IntoValue> Outcome for T {
    const KIND: Kind = T::KIND;

    fn into_step(self, worker: &mut Worker) -> Step<u64> {
        Ok(self.into_register(worker))
    }
}

impl<T: IntoValue> Outcome for Step<T> {
    const KIND: Kind = T::KIND;

    fn into_step(self, worker: &mut Worker) -> Step<u64> {
        self.map(|value| value.into_register(worker))
    }
}

/// A function of [`Argument`]s, which may take the worker first. `Shape` only keeps the implementations apart.
pub(crate) trait Bindable<Shape> {
    fn binding(self) -> Binding;
}

pub(crate) fn bind<Shape>(function: impl Bindable<Shape>) -> Binding {
    function.binding()
}

macro_rules! bindable {
    ($($argument:ident $place:literal),*) => {
        impl<F, R: Outcome, $($argument: Argument),*> Bindable<(Worker, fn($($argument),*))> for F
        where
            F: Fn(&mut Worker, $($argument),*) -> R + Send + Sync + 'static,
        {
            fn binding(self) -> Binding {
                let call = move |worker: &mut Worker, _registers: &[u64]| {
                    self(worker, $($argument::from_register(_registers[$place])),*).into_step(worker)
                };
                Binding { params: vec![$($argument::KIND),*], result: R::KIND, call: Box::new(call) }
            }
        }

        impl<F, R: Outcome, $($argument: Argument),*> Bindable<fn($($argument),*)> for F
        where
            F: Fn($($argument),*) -> R + Send + Sync + 'static,
        {
            fn binding(self) -> Binding {
                let call = move |worker: &mut Worker, _registers: &[u64]| {
                    self($($argument::from_register(_registers[$place])),*).into_step(worker)
                };
                Binding { params: vec![$($argument::KIND),*], result: R::KIND, call: Box::new(call) }
            }
        }
    };
}

bindable!();
bindable!(A 0);
bindable!(A 0, B 1);
bindable!(A 0, B 1, C 2);
