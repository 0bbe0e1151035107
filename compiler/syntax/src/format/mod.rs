//! The formatter. It changes only white space, optional commas and needless or optional semicolons.

mod layout;
mod part;
mod style;

use crate::Kind::{self, *};
use crate::tree::{Child, Node};
use layout::{Gap, Layout};
use part::{Part, Trivia, parts};

pub(crate) fn format(root: Node) -> std::string::String {
    let mut formatter = Formatter { layout: Layout::default() };
    formatter.file(root);
    let formatted = formatter.layout.print();
    let trimmed = formatted.trim();
    if trimmed.is_empty() { Default::default() } else { format!("{trimmed}\n") }
}

struct Formatter<'a> {
    layout: Layout<'a>,
}

impl<'a> Formatter<'a> {
    fn group(&mut self, contents: impl FnOnce(&mut Self)) {
        self.layout.begin();
        contents(self);
        self.layout.end();
    }

    fn indented(&mut self, contents: impl FnOnce(&mut Self)) {
        self.layout.indent();
        contents(self);
        self.layout.dedent();
    }

    // Comments

    /// Writes the comments that lie where `gap` is due, and gives the gap that must follow them.
    /// One that shared a line with what came before still does, and one that started a line still does.
    fn comments(&mut self, trivia: &Trivia<'a>, gap: Gap, keep_blank_lines: bool) -> Gap {
        let mid_line = matches!(gap, Gap::None | Gap::Space | Gap::Continuation);
        let mut blank_due = gap == Gap::Blank;
        let mut may_be_blank = keep_blank_lines;
        let mut new_line = |newlines: usize| {
            let blank = std::mem::take(&mut blank_due) || may_be_blank && newlines > 1;
            may_be_blank = true;
            match (mid_line, blank) {
                (true, _) => Gap::Continuation,
                (false, true) => Gap::Blank,
                (false, false) => Gap::Hard,
            }
        };
        let (mut line_has_ended, mut on_own_line) = (false, false);
        for comment in &trivia.comments {
            let starts_line = comment.newlines > 0 || line_has_ended;
            self.layout.gap(if starts_line { new_line(comment.newlines) } else { Gap::Space });
            on_own_line |= starts_line;
            line_has_ended = comment.ends_line();
            if line_has_ended { self.layout.line_comment(comment.text) } else { self.layout.text(comment.text) }
        }
        match gap {
            _ if line_has_ended || on_own_line && trivia.newlines > 0 => new_line(trivia.newlines),
            _ if on_own_line => Gap::Space,
            Gap::Hard | Gap::Blank => new_line(trivia.newlines),
            _ => gap,
        }
    }

    /// A child, after the gap and the comments before it.
    fn part(&mut self, gap: Gap, part: &Part<'a>) {
        self.gap_before(gap, part);
        self.child(part);
    }

    fn gap_before(&mut self, gap: Gap, part: &Part<'a>) {
        let gap = self.comments(&part.before, gap, true);
        // What carries on a branch or a head lines up with its start.
        let aligned = gap == Gap::Continuation && matches!(part.kind(), Else | Block | Steps | Arms | Branches);
        self.layout.gap(if aligned { Gap::Hard } else { gap });
    }

    fn child(&mut self, part: &Part<'a>) {
        match part.child {
            Child::Node(node) => self.node(node),
            Child::Token(leaf) => self.layout.text(leaf.text),
        }
    }

    // Nodes

    fn file(&mut self, root: Node<'a>) {
        let (items, end) = parts(root);
        for (index, item) in items.iter().enumerate() {
            let apart = index > 0 && style::stand_apart(&items[index - 1], item) && !item.before.has_blank_line();
            self.part(if apart { Gap::Blank } else { Gap::Hard }, item);
        }
        self.comments(&end, Gap::Hard, true);
    }

    fn node(&mut self, node: Node<'a>) {
        match node.kind() {
            Interpolation => self.layout.text(&node.source()[node.range()]),
            Block | Steps => self.group(|f| f.lines(node, style::is_brief(node))),
            Arms | Branches => self.group(|f| f.lines(node, false)),
            Params | StaticParams if node.has(Pipe) => self.between_pipes(node),
            Args | Array | Tuple | Set | Params | StaticParams | Sorts | ImportNames | Members | Constructors
            | Fields | RecordFields => self.group(|f| f.list(node)),
            FnItem | ProtocolItem | TestItem | LoopExpr => self.head_and_body(node),
            RequiresClause | InvariantClause => self.clause_list(node),
            IfExpr | IfStep => self.group(|f| f.branches(node, false)),
            Binary | OrPattern => self.group(|f| f.operators(node)),
            Call | Member | Index | Instantiate | Propagate => self.chain(node),
            MessageStep | PickStep | CallStep | EndStep => {
                self.in_a_row(node.kind(), &parts(node).0);
                if !node.has(Semicolon) {
                    self.layout.text(";");
                }
            }
            kind => self.in_a_row(kind, &parts(node).0),
        }
    }

