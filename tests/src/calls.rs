//! The calls that `db apply` reads, on files with [`SMALL_FDT`](crate::SMALL_FDT).

use serde_json::{Value, json};

/// Stores a record whose field AA is `key`.
pub fn store(file: u16, key: &str) -> Value {
    json!({"op": "store", "file": file, "record": {"AA": key}})
}

/// Deletes the record with this ISN.
pub fn delete(file: u16, isn: u64) -> Value {
    json!({"op": "delete", "file": file, "isn": isn})
}

/// Ends the transaction.
pub fn et() -> Value {
    json!({"op": "et"})
}

/// Backs the transaction out.
pub fn bt() -> Value {
    json!({"op": "bt"})
}

/// Sets the fields that `record` has.
pub fn update(file: u16, isn: u64, record: Value) -> Value {
    json!({"op": "update", "file": file, "isn": isn, "record": record})
}

/// Sets field AB of a record.
pub fn rename(file: u16, isn: u64, name: &str) -> Value {
    update(file, isn, json!({"AB": name}))
}
