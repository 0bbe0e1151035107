//! The limits on a source file. Every later stage recurses over the tree, and relies on them.

/// Offsets are 32 bits, and this is about two million lines.
pub const MAX_FILE_BYTES: usize = 64 << 20;

/// Brackets and `${ }` inside one another.
pub const MAX_BRACKETS: usize = 256;

/// Levels of the tree. Each link in a chain of operators, method calls or `else if`s is one.
pub const MAX_DEPTH: u32 = 10_000;

/// After this many syntax errors in a file, more would only hide the first.
pub const MAX_ERRORS: usize = 100;

/// Room for 100 kB at each level of the deepest tree. Only the pages that are touched cost memory.
const STACK_BYTES: usize = 1 << 30;

/// Runs `job` on a stack that is large enough to recurse over any tree within the limits, and to drop it.
pub fn on_large_stack<T: Send>(job: impl FnOnce() -> T + Send) -> T {
    let mut job = Some(job);
    let mut run = || job.take().expect("the job runs once")();
    // A limit on address space may forbid the full size. Ordinary programs need far less.
    for bytes in [STACK_BYTES, STACK_BYTES / 16] {
        let outcome = std::thread::scope(|scope| {
            std::thread::Builder::new().stack_size(bytes).spawn_scoped(scope, &mut run).map(|thread| thread.join())
        });
        if let Ok(joined) = outcome {
            return joined.unwrap_or_else(|panic| std::panic::resume_unwind(panic));
        }
    }
    run()
}
