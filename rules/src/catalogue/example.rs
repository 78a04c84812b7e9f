//! Expands the code examples of a rule definition for one command.
//!
//! A rule group's example is a correct call whose arguments have names: `glFoo(<gpu=0>,
//! <mask=0x2>);`. In a rule definition's example, the line `CALL(mask=0; gpu=1)` stands for that
//! call with those arguments replaced.

const LINE_WIDTH: usize = 96;

pub(super) fn expand_example(example: &str, call: &str) -> String {
    let expand_line = |line: &str| match line
        .strip_prefix("CALL(")
        .and_then(|rest| rest.strip_suffix(')'))
    {
        Some(replacements) => Vec::from_iter(
            substitute_arguments(call, replacements)
                .lines()
                .map(wrap_call),
        )
        .join("\n"),
        None => line.to_owned(),
    };
    example
        .lines()
        .map(expand_line)
        .collect::<Vec<_>>()
        .join("\n")
}

fn substitute_arguments(call: &str, replacements: &str) -> String {
    let mut fragments = call.split('<');
    let mut text = fragments.next().unwrap_or_default().to_owned();
    for (argument, rest) in fragments.filter_map(|fragment| fragment.split_once('>')) {
        let (name, default) = argument.split_once('=').unwrap_or((argument, argument));
        let replaced = replacements
            .split("; ")
            .find_map(|replacement| replacement.strip_prefix(name)?.strip_prefix('='));
        text += replaced.unwrap_or(default);
        text += rest;
    }
    text
}

/// Breaks a long call after its commas.
fn wrap_call(call: &str) -> String {
    let mut lines = vec![String::new()];
    for fragment in call.split_inclusive(", ") {
        match lines.last_mut() {
            Some(line) if line.len() + fragment.len() <= LINE_WIDTH => *line += fragment,
            _ => lines.push(format!("    {fragment}")),
        }
    }
    lines
        .iter()
        .map(|line| line.trim_end())
        .collect::<Vec<_>>()
        .join("\n")
}
