//! Which extensions are advertised.

use crate::support::*;

const NV: &str = "GL_NV_gpu_multicast";
const LINKED: &str = "GL_NVX_linked_gpu_multicast";
const MULTICAST2: &str = "GL_NVX_gpu_multicast2";
const FENCE: &str = "GL_NVX_progress_fence";

/// Asserts that `glGetString` and `glGetStringi` agree, and returns whether each of the four
/// extensions is advertised.
fn get_advertised_extensions() -> [bool; 4] {
    let (mut indexed, mut string) = (get_extensions(), get_extensions_from_string());
    indexed.sort();
    string.sort();
    assert_eq!(indexed, string);
    assert!(
        indexed.is_sorted_by(|a, b| a != b),
        "a name is listed twice"
    );
    [NV, LINKED, MULTICAST2, FENCE].map(has_extension)
}

#[test]
fn both_lists_contain_all_four_on_every_platform() {
    for platform in Platform::ALL {
        Case::new()
            .platform(platform)
            .run(|_| assert_eq!(get_advertised_extensions(), [true; 4]));
    }
}

#[test]
fn a_core_context_has_the_indexed_list_alone() {
    Case::new().profile(Profile::Core).run(|_| unsafe {
        assert_eq!(
            [NV, LINKED, MULTICAST2, FENCE].map(has_extension),
            [true; 4]
        );
        assert!(gl::GetString(gl::EXTENSIONS).is_null());
        assert_eq!(get_error(), gl::INVALID_ENUM);
        assert!(gl::GetStringi(gl::EXTENSIONS, get_integer(gl::NUM_EXTENSIONS) as u32).is_null());
        assert_eq!(get_error(), gl::INVALID_VALUE);
    });
}

#[test]
fn the_older_extension_needs_two_gpus() {
    for (setting, value) in [("gpus", "1"), ("context_mode", "single")] {
        Case::new().set(setting, value).run(|client| {
            assert_eq!(
                (client.gpu_count, get_advertised_extensions()),
                (1, [true, false, true, true])
            );
        });
    }
}

#[test]
fn one_gpu_keeps_every_extension_of_the_driver() {
    let list = |_: &Client| println!("{}", get_extensions().join("\n"));
    let bare = Case::new().without_layer().run(list).remove(0).stdout;
    let layered = Case::new().set("gpus", 1).run(list).remove(0).stdout;
    let names: Vec<_> = bare
        .lines()
        .filter(|line| line.starts_with("GL_"))
        .collect();
    assert!(names.len() > 100);
    for name in names {
        assert!(layered.lines().any(|line| line == name), "{name} is gone");
    }
}

#[test]
fn what_cannot_be_mirrored_is_advertised_on_one_gpu_only() {
    let bindless = "GL_ARB_bindless_texture";
    let case = Case::new().env("MESA_EXTENSION_OVERRIDE", format!("+{bindless}"));
    case.set_each("gpus", [1, 2]).run(|client| {
        get_advertised_extensions();
        assert_eq!(has_extension(bindless), client.gpu_count == 1);
    });
}

#[test]
fn hidden_extensions_leave_both_lists() {
    for (hidden, expected) in [
        (LINKED.to_owned(), [true, false, true, true]),
        (MULTICAST2.to_owned(), [true, true, false, true]),
        ([NV, LINKED, MULTICAST2, FENCE].join(","), [false; 4]),
    ] {
        Case::new()
            .set("hide_extensions", hidden)
            .run(|_| assert_eq!(get_advertised_extensions(), expected));
    }
}

#[test]
fn the_tokens_of_hidden_extensions_are_unknown() {
    Case::new()
        .set("hide_extensions", [NV, LINKED, MULTICAST2].join(","))
        .run(|_| {
            for name in [
                gl::MULTICAST_GPUS_NV,
                gl::RENDER_GPU_MASK_NV,
                gl::UPLOAD_GPU_MASK_NVX,
            ] {
                assert_eq!((get_integer(name), get_error()), (0, gl::INVALID_ENUM));
            }
        });
}

#[test]
fn the_glx_extension_is_advertised_unless_hidden() {
    let name = "GLX_NV_multigpu_context";
    for (hidden, expected_count) in [("none", 1), (name, 0)] {
        let case = Case::new()
            .platform(Platform::GlxWindow)
            .set("hide_extensions", hidden);
        case.run(|client| {
            let extensions = client.display.get_extensions();
            assert_eq!(
                extensions
                    .iter()
                    .filter(|extension| *extension == name)
                    .count(),
                expected_count
            );
            assert!(
                extensions
                    .iter()
                    .any(|extension| extension == "GLX_ARB_create_context")
            );
        });
    }
}

#[test]
fn an_extension_that_the_registry_lacks_is_hidden_unless_it_is_harmless() {
    let case = Case::new().set_each("gpus", [1, 2]);
    glmulticast_tests::fake_driver::use_fake_driver(case, "GL_XYZ_brand_new").run(|client| {
        assert_eq!(has_extension("GL_XYZ_brand_new"), client.gpu_count == 1);
        assert!(has_extension("GL_EXT_texture_rectangle"));
    });
}
