//! Interprets the input bytes as a log, which is parsed, totalled and formatted.

use log_format::{
    Baseline, BaselineMatch, Diagnostic, Entry, LogLine, LogReader, MessageFormat, Record, Totals,
};

pub fn fuzz_log(bytes: &[u8]) {
    let mut reader = LogReader::new(bytes);
    let (mut totals, mut baseline) = (Totals::default(), Baseline::default());
    loop {
        match reader.next_line() {
            Ok(Some(LogLine::Entry(entry))) => {
                totals.add(&entry.record);
                check_entry(&entry, &mut baseline);
            }
            Ok(Some(LogLine::Damaged { reason, .. })) => assert!(!reason.is_empty()),
            Ok(None) => break assert_eq!(reader.bytes_read(), bytes.len() as u64),
            Err(error) => break assert!(error.to_string().contains("line")),
        }
    }
    assert!(totals.to_string().contains("checked"));
}

fn check_entry(entry: &Entry, baseline: &mut Baseline) {
    if entry.record == Record::Unknown {
        return;
    }
    let json = entry.to_json();
    let again = LogReader::new(json.as_bytes()).next_line();
    assert!(
        matches!(&again, Ok(Some(LogLine::Entry(again))) if again == entry),
        "{json}: {again:?}"
    );

    if let Record::Finding(finding) = &entry.record {
        for format in [
            MessageFormat::Full,
            MessageFormat::Short,
            MessageFormat::Github,
        ] {
            let text = Diagnostic {
                finding,
                format,
                colour: false,
                cause: None,
            }
            .to_string();
            assert!(
                !text.contains(|c: char| c.is_control() && c != '\n'),
                "{text:?}"
            );
        }
        baseline.accept(finding.get_site());
        // The clone has no match results for earlier call sites, like a baseline that was just
        // loaded.
        let verdict = baseline.clone().match_site(finding.get_site());
        assert!(matches!(verdict, BaselineMatch::Accepted(_)), "{verdict:?}");
    }
}
