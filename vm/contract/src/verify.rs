//! What makes a contract from a file safe to walk. Sorts and scopes are left to the monitor, which fails a session on
//! whatever it cannot evaluate.

use crate::{Contract, Node, NodeId, Op};

impl Contract {
    /// Checks that the nodes form trees, that each has the arguments it should, and that every index is in range.
    /// `contracts` are those of its module.
    pub fn verify(&self, contracts: &[Contract]) -> Result<(), String> {
        let mut used = vec![false; self.nodes.len()];
        let mut take = |id: NodeId, before: usize| match used[..before].get_mut(id.0 as usize) {
            Some(used) if !*used => {
                *used = true;
                Ok(())
            }
            _ => Err(format!("node {} is missing, or used twice", id.0)),
        };
        for (index, node) in self.nodes.iter().enumerate() {
            if !self.fits(node, contracts) {
                return Err(format!("node {index} is malformed"));
            }
            node.args.iter().try_for_each(|&arg| take(arg, index))?;
        }
        let constructors = self.data.iter().flat_map(|data| &data.constructors);
        let parts = constructors.flat_map(|each| each.fields.iter().map(|field| field.1).chain([each.fact]));
        parts.chain(self.protocols.iter().copied()).chain([self.steps]).try_for_each(|id| take(id, self.nodes.len()))
    }

    fn fits(&self, node: &Node, contracts: &[Contract]) -> bool {
        use Op::*;
        let count = node.args.len();
        match &node.op {
            And | Or | SetOf | Tuple | Steps => true,
            Variable(_) | Float | String | Failure => count == 0,
            Lambda | Abs | Not | Bytes | Set | End => count == 1,
            Multiply | Divide | Remainder | Min | Max | Less | LessEqual | Equal | In => count == 2,
            Union | Intersection | Difference | Slice(_) | Array | Map | Exists(_) | Broadcast | Pick(_) => count == 2,
            Message | If | For => count == 3,
            Int | Bool | Role(_) => count <= 1,
            Apply => count >= 1,
            Sum(_, coefficients) => count == coefficients.len(),
            Choice(labels) => count == 1 + 2 * labels.len(),
            Service(number) => (contracts.get(*number as usize))
                .is_some_and(|other| count == 1 + other.cast.families().count() + other.statics.len()),
            Data(index) => (*index as usize) < self.data.len(),
            Protocol(index) => (*index as usize) < self.protocols.len(),
        }
    }
}
