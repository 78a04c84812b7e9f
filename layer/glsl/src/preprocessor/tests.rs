use super::*;

fn get_named_string(path: &str) -> Option<String> {
    let text = match path {
        "/lib/a.h" => "#ifndef __A_H__\n#define __A_H__\n#include \"../lib/./b c.h\"\na\n#endif",
        "/lib/b c.h" => "#define B b\nB",
        "/lib/angled.h" => "#include <a.h>",
        "/loop.h" => "#include \"loop.h\"",
        "/comment.h" => &"/**/".repeat(100_000),
        _ => return None,
    };
    Some(text.into())
}

fn preprocess(source: &str) -> Option<Vec<Vec<Token>>> {
    let environment = Environment {
        has_extension: &|name| name == "GL_ARB_listed",
        named_string: &get_named_string,
    };
    preprocess_variants(&lexer::tokenize(source.as_bytes(), None), &environment)
}

/// Each source with its variants, which `|` separates, or with `?` if they are not known.
#[track_caller]
fn assert_variants(cases: &[(&str, &str)]) {
    let spell =
        |tokens: &Vec<Token>| Vec::from_iter(tokens.iter().map(|token| &*token.text)).join(" ");
    for (source, expected) in cases {
        let actual = preprocess(source).map(|all| Vec::from_iter(all.iter().map(spell)).join("|"));
        assert_eq!(actual.as_deref().unwrap_or("?"), *expected, "{source:.200}");
    }
}

#[track_caller]
fn assert_condition(prelude: &str, condition: &str, expected: &str) {
    let source = format!("{prelude}\n#if {condition}\nyes\n#else\nno\n#endif");
    assert_variants(&[(&source, expected)]);
}

#[test]
fn comments_continuations_and_other_directives_leave_no_tokens() {
    assert_variants(&[
        ("a/*/ b */c // d \\\n e\nf /* g", "a c f"),
        ("co\\\r\nunt <\\\n<= 1.f+++x", "count <<= 1.f ++ + x"),
        ("#define A 1 /*\n*/ 2\rA", "1 2"),
        (
            "\u{feff}#version 450\n # pragma x\n#line 7\n#\n#extension all : warn\na",
            "a",
        ),
    ]);
}

#[test]
fn macros_expand() {
    assert_variants(&[
        ("A\n#define A 1\nA\n#undef A\nA", "A 1 A"),
        ("#define F (x)\nF", "( x )"),
        ("#define F() 1\nF() F + F\n()", "1 F + 1"),
        ("#define F(a, b) b a\nF((1, 2), 3) F(, 4)", "3 ( 1 , 2 ) 4"),
        ("#define F(x) [x]\nF(F(1))", "[ [ 1 ] ]"),
        ("#define F(x) [x]\n#define G F\nG(G(1))", "[ [ 1 ] ]"),
        (
            "#define F(x) [x]\nF(\n#if 0\n1\n#else\n2\n#endif\n)",
            "[ 2 ]",
        ),
        ("#define A B a\n#define B A b\nA B", "A b a B a b"),
        ("#define A A a\n#define F(x) x\nF(F(A))", "A a"),
    ]);
}

#[test]
fn tokens_are_pasted() {
    let paste = |code| format!("#define P(a, b, c) < a ## b ## c >\n#define xy 1\n{code}");
    assert_variants(&[
        (&paste("P(gl_, Lay, er)"), "< gl_Layer >"),
        (&paste("P(w x, , y z)"), "< w 1 z >"),
        (&paste("P(, , z) P(, , )"), "< z > < >"),
        (&paste("P(a, xy, )"), "< axy >|< a1 >"),
    ]);
}

#[test]
fn one_branch_is_active() {
    assert_variants(&[
        ("#if 0\na\n#elif 1\nb\n#elif 1\nc\n#else\nd\n#endif", "b"),
        (
            "#if 0\n#if 1\na\n#else\nb\n#endif\n#nonsense\n#else\nc\n#endif",
            "c",
        ),
        ("#ifdef A\n#define B\n#endif\n#ifndef B\na\n#endif", "a"),
    ]);
}

#[test]
fn conditions_are_evaluated_as_in_c() {
    let prelude = "#define N 3\n#define TWICE(x) (2 * x)\n#define HAS_N defined(N)";
    for condition in [
        "1 + 2 * 3 == 7 && (1 + 2) * 3 == 9 && 8 - 4 - 2 == 2",
        "0x1F == 31 && 010 == 8 && 7u / 2 == 3 && 7 % 4 == 3",
        "(1 << 4 | 1) == 17 && -3 >> 1 == -2 && (6 & 3 ^ 1) == 3 && ~0 == -1",
        "1 < 2 && 2 > 1 && 2 <= 2 && 2 >= 2 && 1 != 2 && !(2 < 2) && !(2 > 2)",
        "1 || 0 && 0",
        "TWICE(N) == +6 && UNDEFINED == 0",
        "defined N && defined(TWICE) && !defined(UNDEFINED) && HAS_N",
    ] {
        assert_condition(prelude, condition, "yes");
        assert_condition(prelude, &format!("!({condition})"), "no");
    }
}

