//! `std.fs`.

use super::closer::{Closer, OpenFile};
use super::error::{Io, cannot};
use super::{Outside, reader::Reader, writer::Writer};
use crate::bind::{Binding, IntoValue, New, Text, bind};
use crate::process::unix_milliseconds;
use mpds_runtime::Worker;
use std::fs::{self, File};
use std::io::{self, ErrorKind};
use std::sync::Arc;

pub fn find(function: &str, outside: &Outside) -> Option<Binding> {
    let files = Files(outside.closer.clone());
    Some(match function {
        "open" => bind(move |worker: &mut Worker, path: Text| files.open(worker, path)),
        "open_for_writing" => {
            bind(move |worker: &mut Worker, path: Text, append: bool| files.open_for_writing(worker, path, append))
        }
        "metadata" => files.bind("look at", metadata),
        "list" => files.bind("list", list),
        "make_folder" => files.bind("make", |path| fs::create_dir_all(path)),
        "remove" => files.bind("remove", |path| remove(path, |path| fs::remove_dir(path))),
        "remove_all" => files.bind("remove", |path| remove(path, |path| fs::remove_dir_all(path))),
        "rename" => bind(move |worker: &mut Worker, from: Text, to: Text| {
            let to = to.to_owned();
            files.call(worker, &format!("replace {to} by"), from, |from| fs::rename(from, to))
        }),
        _ => return None,
    })
}

struct Files(Arc<Closer>);

impl Files {
    /// Makes a call on a blocking thread.
    fn call<T: Send + 'static>(
        &self,
        worker: &mut Worker,
        action: &str,
        path: &str,
        call: impl FnOnce(&str) -> io::Result<T> + Send + 'static,
    ) -> Io<T> {
        let (closer, owned) = (self.0.clone(), path.to_owned());
        let job = move || {
            closer.catch_up();
            call(&owned)
        };
        worker.blocking(|_| job)?.map_err(cannot(action, path))
    }

    /// A built-in of a path alone.
    fn bind<T: IntoValue + Send + 'static>(self, action: &'static str, call: fn(&str) -> io::Result<T>) -> Binding {
        bind(move |worker: &mut Worker, path: Text| self.call(worker, action, path, call))
    }

    fn open(&self, worker: &mut Worker, path: &str) -> Io<New<Reader>> {
        let closer = self.0.clone();
        self.call(worker, "open", path, move |path| {
            Ok(New(Reader::blocking(path, OpenFile::new(File::open(path)?, &closer))))
        })
    }

    fn open_for_writing(&self, worker: &mut Worker, path: &str, append: bool) -> Io<New<Writer>> {
        let closer = self.0.clone();
        self.call(worker, "create", path, move |path| {
            let file = File::options().create(true).write(true).append(append).truncate(!append).open(path)?;
            Ok(New(Writer::file(path, OpenFile::new(file, &closer))))
        })
    }
}

fn metadata(path: &str) -> io::Result<(bool, i64, i64)> {
    let metadata = fs::metadata(path)?;
    Ok((metadata.is_dir(), metadata.len() as i64, unix_milliseconds(metadata.modified()?)))
}

fn list(path: &str) -> io::Result<Vec<String>> {
    let not_text = |name| io::Error::new(ErrorKind::InvalidData, format!("the name {name:?} is not UTF-8"));
    let names = fs::read_dir(path)?.map(|entry| entry?.file_name().into_string().map_err(not_text));
    let mut names = names.collect::<io::Result<Vec<_>>>()?;
    names.sort_unstable();
    Ok(names)
}

fn remove(path: &str, remove_folder: fn(&str) -> io::Result<()>) -> io::Result<()> {
    if fs::symlink_metadata(path)?.is_dir() { remove_folder(path) } else { fs::remove_file(path) }
}
