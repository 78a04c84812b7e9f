//! The accesses to one resource that a later access could race with.

use rustc_hash::FxHashSet;
use types::{GpuIndex, Region, UncheckedReason};

use super::clock::{StreamId, VectorClock};
use super::order::{InstanceAccess, Stream, StreamOrder};
use super::{AccessRecord, HazardRule, Race, Reports};

/// The number of distinct regions retained for each instance, stream and direction. Older ones are
/// evicted.
const MAX_RECORDS: usize = 8192;
/// The number of completed read-backs retained for each instance. Older ones are merged into their
/// bounding box.
const MAX_READ_BACKS: usize = 16;

struct LogEntry {
    region: Region,
    epoch: u64,
    access: AccessRecord,
}

/// One stream's reads or writes, oldest first. So a stream that is ordered after one record is ordered
/// after all before it, and a synchronized program looks at one record for each access.
struct AccessLog {
    stream: StreamId,
    writes: bool,
    records: Vec<LogEntry>,
    has_evicted: bool,
}

#[derive(Default)]
struct InstanceHistory {
    logs: Vec<AccessLog>,
    read_backs: Vec<(Region, VectorClock)>,
}

#[derive(Default)]
pub(super) struct AccessHistory {
    instances: Vec<InstanceHistory>,
}

impl AccessHistory {
    /// Checks an access and records it.
    #[inline]
    pub fn record_access(
        &mut self,
        order: &StreamOrder,
        stream: StreamId,
        access: &InstanceAccess,
        reports: &mut Reports,
    ) {
        let index = access.instance.map_or(0, GpuIndex::get);
        if index >= self.instances.len() {
            self.instances
                .reserve_exact(index + 1 - self.instances.len());
            self.instances
                .resize_with(index + 1, InstanceHistory::default);
        }
        let (instance, clock) = (&mut self.instances[index], &order.streams[stream].clock);
        let mut log_index = None;
        for (position, log) in instance.logs.iter().enumerate() {
            if log.stream != stream && (log.writes || access.record.writes) {
                instance.check_for_race(log, order, stream, access, reports);
            } else if log.stream == stream && log.writes == access.record.writes {
                log_index = Some(position);
            }
        }
        if access.is_read_back {
            return instance.add_read_back(access.region, clock);
        }
        let log_index = log_index.unwrap_or_else(|| {
            instance.logs.reserve_exact(1);
            instance.logs.push(AccessLog {
                stream,
                writes: access.record.writes,
                records: Vec::with_capacity(1),
                has_evicted: false,
            });
            instance.logs.len() - 1
        });
        let record = LogEntry {
            region: access.region,
            epoch: clock.get(stream),
            access: access.record,
        };
        let log = &mut instance.logs[log_index];
        log.add_record(record, order);
        if std::mem::take(&mut log.has_evicted) {
            reports
                .unchecked
                .push((UncheckedReason::History, access.record.call_site));
        }
    }

    /// Removes the accesses that lie inside `region`, which has new storage.
    pub fn reallocate_region(&mut self, region: &Region) {
        for log in self
            .instances
            .iter_mut()
            .flat_map(|instance| &mut instance.logs)
        {
            log.records
                .retain(|record| !region.contains(&record.region));
        }
    }

    /// Returns the number of retained records and read-backs, for tests of the memory bounds.
    pub fn count_records(&self) -> usize {
        let count_instance_records = |instance: &InstanceHistory| {
            instance.read_backs.len()
                + instance
                    .logs
                    .iter()
                    .map(|log| log.records.len())
                    .sum::<usize>()
        };
        self.instances.iter().map(count_instance_records).sum()
    }
}

