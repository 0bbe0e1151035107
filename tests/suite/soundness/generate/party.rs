//! The code that plays some roles of a protocol.

use super::compute::Type;
use super::protocol::{LABELS, Payload, Roles, Share, Step, Tail, Target, carried};
use super::{Generator, emit};

impl Generator {
    /// A call that plays `roles` on `endpoint` from `target` to the end. The function is written on first use.
    pub fn play(&mut self, roles: Roles, target: &Target, endpoint: &str) -> String {
        let is_member = roles.family == Share::One;
        let key = (target.segment, roles);
        if !self.players.contains_key(&key) {
            let name = self.fresh("play");
            self.players.insert(key, name.clone());
            let channel = self.channel(roles, &Target { segment: target.segment, n: "n".into() });
            let (index, fact) = if is_member { ("i: Nat, ", "i < k") } else { ("", "k >= 1") };
            let header = format!("fn {name}(k: Int, n: Int, {index}seed: Int, c: {channel}) requires {fact}");
            self.function(header, |g| g.player(roles, target.segment));
        }
        format!("{}(k, {}, {}acc, {endpoint})", self.players[&key], target.n, if is_member { "i, " } else { "" })
    }

    fn player(&mut self, roles: Roles, id: usize) {
        let segment = self.segments[id].clone();
        emit!(
            self,
            "var acc = mix(seed, {});",
            if roles.family == Share::One { "i".into() } else { self.names.to_string() }
        );
        self.perform(roles, &segment.steps, "c");
        self.digest_locals(0);
        self.body.locals.clear();
        match segment.tail {
            Tail::End { at } => {
                emit!(self, "c.{}();", if roles.has(at) { "close" } else { "wait" });
                self.report();
            }
            Tail::Next(next) => self.proceed(roles, &next),
            Tail::Branch { at, arms } if roles.has(at) => {
                self.if_else("n <= 0 || (n != 2 && acc % 2 == 0)", |g, left| {
                    emit!(g, "c.choose({});", if left { "Left" } else { "Right" });
                    g.proceed(roles, &arms[usize::from(!left)]);
                });
            }
            Tail::Branch { arms, .. } => self.block("offer c".into(), |g| {
                for (label, divisor, next) in [("Left", "(n - 2)", &arms[0]), ("Right", "n", &arms[1])] {
                    g.block(format!("{label} =>"), |g| {
                        g.absorb(Type::Int, &format!("60 / {divisor}"));
                        g.proceed(roles, next);
                    });
                }
            }),
            Tail::Countdown { body, next } => self.if_else("n > 0", |g, again| {
                g.perform(roles, if again { &body } else { &[] }, "c");
                g.proceed(roles, &if again { Target { segment: id, n: "n - 1".into() } } else { next.clone() });
            }),
            Tail::Until { at, body, next } => {
                self.rounds(roles, roles.has(at), &body);
                self.proceed(roles, &next);
            }
        }
    }

    fn rounds(&mut self, roles: Roles, decides: bool, body: &[Step]) {
        if decides {
            self.block("for round in 0..acc % 4".into(), |g| {
                emit!(g, "c.choose(More);");
                g.perform(roles, body, "c");
            });
            emit!(self, "c.choose(Done);");
        } else {
            self.block("loop".into(), |g| {
                g.block("offer c".into(), |g| {
                    g.block("More =>".into(), |g| g.perform(roles, body, "c"));
                    emit!(g, "Done => break,");
                });
            });
        }
    }

    pub fn report(&mut self) {
        emit!(self, "println(\"{} ${{acc}}\");", self.fresh("result"));
    }

    /// The operations on the endpoint `c` for these steps, with some computation between them.
    pub fn perform(&mut self, roles: Roles, steps: &[Step], c: &str) {
        for step in steps.iter().filter(|step| has_part(roles, step)) {
            if self.tape.one_in(6) {
                self.statement(1, false);
            }
            self.perform_step(roles, step, c);
        }
    }

