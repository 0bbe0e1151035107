//! Compiles and runs the code blocks of a Markdown page, in order, in one folder.

use crate::scratch::{MPDS_VM, MPDSC, Scratch, Verdict, ensure, files_ending, repository};
use libtest_mimic::Failed;
use std::fs;
use std::ops::Range;
use std::path::Path;
use std::sync::LazyLock;

const KINDS: [&str; 5] = ["mpds", "output", "error", "warning", "console"];

/// Every `.mpds` file of the repository, as one text.
static SOURCES: LazyLock<String> =
    LazyLock::new(|| files_ending(repository(), "mpds").map(|path| fs::read_to_string(path).unwrap()).collect());

struct Block {
    kind: String,
    /// What follows the kind on the opening fence, split at commas.
    options: Vec<String>,
    /// The page's lines between the fences.
    lines: Range<usize>,
    /// That of the fences. It is not part of `text`.
    indent: String,
    text: String,
}

impl Block {
    /// The value of `name=value`, or an empty one for a bare `name`.
    fn option(&self, name: &str) -> Option<&str> {
        let mut pairs = self.options.iter().map(|option| option.split_once('=').unwrap_or((option, "")));
        pairs.find(|pair| pair.0 == name).map(|pair| pair.1)
    }

    fn is_program(&self) -> bool {
        self.kind == "mpds" && self.option("part").is_none()
    }
}

fn blocks(page: &str) -> Vec<Block> {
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
    blocks.retain(|block| KINDS.contains(&block.kind.as_str()));
    blocks
}

pub fn has_examples(page: &Path) -> bool {
    !blocks(&fs::read_to_string(page).unwrap()).is_empty()
}

/// With `UPDATE_MANUAL` set, what the commands print is written into the page instead of compared with it.
pub fn check(path: &Path) -> Verdict {
    let text = fs::read_to_string(path)?;
    let blocks = blocks(&text);
    let mut page = Page { blocks: &blocks, scratch: Scratch::new()?, program: None };
    let updating = std::env::var_os("UPDATE_MANUAL").is_some();
    let (mut faults, mut updates) = (Vec::new(), Vec::new());
    for (index, block) in blocks.iter().enumerate() {
        let mut fault = |what: &str| faults.push(format!("{}:{}: {what}", path.display(), block.lines.start));
        match page.follow(index) {
            Ok(Some(actual)) if tidy(&actual) == tidy(&block.text) => {}
            Ok(Some(actual)) if updating => updates.push((block, actual)),
            Ok(Some(actual)) => fault(&format!("the page has\n{}\nbut the real text is\n{actual}", block.text)),
            Ok(None) => {}
            Err(failed) => fault(failed.message().unwrap_or_default()),
        }
    }
    if !updates.is_empty() {
        let mut lines: Vec<String> = text.lines().map(String::from).collect();
        for (block, actual) in updates.iter().rev() {
            let indented = tidy(actual).into_iter().map(|line| format!("{}{line}", block.indent).trim_end().into());
            lines.splice(block.lines.clone(), indented);
        }
        fs::write(path, lines.join("\n") + "\n")?;
    }
    for made in files_ending(page.scratch.folder(), "svg") {
        let name = made.file_name().unwrap().to_string_lossy();
        let (picture, shown) = (fs::read(&made)?, path.with_file_name(&*name));
        if !text.contains(&format!("]({name})")) || fs::read(&shown).is_ok_and(|bytes| bytes == picture) {
            continue;
        }
        if updating { fs::write(shown, picture)? } else { faults.push(format!("{} is out of date", shown.display())) }
    }
    ensure(faults.is_empty(), || faults.join("\n\n"))
}

/// The lines, without white space that a reader cannot see.
fn tidy(text: &str) -> Vec<&str> {
    text.trim_end().lines().map(str::trim_end).collect()
}

struct Page<'a> {
    blocks: &'a [Block],
    scratch: Scratch,
    /// The file of the last whole program.
    program: Option<&'a str>,
}

impl Page<'_> {
    /// Does what a block asks. If the block shows what is printed, this gives the real text.
    fn follow(&mut self, index: usize) -> Result<Option<String>, Failed> {
        let block = &self.blocks[index];
        let is_known = |option: &&String| {
            matches!(
                (block.kind.as_str(), option.split('=').next().unwrap()),
                ("mpds", "part" | "file") | ("output", "args" | "exit")
            )
        };
        if let Some(option) = block.options.iter().find(|option| !is_known(option)) {
            return Err(format!("a block of kind `{}` has no option `{option}`", block.kind).into());
        }
        match block.kind.as_str() {
            "mpds" if block.is_program() => self.whole_program(index).map(|()| None),
            "mpds" => self.excerpt(block).map(|()| None),
            "output" => self.run(block).map(Some),
            "console" => self.console(block).map(Some),
            severity => self.diagnostics(severity).map(Some),
        }
    }

    fn whole_program(&mut self, index: usize) -> Verdict {
        let block = &self.blocks[index];
        let file = block.option("file").unwrap_or("main.mpds");
        self.program = Some(file);
        self.scratch.write(file, &block.text)?;
        let mut about_it = self.blocks[index + 1..].iter().take_while(|next| !next.is_program());
        if about_it.any(|next| next.kind == "error") { Ok(()) } else { self.scratch.compile(&["dump", file]).map(drop) }
    }

    /// A line of `..` or `// ..` stands for what is left out.
    fn excerpt(&self, block: &Block) -> Verdict {
        let whole: Vec<&str> = self.blocks.iter().filter(|it| it.is_program()).map(|it| it.text.as_str()).collect();
        for line in block.text.lines().map(str::trim).filter(|line| !matches!(*line, ".." | "// ..")) {
            let occurs = SOURCES.contains(line) || whole.iter().any(|text| text.contains(line));
            ensure(occurs, || format!("no .mpds file and no whole program of this page has the line\n{line}"))?;
        }
        Ok(())
    }

    fn program(&self) -> Result<&str, Failed> {
        self.program.ok_or_else(|| "no whole program comes before this block".into())
    }

    /// A run that is to fail shows its stderr too.
    fn run(&self, block: &Block) -> Result<String, Failed> {
        let words = shlex::split(block.option("args").unwrap_or_default()).ok_or("the quotes do not match")?;
        let args: Vec<&str> = ["run", self.program()?].into_iter().chain(words.iter().map(String::as_str)).collect();
        let output = self.scratch.execute(MPDS_VM, &args)?;
        let expected = block.option("exit").map_or(Ok(0), str::parse)?;
        ensure(output.status == expected, || format!("{args:?} exits with {}\n{}", output.status, output.stderr))?;
        Ok(if expected == 0 { output.stdout } else { output.stdout + &output.stderr })
    }

    fn diagnostics(&self, severity: &str) -> Result<String, Failed> {
        let output = self.scratch.execute(MPDSC, &["check", self.program()?])?;
        let as_expected = output.status == i32::from(severity == "error") && !output.stderr.is_empty();
        ensure(as_expected, || format!("`check` exits with {} and says\n{}", output.status, output.stderr))?;
        Ok(output.stderr)
    }

    /// Runs each line that starts with `$ `, and gives the session as a terminal would show it.
    fn console(&self, block: &Block) -> Result<String, Failed> {
        let mut session = String::new();
        for command in block.text.lines().filter_map(|line| line.strip_prefix("$ ")) {
            let output = self.scratch.execute("sh", &["-c", &format!("exec 2>&1; {command}")])?;
            session += &format!("$ {command}\n{}", output.stdout);
        }
        Ok(session)
    }
}
