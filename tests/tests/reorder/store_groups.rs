//! STORE and files that belong together.

use super::*;

#[test]
fn an_expanded_file_is_stored_whole_or_is_error_138() {
    let room = databases("", "");
    room.load_small(7, 4, 50, "MAXISN=100");
    let others = (0..50).map(|n| json!({"AA": format!("OTHER{n}")}));
    room.load_all(7, 5, dasdsim_tests::SMALL_FDT, others, "ANCHOR=4,MINISN=1000,MAXISN=2000");
    room.ok("adaord --db 7 --dd DDFILEA=f.aws \"RESTRUCTUREF FILE=4\"")
        .says("file 5 is restructured too");
    room.refused(&store("FILE=4"), "ERROR-138");
    room.refused(&store("ALLFILES,EXCLUDE=4"), "ERROR-138");
    room.refused(&store("FILE=4,MAXISN=1000,FILE=5"), "reaches into the next component");
    room.ok(&store("FILE=5,FILE=4"));
    [4, 5].into_iter().for_each(|file| same(&room, file));
}

#[test]
fn a_base_file_without_its_lob_file_is_a_warning() {
    let room = databases("", "");
    load_with_lobs(&room);
    restructure(&room);
    room.run(&store("FILE=4")).exits(4).says("without its LOB file");
    room.run(&store("FILE=5")).exits(4).says("comes without its base file");
    same(&room, 4);
}

#[test]
fn coupled_files_are_stored_together_with_their_lists() {
    let room = databases("", "--device 3380");
    room.load_small(7, 4, 300, "");
    room.load_small(7, 5, 200, "");
    room.ok("adainv --db 7 \"COUPLE FILES=4,5,DESCRIPTOR='AC,AC'\"");
    restructure(&room);
    room.refused(&store("FILE=5"), "ERROR-138");
    room.refused(&store("ALLFILES,FILE=4,ISNSIZE=4"), "cannot change its ISN size");
    room.ok(&store("ALLFILES,FILE=4,ISNSIZE=3"));
    assert_eq!(room.file(8, 4)["coupled"], json!([5]));
    [4, 5].into_iter().for_each(|file| same(&room, file));
}
