//! Turns the table in `instructions.rs` into a type, its encoding and a description of its operands.
//!
//! A field is declared as one of:
//!
//! | Form | Holds |
//! |---|---|
//! | `(Read Int)` | a register, with its [`Access`](crate::Access) and its [`Kind`](crate::Kind) or `Any` |
//! | `[Take Word]` | a [`List`](crate::List) of such registers |
//! | `role` | a [`Role`](crate::Role) |
//! | `target`, `targets` | an index into the code, or a `List` of them |
//! | `{Functions}` | an index into that [`Table`](crate::Table) |
//! | a number type | itself |

macro_rules! field_type {
    ($register:ty, ($access:ident $kind:ident)) => { $register };
    ($register:ty, [$access:ident $kind:ident]) => { List };
    ($register:ty, {$table:ident}) => { u32 };
    ($register:ty, role) => { Role<$register> };
    ($register:ty, target) => { u32 };
    ($register:ty, targets) => { List };
    ($register:ty, $number:ident) => { $number };
}

macro_rules! required_kind {
    (Any) => {
        None
    };
    ($kind:ident) => {
        Some(Kind::$kind)
    };
}

macro_rules! describe {
    ($field:ident, ($access:ident $kind:ident)) => {
        Operand::Register($field, Access::$access, required_kind!($kind))
    };
    ($field:ident, [$access:ident $kind:ident]) => {
        Operand::Registers($field, Access::$access, required_kind!($kind))
    };
    ($field:ident, {$table:ident}) => {
        Operand::Index(Table::$table, $field)
    };
    ($field:ident, role) => {
        Operand::Role($field)
    };
    ($field:ident, target) => {
        Operand::Target($field)
    };
    ($field:ident, targets) => {
        Operand::Targets($field)
    };
    ($field:ident, f64) => {
        Operand::Float($field)
    };
    ($field:ident, $number:ident) => {
        Operand::Number(i64::from($field))
    };
}

macro_rules! rewrite {
    ($with:ident, $field:ident, ($access:ident $kind:ident)) => {
        $with.register($field, Access::$access)
    };
    ($with:ident, $field:ident, [$access:ident $kind:ident]) => {
        $with.registers($field, Access::$access)
    };
    ($with:ident, $field:ident, role) => {
        match $field {
            Role::Plain(member) => Role::Plain(member),
            Role::In(register) => Role::In($with.register(register, Access::Read)),
        }
    };
    ($with:ident, $field:ident, target) => {
        $with.target($field)
    };
    ($with:ident, $field:ident, $other:tt) => {
        $field
    };
}

macro_rules! instructions {
    ($($(#[$doc:meta])* $effect:ident $name:ident { $($field:ident: $form:tt),* })*) => {
        /// An instruction. The compiler uses wider registers than [`Reg`] until it has allocated them.
        #[derive(Serialize, Deserialize)]
        #[serde(bound(serialize = "R: Serialize", deserialize = "R: Deserialize<'de>"))]
        pub enum Instr<R = Reg> {
            $($(#[$doc])* $name { $($field: field_type!(R, $form)),* },)*
        }

        /// An instruction without its fields.
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub enum Opcode {
            $($name,)*
        }

        impl Opcode {
            /// In the order of their numbers.
            pub const ALL: &[Opcode] = &[$(Opcode::$name),*];
        }

        // The built-in derives refuse types that macros give.
        impl<R: Copy> Copy for Instr<R> {}

        impl<R: Copy> Clone for Instr<R> {
            fn clone(&self) -> Self {
                *self
            }
        }

        impl<R: PartialEq> PartialEq for Instr<R> {
            fn eq(&self, other: &Self) -> bool {
                match self {
                    $(Instr::$name { $($field),* } => {
                        matches!(other, Instr::$name { .. })
                            $(&& matches!(other, Instr::$name { $field: theirs, .. } if theirs == $field))*
                    })*
                }
            }
        }

        impl<R: std::fmt::Debug> std::fmt::Debug for Instr<R> {
            fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
                match self {
                    $(Instr::$name { $($field),* } => {
                        out.debug_struct(stringify!($name))$(.field(stringify!($field), $field))*.finish()
                    })*
                }
            }
        }

        impl<R: Copy> Instr<R> {
            #[inline]
            pub fn opcode(&self) -> Opcode {
                match self {
                    $(Instr::$name { .. } => Opcode::$name,)*
                }
            }

            pub fn name(&self) -> &'static str {
                match self {
                    $(Instr::$name { .. } => stringify!($name),)*
                }
            }

            pub fn effect(&self) -> Effect {
                match self {
                    $(Instr::$name { .. } => Effect::$effect,)*
                }
            }

            /// Visits the fields in order.
            pub fn operands(&self, visit: &mut dyn FnMut(Operand<R>)) {
                match *self {
                    $(Instr::$name { $($field),* } => { $(visit(describe!($field, $form));)* })*
                }
            }

            /// The same instruction over other registers, targets and indices.
            pub fn rewrite<S>(&self, with: &mut dyn Rewrite<R, S>) -> Instr<S> {
                match *self {
                    $(Instr::$name { $($field),* } => Instr::$name { $($field: rewrite!(with, $field, $form)),* },)*
                }
            }
        }
    };
}

pub(crate) use {describe, field_type, instructions, required_kind, rewrite};
