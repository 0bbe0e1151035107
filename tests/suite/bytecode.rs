//! The `.mpdb` file: what is refused, and what must keep running.

use crate::lowering::compile;
use crate::support::{Project, repository};
use mpds_bytecode::{FORMAT_VERSION, Function, Instr, Kind, LoadError, Module};

const HEADER_BYTES: usize = 24;

fn sample() -> Module {
    compile(include_str!("../conformance/core/buyers.mpds"))
}

#[test]
fn a_file_gives_back_its_module() {
    assert_eq!(Module::from_bytes(&sample().to_bytes()), Ok(sample()));
}

#[test]
fn every_truncation_is_refused() {
    let bytes = sample().to_bytes();
    for length in 1..bytes.len() {
        assert_eq!(Module::from_bytes(&bytes[..length]), Err(LoadError::Truncated), "{length}");
    }
}

#[test]
fn every_flipped_bit_is_refused() {
    let bytes = sample().to_bytes();
    for (place, bit) in (0..bytes.len()).flat_map(|place| (0..8).map(move |bit| (place, bit))) {
        let mut damaged = bytes.clone();
        damaged[place] ^= 1 << bit;
        let error = Module::from_bytes(&damaged).expect_err("it is refused");
        assert!(place < HEADER_BYTES || error == LoadError::Damaged, "{place}: {error}");
    }
}

#[test]
fn the_commands_refuse_a_bad_file_and_name_the_cause() {
    let bytes = sample().to_bytes();
    let changed = |place: usize, to: u8| [&bytes[..place], &[to], &bytes[place + 1..]].concat();
    let mut invalid = sample();
    invalid.functions[0].code[0] = Instr::Jump { to: u32::MAX };
    let cases = [
        (bytes[..bytes.len() / 2].to_vec(), "truncated"),
        (changed(100, !bytes[100]), "damaged"),
        (changed(0, b'f'), "damaged"),
        (changed(8, FORMAT_VERSION as u8 + 1), "newer"),
        (invalid.to_bytes(), "a jump leaves the function"),
    ];
    let project = Project::new(&[]);
    for (contents, cause) in cases {
        project.write("bad.mpdb", contents);
        assert_eq!(project.mpds_vm(&["run", "bad.mpdb"]).fails(2, cause).stdout, "");
        project.mpdsc(&["dump", "bad.mpdb"]).fails(2, cause);
    }
}

#[test]
fn a_file_of_version_1_keeps_running() {
    let (project, file) = (Project::new(&[]), repository("tests/fixtures/version-1.mpdb"));
    let file = file.to_str().unwrap();
    let expected = "empty; dot 5 2 40 4; line 4 45; Ada 2.5; \n-1 4 last\n2\n5.0\ninteger overflow\nserved 3\n";
    for engine in ["interp", "jit"] {
        assert_eq!(project.mpds_vm(&["run", "--engine", engine, file, "5", "Ada"]).success(), expected);
    }
    project.mpds_vm(&["run", file, "0", "Ada"]).fails(2, "k > 0");
}

/// The fixture has only some of the instructions, and a file names each by its place in the table.
#[test]
fn the_instructions_of_version_1_keep_their_numbers() {
    let encoded = |instr: &Instr| {
        let mut module = Module::default();
        module.functions.push(Function::new("", 0, Kind::Int, Vec::new(), vec![*instr]));
        // After the header come the number of functions, four empty fields and the number of instructions.
        module.to_bytes()[HEADER_BYTES + 6]
    };
    let samples = [
        Instr::Move { dst: 0, src: 0 },
        Instr::Jump { to: 0 },
        Instr::Drop { src: 0 },
        Instr::Spawn { closure: 0 },
        Instr::Accept { dst: 0, service: 0 },
    ];
    assert_eq!(samples.each_ref().map(encoded), [0, 45, 70, 106, 122]);
}
