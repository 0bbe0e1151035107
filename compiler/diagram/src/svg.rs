//! The diagram as an SVG image. The font is monospaced, so the width of a text is known without measuring it.

use crate::{Diagram, Frame, Row, Section, each_row};
use std::collections::HashMap;
use unicode_width::UnicodeWidthStr;

/// In pixels, as are all lengths here. It is a little more than the advance of a 13-pixel monospaced font.
const CHARACTER: i64 = 8;
const MARGIN: i64 = 16;
/// Between a box and its text, and between a frame and the one inside it.
const PADDING: i64 = 10;
const BOX_HEIGHT: i64 = 26;
const ROW_GAP: i64 = 10;
const ARROW_HEAD: i64 = 9;

const INK: &str = "#1f2933";
const FAINT: &str = "#9aa5b1";
const PAPER: &str = "#ffffff";

fn width_of(text: &str) -> i64 {
    text.width() as i64 * CHARACTER
}

fn boxed_width(text: &str) -> i64 {
    width_of(text) + 2 * PADDING
}

fn escape(text: &str) -> String {
    text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;").replace(char::is_control, "\u{FFFD}")
}

fn broadcast_label(payload: &str) -> String {
    format!("{payload} (to all)")
}

impl Frame {
    fn tag_and_colour(self) -> (&'static str, &'static str) {
        match self {
            Frame::Choice => ("choice", "#9c4a1a"),
            Frame::If => ("if", "#6b46a8"),
            Frame::For => ("for", "#1d7a55"),
            Frame::Call => ("protocol", "#52606d"),
        }
    }
}

impl Diagram {
    pub fn to_svg(&self) -> String {
        let mut canvas = Canvas::for_diagram(self);
        canvas.y = MARGIN + BOX_HEIGHT + ROW_GAP;
        let top = canvas.y;
        canvas.role_boxes();
        canvas.y += ROW_GAP;
        canvas.rows(&self.rows, 0);
        let bottom = canvas.y + ROW_GAP;
        canvas.y = bottom;
        canvas.role_boxes();

        let (width, height, title) = (canvas.width, bottom + BOX_HEIGHT + MARGIN, escape(&self.title));
        let lifelines: String = (canvas.xs.iter())
            .map(|x| format!("<path d=\"M{x} {top}V{bottom}\" stroke=\"{FAINT}\" stroke-dasharray=\"4 4\"/>\n"))
            .collect();
        format!(
            "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"{width}\" height=\"{height}\" \
             viewBox=\"0 0 {width} {height}\" role=\"img\" font-size=\"13\" \
             font-family=\"ui-monospace, Menlo, Consolas, 'DejaVu Sans Mono', monospace\">\n\
             <title>{title}</title>\n<rect width=\"100%\" height=\"100%\" fill=\"{PAPER}\"/>\n\
             <text x=\"{MARGIN}\" y=\"{}\" fill=\"{INK}\" font-weight=\"bold\">{title}</text>\n{lifelines}{}</svg>\n",
            MARGIN + 14,
            canvas.out,
        )
    }
}

struct Canvas<'a> {
    diagram: &'a Diagram,
    columns: HashMap<&'a str, usize>,
    /// Where each lifeline is.
    xs: Vec<i64>,
    width: i64,
    /// Where the next row starts.
    y: i64,
    out: String,
}

