//! `lsp`, the language server.
//!
//! Each open file is checked as the main file of its own program, so no project file is needed. Whole programs are
//! checked on another thread, for their diagnostics. A request checks only the item that it is about.

mod analysis;
mod completion;
mod diagnostics;
mod items;
mod navigation;
mod places;
mod preview;
mod scope;
mod transport;
mod workspace;

use super::{Failure, Outcome};
use analysis::{Analysis, OPEN_FILE};
use clap::Args;
use lsp_server::{ErrorCode, Message, Notification, Request, Response};
use mpds_syntax::{Source, on_large_stack};
use serde_json::{Value, json};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::mpsc::{self, Receiver, Sender};
use std::time::{Duration, Instant};
use std::{io, thread};
use workspace::{Job, Workspace};

/// After a complete preview, the whole check waits for a pause in the typing. It takes every core, and would slow the
/// answers to the next keystroke.
const PAUSE: Duration = Duration::from_millis(300);

/// Serve an editor, by the Language Server Protocol on stdin and stdout
#[derive(Args)]
#[command(after_help = "An editor starts this itself. Its command is:\n  mpdsc lsp")]
pub struct Lsp {
    /// Accepted because some editors pass it; there is no other transport
    #[arg(long)]
    stdio: bool,
}

impl Lsp {
    pub fn run(self) -> Outcome {
        let (sender, events) = mpsc::channel();
        let reader = sender.clone();
        thread::spawn(move || {
            let ending = transport::read_messages(|message| _ = reader.send(Event::Message(message)));
            _ = reader.send(Event::End(ending));
        });
        let workspace = Workspace::default();
        Server { events, sender, workspace, edited: None, pause_ends: Instant::now(), is_checking: false }.serve()
    }
}

enum Event {
    Message(Message),
    /// Of stdin.
    End(io::Result<()>),
    Checked(Box<(Job, Option<Analysis>)>),
}

struct Server {
    events: Receiver<Event>,
    sender: Sender<Event>,
    workspace: Workspace,
    /// The document whose last edit has had no preview yet.
    edited: Option<String>,
    /// No whole check starts before this.
    pause_ends: Instant,
    is_checking: bool,
}

type Refusal = (ErrorCode, String);

/// A fault of the compiler costs one answer, not the editing session.
fn surviving<T>(job: impl FnOnce() -> T) -> Option<T> {
    catch_unwind(AssertUnwindSafe(job)).ok()
}

impl Server {
    fn serve(&mut self) -> Outcome {
        // If the editor leaves with no `shutdown`, the protocol asks for exit status 1.
        let mut outcome = Err(Failure::Program);
        loop {
            match self.next_event() {
                Event::Message(Message::Request(request)) if request.method == "shutdown" => {
                    outcome = Ok(());
                    self.send(Response::new_ok(request.id, ()));
                }
                Event::Message(Message::Request(request)) => self.answer(request),
                Event::Message(Message::Notification(Notification { method, .. })) if method == "exit" => {
                    return outcome;
                }
                Event::Message(Message::Notification(Notification { method, params })) => self.notice(&method, &params),
                Event::Message(Message::Response(_)) => {}
                Event::End(Ok(())) => return outcome,
                Event::End(Err(error)) => return Err(Failure::Misuse(format!("cannot talk to the editor: {error}"))),
                Event::Checked(checked) => {
                    let (job, result) = *checked;
                    self.is_checking = false;
                    if let Some(found) = surviving(|| self.workspace.finish(&job, result)).flatten() {
                        self.publish(&job.uri, found);
                    }
                }
            }
        }
    }

    /// Work on diagnostics starts only when no message is waiting, so fast typing builds no backlog.
    fn next_event(&mut self) -> Event {
        if let Ok(event) = self.events.try_recv() {
            return event;
        }
        if let Some(uri) = self.edited.take() {
            let preview = surviving(|| self.workspace.preview(&uri)).flatten();
            let can_wait = preview.as_ref().is_some_and(|preview| preview.is_complete);
            self.pause_ends = Instant::now() + if can_wait { PAUSE } else { Duration::ZERO };
            if let Some(preview) = preview {
                self.publish(&uri, preview.diagnostics);
            }
        }
        if let Ok(event) = self.events.recv_timeout(self.pause_ends.saturating_duration_since(Instant::now())) {
            return event;
        }
        if !self.is_checking
            && let Some(job) = self.workspace.next_job()
        {
            self.is_checking = true;
            let sender = self.sender.clone();
            thread::spawn(move || {
                on_large_stack(|| {
                    let result = surviving(|| job.run());
                    _ = sender.send(Event::Checked(Box::new((job, result))));
                });
            });
        }
        self.events.recv().expect("the server itself holds a sender")
    }

