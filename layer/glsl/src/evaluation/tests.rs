use super::*;
use crate::{Environment, ProgramSource};

/// Five groups of 8 by 8 by 1, on GPU 1.
struct Given;

impl Inputs for Given {
    fn built_in(&mut self, input: BuiltIn) -> Option<Range<i64>> {
        Some(match input {
            BuiltIn::DeviceIndex => 1..2,
            BuiltIn::InstanceId => 0..10,
            BuiltIn::InvocationId => 0..2,
            BuiltIn::GlobalInvocationId(axis) => 0..[40, 8, 1][axis],
            BuiltIn::LocalInvocationId(axis) => 0..[8, 8, 1][axis],
            BuiltIn::WorkGroupId(axis) => 0..[5, 1, 1][axis],
            BuiltIn::Pixel(_) => 10..20,
            _ => return None,
        })
    }

    fn uniform(&mut self, name: &str, component: usize, _: Scalar) -> Option<f64> {
        let known = [
            ("eye", 1.0),
            ("side", 0.75),
            ("size", 36.0),
            ("View.all[1].index", 3.0),
            ("slots[0]", 4.0),
            ("slots[1]", 6.0),
        ];
        known
            .iter()
            .find(|it| it.0 == name)
            .map(|it| it.1 + component as f64)
    }

    fn image_size(&mut self, _: &str, _: usize) -> Option<i64> {
        Some(72)
    }
}

const DECLARATIONS: &str =
    "uniform int eye, slots[2]; uniform float side; uniform ivec2 size; in int lane;
    struct One { mat4 m; int index; }; layout(std140) uniform View { One all[2]; } view;
    layout(rgba8) uniform image2D target, others[2]; shared int common;
    int twice(int a) { if (a > 0) return 2 * a; return -1; } float twice(float a) { return 7.0; }
    void set(out int a, const in int b) { a = b; }
    void put(writeonly image2D to, ivec2 at) { imageStore(to, at, vec4(1)); }";

fn source(shaders: &[String]) -> ProgramSource {
    ProgramSource::new(
        shaders,
        &Environment {
            has_extension: &|_| false,
            named_string: &|_| None,
        },
    )
}

fn with_main(body: &str) -> ProgramSource {
    source(&[format!("{DECLARATIONS} void main() {{ {body} }}")])
}

fn viewports(source: &ProgramSource) -> Option<Range<i64>> {
    let picks = source
        .evaluation()?
        .picks(&mut Given)?
        .into_iter()
        .map(|it| it.viewports);
    picks.reduce(|a, b| {
        a.zip(b)
            .map(|(a, b)| a.start.min(b.start)..a.end.max(b.end))
    })?
}

#[test]
fn a_picked_viewport_follows_from_uniforms_and_built_in_inputs() {
    for (body, expected) in [
        ("V = eye;", Some(1..2)),
        ("V = gl_DeviceIndex;", Some(1..2)),
        ("V = gl_InstanceID & 1;", Some(0..2)),
        ("V = 2 * eye + gl_InstanceID % 2;", Some(2..4)),
        ("V = view.all[eye].index;", Some(3..4)),
        ("One own = view.all[1]; V = own.index;", Some(3..4)),
        ("V = slots[gl_InstanceID % 2];", Some(4..7)),
        ("V = side > .5 ? 5 : 2;", Some(5..6)),
        ("eye == 1 ? (V = 3) : (V = 4);", Some(3..4)),
        ("V = int(side * 1e+1 - 25e-1f);", Some(5..6)),
        ("V = 0; if (eye == 1) V = 0x4; else V = 010;", Some(4..5)),
        ("V = twice(eye);", Some(2..3)),
        ("set(V, size.y / 10);", Some(3..4)),
        ("const int map[] = {7, 9}; V = map[eye];", Some(9..10)),
        ("int a[2] = int[](1, 2); a[eye] += 3; V = a[1];", Some(5..6)),
        (
            "ivec3 a = ivec3(1); a.zx = ivec2(2, 3); a[1]++; V = a.x * 4 + a.b - a.y;",
            Some(12..13),
        ),
        (
            "switch (eye) { case 0: V = 3; break; case 1: V = 4; case 2: V += 2; break; default: V = 0; }",
            Some(6..7),
        ),
        (
            "V = 0; for (int i = 0; i < 4; i++) { if (i == eye) continue; V += i; }",
            Some(5..6),
        ),
        (
            "V = 9; for (int i = 0; i < 4; ++i) if (i == eye) { V = i; break; }",
            Some(1..2),
        ),
        (
            "V = 1; do { gl_Position.x += 1.0; } while (lane > 0);",
            Some(1..2),
        ),
        ("V = lane > 0 ? 2 : 2;", Some(2..3)),
        // These depend on what is not known.
        ("V = lane & 1;", None),
        ("V = lane > 0 ? 1 : 0;", None),
        ("V = 0; for (int i = 0; i < lane; i++) V++;", None),
        (
            "V = 0; int i = 0; while (i < 100) if (i++ == 50) V = 1;",
            None,
        ),
        ("common = 1; V = common;", None),
        ("V = 1; frexp(side, V);", None),
        ("V = 1 +;", None),
    ] {
        assert_eq!(
            viewports(&with_main(&body.replace('V', "gl_ViewportIndex"))),
            expected,
            "{body}"
        );
    }
}

