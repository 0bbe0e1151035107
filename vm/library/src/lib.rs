//! The built-ins behind the standard library's `extern fn`s, and host functions. `docs/internals/library.md` has the
//! design.
//!
//! A built-in is found by its stable name when a module is loaded, so a program pays only for those that it uses.

mod bind;
mod data;
mod host;
mod io;
mod process;
mod services;

pub use bind::Builtin;
pub use data::map::{map_entries, map_of};
pub use host::{HostFunction, HostResult, HostType, HostValue, Hosted};

use bind::Binding;
use mpds_bytecode::Extern;
use std::collections::HashMap;
use std::sync::Arc;
use std::time::Instant;

/// The built-ins of one run of a program, and the host functions that it may call.
///
/// Dropping it waits for the last writes to the run's files, so it must be dropped before the process exits.
pub struct Library {
    arguments: Arc<[String]>,
    started: Instant,
    outside: Arc<io::Outside>,
    hosted: HashMap<String, Hosted>,
}

impl Library {
    /// `arguments` are those after the program's file.
    pub fn new(arguments: &[String]) -> Library {
        Library {
            arguments: arguments.into(),
            started: Instant::now(),
            outside: Arc::default(),
            hosted: HashMap::new(),
        }
    }

    /// Binds the `extern fn` of that name in the program's own files.
    pub fn add_host_function(&mut self, name: &str, function: Hosted) {
        self.hosted.insert(name.to_owned(), function);
    }

    /// Whether a program with this `extern fn` reads its arguments itself, so that `main` need not take them all.
    pub fn reads_arguments(declared: &Extern) -> bool {
        declared.name == "std.process.arguments"
    }

    pub fn resolve(&self, declared: &Extern) -> Result<Builtin, String> {
        let name = &declared.name;
        let binding = match name.strip_prefix("std.").and_then(|path| path.split_once('.')) {
            Some((module, function)) => self
                .find(module, function)
                .ok_or_else(|| format!("this VM has no built-in `{name}`; a newer one may have it"))?,
            None => self.hosted.get(name).map(|hosted| hosted.binding(name)).ok_or_else(|| {
                format!("the program declares `extern fn {name}`, but no host function has that name")
            })?,
        };
        if binding.params != declared.params || binding.result != declared.result {
            return Err(format!("`{name}` is declared with other types than it has"));
        }
        Ok(binding.call)
    }

    fn find(&self, module: &str, function: &str) -> Option<Binding> {
        match module {
            "prelude" => data::prelude(function),
            "result" => data::result(function),
            "array" => data::array::find(function),
            "bytes" => data::bytes::find(function),
            "json" => data::json::find(function),
            "map" => data::map::find(function),
            "math" => data::math::find(function),
            "random" => data::random::find(function),
            "string" => data::string::find(function),
            "io" => io::find(function, &self.outside),
            "fs" => io::fs::find(function, &self.outside),
            "tcp" => io::tcp::find(function, &self.outside),
            "process" => process::find(function, &self.arguments),
            "time" => process::time(function, self.started),
            "services" => services::find(function),
            _ => None,
        }
    }
}
