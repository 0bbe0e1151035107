//! Green threads: a resume function, and a small stack of words that belongs to the engine.

use crate::party::{Party, Signal};
use crate::scheduler::TimerKey;
use crate::{Event, Reply, Resume, Value, Worker};
use std::any::Any;
use std::ptr::null_mut;
use std::time::Instant;

/// Enough for a thread that waits in its first function with a few live values.
const INLINE_WORDS: usize = 4;

#[repr(C)]
pub struct Thread {
    pub resume: Resume,
    /// After a wait: the result, if the thread that woke it also completed its operation.
    pub mailbox: Reply,
    pub stack: *mut u64,
    pub len: u32,
    pub capacity: u32,
    /// The next in the queue of ready threads, or of those that wait for a broadcast. In an unbuffered send it is the
    /// message, and in a receive the slot that the thread is to write next, if any.
    pub(crate) link: *mut Thread,
    pub(crate) extra: Option<Box<Extra>>,
    inline: [u64; INLINE_WORDS],
}

/// What few threads need.
#[derive(Default)]
pub(crate) struct Extra {
    /// For each enclosing `timeout`, the earliest deadline so far and the milliseconds that it was given.
    pub deadlines: Vec<(Instant, i64)>,
    /// Set for its last wait, and perhaps still pending.
    pub timer: Option<TimerKey>,
    /// What the operation that waits needs to know when it is run again.
    pub stash: Option<Box<dyn Any + Send>>,
    pub party: Option<Box<dyn Party>>,
    pub signal: Option<Signal>,
}

impl Thread {
    /// The words of the stack that are in use.
    #[inline]
    pub fn words(&self) -> &[u64] {
        // SAFETY: the engine keeps `len` within `capacity`.
        unsafe { std::slice::from_raw_parts(self.stack, self.len as usize) }
    }
}

/// A thread that exists. Whoever holds it, be it a worker, a queue or a slot, is alone in using it.
#[repr(transparent)]
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Task(pub *mut Thread);

// SAFETY: all that a thread holds moves with it, and what other threads can reach has atomic counts.
unsafe impl Send for Task {}

impl Task {
    #[inline]
    pub fn get<'a>(self) -> &'a mut Thread {
        // SAFETY: the holder is alone in using it, and does not keep the reference.
        unsafe { &mut *self.0 }
    }
}

impl Worker {
    /// Runs a closure in a new thread.
    pub fn spawn(&mut self, closure: Value) {
        self.start(&[closure]);
    }

    /// Runs a closure in a new thread, with an endpoint as its argument.
    #[inline]
    pub fn spawn_with(&mut self, closure: Value, endpoint: Value) {
        self.start(&[closure, endpoint]);
    }

    #[inline(always)]
    pub(crate) fn start(&mut self, words: &[Value]) -> Task {
        Self::hand_over(words[0]);
        let task = self.new_thread(self.entry, words);
        if self.watched {
            self.observe(Event::Started { thread: task.0.addr(), closure: words[0] });
            self.watch_start(task, words);
        }
        task
    }

    #[inline(always)]
    pub(crate) fn new_thread(&mut self, resume: Resume, words: &[Value]) -> Task {
        let thread = self.heap.allocate_thread();
        // SAFETY: the memory is fresh, and stays where it is.
        unsafe {
            thread.write(Thread {
                resume,
                mailbox: Reply::WAIT,
                stack: (&raw mut (*thread).inline).cast(),
                len: words.len() as u32,
                capacity: INLINE_WORDS as u32,
                link: null_mut(),
                extra: None,
                inline: std::array::from_fn(|index| words.get(index).map_or(0, |word| word.0)),
            });
        }
        self.statistics.threads += 1;
        self.queues.push_fresh(Task(thread));
        Task(thread)
    }

    /// Makes room for `words` in all on a thread's stack, which may move. All its words are kept, whatever `len` is.
    #[inline]
    pub fn reserve_stack(&mut self, thread: *mut Thread, words: usize) {
        if words > Task(thread).get().capacity as usize {
            self.grow_stack(Task(thread).get(), words);
        }
    }

    #[cold]
    fn grow_stack(&mut self, thread: &mut Thread, words: usize) {
        let capacity = words.max(2 * thread.capacity as usize);
        let stack = self.allocate(capacity);
        // SAFETY: the new stack is the larger.
        unsafe { stack.copy_from_nonoverlapping(thread.stack, thread.capacity as usize) };
        self.free_stack(thread);
        thread.stack = stack;
        thread.capacity = capacity.try_into().expect("engines limit a stack to far less than 32 GB");
    }

    #[inline]
    fn free_stack(&mut self, thread: &Thread) {
        if thread.capacity as usize > INLINE_WORDS {
            // SAFETY: `grow_stack` allocated it with this size, and the callers do not use it again.
            unsafe { self.heap.free(thread.stack, thread.capacity as usize) };
        }
    }

    #[inline]
    pub(crate) fn free_thread(&mut self, task: Task) {
        let thread = task.get();
        if let Some(extra) = thread.extra.take() {
            self.drop_extra(*extra);
        }
        self.free_stack(thread);
        self.finished += 1;
        // SAFETY: it has ended, and nothing refers to it.
        unsafe { self.heap.free_thread(task.0) };
    }

    #[cold]
    fn drop_extra(&mut self, extra: Extra) {
        self.shared.timers.cancel(extra.timer);
    }

    /// The rare parts of the running thread, if it has any.
    #[inline]
    pub(crate) fn extra<'a>(&self) -> Option<&'a mut Extra> {
        (!self.current.is_null()).then(|| Task(self.current).get().extra.as_deref_mut())?
    }

    pub(crate) fn make_extra<'a>(&self) -> &'a mut Extra {
        Task(self.current).get().extra.get_or_insert_default()
    }

    /// Puts the running thread back on the fast paths once it needs nothing special.
    pub(crate) fn tidy_extra(&mut self) {
        let unused =
            |extra: &mut Box<Extra>| extra.deadlines.is_empty() && extra.stash.is_none() && extra.signal.is_none();
        if let Some(extra) = Task(self.current).get().extra.take_if(unused) {
            self.drop_extra(*extra);
        }
    }
}
