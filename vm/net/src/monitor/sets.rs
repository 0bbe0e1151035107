//! Sets of roles, which in a `where` may reach beyond the cast.

use mpds_contract::Role;

/// The roles at which membership changes, in order. It starts outside.
#[derive(Debug, Default, PartialEq)]
pub struct RoleSet(Vec<(u32, i128)>);

fn point(role: Role) -> (u32, i128) {
    (role.place, role.index.unwrap_or(0))
}

impl RoleSet {
    pub fn of(roles: impl IntoIterator<Item = Role>) -> RoleSet {
        let mut points: Vec<_> = roles.into_iter().map(point).collect();
        points.sort();
        points.dedup();
        let runs = points.chunk_by(|left, right| left.0 == right.0 && left.1 + 1 == right.1);
        let edges = |run: &[(u32, i128)]| [run[0], (run[0].0, run[0].1.saturating_add(run.len() as i128))];
        RoleSet(runs.flat_map(edges).collect())
    }

    pub fn slice(place: u32, lo: i128, hi: i128) -> RoleSet {
        RoleSet(if lo < hi { vec![(place, lo), (place, hi)] } else { Vec::new() })
    }

    pub fn contains(&self, role: Role) -> bool {
        self.covers(point(role))
    }

    fn covers(&self, point: (u32, i128)) -> bool {
        self.0.partition_point(|&edge| edge <= point) % 2 == 1
    }

    /// The roles whose membership of the two sets passes the test, which must fail for a role in neither.
    pub fn combine(&self, other: &RoleSet, keep: fn(bool, bool) -> bool) -> RoleSet {
        let mut edges = [&self.0[..], &other.0[..]].concat();
        edges.sort();
        let mut inside = false;
        edges.retain(|&edge| {
            let from_here = keep(self.covers(edge), other.covers(edge));
            from_here != std::mem::replace(&mut inside, from_here)
        });
        RoleSet(edges)
    }
}
