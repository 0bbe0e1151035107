//! Services as values. One travels as its name and the values that its parties must agree on. Its protocol does not
//! travel: the receiver takes that from the type, so a peer cannot have it meet a party of another.

use super::Protocol;
use super::claims::Claims;
use super::scope::{Scope, Static};
use super::sets::RoleSet;
use mpds_contract::{Contract, NodeId, Role, Sort};
use mpds_runtime::{self as runtime, Service, family_role};
use rmp::{decode as unpack, encode as pack};
use std::sync::Arc;

/// Each party of a session sends heartbeats to each other, so their number grows with the square of this.
pub const MAX_ROLES: usize = 256;

/// Such a service stays within its process. The library coordinates its own threads through them.
pub fn is_private(service: &Service) -> bool {
    service.name.starts_with('\0')
}

/// Of its cast, or of a set among its statics if that is larger.
pub fn most_roles(service: &Service) -> usize {
    let size = |value: &_| if let runtime::Static::Roles(set) = value { set.len() } else { 0 };
    service.statics.iter().map(size).fold(service.cast.len(), usize::max)
}

pub fn family_sizes(contract: &Contract, service: &Service) -> Vec<usize> {
    let size = |place| service.cast.iter().filter(|&word| Role::from_word(word).place == place).count();
    contract.cast.families().map(size).collect()
}

pub fn statics_of(contract: &Contract, service: &Service) -> impl Iterator<Item = Static> {
    contract.statics.iter().zip(&service.statics).map(|(sort, value)| match (sort, value) {
        (_, runtime::Static::Roles(set)) => Static::Set(Arc::new(RoleSet::of(set.iter().map(Role::from_word)))),
        (Sort::Bool, &runtime::Static::Int(truth)) => Static::Bool(truth != 0),
        (Sort::Role, &runtime::Static::Int(word)) => Static::Role(Role::from_word(word)),
        (_, &runtime::Static::Int(number)) => Static::Int(number.into()),
    })
}

/// Claims that a service, which has the contract of the type `ty`, has its arguments too.
pub fn claim(
    protocol: &Protocol,
    claims: &mut Claims,
    ty: NodeId,
    scope: &Scope,
    service: &Service,
) -> Result<(), String> {
    if is_private(service) {
        return Err("a service whose name begins with \"\\0\" stays within its process".into());
    }
    let contract = &protocol.contracts[service.protocol as usize];
    let sizes = family_sizes(contract, service).into_iter().map(|size| Static::Int(size as i128));
    let values = [Static::Role(Role::from_word(service.acceptor))].into_iter().chain(sizes);
    let mut arguments = protocol.node(ty).args.iter().zip(values.chain(statics_of(contract, service)));
    arguments.try_for_each(|(&term, value)| claims.equals(ty, term, scope, value))
}

/// `number` is that of the contract of its type. Writing to a `Vec` cannot fail.
pub fn write(protocol: &Protocol, number: u32, service: &Service, out: &mut Vec<u8>) -> Result<(), String> {
    if service.protocol != number {
        let [made, due] = [service.protocol, number].map(|number| &protocol.contracts[number as usize].title);
        return Err(format!("a service that was made for `{made}` would arrive as one for `{due}`, and not meet it"));
    }
    if most_roles(service) > MAX_ROLES {
        return Err(format!("a service in it has more than {MAX_ROLES} roles"));
    }
    _ = pack::write_array_len(out, 4);
    _ = pack::write_str(out, &service.name);
    _ = pack::write_sint(out, service.acceptor);
    let sizes = family_sizes(&protocol.contracts[number as usize], service);
    write_numbers(out, sizes.into_iter().map(|size| size as i64).collect());
    _ = pack::write_array_len(out, service.statics.len() as u32);
    for value in &service.statics {
        match value {
            runtime::Static::Int(number) => _ = pack::write_sint(out, *number),
            runtime::Static::Roles(set) => write_numbers(out, set.iter().collect()),
        }
    }
    Ok(())
}

fn write_numbers(out: &mut Vec<u8>, numbers: Vec<i64>) {
    _ = pack::write_array_len(out, numbers.len() as u32);
    numbers.into_iter().for_each(|number| _ = pack::write_sint(out, number));
}

/// A service with the contract of this number, if the input begins with one.
pub fn read(protocol: &Protocol, number: u32, input: &mut &[u8]) -> Option<Service> {
    let contract = &protocol.contracts[number as usize];
    begin_array(input, 4)?;
    let length = unpack::read_str_len(input).ok()?;
    let name = str::from_utf8(input.split_off(..length as usize)?).ok()?.to_owned();
    let acceptor = read_role(input)?;
    begin_array(input, contract.cast.families().count())?;
    let mut cast = runtime::RoleSet::default();
    for (place, member) in (0..).zip(&contract.cast.members) {
        let (first, count) = match member.family {
            true => (family_role(place, 0), unpack::read_int::<u16, _>(input).ok()?),
            false => (place.into(), 1),
        };
        cast.insert(first..first + i64::from(count));
    }
    begin_array(input, contract.statics.len())?;
    let statics = contract.statics.iter().map(|&sort| read_static(input, sort)).collect::<Option<_>>()?;
    (cast.len() <= MAX_ROLES && cast.contains(acceptor)).then_some(Service {
        name,
        protocol: number,
        cast,
        acceptor,
        statics,
    })
}

fn begin_array(input: &mut &[u8], length: usize) -> Option<()> {
    (unpack::read_array_len(input).ok()? as usize == length).then_some(())
}

/// Every role has a number below 2^32, and no two such numbers stand for one role.
fn read_role(input: &mut &[u8]) -> Option<runtime::Role> {
    unpack::read_int::<u32, _>(input).ok().map(i64::from)
}

fn read_static(input: &mut &[u8], sort: Sort) -> Option<runtime::Static> {
    Some(runtime::Static::Int(match sort {
        Sort::Set => {
            let count = unpack::read_array_len(input).ok().filter(|&count| count as usize <= MAX_ROLES)?;
            let mut set = runtime::RoleSet::default();
            (0..count).try_for_each(|_| read_role(input).map(|role| set.insert(role..role + 1)))?;
            return Some(runtime::Static::Roles(set));
        }
        Sort::Role => read_role(input)?,
        Sort::Bool => unpack::read_int(input).ok().filter(|truth| matches!(truth, 0 | 1))?,
        _ => unpack::read_int(input).ok()?,
    }))
}
