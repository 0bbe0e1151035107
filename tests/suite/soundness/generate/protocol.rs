//! Random protocols. Each is a chain of named segments, so that a party can state its type between any two.
//!
//! Every segment takes `k`, the size of its cast's family, and `n`, a number that all parties know.

use super::compute::{TYPES, Type};
use super::{Generator, emit};

pub struct Cast {
    pub plain: Vec<String>,
    pub family: Option<String>,
    name: String,
}

/// How much of the family an endpoint holds.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Share {
    Nothing,
    /// The member `i`, and then no plain role.
    One,
    Whole,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Roles {
    /// A bit for each plain role.
    pub plain: usize,
    pub family: Share,
}

impl Roles {
    pub const NONE: Roles = Roles { plain: 0, family: Share::Nothing };

    pub fn has(self, role: usize) -> bool {
        self.plain >> role & 1 == 1
    }

    /// If `part` is one member of a whole family, the other members are left out too.
    pub fn without(self, part: Roles) -> Roles {
        let family = if part.family == Share::Nothing { self.family } else { Share::Nothing };
        Roles { plain: self.plain & !part.plain, family }
    }
}

#[derive(Clone, Copy)]
pub enum Payload {
    Value(Type),
    Array,
    /// A `once fn` that owns an array.
    Job,
    /// An endpoint of another session.
    Endpoint {
        roles: Roles,
        segment: usize,
    },
}

#[derive(Clone)]
pub enum Step {
    Message {
        from: usize,
        to: usize,
        payload: Payload,
    },
    Broadcast {
        from: usize,
        ty: Type,
    },
    /// Broadcasts a number that later steps depend on.
    Announce {
        from: usize,
        name: String,
    },
    /// Sends a count, that many messages, and an answer that the count fixes.
    Batch {
        from: usize,
        to: usize,
        name: String,
        payload: Payload,
    },
    /// Sends a value whose type the receiver never learns, and gets it back twice.
    Deposit {
        from: usize,
        to: usize,
        name: String,
        ty: Type,
    },
    Repeat {
        count: String,
        body: Vec<Step>,
    },
    If {
        condition: String,
        then: Vec<Step>,
        otherwise: Vec<Step>,
    },
    Choice {
        at: usize,
        arms: Vec<Vec<Step>>,
    },
    /// For each member of the family in turn, a message from the hub, to the hub, or both.
    Star {
        hub: usize,
        out: Option<Payload>,
        back: Option<Payload>,
    },
    /// Each member of the family sends to the next.
    Pipeline {
        payload: Payload,
    },
    /// The last member of the family sends to a plain role.
    Report {
        to: usize,
        payload: Payload,
    },
}

/// A segment with its argument for `n`.
#[derive(Clone)]
pub struct Target {
    pub segment: usize,
    pub n: String,
}

impl Target {
    pub fn name(&self) -> String {
        format!("P{}(k, {})", self.segment, self.n)
    }
}

#[derive(Clone)]
pub enum Tail {
    End {
        at: usize,
    },
    Next(Target),
    /// Two labels, each with a `where`, that lead to different segments.
    Branch {
        at: usize,
        arms: [Target; 2],
    },
    /// The steps and this segment again with `n - 1`, while `n > 0`.
    Countdown {
        body: Vec<Step>,
        next: Target,
    },
    /// The steps and this segment again, for as long as a role likes. Such a segment has no steps before its tail.
    Until {
        at: usize,
        body: Vec<Step>,
        next: Target,
    },
}

#[derive(Clone)]
pub struct Segment {
    pub cast: usize,
    pub steps: Vec<Step>,
    pub tail: Tail,
}

/// What the steps being made may use.
#[derive(Clone)]
struct Scope {
    cast: usize,
    numbers: Vec<String>,
    nesting: usize,
    /// How deeply sessions may still be carried in sessions.
    order: usize,
    family: bool,
}

