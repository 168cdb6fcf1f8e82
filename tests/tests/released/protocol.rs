//! The nucleus's protocol, spoken line by line as the released program speaks it.

use std::io::{BufRead, BufReader, Write};
use std::os::linux::net::SocketAddrExt;
use std::os::unix::fs::MetadataExt;
use std::os::unix::net::{SocketAddr, UnixStream};

use dasdsim_tests::Room;
use serde_json::{Value, json};

use crate::released::sample_site;

struct Client(BufReader<UnixStream>);

impl Client {
    /// Connects to the nucleus of database 71 in `room`, by the name that the released program uses.
    fn connect(room: &Room) -> Self {
        const FIRST_ASSO_TRACK: u64 = 15;
        let image = room.path("SMP071.cckd").metadata().unwrap();
        let place = (1 << 36) + FIRST_ASSO_TRACK;
        let name = format!("dasdsim-1-{:x}-{:x}-{place:x}", image.dev(), image.ino());
        let address = SocketAddr::from_abstract_name(name).unwrap();
        Client(BufReader::new(UnixStream::connect_addr(&address).unwrap()))
    }

    fn ask(&mut self, request: &Value) -> Value {
        writeln!(self.0.get_mut(), "{request}").unwrap();
        let mut answer = String::new();
        self.0.read_line(&mut answer).unwrap();
        answer.parse().unwrap()
    }

    /// Each request must succeed, with the value beside it.
    #[track_caller]
    fn expect(&mut self, exchanges: &[(Value, Value)]) {
        for (request, value) in exchanges {
            assert_eq!(self.ask(request), json!({"Ok": value}), "{request}");
        }
    }
}

#[test]
fn a_client_that_names_no_version_is_served_in_version_1() {
    let room = sample_site();
    let _nucleus = room.nucleus(71, "--dd DDSIBA=plog.aws");
    let (mut utility, mut user) = (Client::connect(&room), Client::connect(&room));
    let mark =
        |block: u64, changed: &[u16]| json!({"session": 2, "block": block, "changed": changed});
    let files = |usage: &str| json!({"Files": {"files": [4], "usage": usage, "trial": true}});
    utility.expect(&[
        (json!({"Alone": {"trial": true}}), Value::Null),
        (files("Exclusive"), Value::Null),
        (files("Stable"), Value::Null),
        (files("Online"), Value::Null),
        (json!({"Password": {"file": 4, "password": "ANY"}}), Value::Null),
        (json!("CanSave"), Value::Null),
        (json!({"BeginSave": {"save": 9, "files": [4], "whole": false}}), mark(2, &[])),
        (json!({"Volume": {"save": 9, "text": "A VOLUME"}}), Value::Null),
    ]);
    user.expect(&[
        (json!({"Open": {"password": null}}), Value::Null),
        (json!({"Call": {"Delete": {"file": 4, "isn": 2}}}), json!(2)),
        (json!("BackOut"), Value::Null),
        (json!({"Call": {"Update": {"file": 4, "isn": 2, "record": {"AC": 1}}}}), json!(2)),
        (json!({"Call": {"Store": {"file": 4, "isn": null, "record": {"AA": "A"}}}}), json!(401)),
        (json!("Commit"), Value::Null),
    ]);
    utility.expect(&[(json!("EndSave"), mark(6, &[4]))]);
    assert_eq!(utility.ask(&json!({"Alone": {"trial": true}}))["Err"][0], "Busy");
    for request in ["Status", "Stop"] {
        assert_eq!(user.ask(&json!(request))["Ok"]["transactions"], 1, "{request}");
    }
}

#[test]
fn a_newer_protocol_is_refused_by_name_and_the_client_can_fall_back() {
    let room = sample_site();
    let _nucleus = room.nucleus(71, "");
    let mut client = Client::connect(&room);
    let refusal = client.ask(&json!({"Version": 200}));
    assert_eq!(refusal["Err"][0], "Version");
    let text = refusal["Err"][1].as_str().unwrap();
    assert!(text.contains("protocol version 200, and this nucleus speaks up to"), "{text}");
    assert_eq!(client.ask(&json!({"Version": 0}))["Err"][0], "Nucleus");
    client.expect(&[(json!({"Version": 1}), Value::Null)]);
    assert_eq!(client.ask(&json!("Status"))["Ok"]["dbid"], 71);
}
