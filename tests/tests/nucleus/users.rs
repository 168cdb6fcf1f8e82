//! Several users at once, and utilities among them.

use dasdsim_tests::assert_has;
use serde_json::json;

use crate::nucleus::{bt, delete, et, small, store, update};

#[test]
fn a_transaction_sees_its_own_changes_and_nobody_else_does() {
    let room = small(2);
    let nucleus = room.nucleus(7, "");
    let (before, mut user) = (room.export(7, 4), room.user(7));
    let swap = [(1, "SPARE"), (2, "K000001"), (1, "K000002")]
        .map(|(isn, key)| update(4, isn, json!({"AA": key})));
    let calls = [store(4, "NEW"), update(4, 3, json!({"AC": 7})), store(4, "BRIEF"), delete(4, 4)];
    calls.iter().chain(&swap).for_each(|call| user.send(call));
    nucleus.until("open_transactions", 1);
    assert_eq!(room.export(7, 4), before);
    let confirmation = json!({"et": 1, "line": 8, "stored": [3, 4], "updated": 4, "deleted": 1});
    assert_eq!(user.commit(), Some(confirmation));
    assert_eq!(["AA=K000001", "AC=7"].map(|it| room.find(7, 4, it)), [[2], [3]]);
    assert!(room.records(7, 4).keys().eq(&[1, 2, 3]));
    room.check(7);
}

#[test]
fn a_call_waits_for_a_held_record_and_builds_on_what_was_committed() {
    let room = small(2);
    let nucleus = room.nucleus(7, "");
    let mut second = room.user(7);
    let mut first = nucleus.begin(&update(4, 1, json!({"AB": "FIRST", "AC": 1})));
    second.send(&update(4, 1, json!({"AC": 2})));
    second.send(&et());
    nucleus.until("open_transactions", 2);
    assert!(first.commit().is_some() && second.confirmation().is_some());
    assert_has(&room.records(7, 4)[&1], json!({"AB": "FIRST", "AC": 2}));
}

#[test]
fn a_unique_value_goes_to_whoever_commits_it() {
    let room = small(0);
    let nucleus = room.nucleus(7, "");
    for (key, end, status) in [("A", et(), 1), ("B", bt(), 0)] {
        let mut second = room.user(7);
        let mut first = nucleus.begin(&store(4, key));
        second.send(&store(4, key));
        second.send(&et());
        nucleus.until("open_transactions", 2);
        first.send(&end);
        assert_eq!(second.finish().0, Some(status));
        assert_eq!(room.find(7, 4, &format!("AA={key}")).len(), 1);
    }
    room.check(7);
}

#[test]
fn a_deadlock_backs_one_out_and_lets_the_other_commit() {
    let room = small(2);
    let nucleus = room.nucleus(7, "");
    let mut users = [room.user(7), room.user(7)];
    (1..).zip(&mut users).for_each(|(n, user)| user.send(&update(4, n, json!({"AC": 50 + n}))));
    nucleus.until("open_transactions", 2);
    for (n, user) in (1..).zip(&mut users) {
        user.send(&update(4, 3 - n, json!({"AC": 50 + n})));
        user.send(&et());
    }
    let ends = users.map(|user| user.finish());
    let winner = ends.iter().position(|(status, _)| *status == Some(0)).unwrap();
    assert!(ends[1 - winner].1.contains("line 2: deadlock"), "{ends:?}");
    assert_eq!(room.find(7, 4, &format!("AC={}", 51 + winner)), [1, 2]);
}

#[test]
fn a_user_that_is_killed_loses_its_transaction_and_its_holds() {
    let room = small(2);
    let nucleus = room.nucleus(7, "");
    drop(nucleus.begin(&delete(4, 1)));
    room.commit(7, [update(4, 1, json!({"AC": 9}))]);
    assert_eq!(room.find(7, 4, "AC=9"), [1]);
}

#[test]
fn a_utility_gets_no_file_with_an_open_transaction() {
    let room = small(2);
    room.load_small(7, 6, 1, "CHECKPOINT");
    let nucleus = room.nucleus(7, "");
    let mut user = nucleus.begin(&delete(4, 1));
    room.refused("adadbs --db 7 \"DELETE FILE=4\"", "a user has an open transaction");
    room.ok("adadbs --db 7 \"DELETE FILE=5\"");
    user.commit().unwrap();
    room.refused("adadbs --db 7 \"DELETE FILE=6\"", "a user is active");

    // The user's next transaction finds the file that has taken the place of the old one.
    room.load_small(7, 4, 30, "--force");
    user.send(&store(4, "NEW"));
    assert_eq!(user.commit().unwrap()["stored"], json!([31]));
    user.finish();
    room.ok("adadbs --db 7 \"DELETE FILE=6\"");
    room.check(7);
}

#[test]
fn a_store_that_waits_uses_up_no_isns() {
    let room = small(3);
    let nucleus = room.nucleus(7, "");
    let mut second = room.user(7);
    let mut first = nucleus.begin(&update(4, 1, json!({"AA": "WANTED"})));
    second.send(&store(4, "WANTED"));
    nucleus.until("open_transactions", 2);
    // Long enough for several tries.
    std::thread::sleep(std::time::Duration::from_millis(300));
    first.send(&bt());
    assert_eq!(second.commit().unwrap()["stored"], json!([4]));
}

#[test]
fn a_call_that_fails_moves_no_other_users_isns() {
    let room = small(3);
    let _nucleus = room.nucleus(7, "");
    std::thread::scope(|scope| {
        let stores = (0..3000).map(|n| store(4, &format!("N{n}"))).chain([et()]);
        let storing = scope.spawn(|| room.apply(7, "", stores).ok());
        while !storing.is_finished() {
            room.apply(7, "", [delete(4, 500_000)]).exits(1);
        }
    });
    assert_eq!(room.file(7, 4)["topisn"], 3003);
}

#[test]
fn a_running_nucleus_keeps_its_containers() {
    let room = small(3);
    let nucleus = room.nucleus(7, "");
    let job = "//J JOB\n//S EXEC PGM=IEFBR14\n//D DD DSN=ADA.DB7.DATAR1,DISP=(OLD,DELETE)\n";
    room.write("j.jcl", job);
    room.run("submit j.jcl").exits(8).says("is being written by another program");
    room.run("put D70002.ckd ADA.DB7.DATAR1(X) j.jcl --recfm F --lrecl 5064 --as text").exits(1);
    room.fails("rm D70002.ckd ADA.DB7.DATAR1", "is being written by another program");
    nucleus.stop();
    room.check(7);
}
