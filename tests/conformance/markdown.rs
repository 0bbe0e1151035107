//! Finds the fenced blocks of a Markdown page.

use std::ops::Range;

pub struct Block {
    pub kind: String,
    /// What follows the kind on the opening fence, split at commas.
    pub options: Vec<String>,
    /// The page's lines between the fences.
    pub lines: Range<usize>,
    /// That of the fences. It is not part of `text`.
    pub indent: String,
    pub text: String,
}

impl Block {
    /// The value of `name=value`, or an empty one for a bare `name`.
    pub fn option(&self, name: &str) -> Option<&str> {
        let mut pairs = self.options.iter().map(|option| option.split_once('=').unwrap_or((option, "")));
        pairs.find(|pair| pair.0 == name).map(|pair| pair.1)
    }

    pub fn is_program(&self) -> bool {
        self.kind == "mpds" && self.option("part").is_none()
    }
}

pub fn blocks(page: &str) -> Vec<Block> {
    let mut blocks = Vec::new();
    let mut lines = page.lines().enumerate();
    while let Some((index, line)) = lines.next() {
        let info = line.trim_start().trim_start_matches('`');
        let (indent, fence) = line[..line.len() - info.len()].split_at(line.len() - line.trim_start().len());
        if fence.len() < 3 || info.contains('`') {
            continue;
        }
        let inside = lines.by_ref().map(|(_, line)| line).take_while(|line| line.trim() != fence);
        let body: Vec<&str> = inside.map(|line| line.strip_prefix(indent).unwrap_or(line)).collect();
        let mut words = info.split(',').map(|word| word.trim().to_string());
        blocks.push(Block {
            kind: words.next().unwrap(),
            options: words.collect(),
            lines: index + 1..index + 1 + body.len(),
            indent: indent.to_string(),
            text: body.iter().map(|line| format!("{line}\n")).collect(),
        });
    }
    blocks
}
