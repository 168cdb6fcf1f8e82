//! How control blocks become bytes: fields in order, numbers big-endian, a list or a text behind a
//! 4-byte count, an optional value behind a byte that is 0 or 1.

use std::sync::Arc;

use devsim::{CodePage, Name};

use super::{Format, Unreadable, Version};
use crate::record::{Fdt, FieldName};

/// Bytes to be read, and the version of the control block or stream that they are from.
#[derive(Clone, Copy)]
pub(crate) struct Source<'a> {
    pub bytes: &'a [u8],
    pub version: Version,
}

impl<'a> Source<'a> {
    pub fn new(bytes: &'a [u8], version: Version) -> Self {
        Source { bytes, version }
    }

    /// The value that is all of the bytes.
    pub fn whole<T: Wire>(mut self) -> Result<T, Unreadable> {
        let value = T::take(&mut self)?;
        if self.bytes.is_empty() { Ok(value) } else { Err(Unreadable::Nonsense) }
    }
}

/// A value with a layout in bytes.
pub(crate) trait Wire: Sized {
    /// Appends the value as the newest version lays it out.
    fn put(&self, out: &mut Vec<u8>);

    /// Takes the value off the front of `input`, as the version of `input` lays it out.
    fn take(input: &mut Source) -> Result<Self, Unreadable>;

    /// Appends `items` one after another.
    fn put_all(items: &[Self], out: &mut Vec<u8>) {
        items.iter().for_each(|item| item.put(out));
    }

    fn to_wire(&self) -> Vec<u8> {
        let mut out = Vec::new();
        self.put(&mut out);
        out
    }
}

