//! One role of one service in this process: what it is called, and the subjects that it uses.

use super::notice::Terms;
use crate::monitor::{MAX_ROLES, Protocol, most_roles};
use crate::text::token;
use async_nats::Subject;
use mpds_contract::{Contract, Role};
use mpds_runtime::Service;
use std::sync::Arc;

const ID_BYTES: usize = 12;

pub struct Seat {
    pub service: Arc<Service>,
    pub protocol: Protocol,
    pub terms: Terms,
    /// The place of this role in the cast, and that of the accepting one.
    pub place: usize,
    pub acceptor: usize,
    /// Tells this seat from all others. It begins with `process`.
    pub address: String,
    pub process: String,
    pub max_message: usize,
    /// `mpds.NAME`
    prefix: String,
    /// The token of each member of the cast. All roles of a family share one, so that a permission can name them.
    members: Vec<String>,
}

/// What a subject says about its message.
pub enum Route<'a> {
    Open,
    Want,
    Meet,
    Frame { session: &'a str, from: usize },
}

/// An address or the name of a session, which others cannot guess.
pub fn new_id() -> String {
    let mut bytes = [0; 16];
    getrandom::getrandom(&mut bytes[..ID_BYTES]).expect("the system has random numbers");
    format!("{:01$x}", u128::from_le_bytes(bytes), 2 * ID_BYTES)
}

/// Whether what a peer calls an address or a session is safe in a subject.
pub fn is_id(text: &str) -> bool {
    (1..=64).contains(&text.len()) && text.bytes().all(|byte| byte.is_ascii_alphanumeric())
}

impl Seat {
    pub fn new(
        service: Arc<Service>,
        contracts: Arc<[Contract]>,
        role: Role,
        process: &str,
        max_message: usize,
    ) -> Result<Seat, String> {
        let (name, count) = (&service.name, most_roles(&service));
        if count > MAX_ROLES {
            return Err(format!(
                "the service {name:?} has {count} roles, and across machines the limit is {MAX_ROLES}"
            ));
        }
        let protocol = Protocol::of(contracts, &service).ok_or("the service's protocol is missing")?;
        let place =
            |role| protocol.place_of(role).ok_or_else(|| format!("a role of the service {name:?} is not in its cast"));
        let (place, acceptor) = (place(role)?, place(Role::from_word(service.acceptor))?);
        Ok(Seat {
            terms: Terms::of(&protocol, acceptor, &service),
            prefix: format!("mpds.{}", token(name)),
            members: protocol.contract().cast.members.iter().map(|member| token(&member.name)).collect(),
            address: process.to_owned() + &new_id()[..8],
            process: process.into(),
            service,
            protocol,
            place,
            acceptor,
            max_message,
        })
    }

    pub fn role(&self) -> Role {
        self.protocol.roles[self.place]
    }

    /// Of a role that the walk has found to be in the cast.
    pub fn place_of(&self, role: Role) -> usize {
        self.protocol.place_of(role).unwrap_or(self.place)
    }

    pub fn accepts(&self) -> bool {
        self.place == self.acceptor
    }

    pub fn title(&self) -> String {
        format!("the service {:?}", self.service.name)
    }

    pub fn party(&self, place: usize) -> String {
        format!("{} of {}", self.protocol.role_name(self.protocol.roles[place]), self.title())
    }

    pub fn member(&self, place: usize) -> Option<&str> {
        Some(&self.members[self.protocol.roles.get(place)?.place as usize])
    }

    fn own(&self) -> &str {
        self.member(self.place).unwrap_or_default()
    }

    pub fn announcements(&self) -> String {
        format!("{}.{}.all.{}", self.prefix, self.own(), if self.accepts() { "open" } else { "want" })
    }

    pub fn subscriptions(&self) -> [String; 2] {
        let heard = if self.accepts() { "*" } else { "open" };
        [format!("{}.*.{}.{}.>", self.prefix, self.own(), self.address), format!("{}.*.all.{heard}", self.prefix)]
    }

    fn direct(&self, to: usize, address: &str, rest: std::fmt::Arguments) -> Subject {
        format!("{}.{}.{}.{address}.{rest}", self.prefix, self.own(), self.member(to).unwrap_or_default()).into()
    }

    pub fn notices(&self, to: usize, address: &str) -> Subject {
        self.direct(to, address, format_args!("meet"))
    }

    /// Where this party sends its frames, given the address of each party.
    pub fn frames(&self, session: &str, addresses: &[String]) -> Vec<Option<Subject>> {
        let subject = |(to, address): (usize, &String)| {
            (to != self.place).then(|| self.direct(to, address, format_args!("{session}.{}", self.place)))
        };
        addresses.iter().enumerate().map(subject).collect()
    }

    /// The member that sent a message, which the broker's permissions vouch for, and what the message is.
    pub fn route<'a>(&self, subject: &'a str) -> Option<(&'a str, Route<'a>)> {
        let mut tokens = subject.get(self.prefix.len() + 1..)?.split('.');
        let route = match std::array::from_fn::<_, 6, _>(|_| tokens.next()) {
            [Some(sender), Some("all"), Some("open"), None, ..] => (sender, Route::Open),
            [Some(sender), Some("all"), Some("want"), None, ..] => (sender, Route::Want),
            [Some(sender), _, _, Some("meet"), None, _] => (sender, Route::Meet),
            [Some(sender), _, _, Some(session), Some(from), None] => {
                (sender, Route::Frame { session, from: from.parse().ok()? })
            }
            _ => return None,
        };
        Some(route)
    }
}
