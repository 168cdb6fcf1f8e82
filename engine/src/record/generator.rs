//! Made-up personnel records, for demonstrations, tests and benchmarks.

use std::io::Write;

use fastrand::Rng;

const FIRST_NAMES: [&str; 32] = [
    "ANNA", "BORIS", "CARLA", "DAVID", "ELENA", "FARID", "GRETA", "HUGO", "INES", "JONAS", "KEIKO",
    "LUCAS", "MARIA", "NILS", "OLGA", "PABLO", "QUENTIN", "ROSA", "STEFAN", "TERESA", "UMA",
    "VICTOR", "WANDA", "XAVIER", "YUSUF", "ZOE", "AMELIE", "BRUNO", "CHIARA", "DIEGO", "RENÉ",
    "JÖRG",
];
const STEMS: [&str; 32] = [
    "ASH", "BERG", "BLACK", "BROOK", "CARL", "DAL", "EAST", "FAIR", "GOLD", "GREEN", "HART",
    "HOLM", "IVER", "JANS", "KING", "LIND", "MAR", "NEW", "NOR", "OAK", "PETER", "RED", "ROSEN",
    "SAND", "STEIN", "THORN", "UNDER", "VAL", "WEST", "WHIT", "WINTER", "YORK",
];
const ENDINGS: [&str; 16] = [
    "SON", "MANN", "FIELD", "WOOD", "LEY", "TON", "ER", "BY", "FORD", "STROM", "WELL", "INI",
    "OVA", "EZ", "HOLT", "MORE",
];
const STREETS: [&str; 4] = ["STREET", "ROAD", "AVENUE", "LANE"];
/// A city, its country and its currency.
const PLACES: [(&str, &str, &str); 12] = [
    ("HAMBURG", "DE", "EUR"),
    ("LEIPZIG", "DE", "EUR"),
    ("LYON", "FR", "EUR"),
    ("TOULOUSE", "FR", "EUR"),
    ("VALENCIA", "ES", "EUR"),
    ("BOLOGNA", "IT", "EUR"),
    ("LEEDS", "GB", "GBP"),
    ("BRISTOL", "GB", "GBP"),
    ("DENVER", "US", "USD"),
    ("PORTLAND", "US", "USD"),
    ("ZÜRICH", "CH", "CHF"),
    ("UPPSALA", "SE", "SEK"),
];
const DEPARTMENTS: [&str; 8] = ["SALE", "TECH", "FINA", "OPER", "LEGL", "PERS", "SHIP", "DATA"];
const TITLES: [&str; 8] = [
    "SYSTEMS PROGRAMMER",
    "DATABASE ADMINISTRATOR",
    "ACCOUNT MANAGER",
    "OPERATOR",
    "FINANCIAL ANALYST",
    "SHIPPING CLERK",
    "SERVICE ENGINEER",
    "TEAM LEADER",
];
const LANGUAGES: [&str; 6] = ["ENG", "GER", "FRE", "SPA", "ITA", "SWE"];
const REMARKS: [&str; 8] = [
    "WORKS PART TIME. ",
    "ON CALL AT WEEKENDS. ",
    "HOLDS A KEY TO THE TAPE LIBRARY. ",
    "TRAINED IN FIRST AID. ",
    "MOVED FROM ANOTHER BRANCH. ",
    "HAS A COMPANY CAR. ",
    "MEMBER OF THE WORKS COUNCIL. ",
    "DUE FOR A REVIEW. ",
];

/// Makes records for [`Generator::FDT`]. A seed and a number always give the same record.
#[derive(Clone, Debug)]
pub struct Generator {
    seed: u64,
}

fn pick<T: Copy>(rng: &mut Rng, choices: &[T]) -> T {
    choices[rng.u32(..choices.len() as u32) as usize]
}

