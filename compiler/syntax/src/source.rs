//! The files of one compilation, and the lines and columns of places in them.

use crate::{FileId, Span};
use std::ops::{Index, Range};

#[derive(Clone, Debug, Default)]
pub struct Sources {
    files: Vec<Source>,
}

impl Sources {
    /// The id that the next file added will get.
    pub fn next_id(&self) -> FileId {
        FileId(self.files.len() as u32)
    }

    pub fn add(&mut self, name: impl Into<String>, text: impl Into<String>) -> FileId {
        let id = self.next_id();
        self.files.push(Source::new(name, text));
        id
    }

    /// The files, in the order of their ids.
    pub fn iter(&self) -> impl Iterator<Item = &Source> {
        self.files.iter()
    }

    /// The line and column where `span` starts.
    pub fn position(&self, span: Span) -> Position {
        self[span.file].position(span.start)
    }

    pub fn text(&self, span: Span) -> &str {
        &self[span.file].text[span.start as usize..span.end as usize]
    }
}

impl Index<FileId> for Sources {
    type Output = Source;

    fn index(&self, id: FileId) -> &Source {
        &self.files[id.0 as usize]
    }
}

/// Both count from 1. A column is a character, and a tab is one.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Position {
    pub line: u32,
    pub column: u32,
}

/// The stride of `Source::characters_before`, so that a column in a very long line is still found at once.
const CHUNK: usize = 256;

#[derive(Clone, Debug)]
pub struct Source {
    /// What messages call the file.
    pub name: String,
    pub text: String,
    line_starts: Vec<u32>,
    characters_before: Vec<u32>,
}

impl Source {
    pub fn new(name: impl Into<String>, text: impl Into<String>) -> Source {
        let text = text.into();
        let line_starts = [0].into_iter().chain(text.match_indices('\n').map(|(at, _)| at as u32 + 1)).collect();
        let mut characters_before = vec![0];
        let mut total = 0;
        for chunk in text.as_bytes().chunks(CHUNK) {
            total += count_characters(chunk);
            characters_before.push(total);
        }
        Source { name: name.into(), text, line_starts, characters_before }
    }

    pub fn position(&self, offset: u32) -> Position {
        let line = self.line_index(offset);
        let column = self.character_index(offset) - self.character_index(self.line_starts[line]);
        Position { line: line as u32 + 1, column: column + 1 }
    }

    /// The line that holds `offset`, counted from 0.
    pub fn line_index(&self, offset: u32) -> usize {
        self.line_starts.partition_point(|&start| start <= offset) - 1
    }

    /// The bytes of a line counted from 0, without its `\n`. Lines past the last are empty.
    pub fn line_range(&self, line: usize) -> Range<usize> {
        let start = self.line_starts.get(line).map_or(self.text.len(), |&start| start as usize);
        start..self.line_starts.get(line + 1).map_or(self.text.len(), |&next| next as usize - 1)
    }

    fn character_index(&self, offset: u32) -> u32 {
        let offset = (offset as usize).min(self.text.len());
        let chunk = offset / CHUNK;
        self.characters_before[chunk] + count_characters(&self.text.as_bytes()[chunk * CHUNK..offset])
    }
}

fn count_characters(utf8: &[u8]) -> u32 {
    utf8.iter().filter(|&&byte| byte & 0xC0 != 0x80).count() as u32
}
