//! Options DT, TZ, SY and CR. The numbers are those of the vendor's edit mask reference, or the calendar's.

use dasdsim_tests::calls::et;
use dasdsim_tests::{json_lines, with_rdw};
use serde_json::json;

use crate::records::{load, site, travel};

#[test]
fn values_are_checked_against_their_mask() {
    let room = site();
    for (field, text, number, wrong) in [
        ("8,U,DT=E(DATE)", "2024-02-29", "20240229", "20230229"),
        ("3,B,DT=E(TIME)", "13:20:59", "132059", "132060"),
        ("8,P,DT=E(DATETIME)", "2008-12-31T13:20:59", "20081231132059", "20081231240000"),
        (
            "20,U,DT=E(TIMESTAMP)",
            "0001-01-01 00:00:00.000001",
            "10101000000000001",
            "20081331000000000000",
        ),
        ("4,P,DT=E(NATDATE)", "1970-01-01", "719527", "364"),
        ("7,P,DT=E(NATTIME)", "2000-01-01T00:00:00.1", "631138176001", "-1"),
        ("8,F,DT=E(UNIXTIME)", "1970-01-01T00:00:00+01:00", "-3600", "253402300800"),
        (
            "8,F,DT=E(XTIMESTAMP)",
            "2001-09-09T01:46:40.5Z",
            "1000000000500000",
            "\"2001-01-01T00:00:60\"",
        ),
        (
            "14,U,DT=E(DATETIME),TZ",
            "2024-07-01T01:00:00+02:00",
            "20240630230000",
            "\"2024-07-01T01:00:00.5\"",
        ),
        ("14,U,DT=E(DATETIME)", "2024-07-01", "20240701000000", "\"2024-07-01T01:00:00Z\""),
    ] {
        let fdt = format!("1,AA,{field},DE");
        load(&room, 4, &fdt, &format!("{{\"AA\": \"{text}\"}}\n{{\"AA\": {number}}}"), "").ok();
        assert_eq!(room.export(7, 4).matches(&format!("\"AA\": {number}}}")).count(), 2, "{field}");
        assert_eq!(room.find(7, 4, &format!("\"AA={text}\"")), [1, 2]);
        let records = format!("{{}}\n{{\"AA\": {wrong}}}");
        load(&room, 4, &fdt, &records, "").exits(1).says("line 2: field AA");
    }
    load(&room, 4, "1,AA,8,U,NC,DT=E(DATE) 1,AB,6,U,NC,DT=E(TIME)", r#"{"AA": 0, "AB": 0}"#, "")
        .ok();
    assert_eq!(room.export(7, 4), "{\"isn\": 1, \"AA\": null, \"AB\": 0}\n");
}

#[test]
fn adacmp_checks_masks_and_converts_a_time_zone() {
    let room = site();
    let zoned = |digits: &str| with_rdw(&Vec::from_iter(digits.bytes().map(|digit| digit | 0xF0)));
    let sound =
        [zoned("20240701120000"), zoned("20240101120000"), zoned("00000000000000")].concat();
    // Berlin's clocks skip the first of these, and no calendar has the second.
    let wrong = [zoned("20240331023000"), zoned("20240431000000")].concat();
    room.write("in.rdw", [&sound[..], &wrong].concat());
    let compress = "adacmp --dd DDEBAND=in.rdw --dd DDAUSBA=c.aws COMPRESS FNDEF='1,AA,14,U,DT=E(DATETIME),TZ'";
    let listing = room.run(&format!("{compress} TZ='Europe/Berlin'")).exits(4);
    listing.says("changes its clocks").says("a valid DATETIME");
    room.ok("adalod --db 7 --dd DDEBAND=c.aws LOAD FILE=4");
    let table = room.ok("db export --db 7 --file 4 --format csv").text();
    assert_eq!(table, "isn,AA\n1,20240701100000\n2,20240101110000\n3,0\n");
    room.ok("adacmp --db 7 --dd DDAUSBA=out.rdw DECOMPRESS INFILE=4,TZ='Europe/Berlin'");
    assert_eq!(room.read("out.rdw"), sound);
    room.run(&format!("{compress} TZ='Mars/Olympus' TEST")).exits(35).says("a time zone such as");
}

#[test]
fn the_nucleus_keeps_the_system_fields_of_a_file_that_has_travelled() {
    let room = site();
    let fdt = "1,AA,8,A 1,CR,8,F,DT=E(XTIMESTAMP),SY=TIME,CR 1,UP,8,F,DE,MU,DT=E(XTIMESTAMP),SY=TIME \
               1,JN,8,A,SY=JOBNAME 1,US,8,A,SY=OPUSER 1,SE,28,A,SY=SESSIONID SUBFN='X1=AA(1,2)'";
    load(&room, 4, fdt, r#"{"AA": "LOADED", "CR": 5}"#, "").ok();
    let files = travel(&room);
    let now = || jiff::Timestamp::now().as_microsecond();
    let nucleus = room.nucleus(8, "");
    for file in files {
        let records = || json_lines(&room.export(8, file));
        for (op, isn, record, field) in [
            ("store", 2, json!({"CR": 1}), "CR"),
            ("store", 2, json!({"JN": "FORGED"}), "JN"),
            ("update", 1, json!({"CR": 2}), "CR"),
            ("update", 1, json!({"UP": [2]}), "UP"),
        ] {
            let call = json!({"op": op, "file": file, "isn": isn, "record": record});
            let expected = format!("field {field}: expected no value");
            room.apply(8, "", [call, et()]).exits(1).says(&expected);
        }
        let start = now();
        let empty = json!({"CR": null, "JN": "", "UP": []});
        room.commit(8, [json!({"op": "store", "file": file, "record": empty})]);
        let (stored, middle) = (records(), now());
        let update = |isn: usize| json!({"op": "update", "file": file, "isn": isn, "record": {"AA": "NEW", "CR": stored[isn - 1]["CR"]}});
        room.commit(8, [update(1), update(2)]);
        let updated = records();
        assert!((start..=middle).contains(&stored[1]["CR"].as_i64().unwrap()));
        assert_eq!(stored[1]["UP"], json!([stored[1]["CR"]]));
        assert_eq!((&updated[0]["CR"], &updated[1]["CR"]), (&json!(5), &stored[1]["CR"]));
        assert!((middle..=now()).contains(&updated[1]["UP"][0].as_i64().unwrap()));
        assert_eq!((&stored[0]["JN"], &stored[1]["JN"]), (&json!(""), &json!("DASDSIM")));
        assert!(stored[1]["US"] != "" && stored[1]["SE"] != updated[1]["SE"]);
    }
    nucleus.stop();
    room.check(8);
}
