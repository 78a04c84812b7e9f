//! Applies a finding's hint to renderer.cpp, as a user would. No line moves.

use serde_json::Value;

/// Lets renderer.cpp call GL itself.
const PRELUDE: &str = "void *gl_function(const char *); \
    template <class... Arguments> void gl_call(const char *name, Arguments... all) { ((void (*)(Arguments...))gl_function(name))(all...); } ";

fn find_between<'a>(text: &'a str, start: &str, end: &str) -> Option<&'a str> {
    Some(text.split_once(start)?.1.split_once(end)?.0)
}

fn find_line_number_after(text: &str, start: &str) -> Option<usize> {
    let location = text.rsplit_once(start)?.1.split_once("renderer.cpp:")?.1;
    location
        .split(|character: char| !character.is_ascii_digit())
        .next()?
        .parse()
        .ok()
}

/// Returns `source` with the call that the finding's hint suggests, or `None` if the hint suggests
/// no call.
pub fn apply_hint(source: &str, finding: &Value) -> Option<String> {
    let (hint, mut line) = (
        finding["hint"].as_str()?,
        finding["line"].as_u64()? as usize,
    );
    let (name, arguments) = (
        find_between(hint, "call ", "(").filter(|_| hint.starts_with("call "))?,
        find_between(hint, "(", ")")?,
    );
    let is_multisample = finding["objects"][0]["label"] == "samples";
    let target = if is_multisample { "0x9102" } else { "0x8C1A" };
    let mut call = format!(
        "gl_call(\"{name}\", {});",
        arguments.replace("target", target)
    );
    match name {
        "glWaitSemaphoreui64NVX" => {
            // The renderer counts its frames from 1, and its fences' values with them.
            let value: i64 = find_between(hint, "value = ", " ")?.parse().ok()?;
            let (fence, lag) = (
                find_between(hint, "fence = ", " ")?,
                finding["frame"].as_i64()? + 1 - value,
            );
            call = format!(
                "gl.wait({}, {{{{{fence}}}, frame - {lag}}});",
                &arguments[..1]
            );
        }
        "glRenderGpuMaskNV" => line = find_line_number_after(hint, " before ")?,
        "glMulticastCopyBufferSubDataNV" => {
            let all = Vec::from_iter(arguments.split(", "));
            call = format!(
                "gl_call(\"{name}\", {}, {}L);",
                all[..4].join(", "),
                all[4..].join("L, ")
            );
        }
        _ => {}
    }
    if hint.contains("glMulticastBarrierNV() before and after") {
        call =
            format!("gl_call(\"glMulticastBarrierNV\"); {call} gl_call(\"glMulticastBarrierNV\");");
    }
    let mut lines = Vec::from_iter(source.lines().map(String::from));
    let target_line = lines.get_mut(line - 1).filter(|_| {
        finding["file"]
            .as_str()
            .is_some_and(|file| file.ends_with("renderer.cpp"))
    })?;
    // Earlier fixes of this line stay in front.
    let offset = target_line.rfind("/**/").map_or(0, |position| position + 4);
    target_line.insert_str(offset, &format!("{call}/**/"));
    Some(PRELUDE.repeat(usize::from(!source.starts_with(PRELUDE))) + &lines.join("\n"))
}