impl Generator {
    /// The field definitions of the generated records.
    pub const FDT: &str = "\
ADACMP FNDEF='01,AA,10,A,DE,UQ'         PERSONNEL NUMBER
ADACMP FNDEF='01,AB'                    NAME
ADACMP FNDEF='02,AC,20,A,NU'            FIRST NAME
ADACMP FNDEF='02,AE,20,A,DE'            SURNAME
ADACMP FNDEF='01,AF,1,A,FI'             GRADE
ADACMP FNDEF='01,AH,8,U'                DATE OF BIRTH
ADACMP FNDEF='01,AI,30,A,NU,MU'         ADDRESS LINES
ADACMP FNDEF='01,AJ,20,A,NU,DE'         CITY
ADACMP FNDEF='01,AL,2,A,NU'             COUNTRY
ADACMP FNDEF='01,AO,6,A'                DEPARTMENT
ADACMP FNDEF='01,AP,25,A,NU'            JOB TITLE
ADACMP FNDEF='01,AQ,PE'                 PAY, BY YEAR
ADACMP FNDEF='02,AR,3,A,NU'             CURRENCY
ADACMP FNDEF='02,AS,5,P,NU'             SALARY
ADACMP FNDEF='02,AT,5,P,NU,MU'          BONUSES
ADACMP FNDEF='01,AU,2,F'                DAYS OF LEAVE LEFT
ADACMP FNDEF='01,AZ,3,A,NU,MU'          LANGUAGES
ADACMP FNDEF='01,BA,0,A,NU'             REMARKS
ADACMP SUBDE='S1=AO(1,4)'
ADACMP SUPDE='S2=AO(1,6),AE(1,20)'
ADACMP PHONDE='PH(AE)'
";

    /// A generator whose records depend on `seed`.
    pub fn new(seed: u64) -> Self {
        Self { seed }
    }

    /// Appends record `n` as a JSON line. Its key AA is `n` in at least eight digits.
    pub fn line(&mut self, n: u64, out: &mut Vec<u8>) {
        let seed = Rng::with_seed(self.seed).u64(..) ^ n.wrapping_mul(0x9E37_79B9_7F4A_7C15);
        // Writing to a vector cannot fail.
        let _ = record(&mut Rng::with_seed(seed), n, out);
    }
}

fn record(rng: &mut Rng, n: u64, out: &mut Vec<u8>) -> std::io::Result<()> {
    let (city, country, currency) = pick(rng, &PLACES);
    write!(out, r#"{{"AA": "{n:08}", "AC": "{}", "#, pick(rng, &FIRST_NAMES))?;
    write!(out, r#""AE": "{}{}", "#, pick(rng, &STEMS), pick(rng, &ENDINGS))?;
    let born = rng.u32(1960..2004) * 10_000 + rng.u32(1..=12) * 100 + rng.u32(1..=28);
    write!(out, r#""AF": "{}", "AH": {born}, "#, rng.char('A'..='F'))?;
    write!(out, r#""AI": ["{} {}"#, rng.u32(1..400), pick(rng, &STEMS))?;
    write!(out, r#"{} {}", "#, pick(rng, &ENDINGS), pick(rng, &STREETS))?;
    write!(out, r#""{} {city}"], "AJ": "{city}", "AL": "{country}", "#, rng.u32(10_000..100_000))?;
    write!(out, r#""AO": "{}{:02}", "#, pick(rng, &DEPARTMENTS), rng.u32(1..40))?;
    write!(out, r#""AP": "{}", "AQ": ["#, pick(rng, &TITLES))?;
    let comma = |number: u32| if number == 0 { "" } else { ", " };
    let mut salary = rng.u32(30_000..90_000);
    for year in 0..rng.u32(1..=4) {
        write!(out, r#"{}{{"AR": "{currency}", "AS": {salary}, "AT": ["#, comma(year))?;
        for bonus in 0..rng.u32(0..=2) {
            write!(out, "{}{}", comma(bonus), rng.u32(10..500) * 10)?;
        }
        out.extend_from_slice(b"]}");
        salary += rng.u32(500..4_000);
    }
    write!(out, r#"], "AU": {}, "AZ": ["#, rng.i32(-3..=30))?;
    let first = rng.u32(..LANGUAGES.len() as u32);
    for number in 0..rng.u32(1..=3) {
        let language = LANGUAGES[(first + number) as usize % LANGUAGES.len()];
        write!(out, r#"{}"{language}""#, comma(number))?;
    }
    out.extend_from_slice(br#"], "BA": ""#);
    for remark in REMARKS.iter().filter(|_| rng.u32(..12) == 0) {
        out.extend_from_slice(remark.as_bytes());
    }
    out.pop_if(|last| *last == b' ');
    out.extend_from_slice(b"\"}\n");
    Ok(())
}
