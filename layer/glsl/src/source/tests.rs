use super::Written::*;
use super::*;

const MISSING: &str = "#include \"/missing.h\"\n";

/// Contexts on several threads share a program.
const _: fn(&ProgramSource) -> &(dyn Send + Sync) = |source| source;

fn analyze_program(shaders: &[&str]) -> ProgramSource {
    let environment = Environment {
        has_extension: &|_| false,
        named_string: &|path| (path == "/store.h").then(|| "count = 1;".into()),
    };
    let shaders = Vec::from_iter(shaders.iter().map(|&text| text.to_owned()));
    ProgramSource::new(&shaders, &environment)
}

#[test]
fn a_block_is_written_only_where_a_statement_plainly_does_so() {
    for (qualifier, instance, body, expected) in [
        ("", "", "data[i + n[0]].x += 1;", Yes),
        ("", "", "atomicAdd(count, 1);", Yes),
        ("", "", "if (a) b(); else count = 1;", Yes),
        ("", "", "if (a) {} else {} count = 1;", Yes),
        ("", "", "int a = f(b, count); a++, count++;", Yes),
        ("", "", "++count;", Yes),
        ("", "b", "b.data[0] = x;", Yes),
        ("", "b[2]", "b[1].count--;", Yes),
        ("", "b", "x = b.data[0]; count = 1;", No),
        ("", "", "x[count] = count == 1; y = count <= 2;", No),
        ("", "", "/* count = 1; */ // count = 2;\n", No),
        ("", "", "other.count = 0;", No),
        ("", "", "atomicLoad(count, 1, 0, 0);", Perhaps),
        ("readonly", "", "x = count;", No),
        // A local variable hides the member.
        ("", "", "int count = 0; count++;", Perhaps),
        ("", "", "for (int i = f(0), count = 0;;) count++;", Perhaps),
        ("", "", "int[2] count; count[0] = 1;", Perhaps),
        ("", "", "struct { int a; } count; count.a = 1;", Perhaps),
        // What the preprocessor keeps counts.
        ("", "", "\n#if 0\ncount = 1;\n#endif\n", No),
        ("", "", "\n#if 1\ncount = 1;\n#endif\n", Yes),
        ("", "", "\n#define SET(x) x = 1\nSET(count);", Yes),
        ("", "", "\n#define UNUSED count = 1\n", No),
        ("", "", "\n#define count other\ncount = 1;", No),
        ("", "", "\n#include \"/store.h\"\n", Yes),
        ("", "", "\n#ifdef GL_A\ncount = 1;\n#endif\n", Perhaps),
        ("", "", "\n#ifdef GL_A\nf();\n#endif\ncount = 1;", Yes),
        (
            "",
            "",
            "\n#ifdef GL_A\ncount = 1;\n#else\ncount++;\n#endif\n",
            Yes,
        ),
        ("\n#ifndef GL_A\nreadonly\n#endif\n", "", "", No),
        (
            "\n#ifndef GL_A\nreadonly\n#endif\n",
            "",
            "modf(x, count);",
            Perhaps,
        ),
        ("\n#if 0\nreadonly\n#endif\n", "", "count = 1;", Yes),
    ] {
        let source = analyze_program(&[&format!(
            "layout(std430) {qualifier} buffer B {{ int count; vec4 data[]; }} {instance};
             void main() {{ {body} }}"
        )]);
        assert_eq!(
            source.classify_block_writes("B"),
            expected,
            "{qualifier} {body}"
        );
    }
}

#[test]
fn lookalikes_of_a_write_do_not_count() {
    for rest in [
        "layout(binding = 1) uniform sampler2D s;",
        "int atomicPeek(int a) { return a; } void main() { atomicPeek(binding); }",
        "void f(int a, int binding) { binding = 1; }",
    ] {
        let source = analyze_program(&[&format!("buffer B {{ int binding; }}; {rest}")]);
        assert_ne!(source.classify_block_writes("B"), Yes, "{rest}");
    }
}

#[test]
fn a_block_is_only_read_if_no_use_can_be_a_write() {
    let functions = "void get(int a, out int b) {} int peek(int a) { return a; }";
    for (body, expected) in [
        ("x = max(count, 1) + peek(count); y[count] = 1;", No),
        ("get(count + 1, x); get(y[count], x);", No),
        ("if (count) x++; x = (count) * ivec2(count).x;", No),
        ("get(1, count);", Perhaps),
        ("get(1, ((data[0]).x));", Perhaps),
        ("(count) = 1;", Perhaps),
        ("if (a) (data[1]).x++;", Perhaps),
        ("--(count);", Perhaps),
        ("atomicAdd((count), 1);", Perhaps),
        ("frexp(x, count);", Perhaps),
        ("sparseTextureARB(s, p, data[0]);", Perhaps),
        (
            "} subroutine uniform Get chosen[2]; void f() { chosen[1](1, count);",
            Perhaps,
        ),
    ] {
        let source = analyze_program(&[&format!(
            "buffer B {{ int count; ivec4 data[]; }}; {functions} void main() {{ {body} }}"
        )]);
        assert_eq!(source.classify_block_writes("B"), expected, "{body}");
    }
}

