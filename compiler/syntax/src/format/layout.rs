//! Chooses line breaks. A group stays on one line if it fits, with whatever must follow it on that line.
//!
//! Widths are prefix sums, so each choice takes constant time.

use unicode_width::UnicodeWidthStr;

const WIDTH: usize = 120;
const INDENT: usize = 4;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Gap {
    None,
    Space,
    /// Nothing, or a new line if the group is broken.
    Soft,
    /// A space, or a new line if the group is broken.
    Line,
    /// A space, or a new line if the next element would not fit.
    Fill,
    /// A new line, which breaks every group around it.
    Hard,
    /// `Hard`, with an empty line.
    Blank,
    /// `Hard`, in the midst of something, so the line is indented further.
    Continuation,
}

impl Gap {
    fn is_forced(self) -> bool {
        matches!(self, Gap::Hard | Gap::Blank | Gap::Continuation)
    }

    fn can_break(self) -> bool {
        !matches!(self, Gap::None | Gap::Space)
    }
}

#[derive(Clone, Copy)]
enum Piece<'a> {
    Text(&'a str),
    /// It may run past the margin: moving code around would not shorten it.
    LineComment(&'a str),
    Gap(Gap),
    /// A comma, if the group is broken.
    TrailingComma,
    /// The pieces before `until` decide whether the group fits.
    Begin {
        until: usize,
    },
    End,
    /// Indents, if the group is broken.
    Indent,
    Dedent,
}

#[derive(Default)]
pub struct Layout<'a> {
    pieces: Vec<Piece<'a>>,
    open: Vec<usize>,
    hugging: Vec<usize>,
}

impl<'a> Layout<'a> {
    pub fn text(&mut self, text: &'a str) {
        self.pieces.push(Piece::Text(text));
    }

    pub fn line_comment(&mut self, text: &'a str) {
        self.pieces.push(Piece::LineComment(text));
    }

    pub fn gap(&mut self, gap: Gap) {
        self.pieces.push(Piece::Gap(gap));
    }

    pub fn trailing_comma(&mut self) {
        self.pieces.push(Piece::TrailingComma);
    }

    pub fn indent(&mut self) {
        self.pieces.push(Piece::Indent);
    }

    pub fn dedent(&mut self) {
        self.pieces.push(Piece::Dedent);
    }

    pub fn begin(&mut self) {
        self.open.push(self.pieces.len());
        self.pieces.push(Piece::Begin { until: usize::MAX });
    }

    pub fn end(&mut self) {
        let begin = self.open.pop().expect("a group is open");
        self.measure_until_here(begin);
        self.pieces.push(Piece::End);
    }

    /// Lets the open group stay unbroken around the next body, which may then take many lines: `spawn(|| {`.
    pub fn hug_next_body(&mut self) {
        self.hugging.extend(self.open.last());
    }

    pub fn body_starts(&mut self) {
        for begin in std::mem::take(&mut self.hugging) {
            self.measure_until_here(begin);
        }
    }

    fn measure_until_here(&mut self, begin: usize) {
        let here = self.pieces.len();
        if let Piece::Begin { until } = &mut self.pieces[begin] {
            *until = here.min(*until);
        }
    }

    pub fn print(&self) -> String {
        let measures = Measures::of(&self.pieces);
        let mut page = Page::default();
        let (mut groups, mut indents) = (vec![true], vec![0]);
        for (index, &piece) in self.pieces.iter().enumerate() {
            let (broken, indent) = (groups[groups.len() - 1], indents[indents.len() - 1]);
            match piece {
                Piece::Text(text) | Piece::LineComment(text) => page.write(text),
                Piece::TrailingComma if broken => page.write(","),
                Piece::TrailingComma | Piece::Gap(Gap::None) => {}
                Piece::Gap(Gap::Space) => page.write(" "),
                Piece::Gap(Gap::Line) if !broken => page.write(" "),
                Piece::Gap(Gap::Soft) if !broken => {}
                // One column is kept for the trailing comma.
                Piece::Gap(Gap::Fill) if !broken || measures.fits(page.column + 1, index, index + 1) => page.write(" "),
                Piece::Gap(Gap::Blank) => page.new_line("\n\n", indent),
                Piece::Gap(Gap::Continuation) => page.new_line("\n", indent + INDENT),
                Piece::Gap(_) => page.new_line("\n", indent),
                Piece::Begin { until } => groups.push(!measures.fits(page.column, index, until)),
                Piece::End => _ = groups.pop(),
                Piece::Indent => indents.push(if broken { indent + INDENT } else { indent }),
                Piece::Dedent => _ = indents.pop(),
            }
        }
        page.text
    }
}

/// For each piece: the width and the forced breaks before it, and the next piece at which a line can end.
struct Measures {
    width_before: Vec<usize>,
    forced_before: Vec<usize>,
    next_break: Vec<usize>,
}

impl Measures {
    fn of(pieces: &[Piece]) -> Measures {
        let (mut width_before, mut forced_before) = (vec![0], vec![0]);
        for (index, &piece) in pieces.iter().enumerate() {
            let width = match piece {
                Piece::Text(text) => text.lines().next().unwrap_or_default().width(),
                Piece::Gap(Gap::Space | Gap::Line | Gap::Fill) => 1,
                _ => 0,
            };
            width_before.push(width_before[index] + width);
            forced_before.push(forced_before[index] + usize::from(matches!(piece, Piece::Gap(gap) if gap.is_forced())));
        }
        let mut next_break = vec![pieces.len(); pieces.len() + 1];
        for (index, piece) in pieces.iter().enumerate().rev() {
            let can_break = matches!(piece, Piece::Gap(gap) if gap.can_break());
            next_break[index] = if can_break { index } else { next_break[index + 1] };
        }
        Measures { width_before, forced_before, next_break }
    }

    fn fits(&self, column: usize, from: usize, until: usize) -> bool {
        self.forced_before[until] == self.forced_before[from]
            && column + self.width_before[self.next_break[until]] - self.width_before[from] <= WIDTH
    }
}

#[derive(Default)]
struct Page {
    text: String,
    column: usize,
}

impl Page {
    fn write(&mut self, text: &str) {
        self.text.push_str(text);
        self.column = match text.rsplit_once('\n') {
            Some((_, last_line)) => last_line.width(),
            None => self.column + text.width(),
        };
    }

    fn new_line(&mut self, ending: &str, indent: usize) {
        self.text.push_str(ending);
        self.text.extend(std::iter::repeat_n(' ', indent));
        self.column = indent;
    }
}
