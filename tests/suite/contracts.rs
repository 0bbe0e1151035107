//! The fingerprints by which parties tell that their protocols are the same.

use crate::support::{Project, repository};

/// The fingerprint and the canonical text of each contract of a program.
fn contracts(source: &str) -> Vec<String> {
    let listing = Project::new(&[("main.mpds", source)]).mpdsc(&["dump", "main.mpds"]).success();
    let contract = |text: &str| {
        let (fingerprint, rest) = text.split_once(", fingerprint ").unwrap().1.split_once('\n').unwrap();
        let lines: Vec<_> = rest.lines().map_while(|line| line.strip_prefix("    ")).collect();
        format!("{fingerprint}\n{}\n", lines.join("\n"))
    };
    listing.split("\ncontract ").skip(1).map(contract).collect()
}

/// Programs that are already built have these. So the file may gain contracts, but none in it may change: if a change to
/// the checker's normal forms shows here, the translation to contracts must undo it.
#[test]
fn fingerprints_are_those_of_version_1_of_the_wire_format() {
    let read = |name| std::fs::read_to_string(repository(name)).unwrap();
    let (found, pinned) = (contracts(&read("tests/fixtures/contracts.mpds")), read("tests/fixtures/contracts.txt"));
    for contract in &found {
        assert!(pinned.contains(contract), "this contract is new, or has changed:\n{contract}");
    }
    assert_eq!(found.len(), pinned.split("\n\n").count());
}

const ORIGINAL: &str = "
roles Call { Server, Client }
struct Item { name: String, count: Nat }
enum Answer { Yes(Item), No }
protocol Rest(T: type) for Call { Server -> Client: T; end at Server; }
protocol Order(limit: int, T: type) for Call {
    Client -> Server: (a: Int);
    Client -> Server: (b: Int where a + 2 * b < limit && b != a * b);
    choice at Server { Left => { Server -> Client: T; } Right where Server in all => {} }
    Rest(Answer);
}
fn main(k: Int) { let _s: Service(Server, Order(3, (x: Int where x > k && x <= 9))) = service(\"s\"); }
";

fn edited(old: &str, new: &str) -> Vec<String> {
    assert!(ORIGINAL.contains(old), "{old}");
    contracts(&ORIGINAL.replace(old, new))
}

#[test]
fn a_fingerprint_ignores_what_is_incidental() {
    let original = contracts(ORIGINAL);
    let reversed: Vec<_> = ORIGINAL.split_inclusive("}\n").collect();
    let reversed = [reversed[6], reversed[4], reversed[5], reversed[3], reversed[2], reversed[1], reversed[0]];
    assert_eq!(contracts(&reversed.concat()), original);
    for (old, new) in [
        ("; end at", ";\n\n  // A comment.\n end   at"),
        ("roles Call", "roles Unused { X, Y } protocol Idle for Unused { end at X; } roles Call"),
        ("Order", "Purchase"),
        ("limit", "most"),
        ("(x: Int where x > k && x <= 9)", "(y: Int where 9 >= y && k < y)"),
        ("Order(3,", "Order(k + 1,"),
        ("a + 2 * b < limit && b != a * b", "!(b * a == b) && limit > b + a + b"),
        ("count: Nat }", "count: Count } type Count = (n: Int where n >= 0);"),
        (
            "Left => { Server -> Client: T; } Right where Server in all => {}",
            "Right where Server in { Client, Server } => {} Left => { Server -> Client: T; }",
        ),
    ] {
        assert_eq!(edited(old, new), original, "{new}");
    }
}

#[test]
fn a_fingerprint_covers_what_a_party_relies_on() {
    let original = contracts(ORIGINAL);
    for (old, new) in [
        ("{ Server, Client }", "{ Client, Server }"),
        ("Client", "Customer"),
        ("Yes(Item), No", "No, Yes(Item)"),
        ("name: String", "title: String"),
        ("count: Nat", "count: Int"),
        ("Item", "Article"),
        ("2 * b < limit", "2 * b <= limit"),
        ("a + 2 * b", "b + 2 * a"),
        ("Left", "Other"),
        ("end at Server", "end at Client"),
        ("Server -> Client: T; end", "Server -> *: T; end"),
    ] {
        assert_ne!(edited(old, new)[0].lines().next(), original[0].lines().next(), "{new}");
    }
}

#[test]
fn a_fingerprint_tells_a_picked_type_that_can_be_copied_from_one_that_cannot() {
    let picking = |sort| edited("Rest(Answer);", &format!("pick U: {sort} at Server; Rest(Answer);"));
    assert_ne!(picking("type")[0].lines().next(), picking("vtype")[0].lines().next());
}

/// Only the `where` that `C` and `D` skip puts these in the cast. If the two services met, `D` would get an `Int`.
#[test]
fn roles_outside_the_cast_keep_services_apart() {
    for (condition, argument) in [("r == W[-1]", "W[-1 - i]"), ("r == all", "all | W[0..i]")] {
        let sort = if condition.ends_with("all") { "set" } else { "role" };
        let source = format!(
            r#"
            roles Crew {{ A, B, C, D, W[0] }}
            protocol Either(r: {sort}) for Crew {{ if {condition} {{ C -> D: Int; }} else {{ C -> D: String; }} }}
            protocol Job(K: stype) for Crew {{ K; end at A; }}
            type P(i: int) = Job(protocol {{ A -> B: (() where false); Either({argument}); }});
            fn main() {{
                let (s, t): (Service(C, P(0)), Service(C, P(1))) = (service("s"), service("s"));
                t.request(|_c: Chan(A, P(1))| panic("met"));
                t.request(|_c: Chan(B, P(1))| panic("met"));
                t.request(|_c: Chan(D, P(1))| panic("met"));
                let _c = s.accept();
                panic("met");
            }}"#
        );
        Project::new(&[("main.mpds", &source)]).mpds_vm(&["run", "main.mpds"]).fails(3, "these do not meet");
    }
}
