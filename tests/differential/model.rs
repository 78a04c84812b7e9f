//! Runs a program's steps one after the other, on arrays.

use crate::program::*;

pub type Cells = [u32; CELLS];

pub struct Model {
    setup: Setup,
    /// By object, then by GPU.
    instances: Vec<Vec<Cells>>,
}

pub fn get_initial_cells(object: Object) -> Cells {
    std::array::from_fn(|cell| 0x100 * object as u32 + cell as u32)
}

pub fn iter_gpus(mask: u32) -> impl Iterator<Item = u32> + Clone {
    (0..u32::BITS).filter(move |gpu| mask >> gpu & 1 != 0)
}

impl Model {
    pub fn new(setup: Setup) -> Self {
        let objects = BUFFERS.into_iter().chain(IMAGES).chain([Object::Relay]);
        let instances = objects
            .map(|object| vec![get_initial_cells(object); setup.gpus as usize])
            .collect();
        Self { setup, instances }
    }

    pub fn instance(&self, object: Object, gpu: u32) -> Cells {
        self.instances[object as usize][gpu as usize]
    }

    fn read(&self, part: CellRange, gpu: u32) -> Vec<u32> {
        self.instance(part.object, gpu)[part.cells()].to_vec()
    }

    fn write(&mut self, part: CellRange, mask: u32, values: &[u32]) {
        let mask = if self.setup.is_object_shared(part.object) {
            self.setup.all_gpus_mask()
        } else {
            mask
        };
        for gpu in iter_gpus(mask) {
            self.instances[part.object as usize][gpu as usize][part.cells()]
                .copy_from_slice(values);
        }
    }

    pub fn run_phase(&mut self, phase: &Phase) {
        for &(part, value) in &phase.mapped_writes {
            self.write(part, self.setup.all_gpus_mask(), &vec![value; part.length]);
        }
        for step in &phase.steps {
            // Into shared storage, an ordinary copy takes the lowest GPU's source. So that comes last.
            for gpu in Vec::from_iter(iter_gpus(step.gpus)).into_iter().rev() {
                let (to, mask, values) = match step.operation {
                    StepOperation::Fill { to, value } => (to, 1 << gpu, vec![value; to.length]),
                    StepOperation::Increment { from, to } => (
                        to,
                        1 << gpu,
                        self.read(from, gpu)
                            .iter()
                            .map(|value| value.wrapping_add(1))
                            .collect(),
                    ),
                    StepOperation::Local { from, to } => (to, 1 << gpu, self.read(from, gpu)),
                    StepOperation::Copy {
                        from,
                        to,
                        destinations,
                        ..
                    } => (to, destinations, self.read(from, gpu)),
                    StepOperation::Blit { from, to, source } => {
                        (to, 1 << gpu, self.read(from, source))
                    }
                };
                self.write(to, mask, &values);
            }
        }
    }
}
