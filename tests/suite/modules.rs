//! Finding the files of a program.

use crate::support::{MPDSC, Output, Project, run};

fn check(files: &[(&str, &str)]) -> Output {
    Project::new(files).mpdsc(&["check", files[0].0])
}

#[test]
fn a_missing_module_is_one_error_that_names_the_file() {
    let output = check(&[("app/main.mpds", "import shop.cart;\nfn main() { cart.total(); }")]);
    let message = output.fails(1, "cannot find the module `shop.cart`").fails(1, "there is no file app/shop/cart.mpds");
    assert_eq!(message.stderr.matches("error[").count(), 1);
}

#[test]
fn a_near_miss_gets_advice() {
    check(&[("main.mpds", "import list;")]).fails(1, "the library's is `std.list`");
    check(&[("main.mpds", "import std.lists;")]).fails(1, "the library has std.array, ");
    check(&[("main.mpds", "import std.list.map;")]).fails(1, "write `import std.list.{map};`");
    check(&[("main.mpds", "import util.f;"), ("util.mpds", "pub fn f() {}")]).fails(1, "write `import util.{f};`");
    check(&[("main.mpds", "import util;"), ("util.mpds/x", "")]).fails(1, "cannot read util.mpds");
}

#[test]
fn a_private_name_cannot_be_used_or_imported() {
    for main in ["import util; fn main() { util.f(); }", "import util.{f}; fn main() { f(); }"] {
        check(&[("main.mpds", main), ("util.mpds", "fn f() {}")]).fails(1, "error[name]").fails(1, "private");
    }
}

#[test]
fn a_cycle_is_spelled_out() {
    let files = [("main.mpds", "import a;"), ("a.mpds", "import b;"), ("b.mpds", "import c;"), ("c.mpds", "import a;")];
    check(&files).fails(1, "import cycle: `a` imports `b`, which imports `c`, which imports `a`");
    check(&[("main.mpds", "import a;"), ("a.mpds", "import main;")])
        .fails(1, "`main` imports `a`, which imports `main`");
    check(&[("main.mpds", "import main;")]).fails(1, "`main` imports `main`");
}

#[test]
fn an_error_in_a_module_is_shown_in_its_file() {
    check(&[("main.mpds", "import shop.cart;"), ("shop/cart.mpds", "\nfn f( {}")]).fails(1, "shop/cart.mpds:2:");
}

#[test]
fn a_module_that_two_import_is_one_module() {
    let project = Project::new(&[
        ("main.mpds", "import make; import show; fn main() { show.show(make.make()); }"),
        ("make.mpds", "import shared.point.{Point}; pub fn make() -> Point { Point { x: 7 } }"),
        ("show.mpds", "import shared.point; pub fn show(p: point.Point) { println(\"${p.x}\"); }"),
        ("shared/point.mpds", "pub struct Point { x: Int }"),
    ]);
    assert_eq!(project.mpds_vm(&["run", "main.mpds"]).success(), "7\n");
}

#[test]
fn a_module_can_be_checked_by_itself_from_any_folder() {
    let project = Project::new(&[
        ("shop/cart.mpds", "import shop.price; pub fn total() -> Int { price.PRICE }"),
        ("shop/price.mpds", "pub const PRICE: Int = 3;"),
        ("shop/main.mpds", "import shop.price; fn main() {}"),
    ]);
    project.mpdsc(&["check", "shop/cart.mpds"]).success();
    run(project.command(MPDSC, &["check", "cart.mpds"]).current_dir(project.path("shop"))).success();
    project.mpdsc(&["check", "shop/main.mpds"]).fails(1, "there is no file shop/shop/price.mpds");
}

#[test]
fn a_long_chain_of_imports_is_followed() {
    let project = Project::new(&[("main.mpds", "import m0; fn main() { println(\"${m0.f()}\"); }")]);
    for i in 0..1000 {
        project.write(&format!("m{i}.mpds"), format!("import m{0}; pub fn f() -> Int {{ m{0}.f() + 1 }}", i + 1));
    }
    project.write("m1000.mpds", "pub fn f() -> Int { 0 }");
    assert_eq!(project.mpds_vm(&["run", "main.mpds"]).success(), "1000\n");
}

#[test]
fn a_constructor_that_was_not_imported_is_still_a_pattern() {
    let tests = "pub enum Is(p: bool) { Yes where p, No where !p }
                 pub fn positive(n: Int) -> Is(n > 0) { if n > 0 { Yes } else { No } }";
    let main = "import tests; fn main(n: Int) { let Yes = tests.positive(n); 1 / n; }";
    check(&[("main.mpds", main), ("tests.mpds", tests)]).fails(1, "does not cover `No`");
}

#[test]
fn a_module_looks_for_its_imports_only_in_the_folders_above_it() {
    let project = Project::new(&[
        ("util.mpds", "pub fn f() {}"),
        ("sub/lib/a.mpds", "import util; pub fn g() { util.f() }"),
        ("sub/other/util.mpds", "pub fn h() {}"),
    ]);
    let mut check = project.command(crate::support::MPDSC, &["check", "../lib/a.mpds"]);
    let output = check.current_dir(project.path("sub/other")).output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
}
