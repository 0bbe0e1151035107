//! The allocator: a free list for each size on each worker, fed by blocks from a pool that the workers share.
//!
//! Neither allocating nor freeing counts anything. A cell joins the list of the worker that frees it, so cells pile up
//! at a consumer. For as long as one worker is short of a size, the others therefore put their lists of it on their
//! shelves in the pool, at each tick. It is short whenever it takes from another's shelf, and not only when it has to
//! carve: otherwise each return would cost a new block.

use crate::Thread;
use parking_lot::Mutex;
use std::alloc::{self, Layout};
use std::ptr::null_mut;
use std::sync::Arc;

/// Each size up to this has a list of its own, at that index.
pub const SMALL_WORDS: usize = 32;
/// Above `SMALL_WORDS` and up to this, sizes are rounded up to a power of two. Larger ones go to the global allocator.
const POOLED_WORDS: usize = 512;
/// No object is empty, so this index is free for threads. Having their own blocks lets them be found without a list.
const THREAD_CLASS: usize = 0;
const CLASSES: usize = class_of(POOLED_WORDS) + 1;

/// Small enough that threading a list through a new block leaves it in the first-level cache.
const BLOCK_WORDS: usize = 2048;
/// How many cells leave a shelf at once. With a whole list, a worker that needs one cell could keep all from the others.
const BATCH_CELLS: usize = 128;
/// Small programs touch only the ordinary pages that they use of a first arena of this size.
const FIRST_ARENA_BYTES: usize = 1 << 20;
const HUGE_PAGE_BYTES: usize = 2 << 20;
const ARENA_BYTES: usize = 16 * HUGE_PAGE_BYTES;

#[inline]
const fn class_of(words: usize) -> usize {
    if words <= SMALL_WORDS { words } else { SMALL_WORDS + ((words - 1) / SMALL_WORDS).ilog2() as usize + 1 }
}

fn words_of(class: usize) -> usize {
    match class {
        THREAD_CLASS => size_of::<Thread>() / 8,
        1..=SMALL_WORDS => class,
        _ => SMALL_WORDS << (class - SMALL_WORDS),
    }
}

/// The cells of a free list, each of which holds the address of the next.
fn cells(head: *mut u64) -> impl Iterator<Item = *mut u64> {
    let present = |cell: *mut u64| (!cell.is_null()).then_some(cell);
    // SAFETY: a free cell's first word is the link.
    std::iter::successors(present(head), move |&cell| present(unsafe { *cell } as *mut u64))
}

/// Asks for huge pages, which make fresh memory several times cheaper.
fn advise_huge_pages(memory: *mut u8, bytes: usize) {
    let skipped = memory.align_offset(HUGE_PAGE_BYTES);
    if bytes >= skipped + HUGE_PAGE_BYTES {
        #[cfg(target_os = "linux")]
        // SAFETY: the range lies within the caller's allocation, and the advice changes no contents.
        unsafe {
            libc::madvise(memory.add(skipped).cast(), (bytes - skipped) & !(HUGE_PAGE_BYTES - 1), libc::MADV_HUGEPAGE);
        }
    }
}

/// All the memory of one VM's small objects, which goes back to the system when the VM ends.
pub(crate) struct Pool {
    arenas: Vec<(*mut u8, Layout)>,
    /// How many bytes of the last arena are carved.
    used: usize,
    /// The free lists that each heap has handed in. It takes from its own first, whose cells its core has cached.
    shelves: Vec<[Vec<*mut u64>; CLASSES]>,
    /// How often a heap has found its own shelf empty.
    shortages: [usize; CLASSES],
    blocks: [usize; CLASSES],
    thread_blocks: Vec<*mut u64>,
    /// Objects of the global allocator that the heaps which have retired made, less those that they freed.
    large: isize,
}

// SAFETY: the pointers are to memory that the pool owns.
unsafe impl Send for Pool {}

impl Pool {
    pub fn new() -> Arc<Mutex<Pool>> {
        Arc::new(Mutex::new(Pool {
            arenas: Vec::new(),
            used: 0,
            shelves: Vec::new(),
            shortages: [0; CLASSES],
            blocks: [0; CLASSES],
            thread_blocks: Vec::new(),
            large: 0,
        }))
    }

    /// A list of cells from one heap's shelf.
    fn take_batch(&mut self, shelf: usize, class: usize) -> Option<*mut u64> {
        let lists = &mut self.shelves[shelf][class];
        let head = lists.pop()?;
        if let Some(last) = cells(head).nth(BATCH_CELLS.min(BLOCK_WORDS / words_of(class)) - 1) {
            // SAFETY: a free cell's first word is the link.
            let rest = unsafe { last.replace(0) } as *mut u64;
            lists.extend((!rest.is_null()).then_some(rest));
        }
        Some(head)
    }

