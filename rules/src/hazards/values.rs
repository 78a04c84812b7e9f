//! Tracks what each GPU's instance of a resource contains, region by region, and where that data
//! came from.

use std::sync::Arc;

use types::{CallSite, GpuIndex, GpuMask, Region};

use super::missing_copies::UninitializedRead;
use super::producers::{Ancestor, Lineage};

/// Beyond this many cells, the oldest are assumed to be filled on every GPU.
const MAX_CELLS: usize = 64;

/// A copy or a blit keeps the kind of its source.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum ValueKind {
    Undefined,
    Cleared,
    /// Uploaded, or written in a way that is not known.
    Filled,
    /// Written by a draw or a dispatch.
    Result,
}

#[derive(Clone, Copy)]
pub(super) struct Write {
    pub call_site: CallSite,
    pub sequence: u64,
    /// The instances that the command wrote.
    pub gpus: GpuMask,
    pub mask: Option<MaskRestriction>,
    /// Whether the data came from another GPU.
    pub is_from_other_gpu: bool,
}

/// A render mask, upload mask or mask argument that excluded some GPUs from a command.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct MaskRestriction {
    pub gpus: GpuMask,
    pub is_for_uploads: bool,
    /// The call that set the mask. `None` if the mask is an argument of the command itself.
    pub set_by: Option<CallSite>,
}

#[derive(Clone)]
pub(super) struct Value {
    pub kind: ValueKind,
    /// The write that stored the value in this location.
    pub last_write: Write,
    /// The write that produced the value, before any copy or blit.
    pub original_write: Write,
    /// The earliest write under the mask of `original_write` that contributed to the value, and
    /// whose result no other GPU has.
    pub first_masked_write: (u64, CallSite),
    /// The latest draw or dispatch that contributed to the value.
    pub producer: Option<Ancestor>,
    pub lineage: Lineage,
    /// The uninitialized reads among the value's inputs.
    pub uninitialized_reads: Vec<UninitializedRead>,
    /// Whether the program uploaded the value separately for each GPU.
    pub is_uploaded_separately: bool,
    /// The value replaces data that has already been reported as missing, so it causes no further
    /// finding.
    pub is_placeholder: bool,
}

#[derive(Clone)]
pub(super) struct ValueCell {
    pub region: Region,
    pub gpus: GpuMask,
    pub value: Arc<Value>,
}

/// A region of one instance with its value, which is `None` if nothing has written the region.
pub(super) type RegionValue = (Region, Option<Arc<Value>>);

/// The values of all instances of one resource. No two cells overlap on the same GPU.
#[derive(Default)]
pub(super) struct ValueMap {
    cells: Vec<ValueCell>,
    /// Whether a region in no cell counts as filled.
    pub is_filled: bool,
    /// Whether the instances differ or contain any result. If false, a read has nothing to track.
    pub needs_tracking: bool,
    /// The latest clear from which a render mask excluded some GPUs.
    pub masked_clear: Option<Box<(Write, Region)>>,
}

impl Value {
    pub fn new(kind: ValueKind, write: Write) -> Self {
        Self {
            kind,
            last_write: write,
            original_write: write,
            first_masked_write: (write.sequence, write.call_site),
            producer: None,
            lineage: Lineage::default(),
            uninitialized_reads: Vec::new(),
            is_uploaded_separately: false,
            is_placeholder: false,
        }
    }

    fn has_no_provenance(&self) -> bool {
        self.lineage.is_empty()
            && self.uninitialized_reads.is_empty()
            && !self.last_write.is_from_other_gpu
    }
}

impl ValueCell {
    fn needs_tracking(&self, all_gpus: GpuMask) -> bool {
        self.gpus != all_gpus
            || !self.value.has_no_provenance()
            || self.value.is_uploaded_separately
    }
}

impl ValueMap {
    pub fn cells(&self) -> impl Iterator<Item = &ValueCell> + Clone {
        self.cells.iter()
    }

    pub fn get_kind(&self, value: &Option<Arc<Value>>) -> ValueKind {
        match value {
            Some(value) => value.kind,
            None if self.is_filled => ValueKind::Filled,
            None => ValueKind::Undefined,
        }
    }

