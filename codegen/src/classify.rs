//! Decides each command's role, and what each of its arguments means for a broadcast.

use anyhow::{Context, Result, bail, ensure};

use crate::registry::{Command, Declaration, Registry, Type};
use crate::tables::{ParamFact, Role, Route, Tables};

pub struct Classified<'a> {
    pub command: &'a Command,
    pub role: Role<'a>,
    pub params: Vec<ParamKind>,
    pub returns: ParamKind,
    pub bindings: Vec<&'a str>,
}

/// Mirrors `Kind` in layer/gl-api, where the variants are explained.
#[derive(Debug, PartialEq)]
pub enum ParamKind {
    Value,
    Name(String),
    NameOf(usize),
    Names(String, usize),
    NewNames(String, usize),
    Array(Option<usize>, usize),
    Input(String),
    Output,
    Other(String),
}

pub fn classify_commands<'a>(
    registry: &'a Registry,
    tables: &'a Tables,
) -> Result<Vec<Classified<'a>>> {
    for extension in &tables.unmirrored {
        let is_registered = registry.extensions.contains(extension);
        ensure!(is_registered, "roles.toml: the registry has no {extension}");
    }
    let mut failures = Vec::new();
    let mut commands = Vec::new();
    for command in &registry.commands {
        match classify_command(command, tables) {
            Ok(classified) => commands.push(classified),
            Err(error) => failures.push(format!("cannot classify gl{}: {error:#}", command.name)),
        }
    }
    ensure!(failures.is_empty(), "{}", failures.join("\n"));
    Ok(commands)
}

fn classify_command<'a>(command: &'a Command, tables: &'a Tables) -> Result<Classified<'a>> {
    let role = find_role(command, tables)?;
    let params = (command.params.iter())
        .map(|param| {
            classify_param(command, role, param, tables).with_context(|| param.name.clone())
        })
        .collect::<Result<_>>()?;
    get_scalar_type(&command.returns.ty)?;
    Ok(Classified {
        command,
        role,
        params,
        returns: get_registry_class(&command.returns)?.map_or(ParamKind::Value, ParamKind::Name),
        bindings: tables.find_changed_bindings(&command.name),
    })
}

fn find_role<'a>(command: &Command, tables: &'a Tables) -> Result<Role<'a>> {
    let is_unmirrored = |provider| tables.unmirrored.contains(provider);
    if !command.providers.is_empty() && command.providers.iter().all(is_unmirrored) {
        let listed = tables.find_command_role(&command.name).ok().flatten();
        return (listed.filter(|role| role.name == "Measure"))
            .map_or_else(|| tables.get_role_by_name("Unmirrored"), Ok);
    }
    let role = tables.find_command_role(&command.name)?;
    let is_multicast = |provider| tables.multicast_extensions.contains(provider);
    ensure!(
        !command.providers.iter().any(is_multicast)
            || role.is_some_and(|role| role.route == Route::Multicast),
        "give it a role under `multicast` in roles.toml"
    );
    if let Some(role) = role {
        return Ok(role);
    }
    let returns = &command.returns.ty;
    let has_result = returns.base != "void" || returns.pointers > 0;
    let has_output = command.params.iter().any(|param| is_output(&param.ty));
    ensure!(
        !has_result && !has_output,
        "it has a result or an output, and no role in roles.toml"
    );
    tables.get_role_by_name("State")
}

