//! The examples that need a broker.

use super::{Process, Server};
use crate::support::{Project, repository};
use std::process::Command;

#[test]
fn the_farm_retries_the_job_of_a_killed_worker() {
    let server = Server::start("");
    let mut victim = server.run("examples/farm/worker.mpds", &[]);
    let boss = server.run("examples/farm/boss.mpds", &["2", "2500000"]);
    victim.stdout.find("counting");
    victim.kill();
    let _workers = [(); 2].map(|()| server.run("examples/farm/worker.mpds", &[]));
    let output = boss.finish();
    assert!(output.stderr.contains("retrying the job"), "{output:#?}");
    assert_eq!(output.success(), "348513 primes below 5000000\n");
}

#[test]
fn the_python_client_buys_from_the_shop() {
    let server = Server::start("");
    let shop = server.run("examples/python/shop.mpds", &[]);
    let buy = |item: &str, count: &str| {
        let mut python = Command::new("python3");
        Process::start(python.arg("-B").arg(repository("examples/python/buyer.py")).args([&server.url(), item, count]))
            .finish()
    };
    assert_eq!(buy("tea", "3").success(), "the price is 9\n3 of tea, with thanks\n");
    shop.stdout.find("sold 3 of tea");
    assert_eq!(buy(&"é".repeat(50_000), "100").success(), "the price is 10000000\n");
    buy("tea", "0").fails(1, "`0 < count && count <= 100` is false");
    shop.stdout.find("no sale: Buyer of the service \"shop\" broke the protocol");
}

#[test]
fn the_tutorials_clerk_serves_visitors_in_other_processes() {
    let project = Project::new(&[]);
    for block in std::fs::read_to_string(repository("docs/tutorial.md")).unwrap().split("```") {
        if let Some((name, text)) = block.strip_prefix("mpds,file=").and_then(|block| block.split_once('\n')) {
            project.write(name, text);
        }
    }
    let server = Server::start("");
    let run = |name: &str, args: &[&str]| {
        project.mpdsc(&["build", &format!("{name}.mpds")]).success();
        server.run(project.path(&format!("{name}.mpdb")).to_str().unwrap(), args)
    };
    let (first, _clerk) = (run("visitor", &["3"]), run("clerk", &[]));
    assert_eq!(first.finish().success(), "I have tickets 1 to 3.\n");
    assert_eq!(run("visitor", &["2"]).finish().success(), "I have tickets 4 to 5.\n");
}