    fn in_a_row(&mut self, parent: Kind, parts: &[Part<'a>]) {
        self.child(&parts[0]);
        self.rest_of_row(parent, parts);
    }

    fn rest_of_row(&mut self, parent: Kind, parts: &[Part<'a>]) {
        for pair in parts.windows(2) {
            self.part(style::gap_between(parent, &pair[0], &pair[1]), &pair[1]);
        }
    }

    /// Brackets and what `contents` writes between them, with `edge` inside each. The gaps are the open group's.
    fn bracketed(&mut self, parts: &[Part<'a>], edge: Gap, contents: impl FnOnce(&mut Self, &[Part<'a>])) {
        let [open, inside @ .., close] = parts else { unreachable!("a tree with no errors has both brackets") };
        self.child(open);
        if matches!(edge, Gap::Line | Gap::Hard) {
            self.layout.body_starts();
        }
        self.layout.indent();
        if let Some(first) = inside.first() {
            let gap = self.comments(&first.before, edge, false);
            self.layout.gap(gap);
            contents(self, inside);
        }
        let is_empty = inside.is_empty() && close.before.comments.is_empty();
        let gap = if is_empty { Gap::None } else { self.comments(&close.before, edge, !inside.is_empty()) };
        self.layout.dedent();
        let had_own_line = close.before.comments.iter().any(|comment| comment.newlines > 0);
        self.layout.gap(if gap == Gap::Blank || had_own_line { Gap::Hard } else { gap });
        self.child(close);
    }

    /// Statements, steps, arms or branches.
    fn lines(&mut self, node: Node<'a>, may_share_a_line: bool) {
        self.bracketed(&parts(node).0, if may_share_a_line { Gap::Line } else { Gap::Hard }, |f, lines| {
            for (index, line) in lines.iter().enumerate() {
                if index == 0 {
                    f.child(line)
                } else {
                    f.part(Gap::Hard, line)
                }
                if line.node().is_some_and(|arm| arm.kind() == Arm && arm.last().kind() != Block) {
                    f.layout.text(",");
                }
            }
        });
    }

    fn list(&mut self, node: Node<'a>) {
        let kind = node.kind();
        let parts = parts(node).0;
        let has_comments = parts.iter().any(|part| !part.before.comments.is_empty());
        let edge = match kind {
            Constructors if node.nodes().any(|constructor| constructor.child(WhereClause).is_some()) => Gap::Hard,
            Members | Constructors | Fields | RecordFields if node.has(LBrace) => Gap::Line,
            _ => Gap::Soft,
        };
        let is_table =
            kind == ImportNames || kind == Array && node.nodes().all(|it| matches!(it.kind(), Literal | Unary));
        let between = if is_table { Gap::Fill } else { Gap::Line };
        self.bracketed(&parts, edge, |f, elements| {
            let last = &elements[elements.len() - 1];
            for (index, element) in elements.iter().enumerate() {
                if index > 0 {
                    f.layout.text(",");
                    f.gap_before(between, element);
                }
                if kind == Args
                    && !has_comments
                    && index + 1 == elements.len()
                    && last.node().is_some_and(style::ends_in_body)
                {
                    f.layout.hug_next_body();
                }
                f.child(element);
            }
            if kind == Tuple && elements.len() == 1 {
                f.layout.text(",");
            } else if last.kind() != Rest {
                f.layout.trailing_comma();
            }
        });
    }

    fn between_pipes(&mut self, node: Node<'a>) {
        let parts = parts(node).0;
        self.child(&parts[0]);
        for (index, part) in parts.iter().enumerate().skip(1) {
            let between_two = index > 1 && index + 1 < parts.len();
            if between_two {
                self.layout.text(",");
            }
            self.part(if between_two { Gap::Space } else { Gap::None }, part);
        }
    }

    /// A head that is too long puts each clause, and then the `{`, on a line of its own.
    fn head_and_body(&mut self, node: Node<'a>) {
        let parts = parts(node).0;
        let (body, head) = parts.split_last().expect("a node has children");
        let is_clause = |part: &Part| matches!(part.kind(), RequiresClause | DecreasesClause | InvariantClause);
        let (signature, clauses) = head.split_at(head.iter().position(is_clause).unwrap_or(head.len()));
        self.layout.begin();
        self.group(|f| {
            f.signature(node.kind(), signature);
            if clauses.is_empty() && body.node().is_some() {
                f.gap_before(Gap::Space, body);
            }
        });
        self.indented(|f| clauses.iter().for_each(|clause| f.part(Gap::Line, clause)));
        match body.node() {
            Some(_) if clauses.is_empty() => {}
            Some(_) => self.gap_before(Gap::Line, body),
            None => self.gap_before(Gap::None, body),
        }
        match body.node() {
            // A loop's body shares a line with its head only if the whole loop does.
            Some(block) if node.kind() == LoopExpr && clauses.is_empty() => {
                self.lines(block, style::is_brief(block));
                self.layout.end();
            }
            Some(block) => {
                self.layout.end();
                self.group(|f| f.lines(block, false));
            }
            None => {
                self.layout.end();
                self.child(body);
            }
        }
    }

    /// The parameters are in the signature's own group, so that they break before the result type does.
    fn signature(&mut self, parent: Kind, parts: &[Part<'a>]) {
        self.child(&parts[0]);
        for pair in parts.windows(2) {
            self.gap_before(style::gap_between(parent, &pair[0], &pair[1]), &pair[1]);
            match pair[1].node() {
                Some(params) if params.kind() == Params => self.list(params),
                _ => self.child(&pair[1]),
            }
        }
    }

    fn clause_list(&mut self, node: Node<'a>) {
        let parts = parts(node).0;
        self.group(|f| {
            f.in_a_row(node.kind(), &parts[..2]);
            f.indented(|f| {
                for part in &parts[2..] {
                    f.layout.text(",");
                    f.part(Gap::Line, part);
                }
            });
        });
    }

    /// The blocks of an `if` break together, and always if it has an `else if`.
    fn branches(&mut self, node: Node<'a>, is_else_if: bool) {
        let is_block = |part: &Node| matches!(part.kind(), Block | Steps);
        let brief = !is_else_if && node.nodes().skip(1).all(|part| is_block(&part) && style::is_brief(part));
        let parts = parts(node).0;
        self.in_a_row(node.kind(), &parts[..2]);
        for part in &parts[2..] {
            self.gap_before(Gap::Space, part);
            match part.node() {
                Some(block) if is_block(&block) => self.lines(block, brief),
                Some(next) => self.branches(next, true),
                None => self.child(part),
            }
        }
    }

    /// A run of operators of one precedence breaks before each of them, or before none.
    fn operators(&mut self, node: Node<'a>) {
        let parts = parts(node).0;
        match parts[0].node() {
            Some(left) if left.kind() == Binary && style::precedence(left) == style::precedence(node) => {
                self.operators(left);
            }
            _ => self.child(&parts[0]),
        }
        self.indented(|f| {
            for pair in parts.windows(2) {
                let gap = match (pair[0].kind(), pair[1].child) {
                    (Semicolon, _) => Gap::Line,
                    (_, Child::Node(_)) => Gap::Space,
                    (_, Child::Token(leaf)) if leaf.kind == Semicolon => Gap::None,
                    (_, Child::Token(_)) => Gap::Line,
                };
                f.part(gap, &pair[1]);
            }
        });
    }

    /// Calls, members and indices in a row. Three calls or more may break before their dots.
    fn chain(&mut self, node: Node<'a>) {
        let mut links: Vec<Node> = std::iter::successors(Some(node), |&link| style::receiver(link)).collect();
        let first = links.pop().expect("a chain starts somewhere");
        let may_break = links.iter().filter(|&&link| style::is_chain_link(link)).count() > 1;
        let mut is_indented = false;
        self.layout.begin();
        self.node(first);
        for link in links.into_iter().rev() {
            let parts = parts(link).0;
            if may_break && style::is_chain_link(link) {
                if !std::mem::replace(&mut is_indented, true) {
                    self.layout.indent();
                }
                self.gap_before(Gap::Soft, &parts[1]);
                self.in_a_row(Member, &parts[1..]);
            } else {
                self.rest_of_row(link.kind(), &parts);
            }
        }
        if is_indented {
            self.layout.dedent();
        }
        self.layout.end();
    }
}