    fn shelved(&self, class: usize) -> impl Iterator<Item = *mut u64> {
        self.shelves.iter().flat_map(move |shelf| &shelf[class]).flat_map(|&head| cells(head))
    }

    fn carve(&mut self, class: usize) -> *mut u64 {
        if self.arenas.last().is_none_or(|(_, layout)| self.used == layout.size()) {
            self.add_arena();
        }
        let block = self.arenas[self.arenas.len() - 1].0.wrapping_add(self.used).cast();
        self.used += BLOCK_WORDS * 8;
        self.blocks[class] += 1;
        if class == THREAD_CLASS {
            self.thread_blocks.push(block);
        }
        block
    }

    fn add_arena(&mut self) {
        let (bytes, align) =
            if self.arenas.is_empty() { (FIRST_ARENA_BYTES, 64) } else { (ARENA_BYTES, HUGE_PAGE_BYTES) };
        let layout = Layout::from_size_align(bytes, align).expect("the sizes are constants");
        // SAFETY: the size is not zero.
        let arena = unsafe { alloc::alloc(layout) };
        if arena.is_null() {
            out_of_memory(bytes);
        }
        assert!((arena as u64 + bytes as u64) >> 48 == 0, "control words hold addresses of 48 bits");
        advise_huge_pages(arena, bytes);
        self.arenas.push((arena, layout));
        self.used = 0;
    }

    /// The threads that exist. Every heap must have handed in its lists.
    pub fn threads(&self) -> Vec<*mut Thread> {
        let free: rustc_hash::FxHashSet<_> = self.shelved(THREAD_CLASS).collect();
        let words = words_of(THREAD_CLASS);
        let all = self
            .thread_blocks
            .iter()
            .flat_map(|&block| (0..BLOCK_WORDS / words).map(move |index| block.wrapping_add(index * words)));
        all.filter(|cell| !free.contains(cell)).map(|cell| cell.cast()).collect()
    }

    /// How many allocations are not freed. Every heap must have handed in its lists.
    pub fn live(&self) -> isize {
        let carved: usize = (0..CLASSES).map(|class| self.blocks[class] * (BLOCK_WORDS / words_of(class))).sum();
        let free = (0..CLASSES).flat_map(|class| self.shelved(class)).count();
        carved as isize - free as isize + self.large
    }

    /// The most memory that small objects have needed.
    pub fn bytes(&self) -> usize {
        self.blocks.iter().sum::<usize>() * BLOCK_WORDS * 8
    }
}

impl Drop for Pool {
    fn drop(&mut self) {
        for &(arena, layout) in &self.arenas {
            // SAFETY: `add_arena` allocated it so, and the VM has ended.
            unsafe { alloc::dealloc(arena, layout) };
        }
    }
}

/// Native code allocates in too many places to unwind from each, so this ends the process, though without a signal.
#[cold]
fn out_of_memory(bytes: usize) -> ! {
    eprintln!("error: out of memory: the system refused {bytes} bytes");
    std::process::exit(1)
}

#[repr(C)]
pub(crate) struct Heap {
    pub free: [*mut u64; CLASSES],
    /// The pool's count of shortages when this heap last looked, plus its own since.
    shortages_seen: [usize; CLASSES],
    shelf: usize,
    large: isize,
    pool: Arc<Mutex<Pool>>,
}

impl Heap {
    pub fn new(pool: Arc<Mutex<Pool>>) -> Heap {
        let shelf = {
            let shelves = &mut pool.lock().shelves;
            shelves.push([const { Vec::new() }; CLASSES]);
            shelves.len() - 1
        };
        Heap { free: [null_mut(); CLASSES], shortages_seen: [0; CLASSES], shelf, large: 0, pool }
    }

    #[inline]
    pub fn allocate(&mut self, words: usize) -> *mut u64 {
        if words <= POOLED_WORDS {
            self.pop(class_of(words))
        } else {
            self.allocate_large(words, false).unwrap_or_else(|| out_of_memory(words.saturating_mul(8)))
        }
    }

    /// Like `allocate`, for sizes that a program chooses. With `zeroed`, pages that it never touches cost nothing.
    pub fn try_allocate(&mut self, words: usize, zeroed: bool) -> Option<*mut u64> {
        if words > POOLED_WORDS {
            return self.allocate_large(words, zeroed);
        }
        let memory = self.allocate(words);
        if zeroed {
            // SAFETY: it was just allocated with this size.
            unsafe { memory.write_bytes(0, words) };
        }
        Some(memory)
    }

    #[inline(never)]
    fn allocate_large(&mut self, words: usize, zeroed: bool) -> Option<*mut u64> {
        let layout = Layout::array::<u64>(words).ok()?;
        // SAFETY: the size is not zero.
        let memory = unsafe { if zeroed { alloc::alloc_zeroed(layout) } else { alloc::alloc(layout) } };
        if memory.is_null() {
            return None;
        }
        advise_huge_pages(memory, layout.size());
        self.large += 1;
        Some(memory.cast())
    }

