//! `mpdsc lsp`, driven as an editor would, and the editors' set-up.

use crate::support::{MPDSC, Project, repository, run};
use lsp_server::{Message, Notification, Request, Response};
use serde_json::{Value, json};
use std::collections::{BTreeSet, HashMap};
use std::fs;
use std::io::{BufReader, Write};
use std::process::{Child, ChildStdout, Stdio};

/// Marks the cursor in a text.
const CURSOR: char = '‸';

const PROTOCOLS: &str = "pub roles Shop { Buyer, Seller, Bank }

/// One sale.
pub protocol Sale for Shop {
    Buyer -> Seller: String;
    Seller -> Bank: Int;
    Seller -> Buyer: (price: Nat);
    choice at Buyer { Take => {} Leave => {} Never where price < 0 => {} }
    end at Seller;
}

pub fn tax(price: Int) -> Int { price / 5 }
fn secret() {}
";

struct Editor {
    project: Project,
    server: Child,
    from_server: BufReader<ChildStdout>,
    version: i64,
    /// Those that have come and that no test has looked at yet, by URI.
    published: HashMap<String, Value>,
}

impl Editor {
    fn start() -> Editor {
        let project = Project::new(&[("é #/shop/protocols.mpds", PROTOCOLS)]);
        let mut command = project.command(MPDSC, &["lsp"]);
        command.env("XDG_CACHE_HOME", project.path("cache")).stdin(Stdio::piped()).stdout(Stdio::piped());
        let mut server = command.spawn().unwrap();
        let from_server = BufReader::new(server.stdout.take().unwrap());
        let mut editor = Editor { project, server, from_server, version: 0, published: HashMap::new() };
        let capabilities = editor.request("initialize", json!({ "capabilities": {} })).result.unwrap();
        assert_eq!(capabilities["capabilities"]["hoverProvider"], true);
        editor.notify("initialized", json!({}));
        editor
    }

    fn uri(&self, name: &str) -> String {
        format!("file://{}%C3%A9%20%23/{name}", self.project.path("").display())
    }

    fn notify(&mut self, method: &str, params: Value) {
        Message::from(Notification::new(method.into(), params)).write(self.server.stdin.as_mut().unwrap()).unwrap();
    }

    fn receive(&mut self) -> Option<Response> {
        match Message::read(&mut self.from_server).unwrap().expect("the server is running") {
            Message::Response(response) => return Some(response),
            Message::Notification(Notification { params, .. }) => {
                self.published.insert(params["uri"].as_str().unwrap().into(), params);
            }
            Message::Request(request) => panic!("{request:?}"),
        }
        None
    }

    fn request(&mut self, method: &str, params: Value) -> Response {
        let request = Message::from(Request::new(1.into(), method.into(), params));
        request.write(self.server.stdin.as_mut().unwrap()).unwrap();
        std::iter::repeat_with(|| self.receive()).flatten().next().unwrap()
    }

    fn open(&mut self, name: &str, text: &str) {
        self.version += 1;
        let document = json!({ "uri": self.uri(name), "version": self.version, "text": text });
        self.notify("textDocument/didOpen", json!({ "textDocument": document }));
    }

    fn change(&mut self, name: &str, text: &str) {
        self.version += 1;
        let document = json!({ "uri": self.uri(name), "version": self.version });
        self.notify(
            "textDocument/didChange",
            json!({ "textDocument": document, "contentChanges": [{ "text": text }] }),
        );
    }

    /// The next that are published for a file.
    fn diagnostics(&mut self, name: &str) -> Vec<Value> {
        loop {
            if let Some(params) = self.published.remove(&self.uri(name)) {
                return params["diagnostics"].as_array().unwrap().clone();
            }
            self.receive();
        }
    }

