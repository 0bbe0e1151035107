//! Effort is counted in steps, not time, so that an answer never depends on the machine.

use std::cell::Cell;

/// A step is about the work of one operation on one small coefficient. This many take a few tenths of a second.
const STEPS: usize = 12_000_000;

#[derive(Debug)]
pub struct OutOfBudget;

pub struct Budget {
    left: Cell<usize>,
}

impl Budget {
    pub fn new() -> Self {
        Budget { left: Cell::new(STEPS) }
    }

    pub fn spend(&self, steps: usize) -> Result<(), OutOfBudget> {
        self.left.set(self.left.get().checked_sub(steps).ok_or(OutOfBudget)?);
        Ok(())
    }

    /// Whether more than half is left. Work that is only a shortcut stops when it is not.
    pub fn is_ample(&self) -> bool {
        self.left.get() > STEPS / 2
    }
}
