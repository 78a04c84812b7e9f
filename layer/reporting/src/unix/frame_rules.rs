//! Reads from `.eh_frame` how a function's frame is addressed, which the unwinder's interface does not tell.

use std::ffi::c_void;
use std::slice;

use addr2line::gimli::{
    BaseAddresses, CfaRule, EhFrame, EhFrameOffset, EndianSlice, NativeEndian, Operation,
    RegisterRule, UnwindContext, UnwindExpression, UnwindSection, X86_64,
};

unsafe extern "C" {
    fn _Unwind_Find_FDE(address: usize, bases: *mut [usize; 3]) -> *const c_void;
}

/// How the canonical frame address (CFA) is computed.
#[derive(Clone, Copy)]
pub(super) enum FrameBase {
    StackPointer,
    FramePointer,
    /// It is loaded from this offset of `rbp`, as in GCC's realigned frames.
    Indirect(isize),
}

/// Where a function has saved its caller's `rbp`.
#[derive(Clone, Copy)]
pub(super) enum SavedFramePointer {
    /// It is still in the register.
    NotSaved,
    AtFrameBase(isize),
    AtFramePointer(isize),
}

#[derive(Clone, Copy)]
pub(super) struct FrameRules {
    pub base: FrameBase,
    pub saved_frame_pointer: SavedFramePointer,
}

/// For the call that returns to `return_address`. `None` without unwind data, and for rules of other forms.
///
/// # Safety
/// The code at `return_address` stays loaded during the call.
pub(super) unsafe fn find_frame_rules(
    return_address: usize,
    context: &mut UnwindContext<usize>,
) -> Option<FrameRules> {
    let address = return_address - 1;
    // SAFETY: an FDE starts with its length and the distance back to its CIE, which is in the same loaded section.
    let (bytes, fde_offset) = unsafe {
        let fde = _Unwind_Find_FDE(address, &mut [0; 3]);
        let [length, cie_distance] =
            (!fde.is_null()).then(|| fde.cast::<[u32; 2]>().read_unaligned())?;
        let fde_offset = (cie_distance as usize).checked_sub(size_of::<u32>())?;
        // `u32::MAX` announces a length of 64 bits, which linkers do not write.
        let total_length = fde_offset + length.checked_add(size_of::<u32>() as u32)? as usize;
        (
            slice::from_raw_parts(fde.cast::<u8>().sub(fde_offset), total_length),
            fde_offset,
        )
    };
    let section = EhFrame::new(bytes, NativeEndian);
    let bases = BaseAddresses::default().set_eh_frame(bytes.as_ptr().addr() as u64);
    let fde =
        (section.fde_from_offset(&bases, EhFrameOffset(fde_offset), EhFrame::cie_from_offset))
            .ok()?;
    let row = (fde.unwind_info_for_address(&section, &bases, context, address as u64)).ok()?;

    // The offset in `DW_OP_breg6 offset`, which `DW_OP_deref` follows if `is_loaded`.
    let parse_offset = |expression: &UnwindExpression<usize>, is_loaded: bool| {
        let expression: addr2line::gimli::Expression<EndianSlice<NativeEndian>> =
            expression.get(&section).ok()?;
        let mut operations = expression.operations(fde.cie().encoding());
        let Operation::RegisterOffset {
            register: X86_64::RBP,
            offset,
            ..
        } = operations.next().ok()??
        else {
            return None;
        };
        let has_load = matches!(operations.next().ok()?, Some(Operation::Deref { .. }));
        (has_load == is_loaded && operations.next().ok()?.is_none()).then_some(offset as isize)
    };
    let base = match row.cfa() {
        CfaRule::RegisterAndOffset {
            register: X86_64::RSP,
            ..
        } => FrameBase::StackPointer,
        CfaRule::RegisterAndOffset {
            register: X86_64::RBP,
            ..
        } => FrameBase::FramePointer,
        CfaRule::RegisterAndOffset { .. } => return None,
        CfaRule::Expression(expression) => FrameBase::Indirect(parse_offset(expression, true)?),
    };
    let saved_frame_pointer = match row.register(X86_64::RBP) {
        None | Some(RegisterRule::Undefined | RegisterRule::SameValue) => {
            SavedFramePointer::NotSaved
        }
        Some(RegisterRule::Offset(offset)) => SavedFramePointer::AtFrameBase(offset as isize),
        Some(RegisterRule::Expression(expression)) => {
            SavedFramePointer::AtFramePointer(parse_offset(&expression, false)?)
        }
        Some(_) => return None,
    };
    Some(FrameRules {
        base,
        saved_frame_pointer,
    })
}
