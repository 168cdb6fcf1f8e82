//! Whole numbers of any length: as text, packed, zoned and binary.

/// The sign that [`Integer::pack`] gives a number that is not negative.
pub const PLUS: u8 = 0x0F;
/// The sign of a negative packed or zoned number.
pub const MINUS: u8 = 0x0D;
const ZONE: u8 = 0xF0;
/// The most digits that a fraction or an exponent is expanded to: those of a binary number of 126 bytes.
const MAX_DIGITS: usize = 304;

/// A whole number as ASCII digits without leading zeros. Zero has none.
pub struct Integer<'a> {
    /// Whether the number is below zero.
    pub negative: bool,
    /// The digits, from the highest place.
    pub digits: &'a [u8],
}

impl<'a> Integer<'a> {
    /// The number with these ASCII digits, which may start with zeros.
    #[inline]
    pub fn new(negative: bool, mut digits: &'a [u8]) -> Self {
        while let [b'0', rest @ ..] = digits {
            digits = rest;
        }
        Self { negative: negative && !digits.is_empty(), digits }
    }

    /// Reads a number and moves its point `places` to the right, if that leaves it exactly whole. The
    /// digits of a text with a fraction or an exponent, such as `12.0` or `1.2e1`, are written out in `spare`.
    #[inline]
    pub fn parse(
        text: &'a str,
        places: u8,
        spare: &'a mut Option<[u8; MAX_DIGITS]>,
    ) -> Option<Self> {
        let negative = text.starts_with('-');
        let text = text.strip_prefix(['-', '+']).unwrap_or(text);
        if places == 0 && !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit()) {
            return Some(Self::new(negative, text.as_bytes()));
        }
        Some(Self::new(negative, expand(text, places, spare.insert([b'0'; MAX_DIGITS]))?))
    }

    /// The number, if it fits 64 bits.
    pub fn to_i64(&self) -> Option<i64> {
        let sign = if self.negative { -1 } else { 1 };
        let step =
            |sum: i64, digit: &u8| sum.checked_mul(10)?.checked_add(sign * i64::from(digit - b'0'));
        self.digits.iter().try_fold(0, step)
    }

    /// Appends the number packed; nothing for zero.
    #[inline]
    pub fn pack(&self, out: &mut Vec<u8>) {
        let Some((last, rest)) = self.digits.split_last() else { return };
        let (odd, pairs) = rest.as_rchunks();
        out.extend(odd.iter().map(|digit| digit & 0x0F));
        out.extend(pairs.iter().map(|[high, low]| high << 4 | low & 0x0F));
        out.push(last << 4 | if self.negative { MINUS } else { PLUS });
    }

    /// Appends the number in binary, if it fits `limit` bytes; nothing for zero.
    pub fn to_binary(&self, limit: usize, out: &mut Vec<u8>) -> Option<()> {
        if self.negative {
            return None;
        }
        let start = out.len();
        for digit in self.digits {
            let mut carry = u16::from(digit - b'0');
            for byte in &mut out[start..] {
                carry += u16::from(*byte) * 10;
                *byte = carry as u8;
                carry >>= 8;
            }
            if carry > 0 {
                out.push(carry as u8);
            }
            if out.len() - start > limit {
                return None;
            }
        }
        out[start..].reverse();
        Some(())
    }
}

/// Writes out a number with a fraction or an exponent over `zeros`, if it is whole.
fn expand<'a>(text: &str, places: u8, zeros: &'a mut [u8]) -> Option<&'a [u8]> {
    let (mantissa, exponent) = text.split_once(['e', 'E']).unwrap_or((text, "0"));
    let (whole, fraction) = mantissa.split_once('.').unwrap_or((mantissa, ""));
    let digits = || whole.bytes().chain(fraction.bytes());
    if whole.is_empty() || !digits().all(|byte| byte.is_ascii_digit()) {
        return None;
    }
    let mut place =
        whole.len() as i64 + i64::from(places) + i64::from(exponent.parse::<i32>().ok()?);
    for digit in digits() {
        if digit != b'0' {
            let place = usize::try_from(place).ok().filter(|&place| place > 0)?;
            zeros[zeros.len().checked_sub(place)?] = digit;
        }
        place -= 1;
    }
    Some(zeros)
}

