//! The style's choices that depend only on the shape of the tree.

use super::layout::Gap;
use super::part::Part;
use crate::Kind::{self, *};
use crate::tree::Node;

/// What separates two children of `parent`, where no rule of its own applies.
pub fn gap_between(parent: Kind, left: &Part, right: &Part) -> Gap {
    let tight_after = match left.kind() {
        Dot | ColonColon | LParen | LBracket | DotDot | DotDotEq => true,
        Amp => parent == ParamType,
        _ => parent == Unary,
    };
    let tight_before = match right.kind() {
        Dot | DotDot | DotDotEq => !left.node().is_some_and(|left| would_absorb_a_dot(left, right.kind())),
        Semicolon | Colon | ColonColon | Question | RParen | RBracket | LBracket => true,
        Args | StaticParams | Params | Sorts => true,
        TypeClause => right.node().is_some_and(|clause| clause.has(Colon)),
        Fields => right.node().is_some_and(|fields| fields.has(LParen)),
        _ => false,
    };
    if tight_after || tight_before { Gap::None } else { Gap::Space }
}

/// `1. .abs()` and `1 .0` would read differently without their space.
fn would_absorb_a_dot(mut left: Node, dot: Kind) -> bool {
    while matches!(left.kind(), Unary | Binary) {
        left = left.last();
    }
    let number = left.tokens().next().filter(|_| left.kind() == Literal);
    number.is_some_and(|leaf| leaf.kind == Float && leaf.text.ends_with('.') || leaf.kind == Int && dot == Dot)
}

/// Whether a block may stay on one line: it has at most one statement or step, which holds no block itself.
pub fn is_brief(block: Node) -> bool {
    let mut lines = block.nodes();
    match (lines.next(), lines.next()) {
        (None, _) => true,
        (Some(only), None) => match only.kind() {
            ExprStatement => !matches!(only.first().kind(), Block | IfExpr | MatchExpr | LoopExpr),
            kind => matches!(kind, MessageStep | CallStep | EndStep),
        },
        _ => false,
    }
}

/// Whether the last argument of a call can open its braces on the call's own line.
pub fn ends_in_body(mut node: Node) -> bool {
    loop {
        node = match node.kind() {
            Block | MatchExpr | LoopExpr | Record | ProtocolTerm => return true,
            Closure | Lambda => node.last(),
            Call => match node.last().nodes().next_back() {
                Some(argument) => argument,
                None => return false,
            },
            _ => return false,
        }
    }
}

/// Whether an empty line belongs between two items even if the author left none.
pub fn stand_apart(left: &Part, right: &Part) -> bool {
    let has_body = |part: &Part| part.node().is_some_and(|item| matches!(item.last().kind(), Block | Steps));
    has_body(left) || has_body(right) || (left.kind() == Import) != (right.kind() == Import)
}

/// The precedence of a `Binary` node's operator. `P; Q` has none.
pub fn precedence(binary: Node) -> Option<u8> {
    binary.tokens().next().and_then(|operator| operator.kind.precedence())
}

/// What a call, a member or the like applies to.
pub fn receiver(node: Node<'_>) -> Option<Node<'_>> {
    matches!(node.kind(), Call | Member | Index | Instantiate | Propagate).then(|| node.first())
}

/// Whether a long chain of calls may break before this link: a `.name` after a call.
pub fn is_chain_link(node: Node) -> bool {
    node.kind() == Member && matches!(node.first().kind(), Call | Propagate)
}
