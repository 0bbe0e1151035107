//! Compiles and runs the code blocks of a Markdown page, in order, in one folder.

use crate::markdown::{Block, blocks};
use crate::scratch::{MPDS_VM, MPDSC, Scratch, Verdict, ensure, files_ending, repository};
use crate::shell;
use libtest_mimic::{Failed, Trial};
use std::fs;
use std::path::{Path, PathBuf};
use std::sync::LazyLock;

/// Every `.mpds` file of the repository, as one text.
static SOURCES: LazyLock<String> =
    LazyLock::new(|| files_ending(repository(), "mpds").map(|path| fs::read_to_string(path).unwrap()).collect());

/// A test of the page, and an ignored one for each exempt block, so that every run lists those with their reasons.
pub fn trials(name: &str, page: PathBuf) -> Vec<Trial> {
    let blocks = blocks(&fs::read_to_string(&page).unwrap());
    let exempt = |block: &Block| {
        let name = format!("manual::{name}, line {}: {}", block.lines.start, block.option("exempt")?);
        Some(Trial::test(name, || Err("this block is exempt".into())).with_ignored_flag(true))
    };
    let mut trials: Vec<Trial> = blocks.iter().filter_map(exempt).collect();
    if trials.len() < blocks.iter().filter(|block| block.kind != "text").count() {
        trials.push(Trial::test(format!("manual::{name}"), move || check(&page)));
    }
    trials
}

/// With `UPDATE_MANUAL` set, what the commands print is written into the page instead of compared with it.
fn check(path: &Path) -> Verdict {
    let text = fs::read_to_string(path)?;
    let blocks = blocks(&text);
    let mut page = Page { path, blocks: &blocks, scratch: Scratch::new()?, program: None };
    shell::furnish(&page.scratch)?;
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
    path: &'a Path,
    blocks: &'a [Block],
    scratch: Scratch,
    /// The file of the last whole program.
    program: Option<&'a str>,
}

impl Page<'_> {
    /// Does what a block asks. If the block shows what is printed, this gives the real text.
    fn follow(&mut self, index: usize) -> Result<Option<String>, Failed> {
        let block = &self.blocks[index];
        if block.option("exempt").is_some_and(|reason| !reason.is_empty()) {
            return Ok(None);
        }
        let is_known = |option: &&String| {
            matches!(
                (block.kind.as_str(), option.split('=').next().unwrap()),
                ("mpds", "part" | "file") | ("output", "args" | "exit") | ("console" | "sh", "port")
            )
        };
        if let Some(option) = block.options.iter().find(|option| !is_known(option)) {
            return Err(format!("a block of kind `{}` has no option `{option}`", block.kind).into());
        }
        match block.kind.as_str() {
            "mpds" if block.is_program() => self.whole_program(index).map(|()| None),
            "mpds" => self.excerpt(block).map(|()| None),
            "output" => self.run(block).map(Some),
            "error" | "warning" => self.diagnostics(&block.kind).map(Some),
            "console" => shell::session(&self.scratch, block).map(Some),
            "sh" => shell::script(&self.scratch, block).map(|()| None),
            "rust" => self.is_documentation().map(|()| None),
            "text" => Ok(None),
            other => Err(format!("no test runs a block of kind `{other}`; if none can, add `,exempt=REASON`").into()),
        }
    }

    /// Rust is compiled and run by rustdoc, which sees only the pages that the crate includes.
    fn is_documentation(&self) -> Verdict {
        let include = format!("#![doc = include_str!(\"../{}\")]", self.path.strip_prefix(repository())?.display());
        let is_included = fs::read_to_string(repository().join("src/lib.rs"))?.contains(&include);
        ensure(is_included, || format!("rustdoc runs this block only if src/lib.rs has\n{include}"))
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
}