impl Generator {
    pub fn cast(&mut self) -> usize {
        let id = self.casts.len();
        let mut plain: Vec<_> =
            ["A", "B", "C", "D"][..2 + self.tape.below(3)].iter().map(|r| format!("{r}{id}")).collect();
        let family = self.tape.one_in(3).then(|| format!("W{id}"));
        let mut members = plain.clone();
        if self.tape.one_in(6) {
            members = vec![format!("F{id}[{}]", plain.len())];
            plain = (0..plain.len()).map(|index| format!("F{id}[{index}]")).collect();
        }
        let (mut parameter, mut argument) = ("", "");
        if let Some(family) = &family {
            members.insert(self.tape.below(members.len() + 1), format!("{family}[k]"));
            (parameter, argument) = ("(k: nat)", "(k)");
        }
        self.items.push(format!("roles Cast{id}{parameter} {{ {} }}\n", members.join(", ")));
        self.casts.push(Cast { plain, family, name: format!("Cast{id}{argument}") });
        id
    }

    pub fn all_roles(&self, cast: usize) -> Roles {
        let cast = &self.casts[cast];
        let family = if cast.family.is_some() { Share::Whole } else { Share::Nothing };
        Roles { plain: (1 << cast.plain.len()) - 1, family }
    }

    pub fn some_of(&mut self, roles: Roles) -> Roles {
        let family = if self.tape.one_in(2) { roles.family } else { Share::Nothing };
        Roles { plain: roles.plain & (1 + self.tape.below(16)), family }
    }

    pub fn set(&self, cast: usize, roles: Roles) -> String {
        let Cast { plain, family, .. } = &self.casts[cast];
        let held: Vec<_> = (0..plain.len()).filter(|&role| roles.has(role)).map(|role| plain[role].as_str()).collect();
        let held = format!("{{{}}}", held.join(", "));
        match (roles.family, family) {
            (Share::One, Some(family)) => format!("{family}[i]"),
            (Share::Whole, Some(family)) => format!("{held} | {family}[0..k]"),
            _ => held,
        }
    }

    pub fn channel(&self, roles: Roles, target: &Target) -> String {
        format!("Chan({}, {})", self.set(self.segments[target.segment].cast, roles), target.name())
    }

    /// The first of about `length` new segments.
    pub fn protocol(&mut self, cast: usize, length: usize, order: usize) -> usize {
        let family = self.casts[cast].family.is_some();
        let mut scope = Scope { cast, numbers: vec!["n".into()], nesting: 2, order, family };
        let at = self.role(cast);
        let kind = if length == 1 { 0 } else { 1 + self.tape.below(6) };
        let steps = if kind == 6 { Vec::new() } else { self.steps(&mut scope) };
        let next = |g: &mut Self, length| {
            let n = format!("{}{}", g.tape.pick(&scope.numbers), g.tape.pick(&["", "", " - 1", " / 2 + 1"]));
            Target { segment: g.protocol(cast, length, order), n }
        };
        let round = |g: &mut Self| {
            let first = Step::Broadcast { from: at, ty: Type::Int };
            let first = if g.tape.one_in(3) { first } else { g.message(&scope) };
            [vec![first], g.steps(&mut Scope { nesting: 0, ..scope.clone() })].concat()
        };
        let tail = match kind {
            0 => Tail::End { at },
            4 => Tail::Branch { at, arms: [next(self, length - 1), next(self, 1)] },
            5 => Tail::Countdown { body: round(self), next: next(self, length - 1) },
            6 => Tail::Until { at, body: round(self), next: next(self, length - 1) },
            _ => Tail::Next(next(self, length - 1)),
        };
        self.declare_segment(Segment { cast, steps, tail })
    }

    /// A new segment of a few steps that leads to `segment`, with the same `n`.
    pub fn prefix(&mut self, segment: usize, family: bool) -> usize {
        let cast = self.segments[segment].cast;
        let family = family && self.casts[cast].family.is_some();
        let steps = self.steps(&mut Scope { cast, numbers: vec!["k".into()], nesting: 1, order: 0, family });
        self.declare_segment(Segment { cast, steps, tail: Tail::Next(Target { segment, n: "n".into() }) })
    }

    fn role(&mut self, cast: usize) -> usize {
        self.tape.below(self.casts[cast].plain.len())
    }

