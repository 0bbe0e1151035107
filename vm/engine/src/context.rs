//! The scratch memory that the engines have on each worker.

use crate::{Machine, Point};
use mpds_bytecode::Reg;
use mpds_runtime::Worker;
use std::mem::MaybeUninit;

const MOST_REGISTERS: usize = Reg::MAX as usize + 1;

/// The room for the interpreter's frames: two of the largest, or some thousands of the usual size.
pub const INTERPRETER_WORDS: usize = 2 * MOST_REGISTERS + 64;

/// No frame takes more than this many times the room when saved that it took on the native stack.
pub const SAVED_BYTES_PER_STACK_BYTE: usize = 8;

/// What the runtime allows, and room for the frames that end beyond that before a poll finds out.
const NATIVE_STACK_WORDS: usize = mpds_runtime::layout::NATIVE_STACK_BYTES / 8 + 4 * MOST_REGISTERS;

const SPILL_WORDS: usize = NATIVE_STACK_WORDS * SAVED_BYTES_PER_STACK_BYTE;

#[repr(C, align(128))]
pub struct Context {
    /// The lowest word of the frames that are being saved. They come innermost first and are laid downwards, which
    /// leaves them in the order of a thread's stack.
    pub spill: *mut u64,
    /// The interpreter's frames. Native code lays out here the operands of what it leaves to `perform`.
    pub registers: *mut u64,
    /// Those of an [`Exit::Call`](crate::Exit::Call), or of a built-in.
    pub arguments: *mut u64,
    /// How many calls and loop rounds the interpreter may make before it next takes a sample.
    pub fuel: u32,
    pub(crate) text: String,
    spill_end: *mut u64,
    machine: *const (),
    /// All three areas. Only the pages in use are ever touched.
    _memory: Box<[MaybeUninit<u64>]>,
}

// SAFETY: the pointers are into the context's own memory, and to the machine, which is `Sync`.
unsafe impl Send for Context {}

impl Context {
    pub(crate) fn new(machine: &Machine) -> Context {
        let mut memory = Box::new_uninit_slice(MOST_REGISTERS + SPILL_WORDS + INTERPRETER_WORDS);
        let arguments: *mut u64 = memory.as_mut_ptr().cast();
        let spill_end = arguments.wrapping_add(MOST_REGISTERS + SPILL_WORDS);
        Context {
            spill: spill_end,
            registers: spill_end,
            arguments,
            fuel: 1,
            text: String::new(),
            spill_end,
            machine: std::ptr::from_ref(machine).cast(),
            _memory: memory,
        }
    }

    /// # Safety
    /// A [`Machine`] runs on the worker, and the reference is not used after another has been.
    #[inline]
    pub unsafe fn of<'a>(worker: &Worker) -> &'a mut Context {
        // SAFETY: the machine gave the worker this pointer, and keeps the context.
        unsafe { &mut *worker.context.cast_mut().cast() }
    }

    #[inline]
    pub fn machine<'a>(&self) -> &'a Machine<'a> {
        // SAFETY: only workers hold a context, and the machine is borrowed until they have all ended.
        unsafe { &*self.machine.cast() }
    }

    /// Saves a frame below those saved so far.
    ///
    /// # Safety
    /// `registers` are those of a frame at `point`, and those saved since the last step all came from one engine.
    #[inline]
    pub unsafe fn save(&mut self, point: &Point, registers: *const u64, message: u64) {
        let size = point.size as usize;
        // SAFETY: the spill area is larger than what either engine's stack can hold.
        unsafe {
            self.spill = self.spill.sub(size);
            for (place, &register) in point.saved.iter().enumerate() {
                *self.spill.add(place) = *registers.add(register.into());
            }
            if point.holds_message {
                *self.spill.add(size - 2) = message;
            }
            *self.spill.add(size - 1) = std::ptr::from_ref(point).expose_provenance() as u64;
        }
    }

    #[inline]
    pub(crate) fn has_spilled(&self) -> bool {
        self.spill != self.spill_end
    }

    /// Empties the spill area. The frames stay there until the next is saved.
    #[inline]
    pub(crate) fn take_spilled(&mut self) -> &[u64] {
        let start = std::mem::replace(&mut self.spill, self.spill_end);
        // SAFETY: the engines have written all words from there to the end.
        unsafe { std::slice::from_raw_parts(start, self.spill_end.offset_from_unsigned(start)) }
    }
}
