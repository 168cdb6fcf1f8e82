//! Saves while the nucleus updates.

use std::sync::atomic::{AtomicBool, Ordering};

use dasdsim_tests::{Room, assert_has, assert_same, ebcdic, extents, json_lines, places};
use serde_json::json;

use crate::nucleus::model::{FDT, Records, Writer};
use crate::nucleus::{et, small, store, update};

fn restore_elsewhere(room: &Room, dds: &str, card: &str) {
    room.ok("db create --db 8 --asso 20 --data 40 --rabnsize 3 --force");
    room.ok(&format!("adasav --db 8 {dds} \"{card}\""));
    room.check(8);
}

#[test]
fn restonl_gives_exactly_the_committed_state_at_the_end_of_the_save() {
    let room = Room::after("db create --db 7 --asso 20 --data 40");
    let mut writers = [Writer::new(1, 4, 4000), Writer::new(2, 4, 4000), Writer::new(3, 5, 12000)];
    writers[0].load(&room, FDT, 400, "");
    writers[2].load(&room, &FDT.replace("LA", "LB"), 100, "LOBFILE=6");
    let nucleus = room.nucleus(7, "--dd DDSIBA=plog.aws");
    let (before, saved) = (room.file(7, 4), AtomicBool::new(false));

    // Each writer notes its state after each ET, and whether the save had ended before that began.
    let work = |writer: &mut Writer| {
        let (mut user, mut states) = (room.user(7), vec![(writer.records.clone(), false)]);
        while states.iter().filter(|(_, late)| *late).count() < 6 {
            let late = saved.load(Ordering::SeqCst);
            writer.transaction(&mut user, 20);
            if writer.records != states[states.len() - 1].0 {
                states.push((writer.records.clone(), late));
            }
            std::thread::sleep(std::time::Duration::from_millis(20));
        }
        states
    };
    let (save, histories): (_, Vec<_>) = std::thread::scope(|scope| {
        let threads: Vec<_> = writers.iter_mut().map(|it| scope.spawn(move || work(it))).collect();
        let save =
            room.run("adasav --db 7 --json --pace 250K --dd DDSAVE1=s1.aws --dd DDSAVE2=s2.aws \"SAVE DRIVES=2\"");
        saved.store(true, Ordering::SeqCst);
        (save, threads.into_iter().map(|thread| thread.join().unwrap()).collect())
    });
    nucleus.stop();
    assert_eq!(save.ok().json()["changed"], json!([4, 5, 6]));

    let tapes = "--dd DDREST1=s1.aws --dd DDREST2=s2.aws";
    let card = "RESTONL FMOVE=4,5,6,DRIVES=2,DSRABN=3000";
    restore_elsewhere(&room, &format!("{tapes} --dd DDPLOG=plog.aws"), card);
    let restored = [4, 4, 5].map(|file| room.records(8, file));
    assert_eq!(extents(&room.file(8, 4), "DS")[0].0, 3000);
    assert!(extents(&room.file(7, 4), "DS").len() > extents(&before, "DS").len());

    // The log says, by itself, how many of each writer's ETs came before the closing checkpoint.
    let ends = ets_before_the_end(&room, &writers);
    for (n, (writer, states)) in writers.iter().zip(&histories).enumerate() {
        let (expected, late) = &states[ends[n].1];
        assert_same(&writer.own(&restored[n]), expected, &format!("writer {n}"));
        assert!(!late && *expected != writer.records, "updates after the end are absent");
        assert!(ends[n].0 < ends[n].1, "writer {n} committed during the save");
    }
    let owned: usize = (0..2).map(|n| writers[n].own(&restored[0]).len()).sum();
    assert_eq!(restored[0].len(), owned);
    room.run(&format!("adasav --db 8 {tapes} \"RESTONL FMOVE=4,DRIVES=2,OVERWRITE\"")).exits(35);
    assert_stale(&room, &restored[0]);
}

/// The blocks on the save's tapes lack a record that RESTONL restored.
fn assert_stale(room: &Room, restored: &Records) {
    let tapes = ["s1.aws", "s2.aws"].map(|tape| room.get(&format!("{tape} #1"))).concat();
    let is_saved = |key: &str| !places(&tapes, &ebcdic(key)).is_empty();
    let mut keys = restored.values().map(|record| record["AA"].as_str().unwrap());
    assert!(keys.clone().any(is_saved) && keys.any(|key| !is_saved(key)));
}

