"""Times `mpdsc lsp` in a generated file, from a keystroke to its answer.

Usage: python3 benches/editing.py [MPDSC] [LINES]
"""

import json
import statistics
import subprocess
import sys
import time
from collections.abc import Callable
from typing import Any

KEYSTROKES = 50
URI = "untitled:editing.mpds"

# Repeated until the file is long enough, with a number in the place of each `#`.
SECTION = """\
roles Crew#(k: nat) { Boss#, Worker#[k] }

protocol Farm#(k: nat, rounds: nat) for Crew#(k) {
    for round in 0..rounds {
        for w in 0..k { Boss# -> Worker#[w]: (job: Int where job > 0); }
        for w in 0..k { Worker#[w] -> Boss#: Int; }
    }
    end at Boss#;
}

fn search#(a: &Array(Int), key: Int) -> Int {
    var lo = 0;
    var hi = a.len();
    while lo < hi invariant 0 <= lo && hi <= a.len() {
        let middle = (lo + hi) / 2;
        if a[middle] < key { lo = middle + 1; } else { hi = middle; }
    }
    lo
}

fn worker#(k: Int, rounds: Nat, w: Nat, c: Chan(Worker#[w], Farm#(k, rounds))) requires w < k {
    let table = [1, 4, 9, 16];
    for _ in 0..rounds { c.send(search#(table, 100 / c.recv())); }
    c.wait();
}

pub fn boss#(k: Nat, rounds: Nat) -> Int {
    let c: Chan(all, Farm#(k, rounds)) = open();
    for w in 0..k invariant c: Chan(~Worker#[0..w], Farm#(k, rounds)) {
        c.split(|e: Chan(Worker#[w], Farm#(k, rounds))| worker#(k, rounds, w, e));
    }
    var sum = 0;
    for round in 0..rounds {
        for w in 0..k { c.send(round + w + 1); }
        for w in 0..k { sum += c.recv(); }
    }
    c.close();
    sum
}

"""


class Editor:
    def __init__(self, mpdsc: str) -> None:
        self.server = subprocess.Popen([mpdsc, "lsp"], stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        assert self.server.stdin and self.server.stdout
        self.writer, self.reader = self.server.stdin, self.server.stdout
        self.version = 0
        self.request("initialize", {"capabilities": {}})

    def send(self, **message: Any) -> None:
        body = json.dumps({"jsonrpc": "2.0", **message}).encode()
        self.writer.write(b"Content-Length: %d\r\n\r\n%s" % (len(body), body))
        self.writer.flush()

    def receive(self, wanted: Callable[[Any], bool]) -> Any:
        while True:
            length = int(self.reader.readline().split(b":")[1])
            self.reader.readline()
            message = json.loads(self.reader.read(length))
            if wanted(message):
                return message

    def request(self, method: str, params: Any) -> Any:
        self.send(id=1, method=method, params=params)
        return self.receive(lambda message: "id" in message)["result"]

    def change(self, text: str) -> None:
        self.version += 1
        params = {"textDocument": {"uri": URI, "version": self.version}, "contentChanges": [{"text": text}]}
        self.send(method="textDocument/didChange", params=params)

    def diagnostics(self) -> Any:
        published = self.receive(lambda message: message.get("params", {}).get("version") == self.version)
        return published["params"]["diagnostics"]


def main() -> None:
    mpdsc = sys.argv[1] if len(sys.argv) > 1 else "target/release/mpdsc"
    lines = int(sys.argv[2]) if len(sys.argv) > 2 else 2000
    text = "".join(SECTION.replace("#", str(i)) for i in range(lines // SECTION.count("\n")))
    editor = Editor(mpdsc)
    editor.change(text)
    assert editor.diagnostics() == [], "the generated program has errors"

    before, _, after = text.rpartition("close();")
    place = {"textDocument": {"uri": URI}, "position": {"line": before.count("\n"), "character": len("    c.")}}
    on_name = {**place, "position": {"line": before.count("\n"), "character": len("    ")}}

    def in_a_body(keystroke: int) -> str:
        return f"{before}{'clos'[: 1 + keystroke % 4]} ();{after}"

    def in_the_last(old: str, new: str) -> Callable[[int], str]:
        head, _, tail = text.rpartition(old)
        return lambda keystroke: head + new.replace("#", str(keystroke + 2)) + tail

    rows: dict[str, tuple[Callable[[int], str], Callable[[], Any]]] = {
        "diagnostics, body": (in_a_body, editor.diagnostics),
        "completion": (in_a_body, lambda: editor.request("textDocument/completion", place)),
        "hover": (in_a_body, lambda: editor.request("textDocument/hover", on_name)),
        "definition": (in_a_body, lambda: editor.request("textDocument/definition", on_name)),
        "formatting": (in_a_body, lambda: editor.request("textDocument/formatting", place)),
        # Each of these edits causes an error in another item.
        "diagnostics, signature": (in_the_last("requires w < k", "requires w < k - #"), editor.diagnostics),
        "diagnostics, protocol": (in_the_last("job > 0", "job > #"), editor.diagnostics),
    }
    print(f"{len(text.splitlines())} lines; milliseconds from a change to the answer, over {KEYSTROKES} changes")
    for name, (edited, answer) in rows.items():
        editor.change(text)
        assert editor.diagnostics() == [], "the generated program has errors"
        times = []
        for keystroke in range(KEYSTROKES):
            start = time.perf_counter()
            editor.change(edited(keystroke))
            assert answer(), f"{name} has no answer"
            times.append((time.perf_counter() - start) * 1000)
        print(f"{name:22} median {statistics.median(times):6.1f}   slowest {max(times):6.1f}")
    editor.request("shutdown", None)
    editor.send(method="exit")
    editor.server.wait()


if __name__ == "__main__":
    main()