/// Lays a struct out as the named fields, in that order.
///
/// A field that version 2 of a format adds is named as `field since 2`, and has its default where an
/// earlier version is read. That suits only a struct that is part of one format, because each
/// format counts its own versions.
///
/// A large struct is declared inside the macro instead, where `field: Type => since 2` marks such a field.
/// The order of its declaration is then the stored order.
macro_rules! wire_struct {
    ($(#[$meta:meta])* pub(crate) struct $name:ident {
        $($(#[$doc:meta])* pub $field:ident: $type:ty $(=> since $since:literal)?,)*
    }) => {
        $(#[$meta])*
        pub(crate) struct $name { $($(#[$doc])* pub $field: $type,)* }
        $crate::layout::wire_struct!($name { $($field $(since $since)?),* });
    };
    (@take $input:ident) => {
        $crate::layout::Wire::take($input)?
    };
    (@take $input:ident $since:literal) => {
        match $input.version.0 {
            $since.. => $crate::layout::Wire::take($input)?,
            _ => Default::default(),
        }
    };
    ($name:ty { $($field:tt $(since $since:literal)?),* $(,)? }) => {
        impl $crate::layout::Wire for $name {
            fn put(&self, out: &mut Vec<u8>) {
                $($crate::layout::Wire::put(&self.$field, out);)*
            }

            fn take(input: &mut $crate::layout::Source) -> Result<Self, $crate::layout::Unreadable> {
                Ok(Self { $($field: $crate::layout::wire_struct!(@take input $($since)?)),* })
            }
        }
    };
}

/// Lays an enum out as a byte, then the variant's named fields.
macro_rules! wire_enum {
    ($name:ty { $($tag:literal => $variant:ident $({ $($field:ident),* })?),* $(,)? }) => {
        impl $crate::layout::Wire for $name {
            fn put(&self, out: &mut Vec<u8>) {
                match self {
                    $(Self::$variant $({ $($field),* })? => {
                        out.push($tag);
                        $($($crate::layout::Wire::put($field, out);)*)?
                    })*
                }
            }

            fn take(input: &mut $crate::layout::Source) -> Result<Self, $crate::layout::Unreadable> {
                Ok(match <u8 as $crate::layout::Wire>::take(input)? {
                    $($tag => Self::$variant $({ $($field: $crate::layout::Wire::take(input)?),* })?,)*
                    _ => return Err($crate::layout::Unreadable::Nonsense),
                })
            }
        }
    };
}

pub(crate) use wire_enum;
pub(crate) use wire_struct;

macro_rules! wire_numbers {
    ($($number:ty),*) => {$(
        impl Wire for $number {
            fn put(&self, out: &mut Vec<u8>) {
                out.extend_from_slice(&self.to_be_bytes());
            }

            fn take(input: &mut Source) -> Result<Self, Unreadable> {
                Wire::take(input).map(Self::from_be_bytes)
            }
        }
    )*};
}

wire_numbers!(u16, u32, u64, i64);

impl Wire for u8 {
    fn put(&self, out: &mut Vec<u8>) {
        out.push(*self);
    }

    fn take(input: &mut Source) -> Result<Self, Unreadable> {
        Wire::take(input).map(Self::from_be_bytes)
    }

    fn put_all(items: &[Self], out: &mut Vec<u8>) {
        out.extend_from_slice(items);
    }
}

impl<const N: usize> Wire for [u8; N] {
    fn put(&self, out: &mut Vec<u8>) {
        out.extend_from_slice(self);
    }

    fn take(input: &mut Source) -> Result<Self, Unreadable> {
        let (value, rest) = input.bytes.split_first_chunk().ok_or(Unreadable::Nonsense)?;
        input.bytes = rest;
        Ok(*value)
    }
}

impl Wire for bool {
    fn put(&self, out: &mut Vec<u8>) {
        out.push(u8::from(*self));
    }

    fn take(input: &mut Source) -> Result<Self, Unreadable> {
        match u8::take(input)? {
            byte @ 0..2 => Ok(byte == 1),
            _ => Err(Unreadable::Nonsense),
        }
    }
}

impl<T: Wire> Wire for Option<T> {
    fn put(&self, out: &mut Vec<u8>) {
        self.is_some().put(out);
        self.iter().for_each(|value| value.put(out));
    }

    fn take(input: &mut Source) -> Result<Self, Unreadable> {
        if bool::take(input)? { T::take(input).map(Some) } else { Ok(None) }
    }
}

impl<T: Wire> Wire for Vec<T> {
    fn put(&self, out: &mut Vec<u8>) {
        (self.len() as u32).put(out);
        T::put_all(self, out);
    }

    fn take(input: &mut Source) -> Result<Self, Unreadable> {
        // The list grows as its items are found, so a false count costs nothing.
        (0..u32::take(input)?).map(|_| T::take(input)).collect()
    }
}

impl Wire for String {
    fn put(&self, out: &mut Vec<u8>) {
        self.as_bytes().to_vec().put(out);
    }

    fn take(input: &mut Source) -> Result<Self, Unreadable> {
        // These texts are printed, so they must be safe on a terminal.
        let text = String::from_utf8(Wire::take(input)?).ok();
        text.filter(|text| !text.contains(char::is_control)).ok_or(Unreadable::Nonsense)
    }
}

impl<const N: usize> Wire for Name<N> {
    fn put(&self, out: &mut Vec<u8>) {
        self.ebcdic().put(out);
    }

    fn take(input: &mut Source) -> Result<Self, Unreadable> {
        Wire::take(input).map(Name::from_ebcdic)
    }
}

impl Wire for CodePage {
    fn put(&self, out: &mut Vec<u8>) {
        self.number().put(out);
    }

    fn take(input: &mut Source) -> Result<Self, Unreadable> {
        let number = u16::take(input)?;
        CodePage::all().find(|page| page.number() == number).ok_or(Unreadable::Nonsense)
    }
}

impl Wire for FieldName {
    fn put(&self, out: &mut Vec<u8>) {
        self.bytes().put(out);
    }

    fn take(input: &mut Source) -> Result<Self, Unreadable> {
        Wire::take(input).map(FieldName::from_bytes)
    }
}

/// An FDT starts with a version of its own, wherever it is stored.
const FDT: Format = Format::new("a field definition table", Fdt::VERSION);

impl Wire for Arc<Fdt> {
    fn put(&self, out: &mut Vec<u8>) {
        self.to_bytes().put(out);
    }

    fn take(input: &mut Source) -> Result<Self, Unreadable> {
        let bytes = Vec::<u8>::take(input)?;
        FDT.version(*bytes.first().ok_or(Unreadable::Nonsense)?)?;
        Fdt::from_bytes(&bytes).map(Arc::new).map_err(|_| Unreadable::Nonsense)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[derive(Debug, PartialEq)]
    struct Grown {
        first: u8,
        added: Option<u16>,
        last: u8,
    }

    wire_struct!(Grown { first, added since 2, last });

    #[test]
    fn a_field_is_read_from_the_version_that_added_it() {
        let read = |bytes: &[u8], version| Source::new(bytes, Version(version)).whole::<Grown>();
        let old = [7, 9];
        let new = [7, 1, 0, 8, 9];
        assert_eq!(read(&old, 1), Ok(Grown { first: 7, added: None, last: 9 }));
        for version in [2, 3] {
            assert_eq!(read(&new, version), Ok(Grown { first: 7, added: Some(8), last: 9 }));
        }
        assert_eq!(read(&new, 1), Err(Unreadable::Nonsense));
        assert_eq!(read(&old, 2), Err(Unreadable::Nonsense));
        assert_eq!(read(&old, 1).unwrap().to_wire(), [7, 0, 9]);
    }
}