/// For each writer, its ETs before the opening checkpoint and before the closing one. The log is read
/// by its documented layout: frames with a header of 28 bytes, and messages of a tag, a length and bytes.
fn ets_before_the_end(room: &Room, writers: &[Writer]) -> Vec<(usize, usize)> {
    let log = room.get("plog.aws #1");
    let (mut frames, mut stream) = (&log[..], Vec::new());
    while !frames.is_empty() {
        let length = usize::from(u16::from_be_bytes([frames[6], frames[7]]));
        stream.extend_from_slice(&frames.split_off(..length).unwrap()[28..]);
    }
    let (mut messages, mut counts, mut author) = (&stream[..], vec![(0, 0); writers.len()], None);
    loop {
        let (tag, length) = (messages[0], u32::from_be_bytes(messages[1..5].try_into().unwrap()));
        let body = &messages.split_off(..5 + length as usize).unwrap()[5..];
        match tag {
            2 if body[0] == 1 => counts.iter_mut().for_each(|(begun, all)| *begun = *all),
            2 if body[0] == 2 => return counts,
            // Behind file and ISN come the images; the first that is there starts with its key.
            5 => author = Some(usize::from(body[if body[6] == 1 { 13 } else { 14 }] & 0x0F) - 1),
            6 => counts[author.take().unwrap()].1 += 1,
            _ => {}
        }
    }
}

#[test]
fn overlapping_saves_each_end_in_their_own_state_and_a_lost_one_ends_silently() {
    let room = small(1500);
    let nucleus = room.nucleus(7, "--dd DDSIBA=plog.aws");
    let lost = room.paused_save("x.aws", "SAVE");
    room.commit(7, [store(4, "EARLY")]);
    let save = room.paused_save("s.aws", "SAVE FILES=4");
    nucleus.until("online_saves", 2);
    room.commit(7, [store(4, "DURING"), store(5, "OTHER")]);
    drop(lost);
    assert_eq!(save.finish().ok().json()["changed"], json!([4]));
    nucleus.until("online_saves", 0);
    restore_elsewhere(&room, "--dd DDREST1=s.aws --dd DDPLOG=plog.aws", "RESTONL FMOVE=4");
    assert_eq!(room.export(8, 4), room.export(7, 4));
}

#[test]
fn an_online_save_needs_a_log_and_an_exu_save_keeps_users_out() {
    let room = small(1500);
    let _nucleus = room.nucleus(7, "--adarun PLOGRQ=NO");
    room.refused("adasav --db 7 --dd DDSAVE1=s.aws SAVE", "PLOGRQ=NO");
    let save = room.paused_save("s.aws", "SAVE FILES=4,UTYPE=EXU");
    room.apply(7, "", [store(4, "DURING")]).exits(1).says("file 4 is in use by a utility");
    room.commit(7, [store(5, "FREE")]);
    save.finish().ok();
    room.commit(7, [store(4, "AFTER")]);
}

#[test]
fn a_log_that_is_full_is_reported_and_no_save_ends_on_it() {
    let room = small(1500);
    let nucleus = room.nucleus(7, "--dd DDSIBA=plog.aws --tape-capacity 100K");
    let save = room.paused_save("s.aws", "SAVE");
    nucleus.until("online_saves", 1);
    let calls = (1..=1500).map(|isn| update(4, isn, json!({"AC": 5}))).chain([et()]);
    room.apply(7, "", calls).exits(1).says("the protection log cannot be written");
    assert_ne!(save.finish().says("the protection log cannot be written").status, Some(0));
    room.fails("nucleus stop --db 7", "the protection log cannot be written");
    room.check(7);
}

#[test]
fn the_checkpoint_file_has_the_sessions_and_the_saves() {
    let room = Room::formatted(3);
    room.ok("adadef --db 7 \"DEFINE ASSOSIZE=3,DATASIZE=3,WORKSIZE=3,FILE=19,CHECKPOINT\"");
    let nucleus = room.nucleus(7, "--dd DDSIBA=plog.aws");
    let save = room.ok("adasav --db 7 --json --dd DDSAVE1=s.aws SAVE").json();
    room.apply(7, "", [crate::nucleus::delete(19, 1)]).exits(1).says("checkpoint file");
    nucleus.stop();
    let records = json_lines(&room.export(7, 19));
    let names = ["SYNC", "SYNP", "SYN1", "SYN2", "SYNV", "SYNS"];
    assert!(records.iter().map(|it| &it["CN"]).eq(&names));
    assert_has(&records[2], json!({"CB": save["syn1"], "CS": 1}));
    assert_eq!(save["changed"], json!([]));
    room.check(7);
}