impl InstanceHistory {
    /// Reports the latest record in `log` that races with `access`.
    fn check_for_race(
        &self,
        log: &AccessLog,
        order: &StreamOrder,
        stream: StreamId,
        access: &InstanceAccess,
        reports: &mut Reports,
    ) {
        let Stream { clock, waits, .. } = &order.streams[stream];
        let ordered_epoch = clock.get(log.stream);
        let unordered = log
            .records
            .iter()
            .rev()
            .take_while(|record| record.epoch > ordered_epoch);
        let mut races = unordered.filter(|record| record.access.may_race_with(&access.record));
        let race = races.find_map(|record| {
            Some((
                record,
                self.get_unfinished_region(
                    record.region.intersection(&access.region),
                    log.stream,
                    record,
                )?,
            ))
        });
        match race {
            Some((
                &LogEntry {
                    access: other,
                    epoch,
                    ..
                },
                region,
            )) => {
                let mut race = Race::from_accesses(
                    other,
                    access.record,
                    access.resource,
                    access.instance,
                    region,
                );
                let between =
                    other.sequence..access.record.sequence + u64::from(access.record.is_async);
                let waits = waits.iter().filter(|wait| between.contains(&wait.sequence));
                race.insufficient_wait = order.find_insufficient_wait(waits, log.stream, epoch);
                reports.add_race(race, (log.stream, stream), other.sequence, clock);
            }
            None => reports.record_pass(HazardRule::from_race(log.writes, access.record.writes)),
        }
    }

    /// Returns the bounding box of the parts of `overlap` in which no read-back has shown `record`
    /// to be complete.
    #[inline]
    fn get_unfinished_region(
        &self,
        overlap: Region,
        stream: StreamId,
        record: &LogEntry,
    ) -> Option<Region> {
        if overlap.is_empty() {
            return None;
        }
        let mut rest = vec![overlap];
        for (seen, _) in self
            .read_backs
            .iter()
            .filter(|(_, clock)| clock.get(stream) >= record.epoch)
        {
            rest = rest.iter().flat_map(|part| part.without(seen)).collect();
        }
        rest.into_iter().reduce(|hull, part| hull.hull(&part))
    }

    fn add_read_back(&mut self, region: Region, clock: &VectorClock) {
        if let Some((_, recorded_clock)) =
            self.read_backs.iter_mut().find(|(seen, _)| *seen == region)
        {
            return recorded_clock.join(clock);
        }
        if self.read_backs.len() == MAX_READ_BACKS {
            let (oldest, oldest_clock) = self.read_backs.remove(0);
            let next = &mut self.read_backs[0];
            next.0 = next.0.hull(&oldest);
            next.1.join(&oldest_clock);
        }
        self.read_backs.push((region, clock.clone()));
    }
}

impl AccessLog {
    #[inline]
    fn add_record(&mut self, mut record: LogEntry, order: &StreamOrder) {
        if let Some(last) = self.records.last_mut() {
            // Whatever races with an access races with a later one of the stream that covers it.
            if record.region.contains(&last.region) {
                return *last = record;
            }
            if (last.epoch, last.access.call_site, last.access.usage)
                == (record.epoch, record.access.call_site, record.access.usage)
                && let Some(both) = last.region.try_merge(&record.region)
            {
                record.region = both;
                return *last = record;
            }
        }
        if self.records.len() == self.records.capacity() {
            self.compact_records(order.get_retired_epoch(self.stream));
        }
        self.records.push(record);
    }

    #[cold]
    fn compact_records(&mut self, retired_epoch: u64) {
        let (record_count, retired_count) = (
            self.records.len(),
            self.records
                .partition_point(|record| record.epoch <= retired_epoch),
        );
        self.records.drain(..retired_count);
        // A program that synchronizes in each frame needs no more than this.
        if 4 * retired_count > record_count {
            return;
        }
        let mut seen = FxHashSet::default();
        self.records.reverse();
        self.records
            .retain(|record| seen.len() < MAX_RECORDS && seen.insert(record.region));
        self.has_evicted = seen.len() == MAX_RECORDS;
        self.records.reverse();
        // Double the capacity, so that the amortized cost of each record stays constant.
        self.records.reserve_exact(self.records.len().max(1));
    }
}
