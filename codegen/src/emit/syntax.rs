//! C declarations as Rust.

use crate::classify::get_scalar_type;
use crate::registry::{Command, Type};

pub fn escape_identifier(name: &str) -> String {
    match name {
        "type" | "ref" | "in" | "box" => format!("{name}_"),
        _ => name.to_owned(),
    }
}

pub fn get_base_type(ty: &Type) -> &'static str {
    get_scalar_type(ty)
        .expect("classification has checked every type")
        .0
}

pub fn format_rust_type(ty: &Type) -> String {
    if ty.base == "void" && ty.pointers == 0 {
        return "()".to_owned();
    }
    let pointer = if ty.is_const { "*const " } else { "*mut " };
    format!("{}{}", pointer.repeat(ty.pointers), get_base_type(ty))
}

/// `(name: Type, …) -> Type`
pub fn format_signature(command: &Command) -> String {
    let params: Vec<String> = (command.params.iter())
        .map(|param| {
            format!(
                "{}: {}",
                escape_identifier(&param.name),
                format_rust_type(&param.ty)
            )
        })
        .collect();
    let returns = format_rust_type(&command.returns.ty);
    format!("({}) -> {returns}", params.join(", "))
}

/// `(0: Type, …) -> Type`, with only the differences that a calling convention can see.
pub fn format_machine_signature(command: &Command) -> String {
    let machine_type = |ty: &Type| match &*format_rust_type(ty) {
        _ if ty.pointers > 0 => "Handle".to_owned(),
        "GLenum" | "GLbitfield" => "u32".to_owned(),
        "GLboolean" => "u8".to_owned(),
        other => other.to_owned(),
    };
    let params: Vec<String> = (command.params.iter().enumerate())
        .map(|(index, param)| format!("{index}: {}", machine_type(&param.ty)))
        .collect();
    let returns = machine_type(&command.returns.ty);
    format!("({}) -> {returns}", params.join(", "))
}
