//! Reads the list of tests that Debian's piglit installs.

use anyhow::{Context, Result, bail};
use flate2::read::GzDecoder;
use roxmltree::{Document, Node};
use std::{
    env::consts::ARCH,
    fs::File,
    io,
    path::{Path, PathBuf},
};

/// Piglit's default: GLX for desktop GL, EGL on X11 for GLES.
pub const PLATFORM: &str = "mixed_glx_egl";

pub struct Test {
    pub name: String,
    pub program: PathBuf,
    pub arguments: Vec<String>,
    pub environment: Vec<(String, String)>,
}

pub fn get_piglit_root() -> PathBuf {
    format!("/usr/lib/{ARCH}-linux-gnu/piglit").into()
}

/// The tests of `quick_gl` that apply to [`PLATFORM`], in the profile's order.
pub fn load_quick_gl() -> Result<Vec<Test>> {
    let root = get_piglit_root();
    let path = root.join("tests/quick_gl.xml.gz");
    let file = File::open(&path)
        .with_context(|| format!("cannot read {} (package piglit)", path.display()))?;
    let text = io::read_to_string(GzDecoder::new(file))?;
    let document = Document::parse(&text)?;
    let tests = document
        .descendants()
        .filter(|node| node.has_tag_name("Test"));
    let tests = tests
        .filter(is_applicable)
        .map(|node| parse_test(node, &root));
    let mut tests = tests.collect::<Result<Vec<_>>>()?;
    // The profile names a few programs that Debian does not build; piglit skips them too.
    tests.retain(|test| test.program.exists());
    // This one keeps strings of a driver that it has unloaded, and at times crashes without the layer too.
    tests.retain(|test| !test.program.ends_with("egl_khr_fence_sync"));
    Ok(tests)
}

fn is_applicable(test: &Node) -> bool {
    let lists_platform =
        |name| get_option(*test, name).map(|list| parse_string_list(list).contains(&PLATFORM));
    lists_platform("require_platforms") != Some(false)
        && lists_platform("exclude_platforms") != Some(true)
}

fn parse_test(node: Node, root: &Path) -> Result<Test> {
    let name = node.attribute("name").context("a test has no name")?;
    let command = parse_string_list(get_option(node, "command").unwrap_or_default());
    let Some((program, arguments)) = command.split_first() else {
        bail!("{name} has no command");
    };
    let mut arguments: Vec<String> = arguments.iter().map(|&word| word.into()).collect();
    if node.attribute("type") == Some("gl_builtin") {
        for file in &mut arguments {
            *file = format!("{}/tests/{file}", root.display());
        }
    } else {
        arguments.push("-auto".into());
        if get_option(node, "run_concurrent") == Some("True") {
            arguments.push("-fbo".into());
        }
    }
    let variable = |env: Node| {
        Some((
            env.attribute("name")?.into(),
            env.attribute("value")?.into(),
        ))
    };
    let variables = node.descendants().filter(|node| node.has_tag_name("env"));
    Ok(Test {
        name: name.into(),
        program: root.join("bin").join(program),
        arguments,
        environment: variables.filter_map(variable).collect(),
    })
}

fn get_option<'a>(test: Node<'a, '_>, name: &str) -> Option<&'a str> {
    let mut options = test.children();
    options
        .find(|option| option.attribute("name") == Some(name))?
        .attribute("value")
}

/// The items of a Python list of strings without escapes: `['a', 'b']`.
fn parse_string_list(list: &str) -> Vec<&str> {
    list.split('\'').skip(1).step_by(2).collect()
}
