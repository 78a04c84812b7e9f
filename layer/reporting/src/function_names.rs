//! Names of functions as people write them, whichever compiler has mangled them.

use crate::finding::{MAX_SHORT_TEXT_BYTES, truncate_text};

pub(crate) const LAMBDA: &str = "{lambda}";

/// Returns the compiler's name without a C++ parameter list or suffixes such as `.constprop.0`.
/// Version 1 baselines store it, so the result must not change.
pub(crate) fn format_symbol(demangled: &str) -> String {
    let mut name = demangled.split(" [clone ").next().unwrap_or_default();
    if !name.contains(['(', '<', ':']) {
        name = name.split('.').next().unwrap_or_default();
    }
    let unqualified = name.trim_end_matches([' ', '&']).trim_end_matches(" const");
    if unqualified.ends_with(')') {
        let mut depth = 0;
        let opening = unqualified.rfind(|character| {
            depth += i32::from(character == ')') - i32::from(character == '(');
            depth == 0
        });
        name = opening.map_or(name, |at| &name[..at]);
    }
    truncate_text(name, MAX_SHORT_TEXT_BYTES)
}

/// For C++: `Scene::draw::{lambda}` for a lambda, and no return type, parameters or anonymous namespace.
pub(crate) fn format_readable_name(demangled: &str) -> String {
    let name = demangled.split(" [clone ").next().unwrap_or_default();
    let mut parts: Vec<String> = Vec::new();
    for part in split_components(name) {
        let is_lambda = ["{lambda", "<lambda", "'lambda", "$_", "{unnamed type"]
            .iter()
            .any(|prefix| part.starts_with(prefix));
        let is_call = part.starts_with("operator()")
            && parts.last().is_some_and(|previous| previous == LAMBDA);
        match part {
            _ if is_lambda => parts.push(LAMBDA.to_owned()),
            "(anonymous namespace)" | "`anonymous namespace'" => {}
            // MSVC quotes the function around a lambda, and numbers its blocks.
            _ if is_call || part.trim_matches(['`', '\'']).parse::<u32>().is_ok() => {}
            _ => {
                match (part
                    .strip_prefix('`')
                    .and_then(|rest| rest.strip_suffix('\'')))
                .map(format_readable_name)
                {
                    Some(quoted) => parts.push(quoted),
                    None => {
                        let (return_type, name) = strip_types(part);
                        if return_type {
                            parts.clear();
                        }
                        parts.push(name);
                    }
                }
            }
        }
    }
    truncate_text(&parts.join("::"), MAX_SHORT_TEXT_BYTES)
}

/// The length of the operator's name that `text` begins with, such as `operator<<`.
fn get_operator_length(text: &str) -> Option<usize> {
    let rest = text.strip_prefix("operator")?;
    let signs = match rest.starts_with("()") || rest.starts_with("[]") {
        true => 2,
        // A conversion, or `new`.
        false if rest.starts_with(' ') => rest.find('(').unwrap_or(rest.len()),
        false => rest
            .find(|character| !"+-*/%^&|~!=<>,".contains(character))
            .unwrap_or(rest.len()),
    };
    (signs > 0).then_some("operator".len() + signs)
}

/// The positions of the characters that lie in no bracket and in no operator's name. An opening bracket counts.
fn iter_top_level_chars(name: &str) -> impl Iterator<Item = (usize, char)> {
    let (mut depth, mut resumes) = (0_i32, 0);
    name.char_indices().filter(move |&(at, character)| {
        resumes = get_operator_length(&name[at..]).map_or(resumes, |length| at + length);
        let was_outside = depth <= 0 && at >= resumes;
        if at >= resumes {
            depth += i32::from("(<{[`".contains(character)) - i32::from(")>}]".contains(character));
            depth -= i32::from(character == '\'' && depth > 0);
        }
        was_outside
    })
}

fn split_components(name: &str) -> Vec<&str> {
    let (mut parts, mut start) = (Vec::new(), 0);
    for (at, _) in iter_top_level_chars(name) {
        if at >= start && name[at..].starts_with("::") {
            parts.push(&name[start..at]);
            start = at + 2;
        }
    }
    parts.push(&name[start..]);
    parts
}

/// One component without its parameters, and whether a return type ended in it.
fn strip_types(part: &str) -> (bool, String) {
    let end = iter_top_level_chars(part)
        .find(|&(at, character)| character == '(' && at > 0)
        .map_or(part.len(), |entry| entry.0);
    let name = &part[..end];
    let space = iter_top_level_chars(name)
        .filter(|&(at, character)| character == ' ' && !name[at + 1..].starts_with('<'))
        .last();
    let name = &name[space.map_or(0, |entry| entry.0 + 1)..];
    let arguments = iter_top_level_chars(name)
        .find(|&(_, character)| character == '<' || character == '[')
        .map(|entry| name.split_at(entry.0));
    let name = match arguments {
        Some((name, rest)) if rest.contains("lambda") || rest.contains("$_") => {
            format!("{name}<…>")
        }
        Some((name, rest)) if rest.starts_with("[abi:") => name.to_owned(),
        _ => name.to_owned(),
    };
    (space.is_some(), name)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn symbols_lose_parameters_and_clone_suffixes() {
        for (demangled, expected) in [
            ("draw.constprop.0", "draw"),
            (
                "app::Eye::draw(int, void (*)(float)) const",
                "app::Eye::draw",
            ),
            (
                "(anonymous namespace)::draw() [clone .cold]",
                "(anonymous namespace)::draw",
            ),
            ("Eye::operator()(int)", "Eye::operator()"),
            ("app::main::{{closure}}", "app::main::{{closure}}"),
        ] {
            assert_eq!(format_symbol(demangled), expected);
        }
    }

    #[test]
    fn each_compilers_lambdas_and_operators_read_the_same() {
        for (demangled, expected) in [
            (
                "Eye::draw(int)::{lambda(float)#2}::operator()(float) const",
                "Eye::draw::{lambda}",
            ),
            (
                "Eye::draw() const::$_0::operator()() const",
                "Eye::draw::{lambda}",
            ),
            (
                "Eye::draw::<lambda(auto:1)>::operator()<int>",
                "Eye::draw::{lambda}",
            ),
            (
                "`Eye::draw'::`2'::<lambda_1>::operator()",
                "Eye::draw::{lambda}",
            ),
            (
                "(anonymous namespace)::Eye::operator()(int)",
                "Eye::operator()",
            ),
            ("Eye::operator()", "Eye::operator()"),
            (
                "gl::operator<<(gl::List&, std::pair<int, int>)",
                "gl::operator<<",
            ),
            ("Eye::operator->() const", "Eye::operator->"),
            (
                "Eye::operator std::string() const",
                "Eye::operator std::string",
            ),
            (
                "std::vector<int> app::each<main::{lambda()#1}>(int)",
                "app::each<…>",
            ),
            (
                "void Ring<float, 3>::put<int>(int) [clone .isra.0]",
                "Ring<float, 3>::put<int>",
            ),
            ("Eye::name[abi:cxx11]()", "Eye::name"),
        ] {
            assert_eq!(format_readable_name(demangled), expected, "{demangled}");
        }
    }
}
