//! The threads that one worker could run, in the order in which it prefers them.

use crate::Thread;
use crate::thread::Task;
use crossbeam_deque as deque;
use std::collections::VecDeque;
use std::ptr::null_mut;

/// Bounds the walk over the ready threads when some are offered.
const MAX_COUNTED: usize = 1024;
/// Under a seed, a slice is up to 2 to this power polls long, and as often short as long.
const SEEDED_SLICE_BITS: u32 = 12;

#[repr(C)]
pub(crate) struct Queues {
    /// Woken threads, first in first out, linked through the threads so that native code can push and pop.
    pub head: *mut Thread,
    pub tail: *mut *mut Thread,
    /// Whether each has been empty since `Sharing` last looked.
    pub ready_drained: bool,
    pub fresh_drained: bool,
    /// Threads not yet begun. Newest first, which walks a tree of forks depth first and so in little memory.
    fresh: VecDeque<Task>,
    /// Threads that used up a slice. They run last, so that one that is woken need not wait for them all.
    expired: VecDeque<Task>,
    /// Threads that other workers may steal.
    offered: deque::Worker<Task>,
    /// The last thread that was given a turn because it had waited longest. It may be gone.
    had_turn: *mut Thread,
    /// Which of the two kinds the next such turn goes to.
    fresh_are_due: bool,
    steps_left: u32,
}

impl Queues {
    /// It needs `clear_ready` once it is at its final address.
    pub fn new(offered: deque::Worker<Task>) -> Queues {
        Queues {
            head: null_mut(),
            tail: null_mut(),
            ready_drained: true,
            fresh_drained: true,
            fresh: VecDeque::new(),
            expired: VecDeque::new(),
            offered,
            had_turn: null_mut(),
            fresh_are_due: true,
            steps_left: 0,
        }
    }

    #[inline]
    pub fn clear_ready(&mut self) {
        self.head = null_mut();
        self.tail = &raw mut self.head;
        self.ready_drained = true;
    }

    #[inline]
    pub fn push_ready(&mut self, task: Task) {
        task.get().link = null_mut();
        // SAFETY: `tail` points to `head` or to the link of a thread in this queue, and the task is alive.
        unsafe {
            *self.tail = task.0;
            self.tail = &raw mut (*task.0).link;
        }
    }

    /// Pushes a chain of threads, from its last to its first.
    #[inline]
    pub fn push_ready_reversed(&mut self, first: Task) {
        let (mut reversed, mut rest) = (null_mut(), first.0);
        while !rest.is_null() {
            (reversed, rest) = (rest, std::mem::replace(&mut Task(rest).get().link, reversed));
        }
        // SAFETY: as in `push_ready`.
        unsafe { *self.tail = reversed };
        self.tail = &raw mut first.get().link;
    }

    #[inline]
    pub fn push_fresh(&mut self, task: Task) {
        self.fresh.push_back(task);
    }

    pub fn push_expired(&mut self, task: Task) {
        self.expired.push_back(task);
    }

    #[inline]
    fn pop_ready(&mut self) -> Option<Task> {
        let task = Task(self.head);
        if task.0.is_null() {
            return None;
        }
        self.head = task.get().link;
        if self.head.is_null() {
            self.clear_ready();
        }
        Some(task)
    }

    #[inline]
    pub fn pop(&mut self) -> Option<Task> {
        self.pop_ready().or_else(|| {
            self.fresh_drained |= self.fresh.len() <= 1;
            self.fresh.pop_back().or_else(|| self.expired.pop_front().inspect(|task| self.had_turn = task.0))
        })
    }

    pub fn pop_random(&mut self, random: &mut fastrand::Rng) -> Option<Task> {
        while let Some(task) = self.pop_ready().or_else(|| self.fresh.pop_back()) {
            self.expired.push_back(task);
        }
        let longest = 1 << random.u32(..=SEEDED_SLICE_BITS);
        self.steps_left = random.u32(..longest);
        self.expired.swap_remove_back(random.u64(..self.expired.len().max(1) as u64) as usize)
    }

    /// Counts a poll under a seed, and tells whether the slice is over.
    pub fn spend_step(&mut self, random: &mut fastrand::Rng) -> bool {
        let over = self.steps_left == 0;
        self.steps_left = if over { random.u32(..1 << SEEDED_SLICE_BITS) } else { self.steps_left - 1 };
        over
    }

    /// The thread need not exist any more.
    pub fn is_last_ready(&self, task: Task) -> bool {
        self.tail.addr() == task.0.addr() + std::mem::offset_of!(Thread, link)
    }

    pub fn has_ready(&self) -> bool {
        !self.head.is_null()
    }

    pub fn has_fresh(&self) -> bool {
        !self.fresh.is_empty()
    }

    pub fn has_expired(&self) -> bool {
        !self.expired.is_empty()
    }

    pub fn is_empty(&self) -> bool {
        !self.has_ready() && !self.has_fresh() && !self.has_expired()
    }

    /// Called at each tick, so that no thread starves behind others that keep waking or starting each other. Those in
    /// turn get a whole slice after each such turn, or they would pass one message in a slice.
    pub fn promote(&mut self, running: *mut Thread) {
        if !running.is_null() && std::mem::replace(&mut self.had_turn, null_mut()) == running {
            return;
        }
        let (due, other) = if self.fresh_are_due {
            (&mut self.fresh, &mut self.expired)
        } else {
            (&mut self.expired, &mut self.fresh)
        };
        if let Some(task) = due.pop_front().or_else(|| other.pop_front()) {
            (self.had_turn, self.fresh_are_due) = (task.0, !self.fresh_are_due);
            self.push_ready(task);
        }
    }

    pub fn offered(&self) -> &deque::Worker<Task> {
        &self.offered
    }

    pub fn take_offered(&mut self) -> Option<Task> {
        self.offered.pop()
    }

    /// Moves what is on offer among the threads that have been waiting longest.
    pub fn take_back(&mut self) {
        while let Some(task) = self.offered.pop() {
            self.expired.push_back(task);
        }
    }

    /// Offers the older half of the threads of each kind that is named, rounded up.
    pub fn offer_half(&mut self, ready: bool, fresh: bool) {
        let half = |threads: usize| threads.div_ceil(2);
        let links =
            std::iter::successors(Some(self.head), |&thread| (!thread.is_null()).then(|| Task(thread).get().link));
        let ready = if ready { half(links.take(MAX_COUNTED).count() - 1) } else { 0 };
        let fresh = if fresh { half(self.fresh.len()) } else { 0 };
        let expired = half(self.expired.len());
        self.expired.drain(..expired).chain(self.fresh.drain(..fresh)).for_each(|task| self.offered.push(task));
        for _ in 0..ready {
            let task = self.pop_ready().expect("they were just counted");
            self.offered.push(task);
        }
    }

    pub fn offer_all(&mut self) {
        while let Some(task) = self.pop() {
            self.offered.push(task);
        }
    }
}
