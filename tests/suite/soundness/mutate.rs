//! Small random changes to a program: mistakes that a programmer might make, and damage that a file might suffer.

use fastrand::Rng;

/// Each word may be mistaken for another of its group.
const CONFUSIONS: &[&[&str]] = &[
    &["send", "bsend"],
    &["recv", "brecv", "skip"],
    &["close", "wait", "elim"],
    &["Yes", "Maybe", "No"],
    &["Left", "Right"],
    &["More", "Done"],
    &["k", "n", "i", "w", "acc"],
    &["c", "e"],
    &["Int", "Nat", "String", "Float"],
    &["break", "continue", "return"],
    &["min", "max"],
    &["<", "<=", ">", ">=", "==", "!="],
    &["+", "-"],
    &["+=", "-=", "="],
    &["/", "%"],
    &["&&", "||"],
    &["|", "&", "-"],
    &["..", "..="],
];

/// Words, runs of operator characters, and single other characters. Together they are the whole text.
fn tokens(source: &str) -> Vec<&str> {
    let class = |c: char| if c.is_alphanumeric() || c == '_' { 1 } else { 2 * u8::from("<>=!&|+-.".contains(c)) };
    let (mut tokens, mut rest) = (Vec::new(), source);
    while let Some(first) = rest.chars().next() {
        let length = if class(first) == 0 {
            first.len_utf8()
        } else {
            rest.find(|c| class(c) != class(first)).unwrap_or(rest.len())
        };
        let token;
        (token, rest) = rest.split_at(length);
        tokens.push(token);
    }
    tokens
}

/// The lines that are a whole statement or step inside a generated item.
fn statements(lines: &[String]) -> Vec<usize> {
    (0..lines.len()).filter(|&place| lines[place].starts_with(' ') && lines[place].ends_with(';')).collect()
}

/// One change that leaves a generated program's syntax right.
pub fn mistake(source: &str, rng: &mut Rng) -> String {
    let mut lines: Vec<String> = source.lines().map(String::from).collect();
    let statements = statements(&lines);
    match (rng.usize(..8), rng.choice(&statements)) {
        (0, Some(&place)) => drop(lines.remove(place)),
        (1, Some(&place)) => lines.insert(place, lines[place].clone()),
        (2, Some(&place)) if statements.contains(&(place + 1)) => lines.swap(place, place + 1),
        (3, Some(&place)) => lines[place] = format!("if n > 1 {{ {} }}", lines[place]),
        _ => return mistaken_word(source, rng),
    }
    lines.join("\n")
}

fn mistaken_word(source: &str, rng: &mut Rng) -> String {
    let mut tokens = tokens(source);
    loop {
        let place = rng.usize(..tokens.len());
        let replacement = confuse(tokens[place], &tokens, rng);
        if let Some(word) = replacement.filter(|word| word != tokens[place]) {
            tokens[place] = &word;
            return tokens.concat();
        }
    }
}

fn confuse(word: &str, tokens: &[&str], rng: &mut Rng) -> Option<String> {
    if let Ok(number) = word.parse::<i64>() {
        return (number < 10).then(|| (number + if number > 0 && rng.bool() { -1 } else { 1 }).to_string());
    }
    if let Some(group) = CONFUSIONS.iter().find(|group| group.contains(&word)) {
        return rng.choice(*group).map(|other| other.to_string());
    }
    // A numbered name becomes another of its kind, and all plain roles are of one kind.
    let kind = |name: &'_ str| {
        let stem = name.trim_end_matches(|c: char| c.is_ascii_digit());
        (stem != name).then(|| stem.replace(['B', 'C', 'D'], "A"))
    };
    let wanted = kind(word)?;
    let peers: Vec<_> = tokens.iter().filter(|other| kind(other).as_ref() == Some(&wanted)).collect();
    rng.choice(peers).map(|other| other.to_string())
}

/// Makes a thread fail at a random point, if it gets there.
pub fn sabotage(source: &str, rng: &mut Rng) -> String {
    let mut lines: Vec<String> = source.lines().map(String::from).collect();
    let in_function = |place: &usize| {
        lines[..*place].iter().rfind(|line| !line.starts_with(' ')).is_some_and(|header| header.starts_with("fn"))
    };
    let places: Vec<_> = statements(&lines).into_iter().filter(in_function).collect();
    for _ in 0..rng.usize(1..=2) {
        let place = *rng.choice(&places).expect("`main` has statements");
        lines[place].insert_str(0, " sabotage(true);");
    }
    lines.push("fn sabotage(now: Bool) { if now { panic(\"on purpose\"); } }".into());
    lines.join("\n")
}

/// A few changes with no regard for syntax. `donor` supplies foreign text.
pub fn garble(source: &str, donor: &str, rng: &mut Rng) -> String {
    const ODD: &[&str] =
        &["9223372036854775807", "-9223372036854775808", "0", "_", "()", "{}", "all", "\"", "${", "/*", "é", "\0"];
    let (mut tokens, foreign) = (tokens(source), tokens(donor));
    for _ in 0..rng.usize(1..=3) {
        let place = rng.usize(..tokens.len());
        let stretch = place..tokens.len().min(place + rng.usize(1..12));
        let is_word = |token: &&str| token.starts_with(char::is_alphanumeric);
        let words: Vec<_> = (0..tokens.len()).filter(|&place| is_word(&tokens[place])).collect();
        let mut word = || rng.choice(&words).copied().unwrap_or(place);
        let (target, other) = (word(), word());
        match rng.usize(..12) {
            0 if stretch.len() < tokens.len() => drop(tokens.drain(stretch)),
            1 => drop(tokens.splice(place..place, tokens[stretch].to_vec())),
            2 => drop(tokens.splice(stretch, foreign[rng.usize(..foreign.len())..].iter().copied().take(12))),
            3 => tokens.truncate(place + 1),
            4 | 5 => tokens[target] = ODD[rng.usize(..ODD.len())],
            // A word for a word usually parses, and so reaches the checker.
            6 => tokens[target] = rng.choice(&foreign).copied().filter(is_word).unwrap_or("x"),
            _ => tokens[target] = tokens[other],
        }
    }
    tokens.concat()
}

pub fn corrupt(bytes: &mut Vec<u8>, rng: &mut Rng) {
    for _ in 0..rng.usize(1..=3) {
        let place = rng.usize(..bytes.len());
        match rng.usize(..8) {
            0 => bytes.truncate(place + 1),
            1 => bytes.insert(place, rng.u8(..)),
            2 => drop(bytes.splice(place..place, [0xff; 9])),
            3 | 4 => bytes[place] = rng.u8(..),
            _ => bytes[place] ^= 1 << rng.u8(..8),
        }
    }
}
