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
        let single = |(place, index): (u32, i128)| RoleSet::slice(place, index, index.saturating_add(1));
        roles.into_iter().fold(RoleSet::default(), |set, role| set.combine(&single(point(role)), |a, b| a || b))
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
