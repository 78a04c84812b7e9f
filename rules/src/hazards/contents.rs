//! Tracks which GPUs have written which parts of a resource, and which of them have identical
//! contents.

use types::{CallSite, GpuIndex, GpuMask, Region};

/// Beyond this many cells, the oldest are assumed to be identical on every GPU.
const MAX_CELLS: usize = 32;

#[derive(Clone, Copy, PartialEq)]
pub(super) struct ContentState {
    /// The GPUs that have, or may have, written here.
    pub written: GpuMask,
    /// The GPUs that have the result of the last write.
    pub up_to_date: GpuMask,
    /// The fingerprint of the last write, if that was an upload to a subset of the GPUs.
    pub fingerprint: Option<u64>,
}

#[derive(Clone, Copy)]
pub(super) struct ContentCell {
    pub region: Region,
    pub state: ContentState,
    pub writer: Option<(CallSite, GpuIndex)>,
}

/// The contents of one resource as disjoint cells. A region in no cell has `default_state`.
pub(super) struct Contents {
    cells: Vec<ContentCell>,
    default_state: ContentState,
}

impl Contents {
    /// `written` are the GPUs whose instances count as written from the start.
    pub fn new(all_gpus: GpuMask, written: GpuMask) -> Self {
        Self {
            cells: Vec::new(),
            default_state: ContentState {
                written,
                up_to_date: all_gpus,
                fingerprint: None,
            },
        }
    }

    #[inline]
    pub fn iter_overlapping_cells<'a>(
        &'a self,
        region: &'a Region,
    ) -> impl Iterator<Item = &'a ContentCell> {
        self.cells
            .iter()
            .filter(|cell| cell.region.overlaps(region))
    }

    /// Applies `change` to the state of all of `region`. `writer` is `Some` only if the write
    /// certainly happened.
    pub fn update_region(
        &mut self,
        region: &Region,
        writer: Option<(CallSite, GpuIndex)>,
        change: impl Fn(ContentState) -> ContentState,
    ) {
        let is_cell_unchanged = |cell: &ContentCell| {
            change(cell.state) == cell.state && (cell.writer.is_some() || writer.is_none())
        };
        let is_unchanged = match self.iter_overlapping_cells(region).next() {
            Some(cell) => cell.region.contains(region) && is_cell_unchanged(cell),
            None => change(self.default_state) == self.default_state,
        };
        if is_unchanged {
            return;
        }
        let (mut uncovered, mut changed) = (vec![*region], Vec::new());
        for cell in std::mem::take(&mut self.cells) {
            let outside = cell.region.without(region);
            self.cells.extend(
                outside
                    .into_iter()
                    .map(|region| ContentCell { region, ..cell }),
            );
            if cell.region.overlaps(region) {
                uncovered = uncovered
                    .iter()
                    .flat_map(|part| part.without(&cell.region))
                    .collect();
                changed.push(ContentCell {
                    region: cell.region.intersection(region),
                    ..cell
                });
            }
        }
        changed.extend(uncovered.into_iter().map(|region| ContentCell {
            region,
            state: self.default_state,
            writer: None,
        }));
        for cell in changed {
            self.insert_cell(ContentCell {
                state: change(cell.state),
                writer: writer.or(cell.writer),
                ..cell
            });
        }
        for evicted in self
            .cells
            .drain(..self.cells.len().saturating_sub(MAX_CELLS))
        {
            self.default_state.written = self.default_state.written.union(evicted.state.written);
        }
    }

    fn insert_cell(&mut self, mut cell: ContentCell) {
        if cell.state == self.default_state {
            return;
        }
        let try_merge = |cell: &ContentCell, other: &ContentCell| {
            let has_same_state =
                other.state == cell.state && other.writer.is_some() == cell.writer.is_some();
            other
                .region
                .try_merge(&cell.region)
                .filter(|_| has_same_state)
        };
        while let Some((index, merged)) = (self.cells.iter().enumerate())
            .find_map(|(index, other)| Some((index, try_merge(&cell, other)?)))
        {
            self.cells.remove(index);
            cell.region = merged;
        }
        self.cells.reserve_exact(1);
        self.cells.push(cell);
    }

    /// Resets `region` to its state after an allocation.
    pub fn reset_region(&mut self, region: &Region) {
        for cell in std::mem::take(&mut self.cells) {
            let outside = cell.region.without(region);
            self.cells.extend(
                outside
                    .into_iter()
                    .map(|region| ContentCell { region, ..cell }),
            );
        }
    }

    pub fn count_records(&self) -> usize {
        self.cells.len()
    }
}
