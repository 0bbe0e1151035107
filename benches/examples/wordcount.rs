//! What `examples/wordcount.mpds` is measured against: one thread and the standard `HashMap`.

use std::collections::HashMap;
use std::io::{self, BufRead, BufReader, BufWriter, Write};

fn main() -> io::Result<()> {
    let path = std::env::args().nth(1).expect("usage: wordcount FILE");
    let mut file = BufReader::new(std::fs::File::open(path)?);
    let (mut counts, mut line) = (HashMap::<String, u64>::new(), String::new());
    while file.read_line(&mut line)? > 0 {
        for word in line.split_ascii_whitespace() {
            match counts.get_mut(word) {
                Some(count) => *count += 1,
                None => _ = counts.insert(word.to_owned(), 1),
            }
        }
        line.clear();
    }
    let mut ranking: Vec<_> = counts.into_iter().collect();
    ranking.sort_by(|a, b| b.1.cmp(&a.1).then_with(|| a.0.cmp(&b.0)));
    let mut out = BufWriter::new(io::stdout().lock());
    ranking.iter().try_for_each(|(word, count)| writeln!(out, "{count} {word}"))?;
    out.flush()
}
