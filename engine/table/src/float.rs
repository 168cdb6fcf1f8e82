//! IBM hexadecimal floating point.
//!
//! A number has a sign bit, a power of 16 in excess 64, and a fraction of 24 or 56 bits
//! (z/Architecture Principles of Operation, "Hexadecimal-Floating-Point Instructions").

use std::io::{Cursor, Write};

const SIGN: u64 = 1 << 63;
const FRACTION: u64 = (1 << 56) - 1;
const BIAS: i32 = 64;

/// The nearest number of `length` bytes (4 or 8) to `text`, if that is in range.
pub fn parse(text: &str, length: usize) -> Option<[u8; 8]> {
    let x: f64 = text.parse().ok()?;
    let mantissa = text.split(['e', 'E']).next()?;
    let underflows = x == 0.0 && mantissa.contains(|c| matches!(c, '1'..='9'));
    encode(x, length).filter(|_| !underflows)
}

fn encode(x: f64, length: usize) -> Option<[u8; 8]> {
    if x == 0.0 {
        return Some([0; 8]);
    }
    if !x.is_normal() {
        return None;
    }
    // x is mantissa / 2^53 * 2^power, and at most three more bits make the power one of 16.
    let mantissa = x.to_bits() & ((1 << 52) - 1) | 1 << 52;
    let power = (x.to_bits() >> 52 & 0x7FF) as i32 - 1022;
    let mut exponent = (power + 3).div_euclid(4);
    let mut fraction = mantissa << (3 - (exponent * 4 - power));
    if length == 4 {
        fraction = (fraction + (1 << 31)) >> 32 << 32;
        if fraction > FRACTION {
            fraction >>= 4;
            exponent += 1;
        }
    }
    let exponent = u64::try_from(exponent + BIAS).ok().filter(|&exponent| exponent < 0x80)?;
    Some((x.to_bits() & SIGN | exponent << 56 | fraction).to_be_bytes())
}

fn bits(value: &[u8]) -> u64 {
    u64::from_be_bytes(std::array::from_fn(|at| value.get(at).copied().unwrap_or(0)))
}

fn decode(bits: u64) -> f64 {
    let exponent = (bits >> 56 & 0x7F) as i32 - BIAS;
    let size = (bits & FRACTION) as f64 * 2f64.powi(4 * exponent - 56);
    if bits & SIGN != 0 && size != 0.0 { -size } else { size }
}

/// The number in `value`, which has `length` bytes (4 or 8) or lacks only zeros at its end.
///
/// Eight bytes give the nearest double. Four give the shortest decimal that [`parse`] turns back into them, so
/// that 0.1 stays 0.1.
pub fn to_f64(value: &[u8], length: usize) -> f64 {
    let nearest = decode(bits(value));
    if length != 4 {
        return nearest;
    }
    let Some(stored) = encode(nearest, length) else { return nearest };
    let rounded = |precision: usize| {
        let mut text = Cursor::new([0; 24]);
        write!(text, "{nearest:.precision$e}").ok()?;
        str::from_utf8(&text.get_ref()[..text.position() as usize]).ok()?.parse().ok()
    };
    (0..9).filter_map(rounded).find(|&x| encode(x, length) == Some(stored)).unwrap_or(nearest)
}

/// Appends the shortest decimal that gives `x` back, with an exponent if it is very small or large.
pub(crate) fn show(x: f64, out: &mut Vec<u8>) {
    let plain = x == 0.0 || (1e-5..1e15).contains(&x.abs());
    // Writing to a vector cannot fail.
    let _ = if plain { write!(out, "{x}") } else { write!(out, "{x:e}") };
}

/// Eight bytes that sort as the numbers do, the same for every way to write one number.
pub fn to_key(value: &[u8]) -> [u8; 8] {
    let mut bits = bits(value);
    if bits & FRACTION == 0 {
        bits = 0;
    }
    while bits & FRACTION >> 52 << 52 == 0 && bits & !SIGN > FRACTION {
        bits = (bits & !FRACTION) - (1 << 56) + ((bits & FRACTION) << 4);
    }
    (if bits & SIGN == 0 { bits | SIGN } else { !bits }).to_be_bytes()
}

/// The number for which [`to_key`] gave `key`.
pub fn from_key(key: &[u8]) -> [u8; 8] {
    let bits = bits(key);
    (if bits & SIGN == 0 { !bits } else { bits & !SIGN }).to_be_bytes()
}