    fn send(&self, message: impl Into<Message>) {
        // If the editor has gone, reading will tell.
        _ = message.into().write(&mut io::stdout().lock());
    }

    fn publish(&self, uri: &str, diagnostics: Value) {
        let params = json!({ "uri": uri, "version": self.workspace.version(uri), "diagnostics": diagnostics });
        self.send(Notification::new("textDocument/publishDiagnostics".into(), params));
    }

    fn notice(&mut self, method: &str, params: &Value) {
        let document = &params["textDocument"];
        let uri = document["uri"].as_str().unwrap_or_default();
        let last_change = params["contentChanges"].as_array().and_then(|changes| changes.last());
        match (method, last_change.unwrap_or(document)["text"].as_str()) {
            ("textDocument/didOpen" | "textDocument/didChange", Some(text)) => {
                self.workspace.edit(uri, text, document["version"].as_i64());
                self.edited = Some(uri.to_string());
            }
            ("textDocument/didClose", _) => {
                self.workspace.close(uri);
                self.publish(uri, json!([]));
            }
            ("textDocument/didSave" | "workspace/didChangeWatchedFiles", _) => {
                self.workspace.file_changed(None);
            }
            _ => {}
        }
    }

    fn answer(&mut self, Request { id, method, params }: Request) {
        let result = surviving(|| self.result(&method, &params));
        self.send(match result.unwrap_or(Err((ErrorCode::InternalError, "the compiler failed on this file".into()))) {
            Ok(result) => Response::new_ok(id, result),
            Err((code, message)) => Response::new_err(id, code as i32, message),
        });
    }

    fn result(&mut self, method: &str, params: &Value) -> Result<Value, Refusal> {
        let missing = |what: &str| (ErrorCode::InvalidParams, format!("`{method}` needs {what}"));
        let uri = params["textDocument"]["uri"].as_str().unwrap_or_default();
        let source = self.workspace.text(uri).map(|text| Source::new(uri, text)).ok_or(missing("an open document"));
        let query: fn(&Analysis, u32) -> Value = match method {
            "initialize" => return Ok(introduction()),
            "textDocument/formatting" => return Ok(formatting(&source?)),
            "textDocument/documentSymbol" => return Ok(navigation::symbols(&source?)),
            "textDocument/hover" => navigation::hover,
            "textDocument/definition" => navigation::definition,
            "textDocument/completion" => completion::at,
            _ => return Err((ErrorCode::MethodNotFound, format!("`{method}` is not supported"))),
        };
        let position = &params["position"];
        let line_and_column = position["line"].as_u64().zip(position["character"].as_u64());
        let (line, column) = line_and_column.ok_or(missing("a position"))?;
        let offset = places::offset(&source?, line, column);
        Ok(query(self.workspace.focus(uri, offset), offset))
    }
}

fn introduction() -> Value {
    const WHOLE_TEXT: u8 = 1;
    json!({
        "serverInfo": { "name": "mpdsc", "version": env!("CARGO_PKG_VERSION") },
        "capabilities": {
            "positionEncoding": "utf-16",
            "textDocumentSync": { "openClose": true, "change": WHOLE_TEXT, "save": true },
            "completionProvider": { "triggerCharacters": ["."] },
            "definitionProvider": true,
            "documentFormattingProvider": true,
            "documentSymbolProvider": true,
            "hoverProvider": true,
        },
    })
}

/// One edit, of the lines from the first that changes to the last. There is none for a file with syntax errors.
fn formatting(source: &Source) -> Value {
    let Ok(formatted) = mpds_syntax::format(OPEN_FILE, &source.text) else { return Value::Null };
    if formatted == source.text {
        return json!([]);
    }
    fn shared<'a>(old: impl Iterator<Item = &'a str>, new: impl Iterator<Item = &'a str>) -> usize {
        old.zip(new).take_while(|(old, new)| old == new).map(|(line, _)| line.len()).sum()
    }
    let start = shared(source.text.split_inclusive('\n'), formatted.split_inclusive('\n'));
    let (old, new) = (&source.text[start..], &formatted[start..]);
    let end = shared(old.split_inclusive('\n').rev(), new.split_inclusive('\n').rev());
    let range = places::range_between(source, start as u32, (source.text.len() - end) as u32);
    json!([{ "range": range, "newText": new[..new.len() - end] }])
}
