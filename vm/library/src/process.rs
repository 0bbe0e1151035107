//! `std.process` and `std.time`.

use crate::bind::{Binding, Step, Text, array_of, bind, done};
use mpds_runtime::{Value, Worker};
use std::sync::Arc;
use std::time::{Instant, SystemTime};

pub fn find(function: &str, arguments: &Arc<[String]>) -> Option<Binding> {
    let arguments = arguments.clone();
    Some(match function {
        "arguments" => bind(move |worker: &mut Worker| array_of(worker, arguments.iter().map(String::as_str))),
        "variable" => bind(|name: Text| std::env::var_os(name).map(|value| value.to_string_lossy().into_owned())),
        "workers" => bind(|worker: &mut Worker| worker.config().workers),
        "exit" => bind(exit),
        _ => return None,
    })
}

fn exit(worker: &mut Worker, status: i64) -> Step<Value> {
    Err(worker.exit(status as i32))
}

pub fn time(function: &str, started: Instant) -> Option<Binding> {
    Some(match function {
        "now" => bind(|| unix_milliseconds(SystemTime::now())),
        "elapsed" => bind(move || started.elapsed().as_nanos() as i64),
        "sleep" => bind(|worker: &mut Worker, milliseconds: i64| done(worker.sleep(milliseconds))),
        _ => return None,
    })
}

pub fn unix_milliseconds(time: SystemTime) -> i64 {
    match time.duration_since(SystemTime::UNIX_EPOCH) {
        Ok(since) => since.as_millis() as i64,
        Err(before) => -(before.duration().as_millis() as i64),
    }
}