    fn two_roles(&mut self, cast: usize) -> (usize, usize) {
        let (from, count) = (self.role(cast), self.casts[cast].plain.len());
        (from, (from + 1 + self.tape.below(count - 1)) % count)
    }

    fn steps(&mut self, scope: &mut Scope) -> Vec<Step> {
        (0..1 + self.tape.below(2 + scope.nesting)).map(|_| self.step(scope)).collect()
    }

    fn nested(&mut self, scope: &Scope) -> Vec<Step> {
        self.steps(&mut Scope { nesting: scope.nesting - 1, ..scope.clone() })
    }

    fn message(&mut self, scope: &Scope) -> Step {
        let (from, to) = self.two_roles(scope.cast);
        Step::Message { from, to, payload: self.payload(scope) }
    }

    fn step(&mut self, scope: &mut Scope) -> Step {
        let (from, to) = self.two_roles(scope.cast);
        match self.tape.below(24) {
            6..=8 => Step::Broadcast { from, ty: self.tape.pick(&TYPES) },
            9 => {
                let name = self.fresh("m");
                scope.numbers.push(name.clone());
                Step::Announce { from, name }
            }
            10 => Step::Batch { from, to, name: self.fresh("m"), payload: self.payload(scope) },
            11 => Step::Deposit { from, to, name: self.fresh("T"), ty: self.tape.pick(&TYPES) },
            12 if scope.nesting > 0 => Step::Repeat { count: self.tape.pick(&scope.numbers), body: self.nested(scope) },
            13 if scope.nesting > 0 => {
                let condition = self.tape.pick(&scope.numbers) + self.tape.pick(&[" > 1", " % 2 == 0", " < k"]);
                Step::If { condition, then: self.nested(scope), otherwise: self.nested(scope) }
            }
            14 if scope.nesting > 0 => {
                Step::Choice { at: from, arms: (0..1 + self.tape.below(3)).map(|_| self.nested(scope)).collect() }
            }
            // Enough to fill a buffer.
            15 if scope.nesting > 0 => {
                let ty = self.tape.pick(&[Type::Int, Type::Wide, Type::List]);
                let step = self
                    .tape
                    .pick(&[Step::Message { from, to, payload: Payload::Value(ty) }, Step::Broadcast { from, ty }]);
                Step::Repeat { count: self.tape.pick(&["3", "9", "70", "300"]).into(), body: vec![step] }
            }
            16..=19 if scope.family => {
                let directions = 1 + self.tape.below(3);
                let [out, back] = [1, 2].map(|bit| (directions & bit != 0).then(|| self.payload(scope)));
                Step::Star { hub: from, out, back }
            }
            20 | 21 if scope.family => Step::Pipeline { payload: self.payload(scope) },
            22 if scope.family => Step::Report { to, payload: self.payload(scope) },
            _ => self.message(scope),
        }
    }

    fn payload(&mut self, scope: &Scope) -> Payload {
        match self.tape.below(12) {
            9 => Payload::Array,
            10 => Payload::Job,
            11 if scope.order > 0 => {
                let cast = if self.tape.one_in(2) { self.cast() } else { scope.cast };
                let length = 1 + self.tape.below(scope.order);
                let segment = self.protocol(cast, length, scope.order - 1);
                Payload::Endpoint { roles: self.some_of(self.all_roles(cast)), segment }
            }
            _ => Payload::Value(self.tape.pick(&TYPES)),
        }
    }