#[test]
fn glsl_predefines_macros() {
    for (version, condition) in [
        (
            "",
            "__VERSION__ == 110 && !defined GL_ES && !defined __cplusplus",
        ),
        (
            "#version 450",
            "__VERSION__ == 450 && GL_core_profile && GL_ARB_listed",
        ),
        ("#version 150 compatibility", "GL_compatibility_profile"),
        (
            "#version 310 es",
            "GL_ES && defined __LINE__ && defined __FILE__",
        ),
        ("#version 100", "GL_ES"),
    ] {
        assert_condition(version, condition, "yes");
    }
}

#[test]
fn compiler_dependent_conditions_yield_both_variants() {
    for (version, condition) in [
        ("", "GL_NV_unlisted"),
        ("", "defined __GLSL_CG_DATA_TYPES"),
        ("", "__VENDOR > 3"),
        ("", "__LINE__ > 3"),
        ("", "2147483647 + 1 > 0"),
        ("", "1 / 0"),
        ("", "1 1"),
        ("#version 450", "defined GL_compatibility_profile"),
        ("#version 310 es", "defined GL_ARB_listed"),
    ] {
        assert_condition(version, condition, "no|yes");
    }
    assert_condition("", "GL_NV_unlisted || 1", "yes");
    assert_variants(&[
        ("#ifdef GL_A\na\n#endif\n#if !GL_A\nb\n#endif", "b|a"),
        (
            "#ifdef GL_A\na\n#endif\n#ifdef GL_B\nb\n#endif\nc",
            "c|b c|a c|a b c",
        ),
        ("#ifdef GL_A\na\n#else\n#error\n#endif", "a"),
    ]);
}

#[test]
fn named_strings_are_included() {
    assert_variants(&[
        ("#include \"/lib/a.h\"\n#include </lib/a.h>\nB", "b a b"),
        ("#define PATH </lib/a.h>\n#include PATH", "b a"),
        ("#if 0\n#include \"/missing.h\"\n#endif\na", "a"),
        ("#include \"/missing.h\"", "?"),
        ("#include \"lib/a.h\"", "?"),
        ("#include \"/lib/angled.h\"", "?"),
        ("#include \"/../lib/a.h\"", "?"),
    ]);
}

#[test]
fn tokens_keep_their_source_span() {
    let source = "#define F(x) x + \\\n on\\\ne\n#include \"/lib/b c.h\"\nF(two)";
    let spelling = |token: &Token| {
        let text = token
            .path
            .as_deref()
            .map_or(Some(source.into()), get_named_string);
        text.unwrap()[token.span.clone()].to_owned()
    };
    let actual = Vec::from_iter(preprocess(source).unwrap()[0].iter().map(spelling));
    assert_eq!(actual, ["b", "two", "+", "on\\\ne"]);
}

#[test]
fn malformed_text_is_not_known() {
    for source in [
        "#if 1",
        "#endif",
        "#else",
        "#define",
        "#define F(",
        "#include",
        "#nonsense",
        "#error",
        "#define F(x)\nF(",
        "#define F(x)\nF(1, 2)",
    ] {
        assert_variants(&[(source, "?")]);
    }
}

#[test]
fn hostile_text_ends_on_a_small_stack() {
    let lines = |count, line: fn(u32) -> String| (0..count).map(line).collect::<String>();
    let nested = |depth| format!("{}a{}", "F(".repeat(depth), ")".repeat(depth));
    let check = move || {
        for source in [
            lines(60, |i| format!("#define A{} A{i} A{i}\n", i + 1)) + "A60",
            format!("#define F(x) x x\n{}", nested(60)),
            format!("#define P(x) x ## x\n#define F(x) P(x)\n{}", nested(60)),
            format!("#define F(x) x\n{}", nested(2000)),
            lines(60, |i| format!("#ifdef GL_{i}\na\n#endif\n")),
            "#include \"/loop.h\"".into(),
            "#include \"/comment.h\"\n".repeat(10_000),
        ] {
            assert_variants(&[(&source, "?")]);
        }
        let chain = lines(20_000, |i| format!("#define A{} A{i}\n", i + 1)) + "A20000";
        assert_variants(&[(&chain, "A0")]);
        for prefix in ["(", "!", "1 + ("] {
            assert_condition("", &prefix.repeat(20_000), "no|yes");
        }
    };
    let thread = std::thread::Builder::new().stack_size(256 << 10);
    thread.spawn(check).unwrap().join().unwrap();
}
