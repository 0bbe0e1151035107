//! What an item shows to other items.

use mpds::compile::{Loaded, body_of};
use mpds_syntax::Span;
use mpds_syntax::ast::{Ident, Item, ItemKind};

/// Its text, without a function's body.
pub fn interface<'a>(loaded: &'a Loaded, item: &Item) -> &'a str {
    let end = body_of(item).map_or(item.span.end, |body| body.start.max(item.span.start));
    loaded.sources.text(Span { end, ..item.span }).trim_end()
}

/// The names that it declares beside its own: constructors or roles.
pub fn members(item: &Item) -> Vec<&Ident> {
    match &item.kind {
        ItemKind::Roles { members, .. } => members.iter().map(|member| &member.name).collect(),
        ItemKind::Enum { constructors, .. } => constructors.iter().map(|constructor| &constructor.name).collect(),
        _ => Vec::new(),
    }
}
