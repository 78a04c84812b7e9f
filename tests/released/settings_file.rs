//! Every released setting is read to the same value, from the file, a variable or a flag.

use crate::*;
use log_format::{CallStack, FindingSite, Location};
use settings::*;
use std::time::Duration;

/// The names and values of `variables.txt`.
fn read_variables(release: &str) -> Vec<(String, String)> {
    let split = |line: &str| {
        let (name, value) = line.split_once('=').unwrap();
        (name.to_owned(), value.to_owned())
    };
    read_text(get_fixture_path(release).join("variables.txt"))
        .lines()
        .map(split)
        .collect()
}

fn assert_released_values(release: &str, sources: SettingSources, directory: &Path) {
    let LoadedSettings {
        settings: read,
        errors,
        ..
    } = sources.load();
    assert_eq!(errors, []);
    if release == E4C6BA0 {
        assert_eq!((read.schedule, read.link_speed), (Schedule::Late, 2.5));
        assert!(read.trace_sites && read.advice && read.log_filter.is_some());
        assert_eq!(read.timeline, Some(directory.join("timeline.json")));
        assert_eq!(read.message_format, log_format::MessageFormat::Short);
        assert!(read.wrappers[0].matches("gl_device.cpp") && read.wrappers[1].matches("Gl::draw"));
    }
    assert_eq!((read.gpus, read.read_gpu, read.repeat_limit), (3, 2, 0));
    assert_eq!(read.context_mode, ContextMode::Single);
    assert_eq!(read.backend, Backend::Native);
    assert_eq!(read.copy_path, CopyPath::Staged);
    assert_eq!(read.view_gpu, View::All);
    assert_eq!(read.undefined_storage, UndefinedStorage::Shared);
    assert_eq!(read.require, Require::None);
    assert_eq!(read.deadlock_timeout, Duration::from_millis(2500));
    assert!(read.software && read.lenient_copies && read.driver_errors && !read.hazards);
    assert_eq!(read.gl_library, Some(directory.join("mesa/opengl32.dll")));
    assert_eq!(read.log, Some(directory.join("every-key.jsonl")));
    assert_eq!(read.capture_dir, Some(directory.join("images")));
    assert_eq!(read.baseline, Some(directory.join("baseline.json")));
    let hidden = ["GL_NVX_progress_fence", "GLX_NV_multigpu_context"];
    assert_eq!(read.hide_extensions, hidden);
    let failing = read.fail_on.iter().map(|severity| severity.name());
    assert!(failing.eq(["portability"]));

    let commands = ["glMulticastBarrierNV", "glClear", "glClearColor"];
    assert_eq!(
        commands.map(|name| read.is_traced(name)),
        [true, true, false]
    );
    let frames = (0..20).filter(|&frame| read.capture.has_number(frame));
    assert!(frames.eq([3, 10, 11, 12]) && read.capture.last && read.capture.findings);
    let breaks = |rule| read.break_on.iter().any(|glob| glob.matches(rule));
    assert!(breaks("sync/missing-copy") && !breaks("gl/driver-error"));
    let suppresses = |function: &str, file: &str, label| {
        let site = Location {
            function: Some(function.into()),
            file: Some(file.into()),
            ..Location::default()
        };
        let stack = CallStack {
            wrapped: &[],
            location: &site,
            callers: &[],
            debug_groups: &[],
        };
        let site = FindingSite {
            rule: "RenderGpuMaskNV/mask-zero",
            command: "",
            stack,
            earlier: None,
        };
        (read.suppress.iter()).any(|suppression| suppression.matches(site, [label].into_iter()))
    };
    let (function, file, label) = ("app::Stereo::draw", "/src/third_party/vr/a.c", "left eye");
    assert!(suppresses(function, file, label));
    assert!(!suppresses("draw", file, label));
    assert!(!suppresses(function, "a.c", label));
    assert!(!suppresses(function, file, "right eye"));
}

#[test]
fn each_key_is_read_to_its_value() {
    for release in RELEASES {
        let directory = get_fixture_path(release).canonicalize().unwrap();
        let sources = SettingSources {
            flags: vec![("config".into(), directory.join("every-key.toml").into())],
            ..SettingSources::default()
        };
        assert_released_values(release, sources, &directory);
    }
}

#[test]
fn each_variable_is_read_to_its_value() {
    for release in RELEASES {
        let variables = read_variables(release).into_iter();
        let sources = SettingSources {
            variables: Vec::from_iter(variables.map(|(name, value)| (name.into(), value.into()))),
            ..SettingSources::default()
        };
        assert_released_values(release, sources, Path::new(RELEASED_DIRECTORY));
    }
}

#[test]
fn run_logs_and_passes_on_the_same_settings_from_each_source() {
    RELEASES.into_iter().for_each(assert_run_passes_on_settings);
}

fn assert_run_passes_on_settings(release: &str) {
    let here = |value: &str| value.replace(RELEASED_DIRECTORY, ".");
    let (mut flags, mut assignments) = (String::new(), String::new());
    for (name, value) in read_variables(release) {
        let key = name.strip_prefix("GLMULTICAST_").unwrap().to_lowercase();
        flags += &format!("'--{}={}' ", key.replace('_', "-"), here(&value));
        assignments += &format!("{name}='{}' ", here(&value));
    }
    let mut released =
        read_released_records(&format!("{release}every-key.jsonl")).remove(0)["settings"].take();
    released.as_object_mut().unwrap().remove("config");

    for run in [
        "glmulticast run --config every-key.toml".to_owned(),
        format!("glmulticast run {flags}"),
        format!("{assignments} glmulticast run"),
    ] {
        let outcome = create_shell(release, &format!("rm every-key.jsonl; {run} -- env")).run();
        let directory = outcome.assert_code(0).directory.canonicalize().unwrap();
        let as_released =
            |text: &str| text.replace(directory.to_str().unwrap(), RELEASED_DIRECTORY);
        let log = as_released(&read_text(directory.join("every-key.jsonl")));
        assert_includes(
            &parse_json(log.lines().next().unwrap())["settings"],
            &released,
        );
        let environment = as_released(&outcome.stdout);
        for variable in read_text(get_fixture_path(release).join("variables.txt")).lines() {
            let is_set = environment.lines().any(|line| line == variable);
            assert!(is_set, "{run} does not set {variable}");
        }
    }
}
