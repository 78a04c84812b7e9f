//! A call's arguments and result as JSON.

use std::fmt::{self, Display, Formatter, Write};

use gl_api::*;

use crate::call::Call;

/// Formats a call's arguments as a JSON object, keyed by the registry's parameter names.
pub struct ArgumentsAsJson<'a>(pub Call<'a>);

/// What a call has returned.
pub struct ResultAsJson(pub Command, pub Word);

impl Display for ArgumentsAsJson<'_> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        f.write_char('{')?;
        for (position, (param, word)) in self.0.params().enumerate() {
            f.write_str(if position == 0 { "\"" } else { ",\"" })?;
            f.write_str(param.name.as_str())?;
            f.write_str("\":")?;
            if matches!(param.kind, Kind::Value | Kind::Name(_) | Kind::NameOf(_)) {
                write_value(f, param, word)?;
            } else {
                match self.0.get_input_prefix(position) {
                    Some(bytes) if param.scalar == Scalar::Char => write_text(f, bytes)?,
                    Some(bytes) => write_array(f, param, bytes)?,
                    None => write_address(f, word)?,
                }
            }
        }
        f.write_char('}')
    }
}

impl Display for ResultAsJson {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        match self.0.description().result {
            Scalar::Enum if self.1 as u32 == 0 && self.0 == Command::GetError => {
                f.write_str("\"GL_NO_ERROR\"")
            }
            scalar => write_number(f, scalar, self.1, get_constant_name),
        }
    }
}

fn write_value(f: &mut Formatter<'_>, param: &Param, word: Word) -> fmt::Result {
    let scalar = if param.name == P::internalformat {
        Scalar::Enum
    } else {
        param.scalar
    };
    write_number(f, scalar, word, |value| get_enum_name(param, value))
}

fn write_number(
    f: &mut Formatter<'_>,
    scalar: Scalar,
    word: Word,
    name: impl Fn(GLenum) -> Option<&'static str>,
) -> fmt::Result {
    match scalar {
        Scalar::Pointer | Scalar::Void => write_address(f, word),
        Scalar::Boolean => (word as u8 != 0).fmt(f),
        Scalar::Enum => match name(word as u32) {
            Some(name) => write!(f, "\"{name}\""),
            None => (word as u32).fmt(f),
        },
        Scalar::F32 if f32::from_word(word).is_finite() => {
            f.write_str(ryu::Buffer::new().format_finite(f32::from_word(word)))
        }
        Scalar::F64 if f64::from_word(word).is_finite() => {
            f.write_str(ryu::Buffer::new().format_finite(f64::from_word(word)))
        }
        Scalar::F32 => write!(f, "\"{}\"", f32::from_word(word)),
        Scalar::F64 => write!(f, "\"{}\"", f64::from_word(word)),
        Scalar::I8 | Scalar::Char => (word as i8).fmt(f),
        Scalar::I16 => (word as i16).fmt(f),
        Scalar::I32 => (word as i32).fmt(f),
        Scalar::I64 | Scalar::Isize => (word as i64).fmt(f),
        Scalar::U8 | Scalar::U16 | Scalar::U32 | Scalar::Bitfield | Scalar::U64 => word.fmt(f),
    }
}

fn write_address(f: &mut Formatter<'_>, word: Word) -> fmt::Result {
    if word == 0 {
        f.write_str("null")
    } else {
        write!(f, "\"{word:#x}\"")
    }
}

fn write_array(f: &mut Formatter<'_>, param: &Param, bytes: &[u8]) -> fmt::Result {
    f.write_char('[')?;
    for (index, element) in bytes.chunks_exact(param.scalar.byte_size()).enumerate() {
        f.write_str(if index == 0 { "" } else { "," })?;
        write_value(
            f,
            param,
            element
                .iter()
                .rfold(0, |word, &byte| word << 8 | Word::from(byte)),
        )?;
    }
    f.write_char(']')
}

fn write_text(f: &mut Formatter<'_>, bytes: &[u8]) -> fmt::Result {
    f.write_char('"')?;
    for character in String::from_utf8_lossy(bytes).chars() {
        match character {
            _ if character.is_control() || "\"\\".contains(character) => {
                write!(f, "\\u{:04x}", u32::from(character))?
            }
            _ => f.write_char(character)?,
        }
    }
    f.write_char('"')
}
