//! What only a process of its own can show: the standard streams, the command line and the environment.

use super::Running;
use crate::support::{MPDS_VM, Project, run};
use std::io::{BufRead, BufReader, Read, Write};
use std::process::Stdio;

fn start(project: &Project) -> Running {
    let mut command = project.command(MPDS_VM, &["run", "--workers", "1", "main.mpds"]);
    Running(command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap())
}

#[test]
fn arguments_environment_and_exit() {
    let source = r#"
        import std.io;
        import std.process;
        fn main(first: Int) {
            io.print("${first} ${process.arguments().join("|")} ${process.workers()} ");
            io.stdout().write_line(process.variable("GREETING").unwrap()).unwrap();
            io.stderr().write("unset: ").unwrap();
            io.eprintln("${process.variable("NO=SUCH").is_none()}");
            process.exit(5);
        }"#;
    let project = Project::new(&[("main.mpds", source)]);
    let mut command = project.command(MPDS_VM, &["run", "--workers", "3", "main.mpds", "1", "--a b"]);
    assert_eq!(run(command.env("GREETING", "é")).fails(5, "unset: true\n").stdout, "1 1|--a b 3 é\n");
}

#[test]
fn waiting_for_stdin_holds_up_no_worker_and_a_timeout_loses_nothing() {
    let source = r#"
        import std.io;
        fn main() {
            assert(timeout(5, || io.stdin().read_line()).is_err());
            spawn(|| println("ready"));
            println(io.stdin().read_line().unwrap().unwrap());
            println(io.stdin().read_all_text().err().unwrap().message);
        }"#;
    let project = Project::new(&[("main.mpds", source)]);
    let mut vm = start(&project);
    let mut stdin = vm.0.stdin.take().unwrap();
    let mut lines = BufReader::new(vm.0.stdout.take().unwrap()).lines().map(Result::unwrap);
    stdin.write_all(b"\xEF\xBB\xBFfir").unwrap();
    assert_eq!(lines.next().unwrap(), "ready");
    stdin.write_all(b"st\r\nsecond\n\xFF").unwrap();
    drop(stdin);
    assert_eq!(lines.collect::<Vec<_>>(), ["first", "stdin, line 3: invalid UTF-8"]);
}

#[test]
fn a_full_stdout_holds_up_no_worker_and_loses_nothing() {
    let source = r#"
        import std.fs;
        import std.io;
        import std.time;
        fn main() {
            spawn(|| {
                time.sleep(100);
                fs.write("alive", "").unwrap();
            });
            for i in 0..1000000 { println("${i}"); }
            io.stdout().flush().unwrap();
            fs.write("done", "").unwrap();
        }"#;
    let project = Project::new(&[("main.mpds", source)]);
    let mut vm = start(&project);
    let is_alive = |_| {
        std::thread::sleep(std::time::Duration::from_millis(10));
        project.path("alive").exists()
    };
    assert!((0..3000).any(is_alive) && !project.path("done").exists());
    let mut stdout = String::new();
    vm.0.stdout.take().unwrap().read_to_string(&mut stdout).unwrap();
    assert!(stdout.lines().map(|line| line.parse::<u32>().unwrap()).eq(0..1_000_000));
    assert!(vm.0.wait().unwrap().success() && project.path("done").exists());
}

#[test]
fn a_socket_wakes_its_thread_while_every_worker_computes() {
    let source = r#"
        import std.process;
        import std.tcp;
        import std.time;
        fn main() {
            spawn(|| loop {});
            let listener = tcp.listen("127.0.0.1", 0).unwrap();
            let port = listener.port();
            spawn(|| {
                time.sleep(10);
                tcp.connect("localhost", port).unwrap().writer.write("hello").unwrap();
            });
            println(listener.accept().unwrap().reader.read_all_text().unwrap());
            process.exit(0);
        }"#;
    let project = Project::new(&[("main.mpds", source)]);
    assert_eq!(project.mpds_vm(&["run", "--workers", "1", "main.mpds"]).success(), "hello\n");
}

#[test]
fn files_that_are_not_closed_are_whole_however_the_program_ends() {
    for (ending, status) in [("", 0), ("process.exit(4);", 4), ("panic(\"no\");", 1)] {
        let source = format!(
            r#"
            import std.fs;
            import std.io.{{Writer}};
            import std.process;
            fn main() {{
                let line = "x".repeat(50000);
                var files: Array(Writer) = [];
                for i in 0..100 {{
                    let file = fs.create("${{i}}").unwrap();
                    for _ in 0..3 {{ file.write(line).unwrap(); }}
                    files.push(file);
                }}
                {ending}
            }}"#
        );
        let project = Project::new(&[("main.mpds", &source)]);
        assert_eq!(project.command(MPDS_VM, &["run", "main.mpds"]).output().unwrap().status.code(), Some(status));
        assert!((0..100).all(|i| project.path(&i.to_string()).metadata().unwrap().len() == 150_000), "{ending}");
    }
}

#[test]
#[cfg(target_os = "linux")]
fn a_full_disk_is_an_error() {
    let source = r#"import std.fs; fn main() { println(fs.write("/dev/full", "x").err().unwrap().message); }"#;
    let stdout = Project::new(&[("main.mpds", source)]).mpds_vm(&["run", "main.mpds"]).success();
    assert_eq!(stdout, "cannot write /dev/full: No space left on device\n");
}
