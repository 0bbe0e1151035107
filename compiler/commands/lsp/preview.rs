//! Diagnostics for a large document, sooner than its whole check can give them.
//!
//! What the checker says of an item depends only on the item, and on the declarations that it names. So after an edit,
//! the other items keep their diagnostics. Only what needs the whole program, such as an unused item, can be off.

use super::analysis::{Analysis, OPEN_FILE};
use super::items::{interface, members};
use mpds::compile::Loaded;
use mpds_syntax::ast::Item;
use mpds_syntax::{Code, Diagnostic, Span, continues_name};
use rustc_hash::FxHashSet;

/// A preview checks about 150 lines at most, so that it does not hold up the next request.
const MOST_BYTES: u32 = 6_000;

/// What to check again.
pub struct Plan {
    edit: Edit,
    /// The edited items, and then those that depend on them.
    pub items: Vec<Span>,
    /// No item that depends on them had to be left out.
    pub is_complete: bool,
}

impl Plan {
    /// `None` if the imports have changed, or several items that are too much together.
    pub fn new(old: &Loaded, new: &Loaded) -> Option<Plan> {
        let edit = Edit::between(&old.sources[OPEN_FILE].text, &new.sources[OPEN_FILE].text);
        let [before, after] = [old, new].map(|loaded| &loaded.modules[0].ast);
        let imports = before.imports.iter().map(|import| edit.keeps(import.span));
        if !imports.eq(after.imports.iter().map(|import| Some(import.span))) {
            return None;
        }
        // An open brace or quote also changes items outside the edit, by swallowing them.
        let moved: FxHashSet<Span> = before.items.iter().filter_map(|item| edit.keeps(item.span)).collect();
        let (others, edited): (Vec<_>, Vec<_>) = after.items.iter().partition(|item| moved.contains(&item.span));
        let kept: FxHashSet<Span> = others.iter().map(|item| item.span).collect();
        let is_gone = |item: &&Item| edit.keeps(item.span).is_none_or(|span| !kept.contains(&span));
        let gone: Vec<&Item> = before.items.iter().filter(is_gone).collect();

        let mut items: Vec<Span> = edited.iter().map(|item| item.span).collect();
        if items.len() > 1 && size(&items) > MOST_BYTES {
            return None;
        }
        let is_alike = gone.iter().map(|it| interface(old, it)).eq(edited.iter().map(|it| interface(new, it)));
        if !is_alike {
            items.extend(dependents(new, [gone, edited].concat(), others));
        }
        let fitting = (2..=items.len()).take_while(|&count| size(&items[..count]) <= MOST_BYTES).count() + 1;
        let is_complete = fitting >= items.len();
        items.truncate(fitting);
        Some(Plan { edit, items, is_complete })
    }

    /// The checker's findings: the new ones in the items of the plan, and the earlier ones elsewhere.
    pub fn merge(&self, earlier: &Analysis, focused: &Analysis) -> Vec<Diagnostic> {
        let is_planned = |it: &Diagnostic| focused.loaded.item_at(it.span).is_some_and(|it| focused.has_checked(it));
        let outlive = |old: &Diagnostic| {
            self.edit.keeps(earlier.loaded.item_at(old.span).map_or(old.span, |item| item.span))?;
            let mut moved = Diagnostic { span: self.edit.keeps(old.span)?, ..old.clone() };
            moved.labels.retain_mut(|label| self.edit.keeps(label.span).map(|span| label.span = span).is_some());
            Some(moved)
        };
        let mut found: Vec<_> = earlier.diagnostics.iter().filter_map(outlive).filter(|it| !is_planned(it)).collect();
        found.extend(focused.diagnostics.iter().filter(|it| is_planned(it)).cloned());
        if found.iter().any(Diagnostic::is_error) {
            found.retain(|diagnostic| diagnostic.code != Code::Unused);
        }
        found.sort_by_key(|diagnostic| diagnostic.span);
        found
    }
}

/// Those of the `others` that name a changed item, or one whose interface does so in turn. The search ends early once
/// it has more than a preview can check.
fn dependents<'a>(loaded: &Loaded, mut changed: Vec<&'a Item>, mut others: Vec<&'a Item>) -> Vec<Span> {
    let (mut names, mut found) = (FxHashSet::default(), Vec::new());
    while !changed.is_empty() && size(&found) <= MOST_BYTES {
        let declared = changed.drain(..).flat_map(|item| members(item).into_iter().chain([&item.name]));
        names.extend(declared.map(|ident| ident.name.as_str()));
        changed.extend(others.extract_if(.., |item| mentions(interface(loaded, item), &names)));
        found.extend(changed.iter().map(|item| item.span));
    }
    found.extend(others.iter().map(|item| item.span).filter(|&span| mentions(loaded.sources.text(span), &names)));
    found
}

fn mentions(text: &str, names: &FxHashSet<&str>) -> bool {
    text.split(|c| !continues_name(c)).any(|word| !word.is_empty() && names.contains(word))
}

fn size(items: &[Span]) -> u32 {
    items.iter().map(|item| item.end - item.start).sum()
}

/// A text and a later one differ from `start` to their own ends.
#[derive(Clone, Copy)]
struct Edit {
    start: u32,
    old_end: u32,
    new_end: u32,
}

impl Edit {
    fn between(old: &str, new: &str) -> Edit {
        let start = old.bytes().zip(new.bytes()).take_while(|(old, new)| old == new).count();
        let rests = old.bytes().skip(start).rev().zip(new.bytes().skip(start).rev());
        let kept = rests.take_while(|(old, new)| old == new).count();
        Edit { start: start as u32, old_end: (old.len() - kept) as u32, new_end: (new.len() - kept) as u32 }
    }

    /// Where a span of the old text is now, unless the edit has changed it.
    fn keeps(self, span: Span) -> Option<Span> {
        if span.file != OPEN_FILE || span.end <= self.start {
            return Some(span);
        }
        let moved = |offset: u32| Some(offset.checked_sub(self.old_end)? + self.new_end);
        Some(Span { start: moved(span.start)?, end: moved(span.end)?, ..span })
    }
}
