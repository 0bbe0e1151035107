//! A thread's saved frames. Each ends with the address of its [`Point`], so the stack is read from the top.

use crate::{Pause, Point, Program};
use mpds_runtime::{Thread, Value, Worker};
use std::fmt::Write;

/// Calls may always nest this deep. Frames are counted only when a stack has to grow, which fails past this.
pub const MAX_CALL_DEPTH: usize = 2_000_000;

/// How many calls the report of a failure shows.
const REPORTED_CALLS: usize = 24;

/// The frames of a thread that has started, the innermost first.
pub(crate) fn frames(thread: &Thread) -> impl Iterator<Item = (&Point, &[u64])> {
    let mut words = thread.words();
    std::iter::from_fn(move || {
        // SAFETY: the last word of a frame is the address of a point, and the program outlives its threads.
        let point = unsafe { &*(*words.last()? as *const Point) };
        let frame;
        (words, frame) = words.split_at(words.len() - point.size as usize);
        Some((point, frame))
    })
}

#[inline]
pub(crate) fn top<'a>(thread: &Thread) -> Option<&'a Point> {
    // SAFETY: as in `frames`.
    thread.words().last().map(|&address| unsafe { &*(address as *const Point) })
}

/// Removes the top frame, which is at `point`. Its words stay where they are until the next push.
#[inline]
pub(crate) fn pop(thread: &mut Thread, point: &Point) -> *const u64 {
    thread.len -= point.size;
    thread.stack.wrapping_add(thread.len as usize)
}

/// Tells whether the stack is still within its limit.
#[inline]
#[must_use]
pub(crate) fn push(worker: &mut Worker, thread: &mut Thread, words: &[u64]) -> bool {
    let (start, end) = (thread.len as usize, thread.len as usize + words.len());
    let grows = end > thread.capacity as usize;
    if grows {
        worker.reserve_stack(thread, end);
    }
    // SAFETY: the stack has room for `end` words.
    unsafe {
        let target = thread.stack.add(start);
        // Most frames are too short to be worth a call of `memcpy`, which the volatile write rules out.
        words.iter().enumerate().for_each(|(place, &word)| target.add(place).write_volatile(word));
    }
    thread.len = end as u32;
    !grows || end <= MAX_CALL_DEPTH || is_within_limit(thread)
}

#[cold]
fn is_within_limit(thread: &Thread) -> bool {
    /// 8 GB, which only frames of hundreds of registers reach first, and which can still be doubled.
    const MAX_WORDS: u32 = 1 << 30;
    thread.len <= MAX_WORDS && frames(thread).nth(MAX_CALL_DEPTH).is_none()
}

/// Pops the top frame, and releases what it owns.
pub(crate) fn release_top(worker: &mut Worker, thread: &mut Thread, point: &Point) {
    let frame = pop(thread, point);
    for &place in &point.owned {
        // SAFETY: the place is within the frame.
        worker.release(Value(unsafe { *frame.add(place as usize) }));
    }
}

/// Of a thread that will not be resumed as usual: if its wait has completed, releases the top frame accordingly.
pub(crate) fn release_if_completed(worker: &mut Worker, thread: &mut Thread, program: &Program) {
    let waiting = top(thread).filter(|point| point.pause == Pause::Waiting);
    let (Some(point), Some(_)) = (waiting, thread.mailbox.value()) else { return };
    let frame = pop(thread, point);
    for register in program.function(point.function).owned_during(point.pc) {
        if let Ok(place) = point.saved.binary_search(&register) {
            // SAFETY: the place is within the frame.
            worker.release(Value(unsafe { *frame.add(place) }));
        }
    }
}

/// The innermost calls, one to a line, with repeats counted.
pub(crate) fn call_stack(thread: &Thread, program: &Program) -> String {
    /// Bounds the cost of a failure that is caught deep in a recursion.
    const MOST_CALLS_READ: usize = 1000;

    let mut calls = frames(thread).flat_map(|(point, _)| program.module().positions(point.function, point.pc));
    let mut recent = calls.by_ref().take(MOST_CALLS_READ).peekable();
    let mut text = String::new();
    for _ in 0..REPORTED_CALLS {
        let Some(call) = recent.next() else { break };
        let _ = write!(text, "  in {} at {}:{}:{}", call.function, call.file, call.line, call.column);
        match std::iter::from_fn(|| recent.next_if_eq(&call)).count() {
            0 => text.push('\n'),
            repeats => _ = writeln!(text, " ({} times)", repeats + 1),
        }
    }
    if recent.next().is_some() || calls.next().is_some() {
        text.push_str("  and more calls\n");
    }
    text
}
