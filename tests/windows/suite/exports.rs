//! The DLL keeps the exports of release 0.1.0.

use std::collections::BTreeSet;
use std::process::Command;

use crate::clients::get_directory;

#[test]
fn every_released_name_is_exported() {
    let dump = Command::new("x86_64-w64-mingw32-objdump")
        .arg("-p")
        .arg(get_directory("WINDOWS_BUILD").join("glmulticast_layer.dll"))
        .output()
        .expect("mingw's objdump is installed");
    let dump = String::from_utf8_lossy(&dump.stdout);
    let (_, table) = dump.split_once("Name Pointer] Table").unwrap();
    let (table, _) = table.split_once("\n\n").unwrap();
    let current = BTreeSet::from_iter(table.split_whitespace());
    let released = include_str!("../../released/files/windows-exports.txt").split_whitespace();
    let missing: Vec<_> = released.filter(|name| !current.contains(name)).collect();
    assert_eq!(missing, [""; 0]);
}
