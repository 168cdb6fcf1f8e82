//! The nucleus's protocol, whose version a client and the nucleus agree on.

use std::io::{BufRead, BufReader, Write};
use std::os::linux::net::SocketAddrExt;
use std::os::unix::fs::MetadataExt;
use std::os::unix::net::{SocketAddr, UnixStream};

use dasdsim_tests::{Room, stored_site};
use serde_json::{Value, json};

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
}

#[test]
fn a_newer_protocol_is_refused_by_name_and_the_client_can_fall_back() {
    let room = stored_site("site");
    let _nucleus = room.nucleus(71, "");
    let mut client = Client::connect(&room);
    let refusal = client.ask(&json!({"Version": 200}));
    assert_eq!(refusal["Err"][0], "Version");
    let text = refusal["Err"][1].as_str().unwrap();
    assert!(text.contains("protocol version 200, and this nucleus speaks up to"), "{text}");
    assert_eq!(client.ask(&json!({"Version": 0}))["Err"][0], "Nucleus");
    assert_eq!(client.ask(&json!({"Version": 1})), json!({"Ok": null}));
    assert_eq!(client.ask(&json!("Status"))["Ok"]["dbid"], 71);
}
