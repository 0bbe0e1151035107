//! The source of every random choice. A program is a function of its tape, so a shorter tape gives a smaller program.

use std::time::Instant;

use fastrand::Rng;

const LENGTH: usize = 6000;

/// Zero always selects the simplest option, and a tape that has run out reads as zeros.
#[derive(Clone)]
pub struct Tape {
    cells: Vec<u16>,
    read: usize,
}

impl Tape {
    pub fn seeded(seed: u64) -> Tape {
        let mut rng = Rng::with_seed(seed);
        Tape { cells: (0..LENGTH).map(|_| rng.u16(..)).collect(), read: 0 }
    }

    pub fn below(&mut self, bound: usize) -> usize {
        self.read += 1;
        self.cells.get(self.read - 1).map_or(0, |&cell| usize::from(cell) % bound)
    }

    pub fn one_in(&mut self, odds: usize) -> bool {
        self.below(odds) == odds - 1
    }

    pub fn pick<T: Clone>(&mut self, options: &[T]) -> T {
        options[self.below(options.len())].clone()
    }

    /// Cuts out and zeroes ever shorter stretches, for as long as the program gets shorter and `still_fails`.
    pub fn shrink(
        mut self,
        generate: impl Fn(Tape) -> String,
        still_fails: impl Fn(&str) -> bool,
        deadline: Instant,
    ) -> String {
        let mut best = generate(self.clone());
        let mut stretch = LENGTH / 2;
        while stretch > 0 {
            let (mut start, length_before) = (0, best.len());
            while start < self.cells.len() && Instant::now() < deadline {
                let range = start..self.cells.len().min(start + stretch);
                let (mut cut, mut zeroed) = (self.clone(), self.clone());
                cut.cells.drain(range.clone());
                zeroed.cells[range].fill(0);
                let mut candidates = [cut, zeroed].into_iter().map(|tape| (generate(tape.clone()), tape));
                match candidates.find(|(source, _)| source.len() < best.len() && still_fails(source)) {
                    Some(smaller) => (best, self) = smaller,
                    None => start += stretch,
                }
            }
            if best.len() == length_before {
                stretch /= 2;
            }
        }
        best
    }
}