    fn declare_segment(&mut self, segment: Segment) -> usize {
        let (id, cast) = (self.segments.len(), segment.cast);
        self.segments.push(segment.clone());
        let header = format!("protocol P{id}(k: int, n: int) for {} requires k >= 1", self.casts[cast].name);
        let names = self.casts[cast].plain.clone();
        self.function(header, |g| {
            g.write_steps(cast, &segment.steps);
            match &segment.tail {
                Tail::End { at } => emit!(g, "end at {};", names[*at]),
                Tail::Next(next) => emit!(g, "{};", next.name()),
                Tail::Branch { at, arms } => g.block(format!("choice at {}", names[*at]), |g| {
                    emit!(g, "Left where n != 2 => {{ {}; }}", arms[0].name());
                    emit!(g, "Right where n > 0 => {{ {}; }}", arms[1].name());
                }),
                Tail::Countdown { body, next } => g.if_else("n > 0", |g, again| {
                    g.write_steps(cast, if again { body } else { &[] });
                    emit!(g, "{};", if again { format!("P{id}(k, n - 1)") } else { next.name() });
                }),
                Tail::Until { at, body, next } => g.block(format!("choice at {}", names[*at]), |g| {
                    g.block("More =>".into(), |g| {
                        g.write_steps(cast, body);
                        emit!(g, "P{id}(k, n);");
                    });
                    emit!(g, "Done => {{ {}; }}", next.name());
                }),
            }
        });
        id
    }

    fn write_steps(&mut self, cast: usize, steps: &[Step]) {
        let (names, family) = (self.casts[cast].plain.clone(), self.casts[cast].family.clone().unwrap_or_default());
        for step in steps {
            match step {
                Step::Message { from, to, payload } => self.write_message(&names[*from], &names[*to], *payload),
                Step::Broadcast { from, ty } => emit!(self, "{} -> *: {};", names[*from], ty.name()),
                Step::Announce { from, name } => emit!(self, "{} -> *: ({name}: Nat where {name} < 3);", names[*from]),
                Step::Batch { from, to, name, payload } => {
                    let (from, to) = (&names[*from], &names[*to]);
                    emit!(self, "{from} -> {to}: ({name}: Int where 0 < {name} && {name} <= 3);");
                    self.block(format!("for r in 0..{name}"), |g| g.write_message(from, to, *payload));
                    emit!(self, "{to} -> {from}: Int({name} - 1);");
                }
                Step::Deposit { from, to, name, .. } => {
                    let (from, to) = (&names[*from], &names[*to]);
                    emit!(self, "pick {name}: type at {from};");
                    emit!(self, "{from} -> {to}: {name};");
                    emit!(self, "{to} -> {from}: ({name}, {name});");
                }
                Step::Repeat { count, body } => {
                    self.block(format!("for r in 0..{count}"), |g| g.write_steps(cast, body))
                }
                Step::If { condition, then, otherwise } => {
                    self.if_else(condition, |g, holds| g.write_steps(cast, if holds { then } else { otherwise }));
                }
                Step::Choice { at, arms } => self.block(format!("choice at {}", names[*at]), |g| {
                    for (label, arm) in LABELS.iter().zip(arms) {
                        g.block(format!("{label} =>"), |g| g.write_steps(cast, arm));
                    }
                }),
                Step::Star { hub, out, back } => self.block("for w in 0..k".into(), |g| {
                    let member = format!("{family}[w]");
                    out.iter().for_each(|&payload| g.write_message(&names[*hub], &member, payload));
                    back.iter().for_each(|&payload| g.write_message(&member, &names[*hub], payload));
                }),
                Step::Pipeline { payload } => self.block("for w in 0..k - 1".into(), |g| {
                    g.write_message(&format!("{family}[w]"), &format!("{family}[w + 1]"), *payload);
                }),
                Step::Report { to, payload } => self.write_message(&format!("{family}[k - 1]"), &names[*to], *payload),
            }
        }
    }

    fn write_message(&mut self, from: &str, to: &str, payload: Payload) {
        let ty = match payload {
            Payload::Value(ty) => ty.name().into(),
            Payload::Array => "Array(Int)".into(),
            Payload::Job => "once fn(Int) -> Int".into(),
            Payload::Endpoint { roles, segment } => self.channel(roles, &carried(segment)),
        };
        emit!(self, "{from} -> {to}: {ty};");
    }
}

/// Not in alphabetical order, which is the order of their numbers at run time.
pub const LABELS: [&str; 3] = ["Yes", "Maybe", "No"];

/// Where the session of an endpoint that is a payload stands.
pub fn carried(segment: usize) -> Target {
    Target { segment, n: "1".into() }
}
