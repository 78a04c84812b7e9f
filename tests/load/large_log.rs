//! `report` and `coverage` take a log of any size in the same memory.

use crate::select_size;
use glmulticast_tests::{Launch, next_run_directory, product};
use std::{
    fs::{self, File},
    io::{BufWriter, Write},
    path::Path,
};

/// Writes a worst-case log of at least `bytes` bytes, in which each line has a different process
/// and each finding a different call site. Returns the number of findings.
fn write_log(path: &Path, bytes: usize) -> u64 {
    let mut log = BufWriter::new(File::create(path).unwrap());
    let (mut written, mut findings) = (0, 0);
    for pid in 1_u64.. {
        let record = match pid % 16 {
            0 => {
                findings += 1;
                format!(
                    r#""finding","rule":"RenderGpuMaskNV/mask-zero","severity":"error","command":"glRenderGpuMaskNV","message":"mask is 0","frame":{pid},"file":"src/{pid}.c","line":1"#
                )
            }
            1 => format!(r#""counts","calls":1,"rules":{{"later/rule-{pid}":{{"passed":1}}}}"#),
            2 => format!(r#""problem","message":"trouble {pid}","proves_nothing":true"#),
            3 if pid % 160 == 3 => {
                let spelling = format!("{pid:b}")
                    .replace('0', ",error")
                    .replace('1', ",hazard");
                format!(r#""start","program":"a","settings":{{"fail_on":"error{spelling}"}}"#)
            }
            _ => r#""start","program":"a","settings":{}"#.to_owned(),
        };
        let line = format!("{{\"kind\":{record},\"pid\":{pid},\"version\":1}}\n");
        log.write_all(line.as_bytes()).unwrap();
        written += line.len();
        if written >= bytes {
            break;
        }
    }
    findings
}

#[test]
fn a_large_log_is_streamed_with_progress() {
    let (directory, megabytes) = (next_run_directory(), select_size(100, 1000));
    fs::create_dir_all(&directory).unwrap();
    let directory = tempfile::tempdir_in(directory).unwrap();
    let log = directory.path().join("large.jsonl");
    let findings = write_log(&log, megabytes * 1_000_000);
    // A limit on the address space, and so on memory.
    let limit_kib = select_size(60, 200) * 1_000_000 / 1024;
    for (command, code, words) in [
        ("report", 20, format!("{findings} findings met fail_on")),
        ("coverage", 0, format!(" {findings}\n")),
    ] {
        let script = format!("ulimit -v {limit_kib}; exec \"$0\" {command} \"$1\"");
        let outcome = Launch::new("sh")
            .args(["-c", &script])
            .args([product::get_program_path(), log.clone()])
            .run();
        let (stdout, stderr) = (&outcome.stdout, &outcome.stderr);
        assert_eq!(outcome.code, Some(code), "{command}: {stderr}");
        assert!(stdout.contains(&words), "{command} lacks {words:?}");
        let progress = format!("read {megabytes} of {megabytes} MB");
        assert!(stderr.contains(&progress), "{stderr}");
    }
}

#[test]
fn a_process_keeps_its_fail_on_while_any_number_of_others_start() {
    let start = |pid: u32, fail_on: &str| {
        format!(
            r#"{{"kind":"start","program":"a","settings":{{"fail_on":"{fail_on}"}},"pid":{pid},"version":1}}"#
        )
    };
    let mut lines = vec![start(1, "portability")];
    lines.extend((2..250_000).map(|pid| start(pid, "error")));
    for pid in [1, 249_999] {
        lines.push(format!(
            r#"{{"kind":"finding","rule":"a/b","severity":"portability","command":"glFlush","message":"m","frame":0,"pid":{pid},"version":1}}"#
        ));
    }
    let log = tempfile::NamedTempFile::new().unwrap();
    fs::write(&log, lines.join("\n") + "\n").unwrap();
    let report = Launch::new(product::get_program_path()).args(["report"]);
    let outcome = report.args([log.path()]).run();
    assert_eq!(outcome.code, Some(20), "{}", outcome.stderr);
    assert!(
        outcome.stdout.contains("1 finding met fail_on"),
        "{}",
        outcome.stdout
    );
}