fn classify_param(
    command: &Command,
    role: Role,
    param: &Declaration,
    tables: &Tables,
) -> Result<ParamKind> {
    let (_, element_bytes) = get_scalar_type(&param.ty)?;
    let mut class = get_registry_class(param)?;
    let mut len = param.len.as_deref();
    match tables.find_param_fact(&command.name, &param.name) {
        Some(ParamFact::Class(name)) if name == "none" => return Ok(ParamKind::Value),
        Some(ParamFact::Class(name)) => class = Some(name.clone()),
        Some(ParamFact::ClassIn(other)) => {
            return Ok(ParamKind::NameOf(find_position(command, other)?));
        }
        Some(ParamFact::Extent(extent)) => return Ok(ParamKind::Input(extent.clone())),
        Some(ParamFact::Kind(kind)) => return Ok(ParamKind::Other(kind.clone())),
        Some(ParamFact::Len(stated)) => {
            let (count, factor) =
                parse_length(command, stated).context("bad `len` in params.toml")?;
            if class.is_none() {
                return Ok(ParamKind::Array(count, factor * element_bytes));
            }
            len = count.map(|count| command.params[count].name.as_str());
        }
        None => {}
    }

    if param.ty.pointers == 0 {
        let suspicious = role.is_broadcast() && class.is_none() && looks_like_a_name(param);
        ensure!(!suspicious, "give its `class` in params.toml");
        return Ok(class.map_or(ParamKind::Value, ParamKind::Name));
    }
    let length = len.and_then(|len| parse_length(command, len));
    if is_output(&param.ty) {
        return Ok(match (class, length) {
            (Some(class), Some((Some(count), 1))) if role.name == "Create" => {
                ParamKind::NewNames(class, count)
            }
            _ if role.name == "Create" => bail!("the new names lack a class or a count"),
            _ if role.name == "State" => bail!("say in params.toml what this output is"),
            _ => ParamKind::Output,
        });
    }
    Ok(match (class, length) {
        (Some(class), Some((Some(count), 1))) => ParamKind::Names(class, count),
        (Some(_), _) if role.is_broadcast() => bail!("the names lack a count"),
        (_, Some((count, factor))) if param.ty.pointers == 1 => {
            ParamKind::Array(count, factor * element_bytes)
        }
        _ if role.is_broadcast() && is_mainstream(command) => {
            bail!("give its `len` or `extent` in params.toml")
        }
        _ => ParamKind::Input("Unknown".to_owned()),
    })
}

/// Commands of GL itself and of ARB extensions are common, so they must never make GPUs wait.
fn is_mainstream(command: &Command) -> bool {
    command.providers.iter().any(|provider| {
        let is_desktop = provider.starts_with("GL_VERSION_") && !provider.contains("_ES_");
        is_desktop || provider.starts_with("GL_ARB_")
    })
}

fn is_output(ty: &Type) -> bool {
    ty.pointers > 0 && !ty.is_const
}

fn looks_like_a_name(param: &Declaration) -> bool {
    const NAMES: &str = "id name object texture buffer program shader sampler framebuffer";
    param.ty.base == "GLuint" && NAMES.split(' ').any(|name| name == param.name)
}

fn get_registry_class(declaration: &Declaration) -> Result<Option<String>> {
    let class = match (&*declaration.ty.base, declaration.class.as_deref()) {
        ("GLhandleARB", _) | ("GLuint", Some("program" | "shader")) => "Program",
        ("GLuint", Some("buffer")) => "Buffer",
        ("GLuint", Some("texture")) => "Texture",
        ("GLuint", Some("renderbuffer")) => "Renderbuffer",
        ("GLuint", Some("sampler")) => "Sampler",
        ("GLuint", Some("framebuffer")) => "Framebuffer",
        ("GLuint", Some("vertex array")) => "VertexArray",
        ("GLuint", Some("query")) => "Query",
        ("GLuint", Some("transform feedback")) => "TransformFeedback",
        ("GLuint", Some("program pipeline")) => "Pipeline",
        // Lists name each other by number and offset, so they have the same name on every GPU.
        ("GLuint", Some("display list")) => return Ok(None),
        // These exist on GPU 0 alone.
        ("GLuint", Some("perf query handle" | "perf query id")) => return Ok(None),
        ("GLuint", Some(unknown)) => bail!("unknown class of objects `{unknown}`"),
        _ => return Ok(None),
    };
    Ok(Some(class.to_owned()))
}

/// Reads `4`, `count` or `count*4` as the position of the count, and the factor.
fn parse_length(command: &Command, len: &str) -> Option<(Option<usize>, usize)> {
    if let Ok(fixed) = len.parse() {
        return Some((None, fixed));
    }
    let (count, factor) = len.split_once('*').unwrap_or((len, "1"));
    Some((
        Some(find_position(command, count).ok()?),
        factor.parse().ok()?,
    ))
}

