//! A cache of bounded weight, which loads each value once however many threads want it.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::sync::Arc;

use lru::LruCache;
use parking_lot::Mutex;

use crate::Result;

/// What an entry weighs beside its value.
const OVERHEAD: usize = 256;

/// A hash that is the same in every run.
pub(crate) fn hash(value: impl Hash) -> u64 {
    let mut hasher = DefaultHasher::new();
    value.hash(&mut hasher);
    hasher.finish()
}

/// A version and its value, which are locked while the value is loaded.
type Slot<V> = Arc<Mutex<Option<(u64, V)>>>;

struct Slots<V> {
    by_use: LruCache<u64, (Slot<V>, usize)>,
    weight: usize,
}

pub(crate) struct Cache<V> {
    slots: Mutex<Slots<V>>,
    limit: usize,
    weigh: fn(&V) -> usize,
}

impl<V: Clone> Cache<V> {
    pub(crate) fn new(limit: usize, weigh: fn(&V) -> usize) -> Self {
        Cache {
            slots: Mutex::new(Slots { by_use: LruCache::unbounded(), weight: 0 }),
            limit,
            weigh,
        }
    }

    /// The value for `key`, which is loaded unless it is kept in this `version`. Only callers that
    /// want this key wait for `load`. A failure is not kept.
    pub(crate) fn get(
        &self,
        key: u64,
        version: u64,
        load: impl FnOnce() -> Result<V>,
    ) -> Result<V> {
        let slot = self.slots.lock().by_use.get_or_insert(key, Default::default).0.clone();
        let mut value = slot.lock();
        if let Some((_, value)) = value.as_ref().filter(|(kept, _)| *kept == version) {
            return Ok(value.clone());
        }
        let loaded = load();
        *value = loaded.as_ref().ok().map(|value| (version, value.clone()));
        let weight = OVERHEAD + loaded.as_ref().map_or(0, self.weigh);
        let mut slots = self.slots.lock();
        let mut evicted = Vec::new();
        let old = slots.by_use.put(key, (slot.clone(), weight));
        slots.weight = slots.weight + weight - old.map_or(0, |(_, weight)| weight);
        // The newest stays however heavy it is: it is about to be used.
        while slots.weight > self.limit && slots.by_use.len() > 1 {
            let (_, (slot, weight)) = slots.by_use.pop_lru().expect("more than one");
            slots.weight -= weight;
            evicted.push(slot);
        }
        // Closing a large temporary file takes time, and must not hold the lock.
        drop(slots);
        loaded
    }

    /// Drops a value that will not be wanted again.
    pub(crate) fn forget(&self, key: u64) {
        let mut slots = self.slots.lock();
        let gone = slots.by_use.pop(&key);
        slots.weight -= gone.as_ref().map_or(0, |(_, weight)| *weight);
        drop(slots);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_least_recently_used_goes_when_the_weight_is_over() {
        let cache = Cache::new(2 * (1000 + OVERHEAD), |_: &u64| 1000);
        let get = |key, fresh| cache.get(key, 0, || Ok(fresh)).unwrap();
        assert_eq!([get(1, 10), get(2, 20), get(1, 11), get(3, 30)], [10, 20, 10, 30]);
        assert_eq!([get(1, 12), get(2, 21)], [10, 21]);
        assert_eq!(cache.get(1, 1, || Ok(13)).unwrap(), 13);
    }

    #[test]
    fn what_is_forgotten_is_loaded_again_and_weighs_nothing() {
        let cache = Cache::new(2 * (1000 + OVERHEAD), |_: &u64| 1000);
        let get = |key, fresh| cache.get(key, 0, || Ok(fresh)).unwrap();
        assert_eq!([get(1, 10), get(2, 20)], [10, 20]);
        cache.forget(2);
        assert_eq!([get(2, 21), get(1, 11)], [21, 10]);
    }

    #[test]
    fn a_slow_load_holds_up_no_other() {
        let cache = Cache::new(10_000, |_: &u64| 1);
        let inner = || std::thread::scope(|scope| scope.spawn(|| cache.get(2, 0, || Ok(7))).join());
        assert_eq!(cache.get(1, 0, || inner().unwrap()).unwrap(), 7);
    }
}
