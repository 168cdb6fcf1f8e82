//! ADADBS: changes to a database and its files.

mod attributes;
mod directory;
mod replication;
mod space;

use super::exclusive::{FILE, FILES, PASSWORD};
use super::shared;
use crate::cards::{Function, Parameter, Utility, ValueForm, YES_NO, kw};

const ON_OFF: ValueForm = ValueForm::Choice(&["ON", "OFF"]);
const MODE: Parameter = Parameter::one(kw::MODE, ON_OFF).means("Turns it on or off").required();
const FIELDLIST: Parameter =
    Parameter::list(kw::FIELDLIST, ValueForm::Word).means("The names of the fields").required();

const ADD_DEVICE: &str = "ADARUN's DEVICE, or else that of the first ASSO container";
const ADD_VOLUMES: &str = "those of its DD, or else dasdsim's choice";
const ONE_SIZE: &str = "unless another of the four sizes is given";
const ONE_MODE: &str = "unless another of ON, OFF and MODIFY is given";
const UNCHANGED: &str = "unchanged";

const ADD: &[Parameter] = &[
    Parameter::one(kw::ASSOSIZE, ValueForm::Size)
        .means("The size of a new container for the Associator")
        .required_when("unless DATASIZE is given"),
    Parameter::one(kw::DATASIZE, ValueForm::Size)
        .means("The size of a new container for Data Storage")
        .required_when("unless ASSOSIZE is given"),
    Parameter::one(kw::ASSODEV, ValueForm::Device)
        .means("The device type that goes with ASSOSIZE")
        .or(ADD_DEVICE),
    Parameter::one(kw::DATADEV, ValueForm::Device)
        .means("The device type that goes with DATASIZE")
        .or(ADD_DEVICE),
    Parameter::list(kw::ASSOVOLUME, ValueForm::Volume)
        .means("The volumes that go with ASSOSIZE")
        .or(ADD_VOLUMES),
    Parameter::list(kw::DATAVOLUME, ValueForm::Volume)
        .means("The volumes that go with DATASIZE")
        .or(ADD_VOLUMES),
];

const ALLOCATE: &[Parameter] = &[
    Parameter::one(kw::ACSIZE, ValueForm::Size)
        .means("The size of a new extent of the address converter")
        .required_when(ONE_SIZE),
    Parameter::one(kw::NISIZE, ValueForm::Size)
        .means("The size of a new extent of the normal index")
        .required_when(ONE_SIZE),
    Parameter::one(kw::UISIZE, ValueForm::Size)
        .means("The size of a new extent of the upper index")
        .required_when(ONE_SIZE),
    Parameter::one(kw::DSSIZE, ValueForm::Size)
        .means("The size of a new extent of Data Storage")
        .required_when(ONE_SIZE),
    Parameter::one(kw::DEVICE, ValueForm::Device)
        .means("The device type of the extent")
        .or("that of STARTRABN or of the volume, or else that of the file's last such extent"),
    Parameter::one(kw::STARTRABN, ValueForm::Number(1, 0x7FFF_FFFE))
        .means("Where the extent starts")
        .or("wherever there is room"),
    Parameter::one(kw::ASSOVOLUME, ValueForm::Volume)
        .means("The volume to prefer for an extent of the converter or an index")
        .or("wherever there is room"),
    Parameter::one(kw::DATAVOLUME, ValueForm::Volume)
        .means("The volume to prefer for an extent of Data Storage")
        .or("wherever there is room"),
];

const MODFCB: &[Parameter] = &[
    shared::ASSOPFAC.or(UNCHANGED),
    shared::DATAPFAC.or(UNCHANGED),
    shared::READONLY.or(UNCHANGED),
    Parameter::one(kw::RPLUPDATEONLY, YES_NO)
        .means("Whether only a replicator may update the file")
        .or(UNCHANGED),
];

const REPLICATION: &[Parameter] = &[
    Parameter::flag(kw::ON).means("Turn replication on").required_when(ONE_MODE),
    Parameter::flag(kw::OFF).means("Turn replication off").required_when(ONE_MODE),
    Parameter::flag(kw::MODIFY)
        .means("Change the settings of a replicated file")
        .required_when(ONE_MODE),
    Parameter::flag(kw::ACTIVATE).means("With MODIFY, make an inactive replication active"),
    Parameter::flag(kw::DEACTIVATE).means("With MODIFY, make it inactive, and keep its settings"),
    Parameter::flag(kw::NOKEY).means("Let the replication have no key"),
    Parameter::one(kw::DSBI, ON_OFF)
        .means("Whether replication includes a record's image from before an update")
        .or("ON at first, and unchanged with MODIFY"),
    Parameter::one(kw::KEY, ValueForm::Word)
        .means("The descriptor that is a record's key in replication")
        .or("none at first, and unchanged with MODIFY"),
    Parameter::one(kw::TARGET, ValueForm::Number(1, u16::MAX as u32))
        .means("The ID of the replicator that the file is replicated to")
        .required_when("with ON"),
];

const ONE_FILE: &[Parameter] = &[FILE, PASSWORD];
const OLD_AND_NEW: Parameter =
    FILES.means("Two numbers: the one that the file has, and the one that it gets");

pub(super) static UTILITY: Utility = Utility {
    name: "ADADBS",
    about: "Add containers; delete and change files",
    example: "--db 7 'ADD DATASIZE=20,DATADEV=3380' 'MODFCB FILE=4,READONLY=YES'",
    functions: &[
        Function::new(
            "ADD",
            "Adds one container to the Associator or to Data Storage",
            &[ADD],
            space::add,
        ),
        Function::new(
            "ALLOCATE",
            "Gives a file one more extent",
            &[ONE_FILE, ALLOCATE],
            space::allocate,
        ),
        Function::new(
            "DELETE",
            "Deletes a file, with its LOB file and the rest of its expanded file",
            &[ONE_FILE],
            directory::delete,
        ),
        Function::new(
            "DELFN",
            "Deletes fields of a file logically, without rewriting its records",
            &[ONE_FILE, &[FIELDLIST]],
            attributes::delfn,
        ),
        Function::new(
            "ISNREUSE",
            "Says whether new records of a file may get the ISNs of deleted ones",
            &[ONE_FILE, &[MODE]],
            attributes::isn_reuse,
        ),
        Function::new(
            "MODFCB",
            "Changes one or more of a file's settings",
            &[ONE_FILE, MODFCB],
            attributes::modfcb,
        ),
        Function::new(
            "RECORDSPANNING",
            "Says whether a record of a file may span several blocks",
            &[ONE_FILE, &[MODE]],
            attributes::spanning,
        ),
        Function::new(
            "RENUMBER",
            "Gives a file another number",
            &[&[OLD_AND_NEW, PASSWORD]],
            directory::renumber,
        ),
        Function::new(
            "REPLICATION",
            "Changes the settings of a file's replication",
            &[ONE_FILE, REPLICATION],
            replication::parse,
        ),
        Function::new(
            "UNCOUPLE",
            "Takes away the coupling of two files",
            &[&[FILES, PASSWORD]],
            directory::uncouple,
        ),
    ],
    implied: false,
    several: true,
};
