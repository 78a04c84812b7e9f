//! Every small change to one multicast call of renderer.cpp.

use crate::variant::read_renderer_source;

const START: &str = "// Multicast from here on.";

/// Each of the device's multicast calls, with a letter for each argument: `m` a mask, `g` a GPU, `r` a rectangle,
/// `f` a fence and its value, `o` an offset, `s` a size, and `-` for one that is left alone.
const CALLS: [(&str, &str); 10] = [
    ("render_mask", "m"),
    ("upload_mask", "m"),
    ("upload_to", "m-os-"),
    ("copy_buffer", "gm-oos"),
    ("copy_image", "gm-rr"),
    ("copy_image_async", "ffgm-rf"),
    ("wait_for_gpu", "gm"),
    ("signal", "gf"),
    ("wait", "gf"),
    ("client_wait", "f"),
];

pub struct Mutant {
    /// The function, the call and the change.
    pub name: String,
    pub function: String,
    pub call: String,
    /// The numbers of the lines that differ.
    pub lines: Vec<usize>,
    pub source: String,
}

fn split_arguments(text: &str) -> Vec<&str> {
    let mut depth = 0;
    let is_separator = |character: char| {
        depth += i32::from(character == '{') - i32::from(character == '}');
        character == ',' && depth == 0
    };
    text.split(is_separator).map(str::trim).collect()
}

fn list_alternatives(kind: char, old: &str) -> Vec<String> {
    let all = match kind {
        'm' => ["0x1", "0x2", "0x3"].map(String::from).into(),
        'g' => vec!["0".into(), "1".into()],
        'o' => vec!["4".into()],
        's' => vec![format!("{old} / 2")],
        'r' => vec![
            if old == "right" { "left" } else { old }.into(),
            format!("{{{old}.x, {old}.y, {old}.layer, {old}.width / 2, {old}.height}}"),
        ],
        'f' => {
            let (fence, value) = old[1..old.len() - 1].split_once(", ").unwrap();
            let lower = format!("{{{fence}, {value} > 0 ? {value} - 1 : 0}}");
            let other = fence
                .replace("[0]", "[_]")
                .replace("[1]", "[0]")
                .replace("[_]", "[1]");
            vec![
                lower,
                format!("{{{fence}, {value} + 1}}"),
                format!("{{{other}, {value}}}"),
            ]
        }
        _ => Vec::new(),
    };
    all.into_iter()
        .filter(|alternative| alternative != old)
        .collect()
}

pub fn generate_mutants() -> Vec<Mutant> {
    let (source, mut mutants) = (read_renderer_source(), Vec::new());
    let lines = Vec::from_iter(source.lines().map(String::from));
    let mut function = "";
    for (index, line) in lines
        .iter()
        .enumerate()
        .skip_while(|entry| entry.1 != START)
    {
        function = line
            .strip_prefix("void Renderer::")
            .and_then(|rest| rest.split('(').next())
            .unwrap_or(function);
        let call = line
            .strip_prefix("    gl.")
            .and_then(|rest| rest.strip_suffix(");")?.split_once('('));
        let Some((name, given, kinds)) = call.and_then(|(name, given)| {
            Some((name, given, CALLS.iter().find(|entry| entry.0 == name)?.1))
        }) else {
            continue;
        };
        let mut add = |change: String, edits: &[(usize, &str)]| {
            let mut edited = lines.clone();
            edits
                .iter()
                .for_each(|&(edit_index, text)| edited[edit_index] = text.into());
            let (source, call) = (edited.join("\n"), format!("{name}({given})"));
            let name = format!("{function}: {call}: {change}");
            if mutants
                .iter()
                .all(|mutant: &Mutant| mutant.source != source)
            {
                let lines = edits.iter().map(|edit| edit.0 + 1).collect();
                mutants.push(Mutant {
                    name,
                    function: function.into(),
                    call,
                    lines,
                    source,
                });
            }
        };
        add("dropped".into(), &[(index, "")]);
        for (other, way) in [(index - 1, "up"), (index + 1, "down")] {
            let is_call = lines[other]
                .strip_prefix("    ")
                .and_then(|rest| rest.split_once('('))
                .is_some_and(|parts| !parts.0.contains(' '));
            if is_call {
                add(
                    format!("moved {way}"),
                    &[(index, &lines[other]), (other, line)],
                );
            }
        }
        for (nth, kind) in kinds.chars().enumerate() {
            for new in list_alternatives(kind, split_arguments(given)[nth]) {
                let mut changed = split_arguments(given);
                changed[nth] = &new;
                add(
                    format!("argument {} is {new}", nth + 1),
                    &[(index, &format!("    gl.{name}({});", changed.join(", ")))],
                );
            }
        }
    }
    mutants
}
