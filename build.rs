//! Lists the standard library's sources, so that the binaries embed every file of `stdlib/`.

use std::path::PathBuf;
use std::{env, fs, io};

fn main() -> io::Result<()> {
    println!("cargo::rerun-if-changed=stdlib");
    let mut entries = Vec::new();
    for entry in fs::read_dir("stdlib")? {
        if let Some(name) = entry?.file_name().to_string_lossy().strip_suffix(".mpds") {
            let path = format!("concat!(env!(\"CARGO_MANIFEST_DIR\"), \"/stdlib/{name}.mpds\")");
            entries.push(format!("(\"std.{name}\", include_str!({path}))"));
        }
    }
    entries.sort();
    let out = PathBuf::from(env::var_os("OUT_DIR").expect("cargo sets OUT_DIR"));
    fs::write(out.join("stdlib.rs"), format!("&[{}]", entries.join(",\n")))
}
