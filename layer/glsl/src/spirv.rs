//! What a SPIR-V module accesses, and how it gets its GPU's index.

use rspirv::binary::Assemble;
use rspirv::dr::{self, Instruction, Operand};
use rspirv::spirv::{BuiltIn, Capability, Decoration, Dim, Op, StorageClass, Word};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::Written;

/// The resources and built-ins of a SPIR-V module. Only resources used by a function reachable from
/// an entry point are listed.
#[derive(Default)]
pub struct Module {
    pub storage_blocks: Vec<StorageBlock>,
    pub units: Vec<Unit>,
    pub may_select_viewport: bool,
    pub may_select_layer: bool,
    pub reads_device_index: bool,
    /// `has_atomics` and `has_coherent_memory` apply to all of the module's blocks and images.
    pub has_atomics: bool,
    pub has_coherent_memory: bool,
}

pub struct StorageBlock {
    pub binding: u32,
    pub written: Written,
    pub has_fixed_size: bool,
}

/// A sampler or an image, or one element of an array of them.
pub struct Unit {
    pub binding: u32,
    /// The uniform location, through which the program can choose another unit.
    pub location: Option<u32>,
    /// As in the names of GL's types, such as `2D_ARRAY`.
    pub shape: String,
    /// `None` for a sampler.
    pub written: Option<Written>,
}

/// More than any driver has units or bindings.
const MAX_ELEMENTS: u32 = 256;

fn get_id_operand(instruction: &Instruction, nth: usize) -> Option<Word> {
    instruction.operands.get(nth)?.id_ref_any()
}

fn get_literal_operand(instruction: &Instruction, nth: usize) -> Option<u32> {
    match instruction.operands.get(nth)? {
        Operand::LiteralBit32(number) => Some(*number),
        _ => None,
    }
}

fn is_built_in(annotation: &Instruction, expected: BuiltIn) -> bool {
    annotation.operands.contains(&Operand::BuiltIn(expected))
}

/// Gives each variable that reachable code names, and whether that writes to it.
fn find_uses(module: &dr::Module) -> FxHashMap<Word, bool> {
    let mut functions = FxHashMap::from_iter(
        module
            .functions
            .iter()
            .map(|function| (function.def_id(), function)),
    );
    let mut reached = Vec::from_iter(
        module
            .entry_points
            .iter()
            .map(|entry_point| get_id_operand(entry_point, 1)),
    );
    let (mut used, mut written, mut sources) = (
        FxHashSet::default(),
        Vec::new(),
        FxHashMap::<Word, Vec<Word>>::default(),
    );
    let parameters = FxHashMap::from_iter(
        module
            .functions
            .iter()
            .map(|function| (function.def_id(), &function.parameters)),
    );
    while let Some(function) = reached.pop() {
        for instruction in functions
            .remove(&function)
            .into_iter()
            .flat_map(|definition| definition.all_inst_iter())
        {
            let ids = || instruction.operands.iter().filter_map(Operand::id_ref_any);
            let mut derive = |new: Option<Word>, old| {
                new.into_iter()
                    .for_each(|new| sources.entry(new).or_default().extend(old))
            };
            used.extend(ids());
            match instruction.class.opcode {
                Op::Store | Op::CopyMemory | Op::ImageWrite => {
                    written.extend(get_id_operand(instruction, 0))
                }
                Op::AtomicLoad => {}
                _ if instruction.class.opname.starts_with("Atomic") => {
                    written.extend(get_id_operand(instruction, 0))
                }
                Op::AccessChain
                | Op::InBoundsAccessChain
                | Op::Load
                | Op::CopyObject
                | Op::ImageTexelPointer => {
                    derive(instruction.result_id, get_id_operand(instruction, 0))
                }
                Op::FunctionCall => {
                    reached.push(get_id_operand(instruction, 0));
                    let callee_parameters = parameters
                        .get(&get_id_operand(instruction, 0))
                        .into_iter()
                        .copied()
                        .flatten();
                    callee_parameters
                        .zip(ids().skip(1))
                        .for_each(|(parameter, argument)| {
                            derive(parameter.result_id, Some(argument))
                        });
                }
                _ => {}
            }
        }
    }
    let mut uses = FxHashMap::from_iter(used.into_iter().map(|variable| (variable, false)));
    while let Some(id) = written.pop() {
        uses.insert(id, true);
        written.extend(sources.remove(&id).into_iter().flatten());
    }
    uses
}

fn get_shape(image: &Instruction) -> Option<String> {
    let dimensions = match image.operands.get(1)? {
        Operand::Dim(Dim::Dim1D) => "1D",
        Operand::Dim(Dim::Dim2D) => "2D",
        Operand::Dim(Dim::Dim3D) => "3D",
        Operand::Dim(Dim::DimCube) if get_literal_operand(image, 3)? == 1 => "CUBE_MAP",
        Operand::Dim(Dim::DimCube) => "CUBE",
        Operand::Dim(Dim::DimRect) => "2D_RECT",
        Operand::Dim(Dim::DimBuffer) => "BUFFER",
        _ => return None,
    };
    let suffix = |nth, text| {
        if get_literal_operand(image, nth) == Some(1) {
            text
        } else {
            ""
        }
    };
    Some([dimensions, suffix(4, "_MULTISAMPLE"), suffix(3, "_ARRAY")].concat())
}

