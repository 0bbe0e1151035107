//! `std.fs`.

use super::error::{Io, cannot};
use super::{reader::Reader, writer::Writer};
use crate::bind::{Binding, New, Text, bind};
use crate::process::unix_milliseconds;
use mpds_runtime::Worker;
use std::fs::{self, File};
use std::io::{self, ErrorKind};

pub fn find(function: &str) -> Option<Binding> {
    Some(match function {
        "open" => bind(|worker: &mut Worker, path: Text| on_path(worker, "open", path, open)),
        "open_for_writing" => bind(|worker: &mut Worker, path: Text, append: bool| {
            on_path(worker, "create", path, move |path| open_for_writing(path, append))
        }),
        "metadata" => bind(|worker: &mut Worker, path: Text| on_path(worker, "look at", path, metadata)),
        "list" => bind(|worker: &mut Worker, path: Text| on_path(worker, "list", path, list)),
        "make_folder" => {
            bind(|worker: &mut Worker, path: Text| on_path(worker, "make", path, |path| fs::create_dir_all(path)))
        }
        "remove" => bind(|worker: &mut Worker, path: Text| remove(worker, path, |path| fs::remove_dir(path))),
        "remove_all" => bind(|worker: &mut Worker, path: Text| remove(worker, path, |path| fs::remove_dir_all(path))),
        "rename" => bind(|worker: &mut Worker, from: Text, to: Text| {
            let to = to.to_owned();
            on_path(worker, &format!("replace {to} by"), from, |from| fs::rename(from, to))
        }),
        _ => return None,
    })
}

/// Makes a call on a blocking thread.
fn on_path<T: Send + 'static>(
    worker: &mut Worker,
    action: &str,
    path: &str,
    call: impl FnOnce(&str) -> io::Result<T> + Send + 'static,
) -> Io<T> {
    let owned = path.to_owned();
    worker.blocking(|_| move || call(&owned))?.map_err(cannot(action, path))
}

fn open(path: &str) -> io::Result<New<Reader>> {
    Ok(New(Reader::blocking(path, File::open(path)?)))
}

fn open_for_writing(path: &str, append: bool) -> io::Result<New<Writer>> {
    let file = File::options().create(true).write(true).append(append).truncate(!append).open(path)?;
    Ok(New(Writer::file(path, file)))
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

fn remove(worker: &mut Worker, path: &str, remove_folder: fn(&str) -> io::Result<()>) -> Io<()> {
    on_path(worker, "remove", path, move |path| {
        if fs::symlink_metadata(path)?.is_dir() { remove_folder(path) } else { fs::remove_file(path) }
    })
}
