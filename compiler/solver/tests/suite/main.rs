//! The solver against brute force, against `z3`, and on questions of known answer.

mod brute_force;
mod build;
mod evaluate;
mod known;
mod random;
mod scale;
mod z3;