impl<'a> Canvas<'a> {
    /// Spaces the lifelines so that every label fits between its two, and every frame around all of them.
    fn for_diagram(diagram: &'a Diagram) -> Canvas<'a> {
        let columns = diagram.columns();
        let count = diagram.lifelines.len();
        // Half of the widest box on each lifeline, and for each lifeline how far from earlier ones it must be.
        let mut reach: Vec<i64> = diagram.roles().map(|name| boxed_width(name) / 2).collect();
        let mut distances = vec![Vec::new(); count];
        each_row(&diagram.rows, &mut |row| match row {
            Row::Message { from, to, payload } => {
                let (from, label) =
                    (columns[from.as_str()], if to.is_some() { payload } else { &broadcast_label(payload) });
                let ends = Self::ends(diagram, from, to.as_deref().map(|to| columns[to]));
                match (ends.iter().fold(from, |a, &b| a.min(b)), ends.iter().fold(from, |a, &b| a.max(b))) {
                    (left, right) if left < right => distances[right].push((left, boxed_width(label) + 2 * PADDING)),
                    _ => reach[from] = reach[from].max(boxed_width(label) / 2),
                }
            }
            Row::Note { at: Some(role), text } => {
                let column = columns[role.as_str()];
                reach[column] = reach[column].max(boxed_width(text) / 2);
            }
            _ => {}
        });
        let (depth, widest) = extent(&diagram.rows);
        let side = MARGIN + depth * PADDING;
        let mut xs = vec![side + reach[0]];
        for column in 1..count {
            let clear = xs[column - 1] + (reach[column - 1] + reach[column] + 2 * PADDING);
            xs.push(distances[column].iter().fold(clear, |x, &(left, distance)| x.max(xs[left] + distance)));
        }
        let needed = xs[count - 1] + reach[count - 1] + side;
        let width = needed.max(widest.max(width_of(&diagram.title)) + 2 * MARGIN);
        for (column, x) in xs.iter_mut().enumerate() {
            *x += (width - needed) * (2 * column as i64 + 1) / (2 * count as i64);
        }
        Canvas { diagram, columns, xs, width, y: 0, out: String::new() }
    }

    fn ends(diagram: &Diagram, from: usize, to: Option<usize>) -> Vec<usize> {
        to.map_or_else(|| diagram.listeners(from), |to| vec![to])
    }

    fn rectangle(&mut self, x: i64, y: i64, (width, height): (i64, i64), fill: &str, stroke: &str) {
        self.out += &format!(
            "<rect x=\"{x}\" y=\"{y}\" width=\"{width}\" height=\"{height}\" rx=\"3\" fill=\"{fill}\" stroke=\"{stroke}\"/>\n"
        );
    }

    fn text(&mut self, centre: i64, middle: i64, text: &str, colour: &str) {
        let (baseline, text) = (middle + 4, escape(text));
        self.out +=
            &format!("<text x=\"{centre}\" y=\"{baseline}\" text-anchor=\"middle\" fill=\"{colour}\">{text}</text>\n");
    }

    /// Text on a patch of paper, so that no lifeline runs through it.
    fn label(&mut self, centre: i64, middle: i64, text: &str, colour: &str) {
        self.rectangle(centre - width_of(text) / 2, middle - 9, (width_of(text), 18), PAPER, "none");
        self.text(centre, middle, text, colour);
    }

    fn boxed(&mut self, centre: i64, text: &str, [fill, stroke, colour]: [&str; 3]) {
        self.rectangle(centre - boxed_width(text) / 2, self.y, (boxed_width(text), BOX_HEIGHT), fill, stroke);
        self.text(centre, self.y + BOX_HEIGHT / 2, text, colour);
    }

    fn role_boxes(&mut self) {
        for (column, lifeline) in self.diagram.lifelines.iter().enumerate() {
            let colours =
                if lifeline.highlighted { ["#2456a6", "#2456a6", PAPER] } else { ["#e3edfb", "#2456a6", INK] };
            self.boxed(self.xs[column], &lifeline.name, colours);
        }
        self.y += BOX_HEIGHT;
    }

    fn rows(&mut self, rows: &[Row], depth: i64) {
        for row in rows {
            match row {
                Row::Message { from, to, payload } => self.message(from, to.as_deref(), payload),
                Row::Note { at, text } => {
                    match at {
                        Some(role) => {
                            self.boxed(self.xs[self.columns[role.as_str()]], text, ["#fff6d6", "#c9a227", INK])
                        }
                        None => self.boxed(self.width / 2, text, ["#eef1f4", FAINT, INK]),
                    }
                    self.y += BOX_HEIGHT;
                }
                Row::Frame(frame, sections) => self.frame(*frame, sections, depth),
            }
            self.y += ROW_GAP;
        }
    }

    /// A broadcast is one line, with a dot at the sender and a head at each listener.
    fn message(&mut self, from: &str, to: Option<&str>, payload: &str) {
        let from = self.columns[from];
        let ends = Self::ends(self.diagram, from, to.map(|to| self.columns[to]));
        let (start, y) = (self.xs[from], self.y + 22);
        let (left, right) = ends.iter().fold((start, start), |(a, b), &end| (a.min(self.xs[end]), b.max(self.xs[end])));
        self.label((left + right) / 2, y - 13, &to.map_or_else(|| broadcast_label(payload), |_| payload.into()), INK);
        self.out += &format!("<path d=\"M{left} {y}H{right}\" stroke=\"{INK}\" stroke-width=\"1.4\"/>\n");
        for end in ends {
            let back = (start - self.xs[end]).signum() * ARROW_HEAD;
            self.out += &format!("<path d=\"M{} {y}l{back} -4v8z\" fill=\"{INK}\"/>\n", self.xs[end]);
        }
        if to.is_none() {
            self.out += &format!("<circle cx=\"{start}\" cy=\"{y}\" r=\"4\" fill=\"{INK}\"/>\n");
        }
        self.y = y + 2;
    }

    fn frame(&mut self, frame: Frame, sections: &[Section], depth: i64) {
        let (tag, colour) = frame.tag_and_colour();
        let (left, top) = (MARGIN + depth * PADDING, self.y);
        let right = self.width - left;
        for (index, Section { label, rows }) in sections.iter().enumerate() {
            if index > 0 {
                self.out +=
                    &format!("<path d=\"M{left} {}H{right}\" stroke=\"{colour}\" stroke-dasharray=\"6 4\"/>\n", self.y);
            }
            self.label(left + boxed_width(tag) + PADDING + width_of(label) / 2, self.y + 12, label, colour);
            self.y += BOX_HEIGHT + 4;
            self.rows(rows, depth + 1);
        }
        self.y = self.y.max(top + BOX_HEIGHT);
        self.rectangle(left, top, (right - left, self.y - top), "none", colour);
        self.rectangle(left, top, (boxed_width(tag), 22), colour, colour);
        self.text(left + boxed_width(tag) / 2, top + 11, tag, PAPER);
    }
}

/// How deep the frames nest, and the width that their labels and the notes across all lifelines need.
fn extent(rows: &[Row]) -> (i64, i64) {
    let (mut depth, mut width) = (0, 0);
    for row in rows {
        match row {
            Row::Note { at: None, text } => width = width.max(boxed_width(text)),
            Row::Frame(frame, sections) => {
                for section in sections {
                    let (inner_depth, inner_width) = extent(&section.rows);
                    let heading = boxed_width(frame.tag_and_colour().0) + boxed_width(&section.label);
                    depth = depth.max(inner_depth + 1);
                    width = width.max(heading).max(inner_width + 2 * PADDING);
                }
            }
            _ => {}
        }
    }
    (depth, width)
}
