//! Programs as people write them, and wrong ones.

use dasdsim_tests::json_lines;

use crate::channel::programs::*;
use crate::channel::with_disk;

const SENSE_ID: &str = r#"{"ccws": [{"op": "E4", "flags": ["SLI"], "count": 7}]}"#;

#[test]
fn a_wrong_line_is_named_after_the_answers_before_it() {
    let room = with_disk("v.ckd");
    for (wrong, said) in [
        ("read it", "expected"),
        (r#"{"ccws": []}"#, "at least one CCW"),
        (r#"{"ccws": [{"op": "6"}]}"#, "CCW 0: op"),
        (r#"{"ccws": [{"op": "07", "data": "0G"}]}"#, "CCW 0: data"),
        (r#"{"ccws": [{"op": "06", "count": 65536}]}"#, "the most is 65535"),
        (r#"{"ccws": [{"op": "06", "flags": ["PCI"]}]}"#, "PCI"),
        (r#"{"ccws": [{"op": "06", "cont": 1}]}"#, "cont"),
        (r#"{"ccws": [{"op": "08", "to": 1}]}"#, "there is no CCW 1"),
        (r#"{"ccws": [{"op": "06", "data": "00"}]}"#, "takes a count"),
        (line(&[immediate(0x03), tic(0)]).trim(), "has not ended after 1000000 commands"),
        (line(&vec![input(0x06, 65535); 1025]).trim(), "the most is 67108864"),
    ] {
        room.write("p.jsonl", format!("{SENSE_ID}\n\n{wrong}\n{SENSE_ID}\n"));
        let outcome = room.fails("ccw v.ckd p.jsonl", "p.jsonl, line 3").says(said);
        assert_eq!(json_lines(&outcome.text()).len(), 1);
    }
}

#[test]
fn the_form_of_the_file_does_not_matter() {
    let room = with_disk("v.ckd");
    room.write("p.jsonl", format!("\u{FEFF}{SENSE_ID}\r\n \t\r\n{}", SENSE_ID.to_lowercase()));
    let all = json_lines(&room.ok("ccw v.ckd p.jsonl").text());
    assert_eq!([&all[0]["data"][0], &all[1]["data"][0]], ["FF3990C2339002"; 2]);
}

#[test]
fn a_flag_that_does_not_suit_the_device_is_refused() {
    let room = with_disk("v.ckd");
    room.write("p.jsonl", SENSE_ID);
    room.fails("ccw v.ckd p.jsonl --model 3480", "no control unit \"3480\"");
    room.fails("ccw v.ckd p.jsonl --tape-capacity 1M", "for tapes");
}
