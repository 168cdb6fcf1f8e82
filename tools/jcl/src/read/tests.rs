use super::read;
use crate::condition::{Abend, Completion};
use crate::job::{DataName, DdKind, DdStatement, JclError, JclJob, JobStep};

fn procedures(order: &[String], name: &str) -> crate::Result<Option<String>> {
    let text = match name {
        "COPY" if order == ["MY.PROCS"] => "//COPY PROC\n//MINE EXEC PGM=IEFBR14",
        "COPY" => COPY,
        "OUTER" => "//IN EXEC COPY,FROM=&Q..IN\n//ONE.EXTRA DD DUMMY\n// PEND",
        "PRINT" => "//SYSPRINT DD SYSOUT=*",
        "LOOP" => "// INCLUDE MEMBER=LOOP\n// INCLUDE MEMBER=LOOP",
        "BOMB" => "//A EXEC BOMB\n//B EXEC BOMB\n//C EXEC BOMB",
        "BROKEN" => "//A EXEC PGM=X\n//D DD DISP=(OLD,KEPT)",
        _ => return Ok(None),
    };
    Ok(Some(text.to_owned()))
}

const COPY: &str = "\
//COPY   PROC FROM=A.IN,TO=&FROM..COPY
//ONE    EXEC PGM=IEBGENER,PARM=FIRST
//SYSUT1 DD DSN=&FROM,DISP=SHR
//       DD DSN=A.MORE,DISP=SHR
//SYSUT2 DD DSN=&TO,DISP=(,PASS),UNIT=SYSDA,DCB=(RECFM=FB,LRECL=80)
//SYSIN  DD DUMMY
//TWO    EXEC PGM=IEBGENER,PARM=SECOND,COND=(0,NE,ONE)
//SYSUT1 DD DSN=*.ONE.SYSUT2,DISP=OLD,DCB=*.ONE.SYSUT2
//SYSUT2 DD SYSOUT=*
//SYSIN  DD DDNAME=CARDS";

fn jobs(text: &str) -> Result<Vec<JclJob>, Vec<JclError>> {
    read(text, &[], &procedures, &|_, _| Vec::new())
}

fn job(body: &str) -> JclJob {
    jobs(&format!("//J JOB\n{body}")).unwrap().remove(0)
}

fn errors(text: &str) -> String {
    let lacks = |step: &JobStep, _| step.parts().flat_map(|part| part.lacks.clone()).collect();
    let errors = read(text, &[], &procedures, &lacks).unwrap_err();
    errors.iter().map(ToString::to_string).collect::<Vec<_>>().join("\n")
}

fn brief(part: &DdStatement) -> String {
    match &part.target {
        DdKind::Dataset(name) => name.to_string(),
        DdKind::Instream(data) => data.lines.join("/"),
        other => format!("{other:?}"),
    }
}

/// A line for each step, with what each DD statement stands for.
fn outline(job: &JclJob) -> Vec<String> {
    let step = |step: &JobStep| {
        let dds = step.dds.iter().map(|dd| {
            format!(" {}={}", dd.name, dd.parts.iter().map(brief).collect::<Vec<_>>().join("+"))
        });
        format!("{}{}", step.name, dds.collect::<String>())
    };
    job.steps.iter().map(step).collect()
}

