//! Rewrites a shader that uses `GL_EXT_device_group` for a compiler that lacks it.
//!
//! Only the driver knows which conditional branches are active, so the rewritten text is right for every outcome:
//!
//! ```text
//! #version …
//! (the `#extension` directives, with the conditionals and macros that they depend on)
//! uniform int glmDeviceIndex;
//! #line …
//! (the program's text, where enabling the extension defines `gl_DeviceIndex` as a macro for the uniform)
//! ```

use std::collections::BTreeSet;
use std::ffi::CStr;

use crate::edits::{Edit, Version, apply_edits, count_line_ends, get_span};
use crate::lexer::{self, Token, get_directive, get_text};

/// Stands in for `gl_DeviceIndex`.
pub const DEVICE_INDEX_UNIFORM: &CStr = c"glmDeviceIndex";
const UNIFORM: &str = match DEVICE_INDEX_UNIFORM.to_str() {
    Ok(name) => name,
    Err(_) => unreachable!(),
};
const BUILT_IN: &str = "gl_DeviceIndex";
const EXTENSION: &str = "GL_EXT_device_group";
/// Stands in for the extension's macro, since no shader may define a `GL_` name.
const EXTENSION_MACRO: &str = "glmDeviceGroup";
/// Stands in for `__LINE__` before GLSL 3.30. There Mesa's messages follow the specified meaning of `#line`, but its
/// `__LINE__` is one less.
const LINE_MACRO: &str = "glmLine";

pub(crate) fn is_device_index_name(name: &str) -> bool {
    name == BUILT_IN || name == UNIFORM
}

/// Whether the tokens name the built-in or its uniform, other than in the uniform's declaration.
pub(crate) fn reads_device_index(tokens: &[Token]) -> bool {
    let is_read = |index: usize| {
        is_device_index_name(get_text(tokens, index))
            && get_text(tokens, index.wrapping_sub(1)) != "int"
    };
    (0..tokens.len()).any(is_read)
}

/// The source with a uniform for the built-in; `None` if it does not use the extension.
pub fn rewrite_device_index(source: &[u8]) -> Option<Vec<u8>> {
    let tokens = tokenize_if_affected(source)?;
    let source = &rename_tokens(source, &tokens);
    let tokens = lexer::tokenize(source, None);
    let version = Version::from_tokens(&tokens);
    let lines =
        Vec::from_iter(lexer::split_lines(&tokens).skip(usize::from(version.directive_end > 0)));

    let line_number =
        1 + count_line_ends(&source[..version.directive_end]) - version.get_line_offset();
    let restore_line_number = format!("#line {line_number} 0\n");
    let mut output = source[..version.directive_end].to_vec();
    output.extend(format!("\n#define {EXTENSION_MACRO} 1\n").bytes());
    if tokens.iter().any(|token| &*token.text == LINE_MACRO) {
        let define = format!("#define {LINE_MACRO}");
        let probe = format!(
            "#line 1\n#if __LINE__ == 1\n{define} (__LINE__ + 1)\n#else\n{define} __LINE__\n#endif\n"
        );
        output.extend(probe.bytes());
    }
    output.extend(restore_line_number.bytes());
    output.extend(&hoist_directives(source, version, &lines)[version.directive_end..]);
    // In ES the default precision differs between stages, which would fail the link.
    let precision = if version.is_es() { "highp " } else { "" };
    output.extend(format!("uniform {precision}int {UNIFORM};\n{restore_line_number}").bytes());

    let definition = format!("#define {BUILT_IN} {UNIFORM}");
    let removal = format!("#undef {BUILT_IN}");
    let edits = lines
        .iter()
        .filter(|line| must_precede_code(line))
        .map(|line| {
            let replacement = match parse_extension(line) {
                Some((EXTENSION | "all", "disable")) => &removal,
                Some((EXTENSION | "all", _)) => &definition,
                _ => "",
            };
            Edit::replace_line(line, replacement)
        });
    output.extend(&apply_edits(source, edits)[version.directive_end..]);
    Some(output)
}

/// `None` unless the source names the extension, or may use the built-in under `#extension all : warn`.
fn tokenize_if_affected(source: &[u8]) -> Option<Vec<Token>> {
    // Spares most shaders the lexer.
    let (joined, _) = lexer::remove_continuations(source);
    let joined = String::from_utf8_lossy_owned(joined);
    if !joined.contains(EXTENSION) && !joined.contains(BUILT_IN) {
        return None;
    }
    let tokens = lexer::tokenize(source, None);
    let contains = |name: &str| tokens.iter().any(|token| &*token.text == name);
    let enables_all =
        lexer::split_lines(&tokens).any(|line| parse_extension(line) == Some(("all", "warn")));
    (contains(EXTENSION) || enables_all && contains(BUILT_IN)).then_some(tokens)
}

/// The name and the behaviour of a well-formed `#extension` directive.
fn parse_extension(line: &[Token]) -> Option<(&str, &str)> {
    let is_well_formed = get_directive(line) == Some("extension")
        && line.len() == 5
        && get_text(line, 3) == ":"
        && matches!(get_text(line, 4), "require" | "enable" | "warn" | "disable");
    is_well_formed.then(|| (get_text(line, 2), get_text(line, 4)))
}

/// Whether GLSL allows the directive only before the first declaration.
fn must_precede_code(line: &[Token]) -> bool {
    parse_extension(line).is_some()
        || get_directive(line) == Some("pragma")
            && get_text(line, 2) == "STDGL"
            && get_text(line, 3) == "invariant"
}