    /// Makes `text` the main file, and asks about its cursor.
    fn ask(&mut self, method: &str, text: &str) -> Value {
        self.open("main.mpds", &text.replace(CURSOR, ""));
        let params = json!({ "textDocument": { "uri": self.uri("main.mpds") }, "position": position(text) });
        let response = self.request(&format!("textDocument/{method}"), params);
        assert!(response.error.is_none(), "{text}\n{response:?}");
        response.result.unwrap_or_default()
    }

    fn hover(&mut self, text: &str) -> String {
        self.ask("hover", text)["contents"]["value"].as_str().unwrap_or_default().to_string()
    }

    fn completions(&mut self, text: &str) -> Vec<String> {
        let items = self.ask("completion", text);
        let labels = items.as_array().unwrap().iter().map(|item| item["label"].as_str().unwrap().to_string());
        labels.collect::<BTreeSet<_>>().into_iter().collect()
    }

    /// Asserts which of the words of `among` are offered.
    #[track_caller]
    fn offers(&mut self, text: &str, among: &str, expected: &str) {
        let labels = self.completions(text);
        let offered: Vec<&str> = among.split(' ').filter(|word| labels.iter().any(|label| label == word)).collect();
        assert_eq!(offered.join(" "), expected, "{labels:?}");
    }
}

impl Drop for Editor {
    fn drop(&mut self) {
        drop(self.server.stdin.take());
        _ = std::io::copy(&mut self.from_server, &mut std::io::sink());
        _ = self.server.wait();
    }
}

fn position(text: &str) -> Value {
    let before = text.split(CURSOR).next().unwrap();
    let character = before.rsplit('\n').next().unwrap().encode_utf16().count();
    json!({ "line": before.matches('\n').count(), "character": character })
}

/// A main file with a function that plays `role`.
fn playing(role: &str, body: &str) -> String {
    format!("import shop.protocols.{{Sale, {role}}};\npub fn f(ç: Chan({role}, Sale)) {{\n    /* 😀 */ {body}\n}}\n")
}

#[test]
fn diagnostics_follow_the_typing_in_utf16_columns() {
    let mut editor = Editor::start();
    let text = "fn main() {\r\n    println(\"😀é\" + ‸größe);\r\n}\r\n";
    editor.open("main.mpds", &text.replace(CURSOR, ""));
    let [error] = &editor.diagnostics("main.mpds")[..] else { panic!("not one error") };
    assert_eq!((&error["code"], &error["range"]["start"]), (&json!("name"), &position(text)));
    editor.change("main.mpds", "fn main() { let spare = 1; }");
    assert_eq!(editor.diagnostics("main.mpds")[0]["severity"], 2);
    editor.change("main.mpds", "fn main() {}");
    assert!(editor.diagnostics("main.mpds").is_empty());
}

#[test]
fn an_unfinished_function_neither_cascades_nor_hides_the_errors_of_others() {
    let mut editor = Editor::start();
    editor.open("main.mpds", &(playing("Buyer", "ç.send(") + "pub fn g() -> Int { true }"));
    let codes: Vec<Value> = editor.diagnostics("main.mpds").iter().map(|error| error["code"].clone()).collect();
    assert_eq!(codes, ["syntax", "type"]);
}

#[test]
fn in_a_large_file_an_edited_body_is_previewed_and_the_whole_check_follows() {
    let mut editor = Editor::start();
    let filler: String = (0..500).map(|i| format!("pub fn f{i}() -> Int {{ {i} }}\n")).collect();
    let file = |body: &str| format!("pub fn edited() {{ {body} }}\n{filler}pub fn wrong() -> Int {{ true }}\n");
    let lines = |found: &[Value]| found.iter().map(|it| it["range"]["start"]["line"].clone()).collect::<Vec<_>>();
    editor.open("main.mpds", &file("missing();"));
    assert_eq!(lines(&editor.diagnostics("main.mpds")), [0, 501]);
    for (body, expected) in [("\n\nabsent(\"é\");", &[2, 503][..]), ("f1();", &[501])] {
        editor.change("main.mpds", &file(body));
        let preview = editor.diagnostics("main.mpds");
        assert_eq!(lines(&preview), expected);
        assert_eq!(editor.diagnostics("main.mpds"), preview);
    }
}

