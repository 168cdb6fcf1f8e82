//! What a load module's directory entry says of it, as in IBM's macro IHAPDS (the layout PDS2).

use devsim::Member;
use devsim::dataset::MemberEntry;

/// The part of the user data that every module has.
const BASIC: usize = 21;
/// The lengths of the sections that may follow it, in their order.
const SCATTER_SECTION: usize = 8;
const ALIAS_SECTION: usize = 11;
const SSI_SECTION: usize = 4;

/// Bits of PDS2ATR1 and PDS2ATR2, which are taken as one number.
const SCATTER: u16 = 0x0400;
const EXECUTABLE: u16 = 0x0200;
/// The linkage editor's words for those bits. The word NX stands for the absence of its bit.
const ATTRIBUTES: [(&str, u16); 9] = [
    ("RENT", 0x8000),
    ("REUS", 0x4000),
    ("REFR", 0x0001),
    ("OVLY", 0x2000),
    ("TEST", 0x1000),
    ("OL", 0x0800),
    ("SCTR", SCATTER),
    ("NE", 0x0008),
    ("NX", EXECUTABLE),
];

/// The bit of PDS2FTB1 which says that this byte and the next are flags. OS/360 keeps an address there.
const HAS_FLAGS: u8 = 0x80;
const HAS_SSI: u8 = 0x10;
const HAS_AUTHORIZATION: u8 = 0x08;
/// A bit of PDS2FTB2.
const RMODE_ANY: u8 = 0x10;
/// The addressing modes, by their two bits.
const AMODES: [&str; 4] = ["24", "64", "31", "ANY"];

#[derive(serde::Serialize)]
pub struct LoadModule {
    /// The bytes of storage that the module needs.
    pub size: u32,
    /// The offset at which this name enters it.
    pub entry_point: u32,
    pub attributes: Vec<&'static str>,
    pub amode: &'static str,
    pub rmode: &'static str,
    /// The authorization code, AC.
    pub authorization: u8,
    /// For an alias, its member's name when they were linked.
    #[serde(skip)]
    pub member: Option<Member>,
}

impl LoadModule {
    /// The module that `entry` of a library of RECFM=U describes, if it describes one.
    pub fn of(entry: &MemberEntry) -> Option<LoadModule> {
        let data = entry.user_data();
        let basic: &[u8; BASIC] = data.first_chunk()?;
        // A module's data starts with the TTR of its text, and a zero.
        if basic[2] == 0 || basic[3] != 0 || entry.statistics().is_some() {
            return None;
        }
        let address = |at: usize| u32::from_be_bytes([0, basic[at], basic[at + 1], basic[at + 2]]);
        let bits = u16::from_be_bytes([basic[8], basic[9]]);
        let [flags, modes] =
            if basic[18] & HAS_FLAGS != 0 { [basic[18], basic[19]] } else { [0; 2] };

        let mut at = BASIC + if bits & SCATTER != 0 { SCATTER_SECTION } else { 0 };
        let alias = data.get(at..at + ALIAS_SECTION).filter(|_| entry.is_alias());
        at += alias.map_or(0, <[u8]>::len);
        if flags & HAS_SSI != 0 {
            at = at.next_multiple_of(2) + SSI_SECTION;
        }
        let authorization = data.get(at + 1).filter(|_| flags & HAS_AUTHORIZATION != 0);
        let has = |&(word, bit): &(_, u16)| ((bits ^ EXECUTABLE) & bit != 0).then_some(word);
        Some(LoadModule {
            size: address(10),
            entry_point: address(15),
            attributes: ATTRIBUTES.iter().filter_map(has).collect(),
            amode: AMODES[usize::from(modes >> if entry.is_alias() { 2 } else { 0 } & 3)],
            rmode: if modes & RMODE_ANY != 0 { "ANY" } else { "24" },
            authorization: authorization.copied().unwrap_or(0),
            member: alias.and_then(<[u8]>::last_chunk).copied().map(Member::from_ebcdic),
        })
    }
}
