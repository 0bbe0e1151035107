//! Reads the editor's messages. `lsp_server`'s own reader gives up at a buffer that is not valid Unicode, and
//! allocates whatever length a header claims.

use lsp_server::Message;
use std::io::{self, BufRead, Read};

const MAX_HEADER_BYTES: u64 = 1024;

/// Passes on the messages of stdin, until it ends or can no longer be followed.
pub fn read_messages(deliver: impl Fn(Message)) -> io::Result<()> {
    let mut stdin = io::stdin().lock();
    while let Some(body) = read_body(&mut stdin)? {
        match serde_json::from_str(&String::from_utf8_lossy(&body)) {
            Ok(message) => deliver(message),
            Err(error) => crate::commands::complain(&format!("a message of the editor is ignored: {error}")),
        }
    }
    Ok(())
}

fn read_body(input: &mut impl BufRead) -> io::Result<Option<Vec<u8>>> {
    let mut length = None;
    loop {
        let mut line = String::new();
        if input.take(MAX_HEADER_BYTES).read_line(&mut line)? == 0 {
            return Ok(None);
        }
        match line.trim_end().split_once(':') {
            Some((name, value)) if name.eq_ignore_ascii_case("Content-Length") => length = value.trim().parse().ok(),
            Some(_) => {}
            None => break,
        }
    }
    let length = length.ok_or_else(|| io::Error::other("a message must start with a Content-Length header"))?;
    let mut body = Vec::new();
    match input.take(length).read_to_end(&mut body)? as u64 == length {
        true => Ok(Some(body)),
        false => Err(io::Error::other("a message is shorter than its Content-Length")),
    }
}
