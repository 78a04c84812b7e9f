use std::collections::HashSet;

use glmulticast_rules::*;
use types::{GpuIndex, GpuMask};

#[test]
fn ids_are_unique_and_found() {
    assert_eq!(RuleId::all().len(), get_catalogue().len());
    for (index, id) in RuleId::all().enumerate() {
        assert_eq!((find_rule(id.get_rule().id), id.index()), (Some(id), index));
        assert_eq!(format!("{id} {id:?}"), format!("{0} {0}", id.get_rule().id));
    }
    assert_eq!(find_rule("RenderGpuMaskNV"), None);
    assert_eq!(RuleId::driver_error().get_rule().id, "gl/driver-error");
}

#[test]
fn no_released_id_is_lost_or_changes_its_error() {
    let line = |rule: &Rule| {
        format!(
            "{} {}",
            rule.id,
            rule.gl_error.map_or(rule.severity.name(), ApiError::name)
        )
    };
    let current: HashSet<_> = get_catalogue().iter().map(line).collect();
    for released in include_str!("released.txt").lines() {
        assert!(current.contains(released), "{released}");
    }
}

#[test]
fn every_rule_is_documented() {
    for rule in get_catalogue() {
        assert!(
            !rule.summary.is_empty() && !rule.summary.ends_with('.'),
            "{}",
            rule.id
        );
        assert!(rule.explanation.ends_with('.'), "{}", rule.id);
        assert!(
            rule.build_link
                .starts_with("https://registry.khronos.org/OpenGL/"),
            "{}",
            rule.id
        );
        assert_ne!(rule.wrong, rule.right, "{}", rule.id);
        for example in [rule.wrong, rule.right] {
            assert!(
                example.contains("gl") && !example.contains("CALL"),
                "{}: {example}",
                rule.id
            );
        }
    }
}

#[test]
fn a_shared_definition_is_shown_with_each_command() {
    let rule = find_rule("MulticastWaitSyncNV/mask-zero")
        .unwrap()
        .get_rule();
    assert_eq!(rule.wrong, "glMulticastWaitSyncNV(1, 0);");
    assert_eq!(rule.right, "glMulticastWaitSyncNV(1, 0x1);");
    assert_eq!(
        rule.build_link,
        "https://registry.khronos.org/OpenGL/extensions/NV/NV_gpu_multicast.txt#:~:text=20.5%20Multi%2DGPU%20Synchronization"
    );
    assert_eq!(
        format!(
            "{} {} {}",
            rule.severity,
            rule.extension,
            rule.gl_error.unwrap()
        ),
        "error GL_NV_gpu_multicast GL_INVALID_VALUE"
    );
    let long = find_rule("AsyncCopyImageSubDataNVX/mask-zero")
        .unwrap()
        .get_rule();
    assert_eq!(
        long.wrong.lines().map(str::len).collect::<Vec<_>>(),
        [84, 61]
    );
}

#[test]
fn errors_have_the_codes_of_gl() {
    use ApiError::*;
    let codes = [
        InvalidEnum,
        InvalidValue,
        InvalidOperation,
        InvalidFramebufferOperation,
        BadValue,
    ]
    .map(ApiError::gl_code);
    assert_eq!(
        codes,
        [Some(0x500), Some(0x501), Some(0x502), Some(0x506), None]
    );
}

#[test]
fn masks_are_sets_of_gpus() {
    let mask = |bits| GpuMask::from_bits_truncate(bits, 4);
    let gpu = |index| GpuIndex::new(index, 4).unwrap();
    assert_eq!(
        (
            GpuMask::all(16).bits(),
            GpuMask::all(40).bits(),
            mask(0x35).bits()
        ),
        (0xffff, 0xffff, 5)
    );
    assert_eq!(
        (GpuIndex::new(4, 4), gpu(3).get(), gpu(3).mask()),
        (None, 3, mask(8))
    );
    assert_eq!(mask(3).union(mask(6)), mask(7));
    assert_eq!(mask(3).intersection(mask(6)), mask(2));
    assert_eq!(mask(3).without(mask(6)), mask(1));
    assert_eq!(mask(10).iter().collect::<Vec<_>>(), [gpu(1), gpu(3)]);
    assert_eq!((mask(12).lowest(), mask(0).lowest()), (Some(gpu(2)), None));
    assert!(mask(0).is_empty() && !mask(1).is_empty());
    assert_eq!(format!("{} {}", gpu(1), mask(10)), "GPU 1 0xa");
}
