//! Values, green threads, the scheduler and sessions. `docs/internals/runtime.md` has the design.
//!
//! The runtime knows no engine. An [`Engine`] runs a [`Thread`] on a [`Worker`], whose methods are the operations of
//! the language.
//!
//! A [`Value`] is a bare word, as it is in a register, so Rust checks neither its type nor its lifetime. Every function
//! here trusts its caller as the VM trusts checked bytecode: a value is alive, has the type that the operation is for,
//! and is released once.

mod blocking;
mod engine;
mod failure;
pub mod layout;
#[cfg(test)]
mod models;
mod observer;
mod output;
mod party;
mod roles;
mod scheduler;
mod service;
mod session;
mod sync;
mod thread;
mod value;
mod vm;
mod wait;
mod worker;

pub use engine::{Engine, Poll, Reply, Resume, Stop};
pub use failure::Failure;
pub use observer::{Event, Observer, Operation};
pub use output::Stderr;
pub use party::{Party, Signal};
pub use roles::{MAX_FAMILY_SIZE, Role, RoleSet, family_role, role_parts};
pub use scheduler::Poller;
pub use service::{Broker, LocalBroker, Service, Static};
pub use thread::Thread;
pub use value::{Constants, Elements, Opaque, Value, tag};
pub use vm::{Config, Ending, Outcome, Statistics, Vm};
pub use wait::Waker;
pub use worker::Worker;
