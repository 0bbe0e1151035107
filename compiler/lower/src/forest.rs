//! Numbers in groups that can be joined: a union-find forest.

pub struct Forest {
    parents: Vec<usize>,
    /// For a root, how many its group has.
    sizes: Vec<usize>,
}

impl Forest {
    pub fn new(count: usize) -> Forest {
        Forest { parents: (0..count).collect(), sizes: vec![1; count] }
    }

    pub fn root(&self, mut member: usize) -> usize {
        while self.parents[member] != member {
            member = self.parents[member];
        }
        member
    }

    pub fn join(&mut self, a: usize, b: usize) {
        let (a, b) = (self.root(a), self.root(b));
        if a != b {
            let (large, small) = if self.sizes[a] < self.sizes[b] { (b, a) } else { (a, b) };
            self.parents[small] = large;
            self.sizes[large] += self.sizes[small];
        }
    }
}
