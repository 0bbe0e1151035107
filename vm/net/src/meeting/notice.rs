//! What parties say to each other before a session, as JSON.

use crate::monitor::{Protocol, family_sizes};
use crate::text::printable;
use bytes::Bytes;
use mpds_runtime::{Service, Static};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

/// Of the wire format: subjects, notices, frames, items, values and the fingerprints of protocols.
pub const VERSION: u32 = 1;

/// What parties must agree on, besides the name.
#[derive(Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct Terms {
    pub version: u32,
    /// A party of another version may lack all that follows.
    #[serde(default)]
    pub protocol: String,
    #[serde(default)]
    pub acceptor: usize,
    /// Of each family of the cast.
    #[serde(default)]
    pub sizes: Vec<usize>,
    #[serde(default)]
    pub statics: Vec<Value>,
}

pub struct Difference {
    pub text: String,
    /// One program may well use one name at several values of the statics, so that alone refuses nobody.
    pub is_grave: bool,
}

impl Terms {
    pub fn of(protocol: &Protocol, acceptor: usize, service: &Service) -> Terms {
        let value = |value: &Static| match value {
            Static::Int(number) => json!(number),
            Static::Roles(roles) => roles.iter().collect(),
        };
        Terms {
            version: VERSION,
            protocol: mpds_contract::fingerprint(&protocol.contracts, service.protocol),
            acceptor,
            sizes: family_sizes(protocol.contract(), service),
            statics: service.statics.iter().map(value).collect(),
        }
    }

    pub fn difference(&self, theirs: &Terms) -> Option<Difference> {
        let values = |terms: &Terms| format!("the statics {} and the sizes {:?}", json!(terms.statics), terms.sizes);
        let (text, is_grave) = if self == theirs {
            return None;
        } else if self.version != theirs.version {
            (format!("it speaks version {} of the wire format, not {}", theirs.version, self.version), true)
        } else if self.protocol != theirs.protocol {
            (format!("its protocol differs (fingerprint {}, not {})", theirs.protocol, self.protocol), true)
        } else if (&self.statics, &self.sizes) != (&theirs.statics, &theirs.sizes) {
            (format!("its protocol differs: it has {}, not {}", values(theirs), values(self)), false)
        } else {
            ("it has another accepting role".into(), true)
        };
        Some(Difference { text: printable(text.as_bytes()), is_grave })
    }
}

/// A process accepts the service, or has requests for it.
#[derive(Serialize, Deserialize)]
pub struct Announcement {
    #[serde(flatten)]
    pub terms: Terms,
    #[serde(default)]
    pub address: String,
    /// The place of its role in the cast.
    #[serde(default)]
    pub role: usize,
    /// How many requests it has ever made, and how many of the latest wait and are not held.
    #[serde(default)]
    pub made: u64,
    #[serde(default)]
    pub waiting: u64,
}

#[derive(Serialize, Deserialize)]
#[serde(tag = "type", rename_all = "lowercase")]
pub enum Notice {
    /// From an acceptor: hold a request for this session.
    Invite {
        session: String,
        address: String,
    },
    Hold {
        session: String,
        role: usize,
    },
    Decline {
        session: String,
        role: usize,
    },
    /// From an acceptor: the session will not form.
    Release {
        session: String,
    },
    /// From an acceptor, with the address of each role.
    Start {
        session: String,
        addresses: Vec<String>,
    },
}

pub fn to_json(message: &impl Serialize) -> Bytes {
    serde_json::to_vec(message).expect("these types have only strings as keys").into()
}