#[test]
fn a_preview_checks_what_depends_on_an_edited_declaration() {
    let mut editor = Editor::start();
    let filler: String = (0..500).map(|i| format!("pub fn f{i}() -> Wide {{ {i} }}\n")).collect();
    let file = format!(
        "pub type Wide = Int;\npub type Size = Int;\npub enum Mode {{ On }}\n{filler}\
         pub fn size() -> Size {{ panic(\"\") }}\n\
         pub fn twice() -> Int {{ size() * 2 }}\n\
         pub fn mode() {{ let _ = On; }}\n\
         pub fn wrong() -> Int {{ true }}\n"
    );
    let lines = |found: &[Value]| found.iter().map(|it| it["range"]["start"]["line"].clone()).collect::<Vec<_>>();
    editor.open("main.mpds", &file);
    assert_eq!(lines(&editor.diagnostics("main.mpds")), [506]);
    for (old, new, expected) in [
        ("size() -> Size", "size(_: Int) -> Size", &[504, 506][..]),
        ("Size = Int", "Size = Bool", &[504, 506]),
        ("{ On }", "{ Off }", &[505, 506]),
        ("pub fn size() -> Size { panic(\"\") }\n", "", &[503, 505]),
        ("pub fn wrong() -> Int { true }\n", "", &[]),
    ] {
        for (text, expected) in [(file.replace(old, new), expected), (file.clone(), &[506])] {
            editor.change("main.mpds", &text);
            let preview = editor.diagnostics("main.mpds");
            assert_eq!(lines(&preview), expected, "{new}");
            assert_eq!(editor.diagnostics("main.mpds"), preview, "{new}");
        }
    }
    // Too much depends on this for one preview, which shows the first errors.
    editor.change("main.mpds", &file.replace("Wide = Int", "Wide = Bool"));
    assert!((2..500).contains(&editor.diagnostics("main.mpds").len()));
    assert_eq!(editor.diagnostics("main.mpds").len(), 501);
}

#[test]
fn an_unsaved_module_counts_until_it_is_closed() {
    let mut editor = Editor::start();
    editor.open("main.mpds", "\nimport shop.protocols;\npub fn f() -> Int { protocols.tax(1) }");
    assert!(editor.diagnostics("main.mpds").is_empty());
    editor.open("shop/protocols.mpds", "pub fn tax(price: Int) -> Int { true }");
    let [error] = &editor.diagnostics("main.mpds")[..] else { panic!("not one error") };
    assert_eq!(error["range"]["start"]["line"], 1);
    assert_eq!(error["relatedInformation"][0]["location"]["uri"], editor.uri("shop/protocols.mpds"));
    editor.notify("textDocument/didClose", json!({ "textDocument": { "uri": editor.uri("shop/protocols.mpds") } }));
    assert!(editor.diagnostics("main.mpds").is_empty());
}

#[test]
fn hover_shows_an_endpoints_roles_and_what_remains() {
    let mut editor = Editor::start();
    let at_first = editor.hover(&playing("Buyer", "‸ç.send(\"📚\"); ç.recv();"));
    assert!(at_first.contains("Chan(Buyer, Sale)") && at_first.contains("Buyer -> Seller: String"), "{at_first}");
    let later = editor.hover(&playing("Buyer", "ç.send(\"📚\"); ‸ç.recv();"));
    assert!(
        later.contains("Seller -> Buyer") && later.contains("choice at Buyer") && !later.contains("String"),
        "{later}"
    );
    let item = editor.hover("import shop.protocols; fn f(c: Chan(all, protocols.Sa‸le)) {}");
    assert!(item.contains("Seller -> Bank: Int;") && item.ends_with("One sale."), "{item}");
    assert!(editor.hover("fn main() { let na‸me = \"x\"; }").contains("name: String"));
    assert_eq!(editor.hover("fn main() { ‸ }"), "");
}