    /// Takes back what `allocate(words)` gave, which nothing uses any more.
    #[inline]
    pub unsafe fn free(&mut self, memory: *mut u64, words: usize) {
        // SAFETY: the caller's promise; a layout that was allocated is valid.
        unsafe {
            if words <= POOLED_WORDS {
                self.push(class_of(words), memory);
            } else {
                self.large -= 1;
                alloc::dealloc(memory.cast(), Layout::from_size_align_unchecked(words * 8, 8));
            }
        }
    }

    /// Moves a Rust value into the heap.
    #[inline]
    pub fn place<T>(&mut self, value: T) -> *mut T {
        const { assert!(align_of::<T>() == 8) };
        let memory = self.allocate(size_of::<T>() / 8).cast::<T>();
        // SAFETY: the memory is fresh, and of the size and alignment of `T`.
        unsafe { memory.write(value) };
        memory
    }

    /// Moves out what `place` put in, which nothing uses any more.
    #[inline]
    pub unsafe fn take<T>(&mut self, placed: *mut T) -> T {
        // SAFETY: the caller's promise.
        unsafe {
            let value = placed.read();
            self.free(placed.cast(), size_of::<T>() / 8);
            value
        }
    }

    #[inline]
    pub fn allocate_thread(&mut self) -> *mut Thread {
        self.pop(THREAD_CLASS).cast()
    }

    /// Takes back what `allocate_thread` gave, which nothing uses any more.
    #[inline]
    pub unsafe fn free_thread(&mut self, thread: *mut Thread) {
        // SAFETY: the caller's promise.
        unsafe { self.push(THREAD_CLASS, thread.cast()) }
    }

    #[inline]
    fn pop(&mut self, class: usize) -> *mut u64 {
        let mut cell = self.free[class];
        if cell.is_null() {
            cell = self.refill(class);
        }
        // SAFETY: a free cell's first word is the link.
        self.free[class] = unsafe { *cell } as *mut u64;
        cell
    }

    #[inline]
    unsafe fn push(&mut self, class: usize, cell: *mut u64) {
        // SAFETY: the caller gives up the cell.
        unsafe { *cell = self.free[class] as u64 };
        self.free[class] = cell;
    }

    #[cold]
    fn refill(&mut self, class: usize) -> *mut u64 {
        let mut pool = self.pool.lock();
        if let Some(list) = pool.take_batch(self.shelf, class) {
            return list;
        }
        pool.shortages[class] += 1;
        self.shortages_seen[class] += 1;
        if let Some(list) = (0..pool.shelves.len()).find_map(|shelf| pool.take_batch(shelf, class)) {
            return list;
        }
        let block = pool.carve(class);
        drop(pool);
        let words = words_of(class);
        for index in (0..BLOCK_WORDS / words).rev() {
            // SAFETY: the cell lies in the new block.
            unsafe { self.push(class, block.add(index * words)) };
        }
        block
    }

    /// Hands in the lists of the sizes that other workers have been short of.
    pub fn balance(&mut self) {
        let mut pool = self.pool.lock();
        for class in 0..CLASSES {
            if self.shortages_seen[class] != pool.shortages[class] && !self.free[class].is_null() {
                pool.shelves[self.shelf][class].push(std::mem::replace(&mut self.free[class], null_mut()));
            }
        }
        self.shortages_seen = pool.shortages;
    }

    /// Hands in everything, so that the pool can tell what is alive.
    pub fn retire(&mut self) {
        self.shortages_seen = [usize::MAX; CLASSES];
        self.balance();
        self.pool.lock().large += std::mem::take(&mut self.large);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The bytes that are carved when one heap allocates what another frees, and each balances after every round.
    fn carved(rounds: usize, consumer_allocates: usize) -> usize {
        let pool = Pool::new();
        let [mut producer, mut consumer] = [(); 2].map(|()| Heap::new(pool.clone()));
        for _ in 0..rounds {
            let own: Vec<_> = (0..consumer_allocates).map(|_| consumer.allocate(4)).collect();
            let sent: Vec<_> = (0..1000).map(|_| producer.allocate(4)).collect();
            // SAFETY: each was allocated with this size.
            own.into_iter().chain(sent).for_each(|cell| unsafe { consumer.free(cell, 4) });
            producer.balance();
            consumer.balance();
        }
        producer.retire();
        consumer.retire();
        assert_eq!(pool.lock().live(), 0);
        pool.lock().bytes()
    }

    #[test]
    fn cells_that_flow_from_one_worker_to_another_come_back_before_the_heap_grows() {
        for consumer_allocates in [0, 1, 5000] {
            let (few, many) = (carved(100, consumer_allocates), carved(3000, consumer_allocates));
            assert_eq!(few, many, "the consumer allocates {consumer_allocates}");
        }
    }
}