#[test]
fn a_geometry_shader_picks_by_what_the_vertex_shader_hands_on() {
    let vertex = "uniform int eye; flat out int own; out Data { int more; } data; int two();
        void main() { own = eye; data.more = two(); gl_ViewportIndex = 9; }";
    let geometry = "flat in int own[]; in Data { int more; } data[];
        void main() { for (int i = 0; i < 3; i++) { gl_ViewportIndex = own[i] + data[0].more + gl_InvocationID; EmitVertex(); } }";
    assert_eq!(
        viewports(&source(
            &[geometry, vertex, "int two() { return 2; }"].map(String::from)
        )),
        Some(3..5)
    );
}

#[test]
fn a_store_reaches_the_texels_that_its_conditions_allow() {
    let start = "ivec2 p = ivec2(gl_GlobalInvocationID.xy);";
    for (body, expected) in [
        ("put(target, p + ivec2(eye * 40, 0));", Some(40..80)),
        (
            "if (any(greaterThanEqual(p, size))) return; p.x += eye * size.x; put(target, p);",
            Some(36..72),
        ),
        (
            "int x = int(gl_WorkGroupID.x * 8u + gl_LocalInvocationID.x); if (x < imageSize(target).x / 2) put(target, ivec2(x));",
            Some(0..36),
        ),
        ("if (p.x / 16 != eye) return; put(target, p);", Some(16..32)),
        (
            "if (lane > 0) return; p.x += 100; put(target, p);",
            Some(100..140),
        ),
        (
            "for (int x = p.x; x < 100; x += 40) put(target, ivec2(x, 0));",
            Some(0..100),
        ),
        ("if (eye == 0) put(target, p);", None),
        ("put(others[eye], ivec2(gl_FragCoord.xy));", Some(10..20)),
        ("put(target, ivec2(clamp(lane, 5, 9), 0));", Some(5..10)),
    ] {
        let source = with_main(&format!("{start} {body}"));
        let uses = source
            .evaluation()
            .unwrap()
            .image_uses(&mut Given)
            .expect(body);
        assert!(
            uses.iter()
                .all(|it| it.writes && it.elements.start == i64::from(it.name == "others"))
        );
        assert_eq!(
            Vec::from_iter(uses.into_iter().map(|it| it.coordinates[0].clone())),
            expected.as_slice(),
            "{body}"
        );
    }
}

#[test]
fn endless_or_deep_shaders_are_given_up_on_a_small_stack() {
    let loops = "for (int i = 0; i < lane; i++) ".repeat(40);
    let bodies = [
        format!("V = {}1{};", "(".repeat(5000), ")".repeat(5000)),
        "V = 1; main();".into(),
        loops + "V = 1;",
        format!("V = {}1;", "- ".repeat(5000)),
    ];
    let check = move || {
        bodies
            .iter()
            .all(|it| viewports(&with_main(&it.replace('V', "gl_ViewportIndex"))).is_none())
    };
    assert!(
        std::thread::Builder::new()
            .stack_size(512 << 10)
            .spawn(check)
            .unwrap()
            .join()
            .unwrap()
    );
}