/// Replaces the predefined macros that have stand-ins. Also replaces the built-in, if the shader has a macro of that name itself.
fn rename_tokens(source: &[u8], tokens: &[Token]) -> Vec<u8> {
    let has_line_offset = Version::from_tokens(tokens).get_line_offset() > 0;
    let is_macro_name = |line: &[Token], index: usize| {
        index == 2
            && matches!(
                get_directive(line),
                Some("define" | "undef" | "ifdef" | "ifndef")
            )
            || lexer::ends_in_defined(&line[..index])
    };
    let has_own_macro = lexer::split_lines(tokens).any(|line| {
        (0..line.len()).any(|index| get_text(line, index) == BUILT_IN && is_macro_name(line, index))
    });
    let lines = lexer::split_lines(tokens)
        .filter(|line| !matches!(get_directive(line), Some("extension" | "error" | "line")));
    let edits = lines.flatten().filter_map(|token| match &*token.text {
        EXTENSION => Some(Edit::replace_token(token, EXTENSION_MACRO)),
        "__LINE__" if has_line_offset => Some(Edit::replace_token(token, LINE_MACRO)),
        BUILT_IN if has_own_macro => Some(Edit::replace_token(token, UNIFORM)),
        _ => None,
    });
    apply_edits(source, edits)
}

/// `#version` and the directives that must precede the uniform, each on its own line number and under its own
/// conditions. No macro is defined afterwards. `lines` are those after `#version`.
fn hoist_directives(source: &[u8], version: Version, lines: &[&[Token]]) -> Vec<u8> {
    let first_code = lines
        .iter()
        .position(|line| get_directive(line).is_none())
        .unwrap_or(lines.len());
    let is_hoisted = |index: usize| match parse_extension(lines[index]) {
        Some((EXTENSION, _)) => false,
        // The code before it may need the extension.
        Some((_, "disable")) => index < first_code,
        _ => must_precede_code(lines[index]),
    };
    let lines = &lines[..(0..lines.len())
        .rposition(is_hoisted)
        .map_or(0, |last| last + 1)];

    let (mut edits, mut macro_names, mut depth) = (Vec::new(), BTreeSet::new(), 0_usize);
    let expands_macros = lines.iter().any(|line| {
        matches!(
            get_directive(line),
            Some("if" | "ifdef" | "ifndef" | "line")
        )
    });
    for (index, line) in lines.iter().enumerate() {
        match get_directive(line) {
            Some("if" | "ifdef" | "ifndef") => depth += 1,
            Some("endif") => depth = depth.saturating_sub(1),
            Some("define") if expands_macros => _ = macro_names.insert(get_text(line, 2)),
            Some("undef") if expands_macros => {}
            Some("elif" | "else" | "line") => {}
            _ if is_hoisted(index) => {}
            _ => edits.push(Edit::replace_line(line, "")),
        }
    }
    let end = lines
        .last()
        .map_or(version.directive_end, |line| get_span(line).end);
    let mut output = apply_edits(&source[..end], edits);
    output.extend("\n#endif".repeat(depth).bytes());
    // A definition of such a name is in an inactive branch, or is an error already.
    macro_names.retain(|name| {
        lexer::is_name(name)
            && !name.starts_with("GL_")
            && !matches!(*name, "__LINE__" | "__FILE__" | "__VERSION__")
    });
    output.extend(
        macro_names
            .iter()
            .flat_map(|name| format!("\n#undef {name}").into_bytes()),
    );
    output.push(b'\n');
    output
}

#[cfg(test)]
mod tests {
    use super::*;

    const ENABLE: &str = "#extension GL_EXT_device_group : enable";

    #[test]
    fn bytes_that_are_not_utf8_stay() {
        let source = [ENABLE.as_bytes(), b" // \xe9\n/* \xff */gl_DeviceIndex"].concat();
        assert!(
            rewrite_device_index(&source)
                .unwrap()
                .ends_with(b" // \xe9\n/* \xff */gl_DeviceIndex")
        );
    }

    #[test]
    fn the_uniforms_declaration_is_not_a_read() {
        for (code, expected) in [("int a;", false), ("int a = gl_DeviceIndex;", true)] {
            let rewritten = rewrite_device_index(format!("{ENABLE}\n{code}").as_bytes()).unwrap();
            let environment = crate::Environment {
                has_extension: &|_| false,
                named_string: &|_| None,
            };
            let source =
                crate::ProgramSource::new(&[String::from_utf8(rewritten).unwrap()], &environment);
            assert_eq!(source.reads_device_index(), expected, "{code}");
        }
    }

    #[test]
    fn other_shaders_are_left_alone() {
        assert_eq!(
            rewrite_device_index(b"void main() { gl_DeviceIndex; }"),
            None
        );
        assert_eq!(
            rewrite_device_index(format!("/* {ENABLE} */ int a;").as_bytes()),
            None
        );
    }

    #[test]
    fn truncated_text_does_not_panic() {
        let source = format!(
            "#version 140\r#if A\\\n\n#extension B : enable\n#endif\n#endif\n{ENABLE} /* */\n#define\n#line 0"
        );
        let rewritten =
            (0..=source.len()).filter_map(|end| rewrite_device_index(&source.as_bytes()[..end]));
        assert_ne!(rewritten.count(), 0);
    }
}
