//! The Latin-1 character of each EBCDIC byte, for each code page. Each is a permutation.

/// `table`, with the characters of two bytes exchanged.
pub(super) const fn swapped(table: &[u8; 256], one: usize, other: usize) -> [u8; 256] {
    let mut table = *table;
    table.swap(one, other);
    table
}

pub(super) const CP037: &[u8; 256] = b"\
    \x00\x01\x02\x03\x9c\x09\x86\x7f\x97\x8d\x8e\x0b\x0c\x0d\x0e\x0f\
    \x10\x11\x12\x13\x9d\x85\x08\x87\x18\x19\x92\x8f\x1c\x1d\x1e\x1f\
    \x80\x81\x82\x83\x84\x0a\x17\x1b\x88\x89\x8a\x8b\x8c\x05\x06\x07\
    \x90\x91\x16\x93\x94\x95\x96\x04\x98\x99\x9a\x9b\x14\x15\x9e\x1a\
    \x20\xa0\xe2\xe4\xe0\xe1\xe3\xe5\xe7\xf1\xa2\x2e\x3c\x28\x2b\x7c\
    \x26\xe9\xea\xeb\xe8\xed\xee\xef\xec\xdf\x21\x24\x2a\x29\x3b\xac\
    \x2d\x2f\xc2\xc4\xc0\xc1\xc3\xc5\xc7\xd1\xa6\x2c\x25\x5f\x3e\x3f\
    \xf8\xc9\xca\xcb\xc8\xcd\xce\xcf\xcc\x60\x3a\x23\x40\x27\x3d\x22\
    \xd8\x61\x62\x63\x64\x65\x66\x67\x68\x69\xab\xbb\xf0\xfd\xfe\xb1\
    \xb0\x6a\x6b\x6c\x6d\x6e\x6f\x70\x71\x72\xaa\xba\xe6\xb8\xc6\xa4\
    \xb5\x7e\x73\x74\x75\x76\x77\x78\x79\x7a\xa1\xbf\xd0\xdd\xde\xae\
    \x5e\xa3\xa5\xb7\xa9\xa7\xb6\xbc\xbd\xbe\x5b\x5d\xaf\xa8\xb4\xd7\
    \x7b\x41\x42\x43\x44\x45\x46\x47\x48\x49\xad\xf4\xf6\xf2\xf3\xf5\
    \x7d\x4a\x4b\x4c\x4d\x4e\x4f\x50\x51\x52\xb9\xfb\xfc\xf9\xfa\xff\
    \x5c\xf7\x53\x54\x55\x56\x57\x58\x59\x5a\xb2\xd4\xd6\xd2\xd3\xd5\
    \x30\x31\x32\x33\x34\x35\x36\x37\x38\x39\xb3\xdb\xdc\xd9\xda\x9f";

/// The bytes whose characters differ between the pages. Every other byte is as in page 037.
const VARIANT_BYTES: &[u8; 52] = b"\
    \x43\x44\x47\x48\x49\x4a\x4f\x51\x54\x58\x59\x5a\x5b\x5f\x63\x67\x69\x6a\
    \x70\x71\x79\x7b\x7c\x80\x8c\x8e\x90\x9c\x9e\x9f\xa0\xa1\xac\xad\xae\xb0\
    \xb1\xb5\xba\xbb\xbc\xbd\xbe\xc0\xcc\xcd\xd0\xdc\xdd\xe0\xec\xfc";

/// The page that has these Latin-1 `characters` at the [`VARIANT_BYTES`].
const fn variant(characters: &str) -> [u8; 256] {
    let mut table = *CP037;
    let mut rest = characters.as_bytes();
    let mut count = 0;
    while !rest.is_empty() {
        // A constant function cannot use `chars`, so it decodes UTF-8 itself.
        let (character, length) = match *rest {
            [high @ 0xC2..=0xC3, low, ..] => (high << 6 | low & 0x3F, 2),
            _ => (rest[0], 1),
        };
        table[VARIANT_BYTES[count] as usize] = character;
        rest = rest.split_at(length).1;
        count += 1;
    }
    assert!(count == VARIANT_BYTES.len());
    table
}

pub(super) const CP273: &[u8; 256] =
    &variant(r"{àåçñÄ!éèì~Ü$^[ÅÑöøÉ`#§Øðþ°æÆ¤µßÐÝÞ¢£@¬|¯¨´ä¦òü}ùÖ\]");
pub(super) const CP277: &[u8; 256] =
    &variant(r"äà}çñ#!éèìß¤Å^Ä$Ñø¦É`ÆØ@ðþ°{[]µüÐÝÞ¢£§¬|¯¨´æöòå~ù\ÖÜ");
pub(super) const CP278: &[u8; 256] =
    &variant(r"{à}çñ§!`èìß¤Å^#$Ñöø\éÄÖØðþ°æÆ]µüÐÝÞ¢£[¬|¯¨´ä¦òå~ùÉ@Ü");
pub(super) const CP280: &[u8; 256] =
    &variant(r"ä{å\ñ°!]}~ßé$^ÄÅÑòøÉù£§Øðþ[æÆ¤µìÐÝÞ¢#@¬|¯¨´àö¦èü`çÖÜ");
pub(super) const CP284: &[u8; 256] =
    &variant(r"äàåç¦[|éèìß]$¬ÄÅ#ñøÉ`Ñ@Øðþ°æÆ¤µ¨ÐÝÞ¢£§^!¯~´{öò}üù\ÖÜ");
pub(super) const CP285: &[u8; 256] =
    &variant(r"äàåçñ$|éèìß!£¬ÄÅÑ¦øÉ`#@Øðþ°æÆ¤µ¯ÐÝÞ¢[§^]~¨´{öò}üù\ÖÜ");
pub(super) const CP297: &[u8; 256] =
    &variant(r"ä@å\ñ°!{}ìß§$^ÄÅÑùøÉµ£àØðþ[æÆ¤`¨ÐÝÞ¢#]¬|¯~´éöòèü¦çÖÜ");
pub(super) const CP500: &[u8; 256] =
    &variant(r"äàåçñ[!éèìß]$^ÄÅÑ¦øÉ`#@Øðþ°æÆ¤µ~ÐÝÞ¢£§¬|¯¨´{öò}üù\ÖÜ");
pub(super) const CP871: &[u8; 256] =
    &variant(r"äàåçñÞ!éèìßÆ$ÖÄÅÑ¦øÉð#ÐØ`{°}]¤µö@Ý[¢£§¬|¯¨\þ~òæüù´^Ü");
pub(super) const CP1047: &[u8; 256] =
    &variant(r"äàåçñ¢|éèìß!$^ÄÅÑ¦øÉ`#@Øðþ°æÆ¤µ~Ð[Þ¬£§Ý¨¯]´{öò}üù\ÖÜ");
