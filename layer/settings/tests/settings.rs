use std::fs;
use std::path::Path;
use std::time::Duration;

use glmulticast_settings::{
    FailureCondition, LoadedSettings, Require, Schedule, SettingSources, Settings,
    UndefinedStorage, format_reference_page,
};
use log_format::{CallStack, FindingSite, Location};
use rules::Severity;

type Pairs<'a> = &'a [(&'a str, &'a str)];

fn load_in_directory(directory: &Path, flags: Pairs, variables: Pairs) -> LoadedSettings {
    SettingSources {
        flags: flags
            .iter()
            .map(|&(key, value)| (key.into(), value.into()))
            .collect(),
        variables: variables
            .iter()
            .map(|&(key, value)| (key.into(), value.into()))
            .collect(),
        directory: directory.into(),
        ..SettingSources::default()
    }
    .load()
}

fn load_settings(flags: Pairs, variables: Pairs, file: impl AsRef<[u8]>) -> LoadedSettings {
    let directory = tempfile::tempdir().unwrap();
    fs::write(directory.path().join("glmulticast.toml"), file).unwrap();
    load_in_directory(directory.path(), flags, variables)
}

fn expect_no_errors(loaded: LoadedSettings) -> Settings {
    assert_eq!(loaded.errors, []);
    Settings {
        config: None,
        ..loaded.settings
    }
}

#[test]
fn defaults_are_those_of_the_contract() {
    let settings = expect_no_errors(load_settings(&[], &[], ""));
    assert_eq!(
        (settings.gpus, settings.repeat_limit, settings.hazards),
        (2, 10, true)
    );
    assert_eq!(
        settings.fail_on,
        [Severity::Error, Severity::Hazard].map(FailureCondition::Finding)
    );
    assert_eq!(settings.deadlock_timeout, Duration::from_secs(10));
    assert_eq!((settings.require, settings.log), (Require::Multicast, None));
}

#[test]
fn a_flag_overrides_a_variable_which_overrides_the_file_and_lists_do_not_merge() {
    let settings = expect_no_errors(load_settings(
        &[("gpus", "5")],
        &[
            ("GLMULTICAST_GPUS", "4"),
            ("GLMULTICAST_FAIL_ON", "hazard"),
            ("GLMULTICAST_READ_GPU", ""),
        ],
        "gpus = 3\nfail_on = ['error']\nread_gpu = 2",
    ));
    assert_eq!((settings.gpus, settings.read_gpu), (5, 2));
    assert_eq!(
        settings.fail_on,
        [FailureCondition::Finding(Severity::Hazard)]
    );
}

#[test]
fn the_nearest_file_is_read_and_paths_are_relative_to_their_source() {
    let root = tempfile::tempdir().unwrap();
    let (project, build) = (
        root.path().join("project"),
        root.path().join("project/build"),
    );
    fs::create_dir_all(&build).unwrap();
    fs::write(root.path().join("glmulticast.toml"), "gpus = 8").unwrap();
    fs::write(project.join("glmulticast.toml"), "log = './out.jsonl'").unwrap();

    let settings = expect_no_errors(load_in_directory(
        &build,
        &[("baseline", "known.json")],
        &[],
    ));
    assert_eq!(settings.gpus, 2);
    assert_eq!(settings.log, Some(project.join("out.jsonl")));
    assert_eq!(settings.baseline, Some(build.join("known.json")));
    assert_eq!(
        expect_no_errors(load_in_directory(
            &build,
            &[("config", "../../glmulticast.toml")],
            &[]
        ))
        .gpus,
        8
    );
    assert_eq!(
        expect_no_errors(load_in_directory(&build, &[("config", "none")], &[])).log,
        None
    );
    assert!(
        load_in_directory(&build, &[("config", "absent.toml")], &[]).errors[0]
            .to_string()
            .contains("absent.toml")
    );
}

#[test]
fn irregular_spellings_parse_like_the_canonical_file() {
    let clean = "gpus = 3\nhazards = false\nundefined_storage = \"shared\"\nfail_on = [\"error\", \"portability\"]\n\
                 hide_extensions = [\"GL_NVX_progress_fence\"]\n";
    let expected = expect_no_errors(load_settings(&[], &[], clean));
    assert_eq!(
        (expected.gpus, expected.hazards, expected.undefined_storage),
        (3, false, UndefinedStorage::Shared)
    );
    assert!(
        expected.is_extension_hidden("NVX_progress_fence")
            && !expected.is_extension_hidden("GL_NV_gpu_multicast")
    );
    let irregular = "\u{feff} GPUs=\" 3 \"\r\nHazards = Off # for now\r\nundefined-storage = SHARED\r\n\
                  fail on = Portability , error,\r\nhide-extensions = 'nvx-progress-fence'";
    assert_eq!(
        expect_no_errors(load_settings(&[], &[], irregular)),
        expected
    );
    let utf16: Vec<u8> = irregular
        .encode_utf16()
        .flat_map(u16::to_le_bytes)
        .collect();
    assert_eq!(expect_no_errors(load_settings(&[], &[], utf16)), expected);
}

