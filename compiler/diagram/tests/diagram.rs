use mpds_diagram::{Diagram, protocol_names};
use mpds_syntax::FileId;

const AUCTION: &str = "
roles House(k: nat) { Seller, Bidder[k], Clerk }

protocol Twice(from: role, to: role, n: int) { for i in 0..2 * n { from -> to: Int(i - n); } }

protocol Auction(k: nat, price: int) for House(k) requires k > 0 {
    Seller -> *: Int(price);
    pick limit: int where limit > price at Seller;
    for i in 0..k {
        Bidder[i] -> Seller: (bid: Int where bid < limit && bid >= 0);
        Twice(Seller, Clerk, i + 1);
    }
    choice at Seller {
        Raise where price < 100 => { Auction(k, price + 10); }
        Stop => {}
    }
    if k == 1 { Clerk -> Bidder[0]: String; } else if k == 2 {} else { Clerk -> Bidder[2]: (); }
    end at Clerk;
}";

fn diagram(files: &[(&str, &str)], protocol: &str) -> Result<Diagram, Vec<String>> {
    let parsed: Vec<_> = files.iter().map(|(path, text)| (*path, mpds_syntax::parse(FileId(0), text))).collect();
    assert!(parsed.iter().all(|(_, (_, errors))| errors.is_empty()));
    let program: Vec<_> = parsed.iter().map(|(path, (module, _))| (*path, module)).collect();
    Diagram::of(&program, protocol).ok_or_else(|| protocol_names(&program))
}

fn auction_as_seen_by(role: &str) -> String {
    let mut auction = diagram(&[("", AUCTION)], "Auction").unwrap();
    assert!(auction.focus_on(role));
    auction.to_mermaid()
}

#[test]
fn every_kind_of_step_is_drawn() {
    let auction = diagram(&[("", AUCTION)], "Auction").unwrap();
    insta::assert_snapshot!("mermaid", auction.to_mermaid());
    insta::assert_snapshot!("svg", auction.to_svg());
}

#[test]
fn a_party_sees_only_the_messages_that_it_may_have_a_part_in() {
    insta::assert_snapshot!("view", auction_as_seen_by("Bidder[0]"));
    assert!(auction_as_seen_by("Bidder").contains("Bidder[2]"));
    assert!(!auction_as_seen_by("Clerk").contains("bid:"));
    assert!(!diagram(&[("", AUCTION)], "Auction").unwrap().focus_on("Nobody"));
}

#[test]
fn protocols_are_followed_across_modules() {
    let library = "pub roles Pair { A, B } pub protocol Bye for Pair { B -> A: Int; end at A; }";
    let main = "import lib.pair; protocol Hi for pair.Pair { pair.A -> pair.B: String; pair.Bye; }";
    let files = [("", main), ("lib.pair", library)];
    let text = diagram(&files, "Hi").unwrap().to_mermaid();
    assert!(text.contains("A->>B: String") && text.contains("B->>A: Int"), "{text}");
    assert_eq!(diagram(&files, "Pair").err().unwrap(), ["Hi", "pair.Bye"]);
}

#[test]
fn names_and_types_stay_text() {
    let text = "roles R { End, Käufer } protocol P for R { End -> Käufer: (Chan(R & S, P; Q) where a < script); }";
    let mut drawn = diagram(&[("", text)], "P").unwrap();
    let mermaid = drawn.to_mermaid();
    assert!(mermaid.contains("participant _0 as End\n    participant _1 as Käufer\n"), "{mermaid}");
    assert!(mermaid.contains("_0->>_1: (Chan(R & S, P#59; Q) where a < script)\n"), "{mermaid}");
    assert!(drawn.to_svg().contains(">(Chan(R &amp; S, P; Q) where a &lt; script)</text>"));
    assert!(drawn.focus_on("End[<b>\n%%]"));
    assert!(drawn.to_mermaid().contains("End[#60;b>#10;#37;#37;]") && !drawn.to_svg().contains("<b>"));
}

#[test]
fn calls_that_multiply_are_cut_short() {
    let doubling = (0..60).map(|i| format!("protocol P{i}(n: int) {{ A -> B: Int(n); P{0}(n + n); P{0}(n); }}", i + 1));
    let text = diagram(&[("", &doubling.collect::<String>())], "P0").unwrap().to_mermaid();
    assert!(text.lines().count() < 10_000 && text.contains("then: P"));
}

#[test]
fn a_comparison_within_another_keeps_its_parentheses() {
    let source = "roles R { A, B } protocol P(x: int, b: bool) for R { if (x < 3) == b { A -> B: Int; } end at A; }";
    let drawn = diagram(&[("", source)], "P").unwrap().to_mermaid();
    assert!(drawn.contains("3) == b"), "{drawn}");
}
