use glmulticast_log_format::{LogLine, LogReader, MAX_LINE_BYTES, ReadError, Record};

const EXIT: &str = r#"{"kind":"exit","status":3,"pid":7,"version":1}"#;

fn read_lines(text: impl AsRef<[u8]>) -> Result<Vec<LogLine>, ReadError> {
    let mut reader = LogReader::new(text.as_ref());
    std::iter::from_fn(|| reader.next_line().transpose()).collect()
}

#[test]
fn a_record_reads_back_as_it_was_written() {
    let text = r#"{"kind":"finding","rule":"a/b","severity":"hazard","command":"glClear","message":"m","frame":2,"gpu":1,"file":"a.c","line":3,"earlier":{"command":"glFlush","frame":1,"gpu":0,"file":"b.c","line":9},"pid":7,"version":1}"#;
    let [LogLine::Entry(entry)] = &read_lines(text).unwrap()[..] else {
        panic!()
    };
    assert_eq!(entry.to_json(), text);
}

#[test]
fn whitespace_and_key_order_do_not_change_a_log() {
    let irregular = format!(
        "\u{feff}{EXIT}\r\n\r\n  \n\u{feff} {{\"pid\": 7, \"new\": [1], \"status\": 3, \"kind\": \"exit\"}}"
    );
    assert_eq!(
        read_lines(irregular).unwrap(),
        read_lines(format!("{EXIT}\n{EXIT}\n")).unwrap()
    );
}

#[test]
fn a_kind_from_a_later_release_is_not_corruption() {
    let lines = read_lines(r#"{"kind":"image","path":"a.png","pid":1,"version":1}"#).unwrap();
    assert!(matches!(&lines[..], [LogLine::Entry(entry)] if entry.record == Record::Unknown));
}

#[test]
fn a_truncated_line_is_reported_and_reading_continues() {
    for length in 1..EXIT.len() {
        let lines = read_lines(format!("{EXIT}\n{}\n{EXIT}", &EXIT[..length])).unwrap();
        assert_eq!(
            lines[1],
            LogLine::Damaged {
                number: 2,
                reason: "is cut short".into()
            }
        );
        assert_eq!(lines[2], lines[0]);
    }
}

#[test]
fn other_files_are_refused() {
    for text in [
        &b"\x7fELF\x02"[..],
        b"hello\n",
        b"{\n  \"version\": 1\n}",
        b"{\"level\":\"info\"}",
        b"\xff\xfe{\0",
    ] {
        assert!(
            matches!(read_lines(text), Err(ReadError::NotALog { number: 1, .. })),
            "{text:?}"
        );
    }
    let newer = r#"{"kind":"exit","status":"three","pid":7,"version":2}"#;
    assert!(matches!(
        read_lines(newer),
        Err(ReadError::NewerVersion { version: 2, .. })
    ));
}

#[test]
fn an_endless_line_is_refused_at_the_limit() {
    let mut reader = LogReader::new(std::io::BufReader::new(std::io::repeat(b'x')));
    assert!(matches!(
        reader.next_line(),
        Err(ReadError::LineTooLong { number: 1 })
    ));
    assert_eq!(reader.bytes_read(), MAX_LINE_BYTES as u64 + 1);
}

#[test]
fn a_garbled_kind_is_understood_or_named_but_never_skipped() {
    let after_one = |kind| read_lines(format!("{EXIT}\n{}", EXIT.replace("exit", kind))).unwrap();
    assert_eq!(after_one(" Exit "), after_one("exit"));
    assert!(
        matches!(&after_one("exit.")[1], LogLine::Damaged { reason, .. } if reason.contains("exit."))
    );
}