impl Module {
    /// `None` if it is no valid SPIR-V.
    pub fn parse(binary: &[u8]) -> Option<Self> {
        let module = dr::load_bytes(binary).ok()?;
        let uses = find_uses(&module);
        let globals = FxHashMap::from_iter(
            module
                .types_global_values
                .iter()
                .map(|instruction| (instruction.result_id, instruction)),
        );
        let global = |of: &Instruction, nth| globals.get(&get_id_operand(of, nth)).copied();
        let decoration = |target, expected| {
            let is_match = |annotation: &&Instruction| {
                get_id_operand(annotation, 0) == target
                    && annotation.operands.get(1) == Some(&Operand::Decoration(expected))
            };
            module.annotations.iter().find(is_match)
        };
        let mentions = |built_in| {
            module
                .annotations
                .iter()
                .any(|annotation| is_built_in(annotation, built_in))
        };
        let mut result = Self {
            may_select_viewport: mentions(BuiltIn::ViewportIndex)
                || mentions(BuiltIn::ViewportMaskNV),
            may_select_layer: mentions(BuiltIn::Layer),
            reads_device_index: mentions(BuiltIn::DeviceIndex),
            has_atomics: module
                .all_inst_iter()
                .any(|instruction| instruction.class.opname.starts_with("Atomic")),
            has_coherent_memory: module
                .annotations
                .iter()
                .flat_map(|annotation| &annotation.operands)
                .any(|operand| {
                    matches!(
                        operand,
                        Operand::Decoration(Decoration::Coherent | Decoration::Volatile)
                    )
                }),
            ..Self::default()
        };
        for variable in module
            .types_global_values
            .iter()
            .filter(|instruction| instruction.class.opcode == Op::Variable)
        {
            let Some(&is_written) = uses.get(&variable.result_id?) else {
                continue;
            };
            let (mut element_type, mut count) =
                (global(globals.get(&variable.result_type)?, 1)?, 1_u32);
            for _ in 0..4 {
                if element_type.class.opcode == Op::TypeArray {
                    count = count.saturating_mul(
                        global(element_type, 1)
                            .and_then(|length| get_literal_operand(length, 0))
                            .unwrap_or(1),
                    );
                    element_type = global(element_type, 0)?;
                }
            }
            let [binding, location] = [Decoration::Binding, Decoration::Location]
                .map(|kind| get_literal_operand(decoration(variable.result_id, kind)?, 2));
            let written = if is_written {
                Written::Yes
            } else {
                Written::No
            };
            let is_storage = variable.operands.first()
                == Some(&Operand::StorageClass(StorageClass::StorageBuffer))
                || decoration(element_type.result_id, Decoration::BufferBlock).is_some();
            for element in 0..count.min(MAX_ELEMENTS) {
                let (binding, location) = (
                    binding.unwrap_or(0).saturating_add(element),
                    location.map(|base| base.saturating_add(element)),
                );
                let unit = |image, written| {
                    Some(Unit {
                        binding,
                        location,
                        shape: get_shape(image)?,
                        written,
                    })
                };
                match element_type.class.opcode {
                    Op::TypeSampledImage => {
                        result.units.extend(unit(global(element_type, 0)?, None))
                    }
                    Op::TypeImage => result.units.extend(unit(element_type, Some(written))),
                    Op::TypeStruct if is_storage => {
                        let last =
                            global(element_type, element_type.operands.len().saturating_sub(1));
                        let has_fixed_size =
                            last.is_some_and(|member| member.class.opcode != Op::TypeRuntimeArray);
                        result.storage_blocks.push(StorageBlock {
                            binding,
                            written,
                            has_fixed_size,
                        });
                    }
                    _ => {}
                }
            }
        }
        Some(result)
    }
}

/// Returns the module with the `DeviceIndex` built-in replaced by a private variable whose value is
/// `index`. `None` if it does not use the built-in.
pub fn replace_device_index(binary: &[u8], index: u32) -> Option<Vec<u8>> {
    let mut module = dr::load_bytes(binary).ok()?;
    let variables = module
        .annotations
        .iter()
        .filter(|annotation| is_built_in(annotation, BuiltIn::DeviceIndex));
    let variables =
        Vec::from_iter(variables.filter_map(|annotation| get_id_operand(annotation, 0)));
    let is_device_index = |id: Option<Word>| id.is_some_and(|value| variables.contains(&value));
    variables.first()?;
    module
        .capabilities
        .retain(|capability| capability.operands != [Operand::Capability(Capability::DeviceGroup)]);
    module
        .extensions
        .retain(|extension| extension.operands != [Operand::from("SPV_KHR_device_group")]);
    module
        .annotations
        .retain(|annotation| !is_device_index(get_id_operand(annotation, 0)));
    let header = module.header.as_mut()?;
    // From version 1.4 on, an entry point lists its private variables too.
    if header.version() < (1, 4) {
        (module.entry_points.iter_mut()).for_each(|element| {
            element
                .operands
                .retain(|element| !is_device_index(element.id_ref_any()))
        });
    }
    let (private, mut globals) = (
        Operand::StorageClass(StorageClass::Private),
        Vec::<Instruction>::new(),
    );
    for mut global in std::mem::take(&mut module.types_global_values) {
        if is_device_index(global.result_id) {
            let integer = get_id_operand(
                globals
                    .iter()
                    .find(|candidate| candidate.result_id == global.result_type)?,
                1,
            )?;
            let [pointer, constant] = [header.bound, header.bound.checked_add(1)?];
            header.bound = constant.checked_add(1)?;
            globals.push(Instruction::new(
                Op::TypePointer,
                None,
                Some(pointer),
                vec![private.clone(), Operand::IdRef(integer)],
            ));
            globals.push(Instruction::new(
                Op::Constant,
                Some(integer),
                Some(constant),
                vec![Operand::LiteralBit32(index)],
            ));
            (global.result_type, global.operands) = (
                Some(pointer),
                vec![private.clone(), Operand::IdRef(constant)],
            );
        }
        globals.push(global);
    }
    module.types_global_values = globals;
    Some(
        module
            .assemble()
            .into_iter()
            .flat_map(u32::to_ne_bytes)
            .collect(),
    )
}
