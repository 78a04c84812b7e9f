//! Constants and arguments as a programmer would write them.

use std::fmt::{self, Formatter};

use crate::description::{Kind, Param, Scalar};
use crate::generated::constant_names::{BY_GROUP, BY_VALUE};
use crate::generated::vocabulary::P;
use crate::word::{Argument, GLenum, Word};

/// The name of an enum's value, for values that have only one meaning.
pub fn get_constant_name(value: GLenum) -> Option<&'static str> {
    find_name(BY_VALUE, value)
}

/// The name of a value of this parameter.
pub fn get_enum_name(param: &Param, value: GLenum) -> Option<&'static str> {
    find_name(BY_GROUP[usize::from(param.group)], value).or_else(|| get_constant_name(value))
}

fn find_name(names: &[(u32, &'static str)], value: u32) -> Option<&'static str> {
    let index = names.binary_search_by_key(&value, |&(value, _)| value);
    Some(names[index.ok()?].1)
}

/// Pointers are shown as addresses: those of a broken call may not be readable.
pub fn write_argument(f: &mut Formatter<'_>, param: &Param, word: Word) -> fmt::Result {
    let is_value = matches!(param.kind, Kind::Value | Kind::Name(_) | Kind::NameOf(_));
    let group = BY_GROUP[usize::from(param.group)];
    let value = word as u32;
    match param.scalar {
        _ if !is_value || param.scalar == Scalar::Pointer => match word {
            0 => f.write_str("NULL"),
            _ => write!(f, "{word:#x}"),
        },
        Scalar::Boolean if word <= 1 => f.write_str(["GL_FALSE", "GL_TRUE"][word as usize]),
        Scalar::Enum => match get_enum_name(param, value) {
            Some(name) => f.write_str(name),
            None => write!(f, "{value:#x}"),
        },
        Scalar::I32 if param.name == P::internalformat => match get_constant_name(value) {
            Some(name) => f.write_str(name),
            None => write!(f, "{}", word as i64),
        },
        Scalar::Bitfield => write_bitfield(f, group, value),
        Scalar::F32 => match f32::from_word(word) {
            // In this range ryu gives the same text, and faster.
            number if (1e-3..1e7).contains(&number.abs()) => {
                f.write_str(ryu::Buffer::new().format_finite(number))
            }
            number => write!(f, "{number:?}"),
        },
        Scalar::F64 => write!(f, "{:?}", f64::from_word(word)),
        Scalar::U64 => write!(f, "{word}"),
        _ => f.write_str((word as i64).format_into(&mut core::fmt::NumBuffer::new())),
    }
}

fn write_bitfield(f: &mut Formatter<'_>, group: &[(u32, &'static str)], value: u32) -> fmt::Result {
    if let Some(name) = find_name(group, value) {
        return f.write_str(name);
    }
    let mut rest = value;
    let mut separator = "";
    for &(bit, name) in group {
        if bit.is_power_of_two() && rest & bit != 0 {
            rest &= !bit;
            write!(f, "{separator}{name}")?;
            separator = " | ";
        }
    }
    if rest != 0 || value == 0 {
        write!(f, "{separator}{rest:#x}")?;
    }
    Ok(())
}