#[test]
fn completion_on_an_endpoint_offers_what_is_legal_there() {
    let mut editor = Editor::start();
    let all = "send recv bsend brecv close wait choose(Take) choose(Leave) choose(Never) tax";
    for (role, body, expected) in [
        ("Buyer", "ç.‸", "send"),
        ("Buyer", "ç.se‸", "send"),
        ("Buyer", "ç.‸\n    ç.wait();", "send"),
        ("Buyer", "ç.send(\"\"); println(\"${ç.‸}\");", "recv"),
        ("Bank", "let x = ç.‸", "recv"),
        ("Buyer", "ç.send(\"\"); ç.recv(); ç.‸", "choose(Take) choose(Leave)"),
        ("Buyer", "ç.send(\"\"); ç.recv(); ç.choose(Take); ç.‸", "wait"),
    ] {
        editor.offers(&playing(role, body), all, expected);
    }
    for (role, body, expected) in [
        ("Buyer", "ç.send(\"\"); ç.recv(); ç.choose(‸)", &["Leave", "Take"][..]),
        ("Seller", "ç.recv(); ç.send(1); ç.send(2); offer ç { ‸ }", &["Leave", "Take"]),
        ("Seller", "ç.recv(); ç.send(1); ç.send(2); offer ç { Take => {} L‸ }", &["Leave"]),
    ] {
        assert_eq!(editor.completions(&playing(role, body)), expected, "{body}");
    }
}

#[test]
fn completion_knows_scopes_members_and_modules() {
    let mut editor = Editor::start();
    let scopes = "fn f(a: Int) { let b = 1; { let c = 2; } for d in 0..1 { x‸ } let e = 3; }";
    editor.offers(scopes, "a b c d e f println Some while", "a b d f println Some while");
    let fields = "struct P { x: Int } fn norm(p: P) {} fn f(p: P, a: Array(Int)) { ";
    editor.offers(&format!("{fields}p.‸ }}"), "x norm push", "x norm");
    editor.offers(&format!("{fields}a.‸ }}"), "x norm push", "push");
    editor.offers("import shop.protocols; fn f() { protocols.‸ }", "tax secret Sale Buyer f", "tax Sale Buyer");
    editor.offers("import shop.protocols.{‸};", "tax secret", "tax");
    editor.offers("import ‸", "std shop list", "std shop");
    editor.offers("import std.‸", "std shop list", "list");
    editor.offers("import shop.‸", "protocols list", "protocols");
}

#[test]
fn definitions_are_found_here_in_modules_and_in_the_library() {
    let mut editor = Editor::start();
    let local = editor.ask("definition", "fn f() -> Int { /* 😀 */ let é = 1; ‸é }");
    assert_eq!(local["range"]["start"], position("fn f() -> Int { /* 😀 */ let ‸"));
    let imported = editor.ask("definition", "import shop.protocols; fn f() -> Int { protocols.t‸ax(1) }");
    assert_eq!(imported["uri"], editor.uri("shop/protocols.mpds"));
    assert_eq!(imported["range"]["start"], position(&PROTOCOLS.replace("tax", "‸")));
    assert_eq!(editor.ask("definition", "import sh‸op.protocols;")["uri"], imported["uri"]);
    let library = editor.ask("definition", "fn main() { print‸ln(\"\"); }");
    let copy = fs::read_to_string(library["uri"].as_str().unwrap().strip_prefix("file://").unwrap()).unwrap();
    assert_eq!(library["range"]["start"], position(&copy.replace("fn println", "fn ‸")));
}

#[test]
fn the_outline_lists_the_items() {
    let outline = Editor::start().ask("documentSymbol", "fn f() {}\ntest \"t\" {}");
    assert_eq!([&outline[0]["name"], &outline[1]["name"]], ["f", "t"]);
}