fn find_position(command: &Command, name: &str) -> Result<usize> {
    let position = command.params.iter().position(|param| param.name == name);
    position.with_context(|| format!("there is no parameter `{name}`"))
}

/// The Rust type behind a C type's base, and its size.
pub fn get_scalar_type(ty: &Type) -> Result<(&'static str, usize)> {
    Ok(match &*ty.base {
        "void" | "_cl_context" | "_cl_event" => ("c_void", 1),
        "GLchar" | "GLcharARB" => ("GLchar", 1),
        "GLboolean" => ("GLboolean", 1),
        "GLbyte" => ("i8", 1),
        "GLubyte" => ("u8", 1),
        "GLshort" => ("i16", 2),
        "GLushort" | "GLhalfNV" => ("u16", 2),
        "GLenum" => ("GLenum", 4),
        "GLbitfield" => ("GLbitfield", 4),
        "GLint" | "GLsizei" | "GLfixed" | "GLclampx" => ("i32", 4),
        "GLuint" | "GLhandleARB" => ("u32", 4),
        "GLfloat" | "GLclampf" => ("f32", 4),
        "GLdouble" | "GLclampd" => ("f64", 8),
        "GLint64" | "GLint64EXT" => ("i64", 8),
        "GLuint64" | "GLuint64EXT" => ("u64", 8),
        "GLintptr" | "GLintptrARB" | "GLsizeiptr" | "GLsizeiptrARB" | "GLvdpauSurfaceNV" => {
            ("isize", 8)
        }
        "GLsync"
        | "GLeglImageOES"
        | "GLeglClientBufferEXT"
        | "GLVULKANPROCNV"
        | "GLDEBUGPROC"
        | "GLDEBUGPROCAMD"
        | "GLDEBUGPROCARB"
        | "GLDEBUGPROCKHR" => ("Handle", 8),
        unknown => bail!("unknown type `{unknown}`"),
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn classify_one(proto: &str, params: &str) -> Result<(String, Vec<ParamKind>)> {
        let name = proto.split(['>', '<']).rev().nth(2).unwrap();
        let registry = crate::registry::parse(&format!(
            "<registry><commands><command><proto>{proto}</proto>{params}</command></commands>
             <feature name='GL_VERSION_9_9'><require><command name='{name}'/></require></feature>
             </registry>"
        ))?;
        let tables = Tables::load_committed()?;
        let classified = classify_command(&registry.commands[0], &tables)?;
        Ok((classified.role.name.to_owned(), classified.params))
    }

    const VOID: &str = "void <name>glFrobnicate</name>";

    #[test]
    fn a_new_command_with_stated_inputs_needs_no_table_entry() {
        let params = "<param><ptype>GLsizei</ptype> <name>n</name></param>
            <param len='n*3'>const <ptype>GLfloat</ptype> *<name>v</name></param>
            <param class='texture'><ptype>GLuint</ptype> <name>texture</name></param>";
        let (role, kinds) = classify_one(VOID, params).unwrap();
        assert_eq!(role, "State");
        let texture = ParamKind::Name("Texture".into());
        assert_eq!(
            kinds,
            [ParamKind::Value, ParamKind::Array(Some(0), 12), texture]
        );
    }

    #[test]
    fn what_cannot_be_classified_fails() {
        let result = "<ptype>GLuint</ptype> <name>glFrobnicate</name>";
        for (proto, param, expected_error) in [
            (result, "GLint <name>x</name>", "no role"),
            (VOID, "GLint *<name>out</name>", "no role"),
            (VOID, "const void *<name>data</name>", "`len` or `extent`"),
            (VOID, "GLuint <name>texture</name>", "`class`"),
            (VOID, "GLwidget <name>widget</name>", "unknown type"),
        ] {
            let error = classify_one(proto, &format!("<param>{param}</param>")).unwrap_err();
            assert!(format!("{error:#}").contains(expected_error), "{error:#}");
        }
    }
}