#[test]
fn an_error_names_its_source_and_leaves_the_default() {
    let cases: [(Pairs, &str, &[&str]); 13] = [
        (&[], "trace = 'glClaer'", &["mean glClear?"]),
        (
            &[("GLMULTICAST_VEIW_GPU", "1")],
            "",
            &["GLMULTICAST_VEIW_GPU", "mean GLMULTICAST_VIEW_GPU?"],
        ),
        (
            &[("GLMULTICAST_GPUS", "17")],
            "gpus = 3",
            &["GLMULTICAST_GPUS", "1 to 16"],
        ),
        (&[("GLMULTICAST_VIEW_GPU", "2")], "", &["no GPU 2"]),
        (&[], "\ngpu = 3", &["glmulticast.toml:2", "mean gpus?"]),
        (&[], "backend = 'nativ'", &[".toml:1", "mean native?"]),
        (
            &[],
            "suppress = 'RenderGpuMaskNV/mask-zer'",
            &["mean RenderGpuMaskNV/mask-zero?"],
        ),
        (&[], "suppress = '*@func=draw'", &["mean function?"]),
        (&[], "schedule = 'erly'", &["a seed", "mean early?"]),
        (&[], "schedule = -1", &["0 to 4294967295"]),
        (&[], "deadlock_timeout = nan", &["seconds"]),
        (&[], "[settings]\ngpus = 3", &["top level"]),
        (&[], "\n\ntrace = \"gl", &[".toml:3", "TOML"]),
    ];
    for (variables, file, parts) in cases {
        let loaded = load_settings(&[], variables, file);
        let [error] = &loaded.errors[..] else {
            panic!("{file}: {:?}", loaded.errors)
        };
        assert!(
            parts.iter().all(|part| error.to_string().contains(part)),
            "{error}"
        );
        assert_eq!(
            Settings {
                config: None,
                ..loaded.settings
            },
            Settings::default()
        );
    }
}

#[test]
fn a_schedule_allows_up_to_15_gpus() {
    let with = |gpus| load_settings(&[("gpus", gpus)], &[], "schedule = 7");
    assert_eq!(expect_no_errors(with("15")).schedule, Schedule::Seeded(7));
    let LoadedSettings {
        errors, settings, ..
    } = with("16");
    assert!(errors[0].to_string().contains("15 at most"), "{errors:?}");
    assert_eq!(settings.schedule, Schedule::Natural);
}

#[test]
fn require_relaxes_when_multicast_may_be_absent_unless_it_is_given() {
    for flag in [
        ("gpus", "1"),
        ("hide_extensions", "NV_gpu_multicast"),
        ("context_mode", "single"),
    ] {
        assert_eq!(
            expect_no_errors(load_settings(&[flag], &[], "")).require,
            Require::Gl
        );
        assert_eq!(
            expect_no_errors(load_settings(&[flag], &[], "require = 'multicast'")).require,
            Require::Multicast
        );
    }
}

#[test]
fn suppressions_are_limited_by_location_label_caller_and_group() {
    let make_location = |function: &str, file: &str| Location {
        function: Some(function.into()),
        file: Some(file.into()),
        ..Location::default()
    };
    let stack = CallStack {
        wrapped: &[],
        location: &make_location("app::Stereo::draw", "/src/third_party/vr/eye.cpp"),
        callers: &[make_location("app::mirror", "/src/window.cpp")],
        debug_groups: &["frame".into(), "eyes".into()],
    };
    let earlier = CallStack {
        location: &make_location("upload", "/src/streaming/upload.cpp"),
        debug_groups: &["loading".into()],
        ..stack
    };
    let site = FindingSite {
        rule: "RenderGpuMaskNV/mask-zero",
        command: "glRenderGpuMaskNV",
        stack,
        earlier: Some(earlier),
    };
    let labels = ["depth", "left eye"];
    for (text, expected) in [
        ("glRenderGpuMaskNV/*", true),
        ("gl/driver-error", false),
        ("*@function=Stereo::draw", true),
        ("*@function=raw", false),
        ("*@file=third_party/*", true),
        ("*@file=party/*", false),
        ("* @ label = left eye @file=eye.cpp", true),
        ("*@label=right*@file=eye.cpp", false),
        ("*@function=mirror", false),
        ("*@caller=mirror", true),
        ("*@caller=window.cpp", true),
        ("*@caller=streaming/*", true),
        ("*@caller=present", false),
        ("*@group=frame", true),
        ("*@group=load*", true),
        ("*@group=shadows", false),
    ] {
        let suppress = expect_no_errors(load_settings(&[("suppress", text)], &[], "")).suppress;
        assert_eq!(
            suppress
                .iter()
                .any(|suppression| suppression.matches(site, labels.into_iter())),
            expected,
            "{text}"
        );
    }
}

#[test]
fn trace_takes_names_with_or_without_gl() {
    let settings = expect_no_errors(load_settings(&[("trace", "Multicast*, glClear")], &[], ""));
    assert!(settings.is_traced("glMulticastBarrierNV") && settings.is_traced("glClear"));
    assert!(!settings.is_traced("glClearColor"));
    assert!(expect_no_errors(load_settings(&[("trace", "on")], &[], "")).is_traced("glClearColor"));
}

#[test]
fn the_reference_page_is_current() {
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../docs/settings.md");
    if std::env::var_os("UPDATE_DOCS").is_some() {
        fs::write(&path, format_reference_page()).unwrap();
    }
    let is_current = fs::read_to_string(path).unwrap() == format_reference_page();
    assert!(
        is_current,
        "docs/settings.md is stale: UPDATE_DOCS=1 cargo test -p glmulticast-settings"
    );
}