    fn perform_step(&mut self, roles: Roles, step: &Step, c: &str) {
        match *step {
            Step::Message { from, payload, .. } => self.transfer(roles.has(from), payload, c),
            Step::Broadcast { from, ty } if roles.has(from) => emit!(self, "{c}.bsend({});", self.expression(ty, 1)),
            Step::Broadcast { ty, .. } => self.accept(ty, &format!("{c}.brecv()")),
            Step::Announce { from, ref name } if roles.has(from) => {
                emit!(self, "let {name} = abs(acc) % 3;");
                emit!(self, "{c}.bsend({name});");
            }
            Step::Announce { ref name, .. } => {
                emit!(self, "let {name} = {c}.brecv();");
                self.absorb(Type::Int, &format!("[4, 5, 6][{name}]"));
            }
            Step::Batch { from, to, .. } if roles.has(from) && roles.has(to) => emit!(self, "{c}.unify(2);"),
            Step::Batch { from, ref name, payload, .. } => self.batch(roles.has(from), name, payload, c),
            Step::Deposit { from, to, ty, .. } if roles.has(from) => {
                emit!(self, "{c}.unify({});", ty.name());
                if !roles.has(to) {
                    self.transfer(true, Payload::Value(ty), c);
                    self.accept(ty, &format!("{c}.recv().1"));
                }
            }
            Step::Deposit { .. } => emit!(self, "{c}.send(twice({c}.recv()));"),
            Step::Repeat { ref count, ref body } => {
                self.block(format!("for r in 0..{count}"), |g| g.perform(roles, body, c))
            }
            Step::If { ref condition, ref then, ref otherwise } => {
                self.if_else(condition, |g, holds| g.perform(roles, if holds { then } else { otherwise }, c));
            }
            Step::Choice { at, ref arms } => self.choice(roles, roles.has(at), arms, c),
            Step::Star { hub, out, back } => {
                let exchange = |g: &mut Self| {
                    out.iter().for_each(|&payload| g.transfer(roles.has(hub), payload, c));
                    back.iter().for_each(|&payload| g.transfer(!roles.has(hub), payload, c));
                };
                if roles.family == Share::One { exchange(self) } else { self.block("for w in 0..k".into(), exchange) }
            }
            Step::Pipeline { payload } => {
                self.block("if i > 0".into(), |g| g.transfer(false, payload, c));
                self.block("if i < k - 1".into(), |g| g.transfer(true, payload, c));
            }
            Step::Report { payload, .. } if roles.family == Share::One => {
                self.block("if i == k - 1".into(), |g| g.transfer(true, payload, c));
            }
            Step::Report { to, payload } => self.transfer(!roles.has(to), payload, c),
        }
    }

    fn batch(&mut self, sends: bool, count: &str, payload: Payload, c: &str) {
        if sends {
            emit!(self, "let {count} = abs(acc) % 3 + 1;");
            emit!(self, "{c}.send({count});");
        } else {
            emit!(self, "let {count} = {c}.recv();");
            self.absorb(Type::Int, &format!("60 / {count}"));
        }
        self.block(format!("for r in 0..{count}"), |g| g.transfer(sends, payload, c));
        if sends {
            self.absorb(Type::Int, &format!("[4, 5, 6][{c}.recv()]"));
        } else {
            emit!(self, "{c}.send({count} - 1);");
        }
    }

    fn choice(&mut self, roles: Roles, decides: bool, arms: &[Vec<Step>], c: &str) {
        let header = if decides { format!("match abs(acc) % {}", arms.len()) } else { format!("offer {c}") };
        self.block(header, |g| {
            for (index, (label, arm)) in LABELS.iter().zip(arms).enumerate() {
                let number = if index + 1 == arms.len() { "_".into() } else { index.to_string() };
                g.block(format!("{} =>", if decides { &number } else { *label }), |g| {
                    if decides {
                        emit!(g, "{c}.choose({label});");
                    }
                    g.absorb(Type::Int, &index.to_string());
                    g.perform(roles, arm, c);
                });
            }
        });
    }

    fn transfer(&mut self, sends: bool, payload: Payload, c: &str) {
        let received = format!("{c}.recv()");
        match (sends, payload) {
            (true, Payload::Value(ty)) => emit!(self, "{c}.send({});", self.expression(ty, 1)),
            (true, Payload::Array) => emit!(self, "{c}.send(array(abs(acc) % 5, acc));"),
            (true, Payload::Job) => {
                let array = self.fresh("a");
                emit!(self, "let {array} = [acc, 2];");
                emit!(self, "{c}.send(|x: Int| mix(x, of_array({array})));");
            }
            (true, Payload::Endpoint { roles, segment }) => {
                let others = self.all_roles(self.segments[segment].cast).without(roles);
                emit!(self, "{c}.send({});", self.fork(others, &carried(segment)));
            }
            (false, Payload::Value(ty)) => self.accept(ty, &received),
            (false, Payload::Array) => self.absorb(Type::Int, &format!("of_array({received})")),
            (false, Payload::Job) => self.absorb(Type::Function, &received),
            (false, Payload::Endpoint { roles, segment }) => {
                let endpoint = self.fresh("d");
                emit!(self, "let {endpoint} = {received};");
                self.finish_with(roles, &carried(segment), &endpoint);
            }
        }
        if sends {
            self.absorb(Type::Int, "1");
        }
    }

    fn accept(&mut self, ty: Type, value: &str) {
        if !self.tape.one_in(3) {
            return self.absorb(ty, value);
        }
        let name = self.fresh("v");
        emit!(self, "let {name} = {value};");
        self.absorb(ty, &name);
        // Sums of what earlier parties computed must not grow without bound.
        if ty != Type::Int {
            self.declare(&name, ty);
        }
    }
}

fn has_part(roles: Roles, step: &Step) -> bool {
    let any = |steps: &[Step]| steps.iter().any(|step| has_part(roles, step));
    match *step {
        Step::Message { from, to, .. } => roles.has(from) != roles.has(to),
        Step::Broadcast { .. } | Step::Announce { .. } | Step::Choice { .. } => true,
        Step::Batch { from, to, .. } | Step::Deposit { from, to, .. } => roles.has(from) || roles.has(to),
        Step::Repeat { ref body, .. } => any(body),
        Step::If { ref then, ref otherwise, .. } => any(then) || any(otherwise),
        Step::Star { hub: plain, .. } | Step::Report { to: plain, .. } => {
            roles.has(plain) == (roles.family == Share::Nothing)
        }
        Step::Pipeline { .. } => roles.family == Share::One,
    }
}