#[test]
fn a_block_has_a_fixed_size_if_no_array_may_be_open() {
    for (text, expected) in [
        ("buffer B { int a[4]; }; buffer C { int b[]; };", true),
        ("buffer B { int a[]; };", false),
        ("#define N\nbuffer B { int a[N]; };", false),
        ("buffer B { int a[\n#ifndef GL_A\n4\n#endif\n]; };", false),
        ("uniform B { int a; };", false),
    ] {
        assert_eq!(
            analyze_program(&[text]).block_has_fixed_size("B"),
            expected,
            "{text}"
        );
    }
}

#[test]
fn an_image_that_is_only_loaded_is_not_written() {
    for (body, expected) in [
        ("imageStore(a[1], p, imageLoad(b, p));", Yes),
        ("imageAtomicAdd(a, p, 1);", Yes),
        ("atomicCounterIncrement(a);", Yes),
        ("imageStore(b, p, imageLoad(a, p));", No),
        ("atomicCounter(a); x = color.a;", No),
        ("blur(b, a);", Perhaps),
        ("imageStore(a[0].other, p, x);", Perhaps),
        ("f(b); } void f(image2D a) { imageStore(a, p, x);", Perhaps),
        (
            "f(); } void g() { imageStore(a, p, x); } void f() { g();",
            Yes,
        ),
        ("} void g() { imageStore(a, p, x); } void f() { g();", No),
        (
            "imageAtomicPeek(a); } void imageAtomicPeek(image2D c) {",
            Perhaps,
        ),
        ("struct S { int a; }; imageStore(a, p, x);", Yes),
        ("\n#if 0\nimageStore(a, p, x);\n#endif\n", No),
        ("\n#ifdef GL_A\nimageStore(a, p, x);\n#endif\n", Perhaps),
    ] {
        let source = analyze_program(&[&format!("uniform image2D b, a; void main() {{ {body} }}")]);
        assert_eq!(source.classify_uniform_writes("a"), expected, "{body}");
    }
}

#[test]
fn one_shader_that_writes_is_enough() {
    let reads = "readonly uniform image2D a; void main() { f(a); }";
    let writes = "uniform image2D a; void main() { imageStore(a, p, x); }";
    for (shaders, expected) in [
        ([reads, "void main() { int a; a++; }"], No),
        ([reads, writes], Yes),
        (["#define imageStore f", writes], Yes),
        ([MISSING, writes], Yes),
        ([MISSING, reads], Perhaps),
        (["", reads], Perhaps),
        (["int b;", "int c;"], Perhaps),
    ] {
        assert_eq!(
            analyze_program(&shaders).classify_uniform_writes("a"),
            expected,
            "{shaders:?}"
        );
    }
}

#[test]
fn built_ins_count_where_they_may_be_compiled() {
    for (text, expected) in [
        ("gl_ViewportIndex = 1;", [true, false, false]),
        ("gl_ViewportMask[0] = gl_DeviceIndex;", [true, false, true]),
        (
            "#define GL(x) gl_ ## x\nGL(Layer) = glmDeviceIndex;",
            [false, true, true],
        ),
        (
            "#if 0\ngl_Layer = gl_ViewportIndex = gl_DeviceIndex;\n#endif",
            [false; 3],
        ),
        (
            "#ifdef GL_A\ngl_Layer = gl_ViewportIndex = gl_DeviceIndex;\n#endif",
            [true; 3],
        ),
        ("int myDeviceIndex;", [false; 3]),
        (MISSING, [true, true, false]),
        (&format!("{MISSING}gl_DeviceIndex"), [true; 3]),
    ] {
        let source = analyze_program(&[text]);
        let actual = [
            source.may_select_viewport(),
            source.may_select_layer(),
            source.reads_device_index(),
        ];
        assert_eq!(actual, expected, "{text}");
    }
}

#[test]
fn nothing_is_known_without_text() {
    for source in [
        ProgramSource::default(),
        analyze_program(&[]),
        analyze_program(&[""]),
    ] {
        assert!(source.may_select_viewport() && source.may_select_layer());
        assert!(!source.reads_device_index() && !source.block_has_fixed_size("B"));
        assert_eq!(
            [
                source.classify_block_writes("B"),
                source.classify_uniform_writes("a")
            ],
            [Perhaps; 2]
        );
    }
}
