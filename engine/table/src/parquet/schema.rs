//! The Parquet type of each column.

use std::sync::Arc;

use parquet::basic::{LogicalType, Repetition, TimeUnit, Type as Physical};
use parquet::errors::Result;
use parquet::schema::types::{Type as ParquetType, TypePtr};

use crate::schema::{Content, Node, Schema, Type};

/// The bytes of a decimal of more than 18 digits.
const WIDE_DECIMAL: i32 = size_of::<i128>() as i32;

pub fn physical(scalar: Type) -> Physical {
    match scalar {
        Type::Text | Type::Bytes | Type::BigInteger => Physical::BYTE_ARRAY,
        Type::Float => Physical::DOUBLE,
        Type::Int32 | Type::Date | Type::Decimal { digits: ..=9, .. } => Physical::INT32,
        Type::Decimal { digits: 19.., .. } => Physical::FIXED_LEN_BYTE_ARRAY,
        _ => Physical::INT64,
    }
}

fn logical(scalar: Type) -> Option<LogicalType> {
    Some(match scalar {
        Type::Text | Type::BigInteger => LogicalType::String,
        Type::UInt64 => LogicalType::integer(64, false),
        Type::Decimal { digits, places } => LogicalType::decimal(places.into(), digits.into()),
        Type::Date => LogicalType::Date,
        Type::Time => LogicalType::time(false, TimeUnit::MICROS),
        Type::Timestamp { utc } => LogicalType::timestamp(utc, TimeUnit::MICROS),
        Type::Bytes | Type::Int32 | Type::Int64 | Type::Float => return None,
    })
}

pub fn of(schema: &Schema) -> Result<TypePtr> {
    let row = ParquetType::group_type_builder(&schema.nodes[0].name);
    row.with_fields(children(schema, 0)?).build().map(Arc::new)
}

/// The types of the nodes directly inside the one at `parent`. Parquet has no empty groups, so a struct or a
/// list with no single value inside is left out.
fn children(schema: &Schema, parent: usize) -> Result<Vec<TypePtr>> {
    let mut types = Vec::new();
    let mut at = parent + 1;
    while at < schema.nodes[parent].end {
        let node = &schema.nodes[at];
        let inside = children(schema, at)?;
        let group = ParquetType::group_type_builder(&node.name).with_repetition(repetition(node));
        match node.content {
            Content::Scalar(scalar) => types.push(primitive(node, scalar)?),
            _ if inside.is_empty() => {}
            Content::Struct => types.push(group.with_fields(inside).build()?),
            Content::List => {
                let entries = ParquetType::group_type_builder("list").with_fields(inside);
                let entries = Arc::new(entries.with_repetition(Repetition::REPEATED).build()?);
                let list = group.with_logical_type(Some(LogicalType::List));
                types.push(list.with_fields(vec![entries]).build()?);
            }
        }
        at = node.end;
    }
    Ok(types.into_iter().map(Arc::new).collect())
}

fn repetition(node: &Node) -> Repetition {
    if node.is_nullable { Repetition::OPTIONAL } else { Repetition::REQUIRED }
}

fn primitive(node: &Node, scalar: Type) -> Result<ParquetType> {
    let mut builder = ParquetType::primitive_type_builder(&node.name, physical(scalar))
        .with_repetition(repetition(node))
        .with_logical_type(logical(scalar));
    if let Type::Decimal { digits, places } = scalar {
        builder = builder.with_precision(digits.into()).with_scale(places.into());
    }
    if physical(scalar) == Physical::FIXED_LEN_BYTE_ARRAY {
        builder = builder.with_length(WIDE_DECIMAL);
    }
    builder.build()
}