/// Whether `bytes` are decimal digits and then a sign, each in half a byte.
#[inline]
pub fn is_packed(bytes: &[u8]) -> bool {
    bytes.split_last().is_some_and(|(last, rest)| {
        last >> 4 <= 9 && last & 0x0F > 9 && rest.iter().all(|b| b >> 4 <= 9 && b & 0x0F <= 9)
    })
}

/// Whether a packed number has a minus sign.
#[inline]
pub fn is_negative(packed: &[u8]) -> bool {
    packed.last().is_some_and(|last| matches!(last & 0x0F, 0x0B | MINUS))
}

/// The number in packed bytes that have at most 38 digits after any leading zeros.
#[inline]
pub fn to_i128(packed: &[u8]) -> i128 {
    let Some((last, pairs)) = packed.split_last() else { return 0 };
    let tens =
        pairs.iter().fold(0, |sum, byte| sum * 100 + i128::from((byte >> 4) * 10 + (byte & 0x0F)));
    let size = tens * 10 + i128::from(last >> 4);
    if is_negative(packed) { -size } else { size }
}

/// The digit of a packed number that has `place` digits to its right.
#[inline]
pub fn digit(packed: &[u8], place: usize) -> u8 {
    let byte = packed.len().checked_sub(1 + place.div_ceil(2)).map_or(0, |at| packed[at]);
    if place.is_multiple_of(2) { byte >> 4 } else { byte & 0x0F }
}

/// Appends the digits at `places` of a packed number, zoned. The units carry the sign.
#[inline]
pub fn zone(packed: &[u8], places: std::ops::Range<usize>, out: &mut Vec<u8>) {
    let units = if is_negative(packed) { MINUS << 4 } else { ZONE };
    out.extend(places.rev().map(|at| digit(packed, at) | if at == 0 { units } else { ZONE }));
}

/// Appends a zoned number packed, if it is one.
pub fn pack_zoned(zoned: &[u8], out: &mut Vec<u8>) -> Option<()> {
    let (last, rest) = zoned.split_last()?;
    let is_digit = |byte| (ZONE..=ZONE + 9).contains(byte);
    if last >> 4 <= 9 || last & 0x0F > 9 || !rest.iter().all(is_digit) {
        return None;
    }
    let zeros = zoned.iter().take_while(|&byte| byte & 0x0F == 0).count();
    // Packing looks only at the low half of a digit.
    Integer { negative: is_negative(&[last >> 4]), digits: &zoned[zeros..] }.pack(out);
    Some(())
}

/// Appends `number` as text, with a point before its last `places` digits.
#[inline]
pub fn show(number: i128, places: u8, out: &mut Vec<u8>) {
    if number < 0 {
        out.push(b'-');
    }
    let mut buffer = itoa::Buffer::new();
    let digits = match u64::try_from(number.unsigned_abs()) {
        Ok(small) => buffer.format(small).as_bytes(),
        Err(_) => buffer.format(number.unsigned_abs()).as_bytes(),
    };
    if places == 0 {
        return out.extend_from_slice(digits);
    }
    let (whole, fraction) = digits.split_at(digits.len().saturating_sub(places.into()));
    out.extend_from_slice(if whole.is_empty() { b"0" } else { whole });
    out.push(b'.');
    out.extend(std::iter::repeat_n(b'0', usize::from(places) - fraction.len()));
    out.extend_from_slice(fraction);
}

/// Appends an unsigned binary number of any length as text.
pub(crate) fn show_binary(mut value: &[u8], out: &mut Vec<u8>) {
    while let [0, rest @ ..] = value {
        value = rest;
    }
    if value.len() <= size_of::<u64>() {
        let number = value.iter().fold(0u64, |bits, &byte| bits << 8 | u64::from(byte));
        return out.extend_from_slice(itoa::Buffer::new().format(number).as_bytes());
    }
    let start = out.len();
    for &byte in value {
        let mut carry = u16::from(byte);
        for digit in &mut out[start..] {
            carry += u16::from(*digit - b'0') << 8;
            *digit = b'0' + (carry % 10) as u8;
            carry /= 10;
        }
        while carry > 0 {
            out.push(b'0' + (carry % 10) as u8);
            carry /= 10;
        }
    }
    out[start..].reverse();
}