#[test]
fn formatting_replaces_the_lines_that_change_and_spares_broken_code() {
    let mut editor = Editor::start();
    let range = json!({ "start": { "line": 1, "character": 0 }, "end": { "line": 2, "character": 0 } });
    let edits = editor.ask("formatting", "fn f() {\ng( \"😀\" );\n}\n");
    assert_eq!(edits, json!([{ "range": range, "newText": "    g(\"😀\");\n" }]));
    assert_eq!(editor.ask("formatting", "fn f() {}\n"), json!([]));
    assert_eq!(editor.ask("formatting", "fn f( {"), Value::Null);
}

#[test]
fn every_prefix_of_a_program_gets_answers() {
    let mut editor = Editor::start();
    let program = fs::read_to_string(repository("tests/conformance/dependent/queue.mpds")).unwrap();
    for (end, _) in program.char_indices().step_by(7) {
        for method in ["completion", "hover"] {
            editor.ask(method, &format!("{}{CURSOR}", &program[..end]));
        }
    }
}

#[test]
fn bad_requests_are_refused_and_the_server_goes_on() {
    let mut editor = Editor::start();
    editor.open("main.mpds", "fn main() {}");
    editor.notify("textDocument/didChange", json!({ "contentChanges": 3 }));
    let latin =
        b"{\"method\":\"textDocument/didOpen\",\"params\":{\"textDocument\":{\"uri\":\"a\",\"text\":\"\xE9\"}}}";
    for body in [&b"{not json"[..], latin] {
        let header = format!("Content-Length: {}\r\n\r\n", body.len());
        editor.server.stdin.as_mut().unwrap().write_all(&[header.as_bytes(), body].concat()).unwrap();
    }
    let (open, closed) = (json!({ "uri": editor.uri("main.mpds") }), json!({ "uri": "file:///absent" }));
    let far = json!({ "line": u64::MAX, "character": u64::MAX });
    let mut code = |method, params| editor.request(method, params).error.map(|error| error.code);
    assert_eq!(code("textDocument/rename", json!({})), Some(-32601));
    assert_eq!(code("textDocument/hover", json!({ "textDocument": open })), Some(-32602));
    assert_eq!(code("textDocument/hover", json!({ "textDocument": closed, "position": far })), Some(-32602));
    assert_eq!(code("textDocument/completion", json!({ "textDocument": open, "position": far })), None);
    assert_eq!(code("shutdown", Value::Null), None);
    editor.notify("exit", Value::Null);
    assert!(editor.server.wait().unwrap().success());
}

#[test]
fn input_that_is_not_the_protocol_ends_the_server_with_a_message() {
    let project = Project::new(&[]);
    for input in ["hello\n", "Content-Length: 99999999999999999\r\n\r\n{}"] {
        project.write("input", input);
        let input = fs::File::open(project.path("input")).unwrap();
        run(project.command(MPDSC, &["lsp"]).stdin(input)).fails(2, "Content-Length");
    }
}

#[test]
fn the_grammars_know_every_keyword() {
    let read = |path: &str| fs::read_to_string(repository(&format!("editors/{path}"))).unwrap();
    let manifest: Value = serde_json::from_str(&read("vscode/package.json")).unwrap();
    assert_eq!(manifest["version"], env!("CARGO_PKG_VERSION"));
    let textmate = read(&format!("vscode/{}", manifest["contributes"]["grammars"][0]["path"].as_str().unwrap()));
    assert_eq!(serde_json::from_str::<Value>(&textmate).unwrap()["scopeName"], "source.mpds");
    for grammar in [textmate.replace("\\b", " "), read("neovim/syntax/mpds.vim")] {
        for keyword in mpds_syntax::keywords() {
            assert!(grammar.split(|c: char| !c.is_alphabetic()).any(|word| word == keyword), "{keyword}");
        }
    }
}
