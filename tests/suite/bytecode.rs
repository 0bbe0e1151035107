//! The `.mpdb` file: what is refused, and what must keep running.

use crate::lowering::compile;
use crate::support::Project;
use mpds_bytecode::{FORMAT_VERSION, Instr, LoadError, Module};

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
