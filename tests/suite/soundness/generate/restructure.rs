//! What a party may do with its endpoint between two segments: split it, cut it, or give it away.

use super::protocol::{Roles, Share, Target};
use super::{Generator, emit};

impl Generator {
    /// Starts a session, and plays some of it.
    pub fn start(&mut self, segment: usize) {
        let target = Target { segment, n: "n".into() };
        let mut roles = self.all_roles(self.segments[segment].cast);
        if self.tape.one_in(2) {
            emit!(self, "let c: Chan(all, {}) = open();", target.name());
        } else {
            let child = self.some_of(roles);
            emit!(self, "let c = {};", self.fork(child, &target));
            roles = roles.without(child);
        }
        for _ in 0..self.tape.below(4) {
            roles = self.rearrange(roles, &target);
        }
        self.proceed(roles, &target);
    }

    /// Plays the rest of the session of `c`, which has reached `target`.
    pub fn proceed(&mut self, mut roles: Roles, target: &Target) {
        while self.fuel > 0 && self.tape.one_in(2) {
            self.fuel -= 1;
            roles = self.rearrange(roles, target);
        }
        self.finish_with(roles, target, "c");
    }

    pub fn finish_with(&mut self, roles: Roles, target: &Target, endpoint: &str) {
        if roles == Roles::NONE && !self.tape.one_in(3) {
            emit!(self, "{endpoint}.elim();");
            return self.report();
        }
        let way = self.tape.below(14);
        let call = self.play(roles, target, if way < 11 { endpoint } else { "e" });
        let channel = self.channel(roles, target);
        match way {
            9 => emit!(self, "spawn(|| {call});"),
            10 => emit!(self, "guard(|| {call});"),
            11 | 12 => emit!(self, "hand_over::[{channel}]({endpoint}, |e: {channel}| {call});"),
            13 => emit!(self, "for e in [same::[{channel}]({endpoint})] {{ {call}; }}"),
            _ => emit!(self, "{call};"),
        }
    }

    /// Returns the roles that `c` holds afterwards.
    fn rearrange(&mut self, roles: Roles, target: &Target) -> Roles {
        if roles.family == Share::Whole && self.tape.one_in(2) {
            return self.disband(roles, target);
        }
        let part = self.some_of(roles);
        match self.tape.below(7) {
            0 | 1 => emit!(self, "c.split({});", self.child(part, target)),
            2 => {
                emit!(self, "let c = bounce::[{}](c);", self.channel(roles, target));
                return roles;
            }
            _ => {
                let other = self.fork(part, target);
                emit!(self, "let c: {} = c;", self.channel(roles, target));
                emit!(self, "let c = {};", self.tape.pick(&[format!("cut(c, {other})"), format!("cut({other}, c)")]));
            }
        }
        roles.without(part)
    }

    /// Gives each member of the family a thread of its own.
    fn disband(&mut self, roles: Roles, target: &Target) -> Roles {
        let (cast, member) = (self.segments[target.segment].cast, Roles { plain: 0, family: Share::One });
        let (kept, family) = (roles.without(member), self.casts[cast].family.clone().expect("the roles have a family"));
        let by_cut = self.tape.one_in(2);
        if by_cut {
            emit!(self, "var c = c;");
        }
        let invariant = format!("c: Chan({} | {family}[i..k], {})", self.set(cast, kept), target.name());
        self.block(format!("for i in 0..k invariant {invariant}"), |g| {
            if by_cut {
                emit!(g, "c = cut(c, {});", g.fork(member, target));
            } else {
                emit!(g, "c.split({});", g.child(member, target));
            }
        });
        kept
    }

    fn child(&mut self, roles: Roles, target: &Target) -> String {
        format!("|e: {}| {}", self.channel(roles, target), self.play(roles, target, "e"))
    }

    /// An endpoint for all but `child`, in a new session that has reached `target`. The session may have had steps
    /// before that, whose messages can still be in flight.
    pub fn fork(&mut self, child: Roles, target: &Target) -> String {
        if self.tape.below(3) == 0 {
            return format!("fork({})", self.child(child, target));
        }
        let cast = self.segments[target.segment].cast;
        let prefix = self.prefix(target.segment, child.family != Share::One);
        let endpoint = self.fresh("d");
        emit!(self, "let {endpoint} = fork({});", self.child(child, &Target { segment: prefix, n: target.n.clone() }));
        let steps = self.segments[prefix].steps.clone();
        self.perform(self.all_roles(cast).without(child), &steps, &endpoint);
        emit!(self, "let {endpoint}: Chan(~({}), {}) = {endpoint};", self.set(cast, child), target.name());
        endpoint
    }
}
