//! The one order of the operands that may stand in any.

use crate::{Contract, Op};

impl Contract {
    /// Sorts the operands of each commutative operator by their canonical text, so that the fingerprint depends neither
    /// on how the program ordered them nor on how the checker did. The nodes before `first` stay as they are.
    pub fn sort_operands(&mut self, first: usize) {
        use Op::*;
        // A node's arguments come before it, and so are in order when it is reached.
        for index in first..self.nodes.len() {
            let node = &self.nodes[index];
            let commutes =
                matches!(node.op, Sum(..) | Multiply | Min | Max | Equal | And | Or | SetOf | Union | Intersection);
            if !commutes || node.args.len() < 2 {
                continue;
            }
            let mut order: Vec<usize> = (0..node.args.len()).collect();
            order.sort_by_cached_key(|&place| self.node_text(node.args[place], &mut Vec::new()));
            let node = &mut self.nodes[index];
            node.args = order.iter().map(|&place| node.args[place]).collect();
            if let Sum(_, coefficients) = &mut node.op {
                *coefficients = order.iter().map(|&place| coefficients[place]).collect();
            }
        }
    }
}
