//! `lsp`, the language server.
//!
//! It keeps the editor's buffers, and analyses a file when it is asked about it or when no message is waiting.
//! Each open file is checked as the main file of its own program, so no project file is needed.

mod completion;
mod diagnostics;
mod navigation;
mod places;
mod scope;
mod transport;
mod workspace;

use super::{Failure, Outcome};
use clap::Args;
use lsp_server::{ErrorCode, Message, Notification, Request, Response};
use serde_json::{Value, json};
use std::collections::BTreeSet;
use std::io;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::mpsc::Receiver;
use workspace::{Analysis, Workspace};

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
        Server { incoming: transport::incoming(), workspace: Workspace::default(), stale: BTreeSet::new() }.serve()
    }
}

struct Server {
    incoming: Receiver<io::Result<Message>>,
    workspace: Workspace,
    /// The open documents whose diagnostics the editor has yet to get.
    stale: BTreeSet<String>,
}

type Refusal = (ErrorCode, String);

impl Server {
    fn serve(&mut self) -> Outcome {
        // If the editor leaves with no `shutdown`, the protocol asks for exit status 1.
        let mut outcome = Err(Failure::Program);
        while let Some(message) = self.next_message() {
            match message.map_err(|error| Failure::Misuse(format!("cannot talk to the editor: {error}")))? {
                Message::Request(request) if request.method == "shutdown" => {
                    outcome = Ok(());
                    self.send(Response::new_ok(request.id, ()));
                }
                Message::Request(request) => self.answer(request),
                Message::Notification(notification) if notification.method == "exit" => break,
                Message::Notification(notification) => self.notice(&notification.method, &notification.params),
                Message::Response(_) => {}
            }
        }
        outcome
    }

    /// Diagnostics are worked out only while the editor is quiet, so fast typing builds no backlog.
    fn next_message(&mut self) -> Option<io::Result<Message>> {
        while !self.stale.is_empty() {
            if let Ok(message) = self.incoming.try_recv() {
                return Some(message);
            }
            let uri = self.workspace.last_changed().and_then(|uri| self.stale.take(uri));
            let uri = uri.or_else(|| self.stale.pop_first())?;
            if let Ok(found) = self.with_analysis(&uri, diagnostics::of) {
                self.publish(&uri, found);
            }
        }
        self.incoming.recv().ok()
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
                self.stale.extend(self.workspace.edit(uri, text, document["version"].as_i64()));
            }
            ("textDocument/didClose", _) => {
                self.stale.extend(self.workspace.close(uri));
                self.stale.remove(uri);
                self.publish(uri, json!([]));
            }
            ("textDocument/didSave" | "workspace/didChangeWatchedFiles", _) => {
                self.stale.extend(self.workspace.forget_analyses());
            }
            _ => {}
        }
    }

    fn answer(&mut self, Request { id, method, params }: Request) {
        let response = match self.result(&method, &params) {
            Ok(result) => Response::new_ok(id, result),
            Err((code, message)) => Response::new_err(id, code as i32, message),
        };
        self.send(response);
    }

    fn result(&mut self, method: &str, params: &Value) -> Result<Value, Refusal> {
        let missing = |what: &str| (ErrorCode::InvalidParams, format!("`{method}` needs a {what}"));
        let uri = || params["textDocument"]["uri"].as_str().ok_or_else(|| missing("textDocument"));
        let at_position: fn(&Analysis, u32) -> Value = match method {
            "initialize" => return Ok(introduction()),
            "textDocument/formatting" => return self.with_analysis(uri()?, formatting),
            "textDocument/documentSymbol" => return self.with_analysis(uri()?, navigation::symbols),
            "textDocument/hover" => navigation::hover,
            "textDocument/definition" => navigation::definition,
            "textDocument/documentHighlight" => navigation::occurrences,
            "textDocument/completion" => completion::at,
            _ => return Err((ErrorCode::MethodNotFound, format!("`{method}` is not supported"))),
        };
        let position = &params["position"];
        let (line, column) =
            position["line"].as_u64().zip(position["character"].as_u64()).ok_or(missing("position"))?;
        self.with_analysis(uri()?, |analysis| at_position(analysis, places::offset(analysis.source(), line, column)))
    }

    /// A fault of the compiler costs one answer, not the editing session.
    fn with_analysis(&mut self, uri: &str, query: impl FnOnce(&Analysis) -> Value) -> Result<Value, Refusal> {
        let answer = catch_unwind(AssertUnwindSafe(|| self.workspace.analysis(uri).map(query)));
        let answer = answer.map_err(|_| (ErrorCode::InternalError, "the compiler failed on this file".to_string()))?;
        answer.ok_or_else(|| (ErrorCode::InvalidParams, format!("{uri} is not open")))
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
            "documentHighlightProvider": true,
            "documentSymbolProvider": true,
            "hoverProvider": true,
        },
    })
}

/// One edit, of the lines from the first that changes to the last. There is none for a file with syntax errors.
fn formatting(analysis: &Analysis) -> Value {
    let source = analysis.source();
    let Ok(formatted) = mpds_syntax::format(workspace::OPEN_FILE, &source.text) else { return Value::Null };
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
