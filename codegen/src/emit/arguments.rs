//! For each role, a struct of its arguments, and the code that fills it from any of its commands.

use std::collections::BTreeMap;

use anyhow::{Context, Result, bail};
use heck::ToSnakeCase;

use super::syntax::{escape_identifier, format_rust_type, get_base_type};
use crate::classify::{Classified, ParamKind, get_scalar_type};
use crate::registry::Type;
use crate::tables::{Route, Tables};

const POINTER: &str = "Pointer<'a>";

/// One command's arguments by their fields' names: the position and the type of each.
type Form = BTreeMap<String, (usize, String)>;

pub fn emit_role_structs(tables: &Tables, commands: &[Classified]) -> Result<Vec<String>> {
    let (mut structs, mut variants, mut arms) = (Vec::new(), Vec::new(), Vec::new());
    for role in tables.roles().map(|role| role.name) {
        let members = || commands.iter().filter(|c| c.role.name == role);
        let forms: Vec<Form> = members()
            .map(|c| build_form(c, tables))
            .collect::<Result<_>>()?;
        let fields = merge_fields(&forms).with_context(|| format!("in the role {role}"))?;
        let declared: Vec<String> = (fields.iter())
            .map(|(name, (ty, is_in_all))| match is_in_all {
                true => format!("pub {name}: {ty}"),
                false => format!("pub {name}: Option<{ty}>"),
            })
            .collect();
        let declared = declared.join(", ");
        let lifetime = if declared.contains("'a") { "<'a>" } else { "" };
        if fields.is_empty() {
            variants.push(format!("{role},"));
        } else {
            structs.push(format!("pub struct {role}{lifetime} {{ {declared} }}"));
            variants.push(format!("{role}({role}{lifetime}),"));
        }
        for (classified, form) in members().zip(&forms).filter(|_| role != "State") {
            let value = |(name, (_, is_in_all)): (&String, _)| match (form.get(name), is_in_all) {
                (Some((position, _)), true) => format!("{name}: call.field({position})"),
                (Some((position, _)), false) => format!("{name}: Some(call.field({position}))"),
                (None, _) => format!("{name}: None"),
            };
            let values = fields
                .iter()
                .map(|(name, field)| value((name, field.clone())));
            let values = match values.collect::<Vec<_>>().join(", ") {
                none if none.is_empty() => none,
                values => format!("({role} {{ {values} }})"),
            };
            arms.push(format!(
                "C::{} => Self::{role}{values},",
                classified.command.name
            ));
        }
    }
    let multicast = commands.iter().filter(|c| c.role.route == Route::Multicast);
    let multicast: Vec<&str> = multicast.map(|c| &*c.command.name).collect();
    Ok(vec![
        "use super::prelude::*;\n".to_owned(),
        structs.join("\n"),
        format!("\npub enum Arguments<'a> {{\n{}\n}}", variants.join("\n")),
        "\nimpl<'a> Arguments<'a> {\n#[inline]\npub fn of(call: Call<'a>) -> Self {".to_owned(),
        format!("match call.command() {{\n{}", arms.join("\n")),
        "_ => Self::State,\n}\n}\n}".to_owned(),
        format!("\nmulticast_commands! {{\n{}\n}}", multicast.join("\n")),
    ])
}

fn build_form(classified: &Classified, tables: &Tables) -> Result<Form> {
    let (role, mut form) = (classified.role.name, Form::new());
    if tables.without_arguments.iter().any(|listed| listed == role) {
        return Ok(form);
    }
    let params = classified.command.params.iter().zip(&classified.params);
    for (position, (param, kind)) in params.enumerate() {
        let alias = tables
            .aliases
            .get(role)
            .and_then(|all| all.get(&param.name));
        let name = alias.unwrap_or(&param.name);
        if name != "_" {
            let ty = get_field_type(&param.ty, kind)?;
            form.insert(escape_identifier(&name.to_snake_case()), (position, ty));
        }
    }
    Ok(form)
}

fn get_field_type(ty: &Type, kind: &ParamKind) -> Result<String> {
    let element = get_base_type(ty).replace("c_void", "u8");
    Ok(match *kind {
        ParamKind::Names(..) => "Array<'a, u32>".to_owned(),
        ParamKind::Array(Some(_), bytes) => match bytes / get_scalar_type(ty)?.1 {
            1 => format!("Array<'a, {element}>"),
            count => format!("Array<'a, [{element}; {count}]>"),
        },
        _ if ty.pointers > 0 => POINTER.to_owned(),
        _ => format_rust_type(ty)
            .replace("Handle", "usize")
            .replace("isize", "i64"),
    })
}

/// For each field, a type that holds it in all forms, and whether all have it.
fn merge_fields(forms: &[Form]) -> Result<BTreeMap<String, (String, bool)>> {
    let mut fields: BTreeMap<String, (String, bool)> = BTreeMap::new();
    for (name, (_, ty)) in forms.iter().flatten() {
        let is_in_all = forms.iter().all(|form| form.contains_key(name));
        let (known, _) = (fields.entry(name.clone())).or_insert((ty.clone(), is_in_all));
        let both = |is: fn(&str) -> bool| is(known) && is(ty);
        *known = match known == ty {
            true => continue,
            _ if both(|ty| ty.contains("'a")) => POINTER.to_owned(),
            _ if both(|ty| !ty.contains("'a") && !ty.starts_with('f')) => "i64".to_owned(),
            _ => bail!("`{name}` is both {known} and {ty}; give it an alias in roles.toml"),
        };
    }
    Ok(fields)
}