    /// Returns all of `region` on `gpu`, split into parts that each have one value.
    pub fn get_parts(&self, region: &Region, gpu: GpuIndex) -> Vec<RegionValue> {
        let (mut parts, mut rest) = (Vec::new(), None::<Vec<Region>>);
        let gpu_cells = self.cells().filter(|cell| cell.gpus.contains(gpu));
        for cell in gpu_cells.filter(|cell| cell.region.overlaps(region)) {
            parts.push((cell.region.intersection(region), Some(cell.value.clone())));
            if cell.region.contains(region) {
                return parts;
            }
            let remaining = rest.as_deref().unwrap_or(std::slice::from_ref(region));
            rest = Some(
                remaining
                    .iter()
                    .flat_map(|part| part.without(&cell.region))
                    .collect(),
            );
        }
        let rest = rest.unwrap_or_else(|| vec![*region]);
        parts.extend(rest.into_iter().map(|part| (part, None)));
        parts
    }

    /// Stores the cell `new`. Returns the values that needed tracking and were evicted to stay
    /// within [`MAX_CELLS`].
    pub fn insert_cell(&mut self, mut new: ValueCell, all_gpus: GpuMask) -> Vec<Arc<Value>> {
        let is_same = |cell: &&mut ValueCell| (cell.region, cell.gpus) == (new.region, new.gpus);
        if let Some(cell) = self.cells.iter_mut().find(is_same) {
            *cell = new;
        } else {
            self.reset_region(&new.region, new.gpus);
            while let Some((index, merged)) = self.find_mergeable_cell(&new, all_gpus) {
                self.cells.remove(index);
                new.region = merged;
            }
            self.cells.reserve_exact(1);
            self.cells.push(new);
        }
        let excess = self.cells.len().saturating_sub(MAX_CELLS);
        self.is_filled |= excess > 0;
        let evicted = self
            .cells
            .drain(..excess)
            .filter(|cell| cell.needs_tracking(all_gpus));
        let evicted = evicted.map(|cell| cell.value).collect();
        self.needs_tracking = self.cells.iter().any(|cell| cell.needs_tracking(all_gpus));
        evicted
    }

    fn find_mergeable_cell(&self, new: &ValueCell, all_gpus: GpuMask) -> Option<(usize, Region)> {
        let key = |cell: &ValueCell| {
            let value = &cell.value;
            let site = (cell.gpus != all_gpus).then_some(value.last_write.call_site.path_id);
            (
                cell.gpus,
                value.kind,
                value.is_uploaded_separately,
                value.is_placeholder,
                site,
            )
        };
        let can_merge = |old: &ValueCell| {
            old.gpus == new.gpus && Arc::ptr_eq(&old.value, &new.value)
                || new.value.has_no_provenance()
                    && old.value.has_no_provenance()
                    && key(old) == key(new)
        };
        let try_merge = |(index, old): (usize, &ValueCell)| {
            Some((
                index,
                can_merge(old).then(|| old.region.try_merge(&new.region))??,
            ))
        };
        self.cells().enumerate().find_map(try_merge)
    }

    /// Makes `region` unwritten on `gpus`.
    pub fn reset_region(&mut self, region: &Region, gpus: GpuMask) {
        let is_hit = |cell: &mut ValueCell| {
            !cell.gpus.intersection(gpus).is_empty() && cell.region.overlaps(region)
        };
        for cell in Vec::from_iter(self.cells.extract_if(.., is_hit)) {
            let (hit, others) = (cell.gpus.intersection(gpus), cell.gpus.without(gpus));
            let outside = cell
                .region
                .without(region)
                .into_iter()
                .map(|part| (part, hit));
            let retained = outside.chain((!others.is_empty()).then_some((cell.region, others)));
            let value = &cell.value;
            self.cells.extend(retained.map(|(region, gpus)| ValueCell {
                region,
                gpus,
                value: value.clone(),
            }));
        }
    }

    pub fn count_records(&self) -> usize {
        let count_cell_records =
            |cell: &ValueCell| 1 + cell.value.uninitialized_reads.len() + cell.value.lineage.len();
        self.cells().map(count_cell_records).sum()
    }
}
