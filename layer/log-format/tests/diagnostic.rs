use glmulticast_log_format::{Diagnostic, MessageFormat};

#[test]
fn colours_mark_the_severity_and_the_margin_and_end_on_their_line() {
    let finding =
        r#"{"rule":"a/b","severity":"hazard","command":"glClear","message":"m","frame":2}"#;
    let finding = &serde_json::from_str(finding).unwrap();
    let [uncoloured, coloured] = [false, true].map(|colour| {
        Diagnostic {
            finding,
            format: MessageFormat::Full,
            colour,
            cause: None,
        }
        .to_string()
    });
    assert_eq!(
        uncoloured,
        "hazard[a/b]: m\n   = call: glClear\n   = when: frame 2\n"
    );
    assert_eq!(
        coloured.replace('\x1b', ""),
        "[1m[35mhazard[a/b][0m[1m: m[0m\n   [1m[34m=[0m[1m call[0m: glClear\n   [1m[34m=[0m[1m when[0m: frame 2\n"
    );
}