const SAVE: &str = "\
//NIGHTLY  JOB (1,A),'O''NEIL, DBA',CLASS=A,   A COMMENT, WITH 'ONE QUOTE
//* BETWEEN CONTINUATIONS
//             NOTIFY=&SYSUID
/*JOBPARM LINES=9
//JOBLIB   DD DSN=&UNKNOWN..LOAD,DISP=SHR
//         DD DSN=MORE.LOAD,DISP=SHR
//         SET DB=7,HLQ=ADA.DB&DB
//SAVE     EXEC PGM=ADARUN
//DDSAVE1  DD DSNAME=&HLQ..SAVE(+1),DISP=(,CATLG,DELETE),
//   UNIT=(TAPE,,DEFER),VOL=(,RETAIN,,9,SER=(T1,T2)),LABEL=(1,SL)
//DDSAVE2  DD DSN=&&HALF,UNIT=AFF=DDSAVE1,VOL=REF=*.DDSAVE1
//         INCLUDE MEMBER=PRINT
//         IF (SAVE.RC > 4 |
//             ABEND) THEN     TIDY UP
//TIDY     EXEC COPY,FROM=&HLQ..X,COND.TWO=EVEN
//TWO.CARDS DD DATA,DLM=$$
$$
//         ENDIF
//";

#[test]
fn a_job_reads_alike_however_it_was_typed() {
    let clean = jobs(SAVE).unwrap();
    assert_eq!(
        outline(&clean[0]),
        [
            "SAVE DDSAVE1=ADA.DB7.SAVE(+1) DDSAVE2=&&HALF SYSPRINT=Sysout",
            "TIDY.ONE SYSUT1=ADA.DB7.X+A.MORE SYSUT2=ADA.DB7.X.COPY SYSIN=Dummy",
            "TIDY.TWO SYSUT1=ADA.DB7.X.COPY SYSUT2=Sysout SYSIN=",
        ]
    );
    let [first, second] = [0, 1].map(|index| &clean[0].steps[0].dds[index].parts[0]);
    assert_eq!(format!("{:?}", first.operands.volumes), "[T1, T2]");
    assert_eq!(first.operands.labelled, Some(true));
    assert!(matches!(second.operands.unit, Some(devsim::site::UnitKind::Tape(None))));
    assert!(matches!(second.beside, Some(DataName::Generation(_, 1))));

    let numbered = SAVE.lines().zip(1..).map(|(line, n)| format!("{line:72.71}{n:08}\n")).collect();
    let tabbed = SAVE.replace("//             ", "//\t\t").replace("     EXEC ", "\tEXEC\t");
    let variants =
        [(numbered, 0), (SAVE.replace('\n', "\r\n"), 0), (SAVE.to_lowercase(), 1), (tabbed, 1)];
    for (variant, differences) in variants {
        let mut jobs = jobs(&variant).unwrap();
        assert_eq!(std::mem::take(&mut jobs[0].differences).len(), differences, "{variant}");
        assert_eq!(format!("{jobs:?}"), format!("{clean:?}"));
    }
}

#[test]
fn strings_and_comments_are_continued_by_column() {
    let first = format!("{:x<71}", "//A EXEC PGM=P,PARM='it''s ");
    let comment = format!("{:71}X", "//D DD DUMMY   A COMMENT THAT");
    let job = job(&format!("{first}\n//              end'\n{comment}\n//  GOES ON"));
    assert_eq!(job.steps[0].parm, Some(format!("it's {} end", "x".repeat(44))));
    assert_eq!(outline(&job), ["A D=Dummy"]);
}

#[test]
fn in_stream_data_ends_where_its_statement_says() {
    let job = job("// EXPORT SYMLIST=N\n// SET N=4,M=5\n//A EXEC PGM=P\n\
        //B DD *\none &N\n//C DD DATA\n//two\n/*\n//D DD *,DLM=@@\n/*three\n@@\n\
        //E DD *,SYMBOLS=JCLONLY\n&N.0 &M\n// DD *\nfive\n/*\nsix");
    assert_eq!(outline(&job), ["A B=one &N C=//two D=/*three E=40 &M+five SYSIN=six"]);
    assert_eq!(job.notes[0].place.line, 18);
}

#[test]
fn overrides_merge_with_the_procedure() {
    let job = job("//S EXEC PROC=COPY,TO=B,PARM=NEW\n\
        //ONE.SYSUT1 DD\n// DD DSN=B.MORE\n// DD DSN=C,DISP=SHR\n\
        //SYSUT2 DD UNIT=,DCB=LRECL=133,BLKSIZE=1330\n//SYSIN DD *\ncard\n\
        //TWO.SYSUT2 DD DSN=OUT,DISP=(,KEEP)");
    assert_eq!(
        outline(&job),
        ["S.ONE SYSUT1=A.IN+B.MORE+C SYSUT2=B SYSIN=card", "S.TWO SYSUT1=B SYSUT2=OUT SYSIN=Dummy"]
    );
    assert_eq!([0, 1].map(|n| job.steps[n].parm.as_deref()), [Some("NEW"), None]);
    let copied = job.steps[1].dds[0].parts[0].operands.dcb;
    assert_eq!(copied.recfm, Some(devsim::records::Recfm::FB));
    assert_eq!((copied.lrecl, copied.blksize), (Some(133), Some(1330)));
    assert!(job.steps[0].dds[1].parts[0].operands.unit.is_none());
}

#[test]
fn procedures_nest_and_are_looked_for_in_order() {
    let nested = outline(&job("//S EXEC OUTER,Q=Z"));
    assert_eq!(nested[0], "S.IN.ONE SYSUT1=Z.IN+A.MORE SYSUT2=Z.IN.COPY SYSIN=Dummy EXTRA=Dummy");
    assert_eq!(outline(&job("// JCLLIB ORDER=(MY.PROCS)\n//S EXEC COPY")), ["S.MINE"]);
    let instream = "//COPY PROC\n//HERE EXEC PGM=P\n// PEND\n//S EXEC COPY";
    assert_eq!(outline(&job(instream)), ["S.HERE"]);
}

/// Whether the last step of `body` runs after step A has ended with a warning, and whether after its abend.
fn runs(body: &str) -> [bool; 2] {
    let warned = [Completion::Code(4), Completion::Code(0)];
    let failed = [Completion::Abend(Abend::User(35)), Completion::NotRun];
    let job = job(&format!("//A EXEC PGM=P\n//B EXEC PGM=P\n{body}"));
    [warned, failed].map(|endings| job.bypasses_next(&endings).is_none())
}

#[test]
fn cond_bypasses_a_step_when_a_test_holds() {
    for (cond, after_warning, after_abend) in [
        ("(4,LT)", true, false),
        ("(3,LT)", false, false),
        ("(0,NE,B)", true, false),
        ("((8,EQ),(4,EQ,A))", false, false),
        ("EVEN", true, true),
        ("((0,LE,B),EVEN)", false, true),
        ("ONLY", false, true),
    ] {
        let body = format!("//C EXEC PGM=P,COND={cond}");
        assert_eq!(runs(&body), [after_warning, after_abend], "{cond}");
    }
}

#[test]
fn if_chooses_a_clause() {
    for (test, after_warning, after_abend) in [
        ("RC = 4", true, false),
        ("(A.RC GT 4)", false, false),
        ("B.RC<4 & ¬(RC^=4)", true, false),
        ("RC = 4 OR RC = 8 AND RC = 9", false, false),
        ("ABEND", false, true),
        ("A.ABEND=FALSE", true, false),
        ("ABENDCC=U0035 AND B.¬RUN", false, true),
        ("ABENDCC=S0C4 OR B.RC=0", true, false),
    ] {
        let body = format!("// IF {test} THEN\n//C EXEC PGM=P\n// ENDIF");
        assert_eq!(runs(&body), [after_warning, after_abend], "{test}");
    }
    // The expression is judged once, so a step of THEN cannot make ELSE run too.
    let job = job("// IF RC=0 THEN\n//A EXEC PGM=P\n// ELSE\n//B EXEC PGM=P\n// ENDIF");
    assert!(job.bypasses_next(&[]).is_none());
    assert!(job.bypasses_next(&[Completion::Code(8)]).is_some());
}

#[test]
fn the_job_statement_can_end_or_restart_the_job() {
    let text = "//J JOB ,,COND=(4,LT),RESTART=S.TWO\n//S EXEC COPY\n//T EXEC PGM=P,COND=EVEN";
    let job = jobs(text).unwrap().remove(0);
    let endings = [Completion::NotRun, Completion::Code(8)];
    assert_eq!([0, 1, 2].map(|n| job.bypasses_next(&endings[..n]).is_some()), [true, false, true]);
}

#[test]
fn an_error_names_its_line_and_cause() {
    let long = format!("//D DD DISP=SHR,DSN={}", "A.".repeat(30));
    for (body, expected) in [
        ("//D DD DSN=A,", "line 3: it ends with a comma, but no continuation"),
        (
            "//D DD DSN=A,\n//                 DISP=OLD",
            "line 4: expected the continuation in columns",
        ),
        ("//D DD DSN=A\n//  DISP=OLD", "line 4: expected one of JOB"),
        (&long, "line 3: the operands run past column 71"),
        (" //D DD DUMMY", "line 3: expected // in columns 1 and 2"),
        ("//TOOLONGNAME DD DUMMY", "line 3: name TOOLONGNAME: expected 1 to 8"),
        ("//D DD DISP=(OLD", "line 3: a ( is not closed"),
        ("//D DD DSN=A,DIPS=OLD", "line 3: DIPS is not a keyword of DD"),
        ("//D DD DSN=A,DSNAME=B", "line 3: DSN is given twice"),
        ("//D DD PATH='/tmp/x'", "line 3: PATH is not supported"),
        ("//D DD DSN=&HLQ..A", "line 3: the symbol &HLQ in"),
        ("//D DD DSN=A(1)", "line 3: A(1): expected a member, or a generation"),
        ("//D DD DSN=*.LATER", "line 3: LATER names no earlier DD"),
        ("//B EXEC PGM=P,COND=(4,LT,C)", "line 3: no earlier step is named C"),
        ("//B EXEC NOSUCH\n//X.D DD DUMMY", "line 3: procedure NOSUCH is not in the job"),
        ("//B EXEC COPY,FORM=A", "line 3: procedure COPY has no symbol FORM"),
        ("//B EXEC COPY\n//SIX.D DD DUMMY", "line 4: the procedure has no step SIX"),
        (
            "//B EXEC BROKEN\n//C EXEC BROKEN",
            "line 2 of member BROKEN: DISP=(OLD,KEPT): expected KEEP",
        ),
        ("// IF RC=0 THEN", "line 3: this IF has no ENDIF"),
        ("// ELSE", "line 3: no IF is open"),
        ("//P PROC", "line 3: this PROC has no PEND"),
    ] {
        let found = errors(&format!("//J JOB\n//A EXEC PGM=P\n{body}"));
        assert!(found.starts_with(expected) && !found.contains('\n'), "{body}\n{found}");
    }
    assert!(errors("").contains("expected a JOB statement"));
    assert_eq!(errors("//J JOB\n//A EXEC PGM=P,X=1\n//D DD DISP=X").lines().count(), 2);
}

#[test]
fn size_and_nesting_are_limited() {
    let doubling = format!("// SET A=XX\n{}", "// SET A=&A&A\n".repeat(99));
    let parentheses = format!("//A EXEC PGM=P,PARM={}", "(".repeat(40));
    let negations = format!("// IF\n{}// ABEND THEN\n// ENDIF", "// NOT NOT NOT NOT\n".repeat(99));
    for (body, expected) in [
        ("// INCLUDE MEMBER=LOOP", "nested more than 15 deep"),
        ("//A EXEC BOMB", "nested more than 15 deep"),
        (&"//A EXEC PGM=P\n".repeat(256), "line 257: the job grows past 255 steps"),
        (&"// IF RC=0 THEN\n".repeat(16), "IFs are nested more than 15 deep"),
        (&"// SET A=1\n".repeat(20_000), "at most 20000 statements"),
        (&doubling, "more than 255 characters"),
        (&parentheses, "nested more than 8 deep"),
        (&negations, "more than 256 words"),
    ] {
        let found = errors(&format!("//J JOB\n{body}"));
        assert!(found.contains(expected), "{found}");
    }
}

/// `DASDSIM_MUTATIONS` multiplies its rounds.
#[test]
fn mutated_jobs_are_read_or_refused_with_a_line() {
    let rounds = 20_000 * std::env::var("DASDSIM_MUTATIONS").map_or(1, |n| n.parse().unwrap());
    let sources =
        [SAVE.to_owned(), format!("//J JOB\n{COPY}\n// PEND\n//S EXEC COPY\n//SYSIN DD *\nX")];
    let signs: Vec<char> = "/*&.,=()' \n\t¬é\u{1b}+-019AZ".chars().collect();
    let mut accepted = 0;
    for seed in 0..rounds {
        let mut rng = fastrand::Rng::with_seed(seed);
        let mut text: Vec<char> = sources[rng.usize(..2)].chars().collect();
        for _ in 0..rng.usize(1..5) {
            let [at, from] = [0; 2].map(|_| rng.usize(..text.len()));
            let piece = match rng.u8(..3) {
                0 => vec![],
                1 => vec![signs[rng.usize(..signs.len())]],
                _ => text[from..text.len().min(from + rng.usize(..90))].to_vec(),
            };
            text.splice(at..text.len().min(at + rng.usize(..4)), piece);
        }
        let text: String = text.into_iter().collect();
        match jobs(&text) {
            Ok(jobs) => {
                accepted += 1;
                let mut dds = jobs.iter().flat_map(|job| &job.steps).flat_map(|step| &step.dds);
                assert!(dds.all(|dd| !dd.parts.is_empty()), "seed {seed}");
            }
            Err(errors) => assert!(errors.iter().all(|e| e.place.line > 0), "seed {seed}"),
        }
    }
    assert!(accepted > rounds / 50, "{accepted}");
}
