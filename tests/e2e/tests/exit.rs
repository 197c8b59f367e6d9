//! After a bad exit, each local output is as it was or is named in the message.

#[path = "files/steps.rs"]
#[expect(dead_code, reason = "these tests read nothing")]
mod steps;

use std::fs;

use steps::{query, write};
use stepwell_tests::{Process, Scratch, Value, application, json, step};

fn save(sql: &str, mode: &str) -> [Value; 2] {
    [query("q", sql), write("q", "out", json!({ "format": "csv", "saveMode": mode }))]
}

fn changes_of_every_kind(scratch: &Scratch) -> (Vec<Value>, String) {
    scratch.write("a", "text");
    let manage = |function: &str, parameters| step(function, &format!("FileManagerSteps.{function}"), parameters);
    let mut steps = save("select id from range(7)", "append").to_vec();
    steps.extend([
        step("fs", "HDFSSteps.createFileManager", json!({})),
        manage("copy", json!({ "srcFS": "@fs", "srcPath": "a", "destFS": "@fs", "destPath": "b" })),
        manage("rename", json!({ "fileManager": "@fs", "path": "b", "destPath": "c" })),
        manage("deleteFile", json!({ "fileManager": "@fs", "path": "a" })),
    ]);
    let here = fs::canonicalize(scratch.path("")).unwrap().display().to_string();
    let message = format!(
        "error: before it stopped, the run\n  wrote 7 rows to out (append)\n  wrote 4 bytes to {here}/b\n  \
         renamed {here}/b to {here}/c\n  deleted {here}/a\n"
    );
    (steps, message)
}

#[test]
fn a_failed_step_names_the_changes_before_it_at_any_log_level() {
    let scratch = Scratch::new();
    let (mut steps, message) = changes_of_every_kind(&scratch);
    steps.extend([query("bad", "select string(raise_error('late'))"), write("bad", "never", json!({}))]);
    let run = scratch.run(&application(steps), &["--logLevel", "off"]);
    assert!(run.fails(1, &["late"]).stderr.ends_with(&message), "{}", run.stderr);
}

#[test]
fn a_signal_names_the_changes_before_it() {
    for (signal, status) in [(libc::SIGINT, 130), (libc::SIGTERM, 143)] {
        let scratch = Scratch::new();
        let (mut steps, message) = changes_of_every_kind(&scratch);
        steps.extend([query("all", "select id from range(1000000000000)"), write("all", "endless/out", json!({}))]);
        let mut process = Process::start(scratch.run_command(&application(steps)).args(["--logLevel", "off"]));
        process.wait_for("the last write begins", |_| scratch.path("endless").exists());
        process.signal(signal);
        assert_eq!(process.finish().fails(status, &[]).stderr, format!("error: the run was cancelled\n{message}"));
    }
}

#[test]
fn a_write_of_another_connector_is_named_too() {
    let options =
        json!({ "format": "mongodb", "saveMode": "append", "options": { "uri": "file:db", "collection": "c" } });
    let steps = [query("q", "select 1 n"), write("q", "c", options), query("bad", "select absent")];
    let run = Scratch::new().run(&application(steps), &["--logLevel", "off"]);
    run.fails(1, &["\n  wrote 1 row to ", "(append)"]);
}

#[test]
fn a_success_marker_that_cannot_be_written_fails_no_append() {
    let scratch = Scratch::new();
    scratch.write("out/_SUCCESS/in the way", "");
    scratch.run(&application(save("select 1", "append")), &[]).succeeds().says(&["cannot add _SUCCESS"]);
    assert_eq!(scratch.list("out").len(), 2);
}

#[cfg(target_os = "linux")]
mod on_a_faulty_disk {
    use std::os::unix::fs::PermissionsExt;
    use std::os::unix::process::CommandExt;

    use stepwell_tests::Finished;

    use super::*;

    const CAP_DAC_OVERRIDE: libc::c_ulong = 1;

    fn set_mode(scratch: &Scratch, path: &str, mode: u32) {
        fs::set_permissions(scratch.path(path), fs::Permissions::from_mode(mode)).unwrap();
    }

    /// Runs `steps` bound by permissions, even as root.
    fn run_unprivileged(scratch: &Scratch, steps: [Value; 2]) -> Finished {
        let mut command = scratch.run_command(&application(steps));
        // SAFETY: the child only makes a system call, which fails for a user who has no privilege to lose.
        unsafe {
            command.pre_exec(|| {
                libc::prctl(libc::PR_CAPBSET_DROP, CAP_DAC_OVERRIDE, 0, 0, 0);
                Ok(())
            });
        }
        Finished::of(&mut command)
    }

    /// Runs `steps` in a process where the system call `number` always fails with `errno`.
    fn run_without(scratch: &Scratch, steps: [Value; 2], number: libc::c_long, errno: i32) -> Finished {
        let instruction = |code: u32, skip, k| libc::sock_filter { code: code as u16, jt: 0, jf: skip, k };
        let mut filter = [
            instruction(libc::BPF_LD | libc::BPF_W | libc::BPF_ABS, 0, 0),
            instruction(libc::BPF_JMP | libc::BPF_JEQ | libc::BPF_K, 1, number as u32),
            instruction(libc::BPF_RET, 0, libc::SECCOMP_RET_ERRNO | errno as u32),
            instruction(libc::BPF_RET, 0, libc::SECCOMP_RET_ALLOW),
        ];
        let mut command = scratch.run_command(&application(steps));
        // SAFETY: the child only makes two system calls, and the filter outlives them.
        unsafe {
            command.pre_exec(move || {
                let program = libc::sock_fprog { len: filter.len() as u16, filter: filter.as_mut_ptr() };
                libc::prctl(libc::PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0);
                match libc::prctl(libc::PR_SET_SECCOMP, libc::SECCOMP_MODE_FILTER, &raw const program) {
                    0 => Ok(()),
                    _ => Err(std::io::Error::last_os_error()),
                }
            });
        }
        Finished::of(&mut command)
    }

    #[track_caller]
    fn assert_untouched(scratch: &Scratch, run: &Finished, names: &[&str]) {
        assert_eq!(scratch.list("out"), names);
        assert_eq!(scratch.list(""), ["application.json", "out"]);
        assert!(!run.stderr.contains("before it stopped"), "{}", run.stderr);
    }

    #[test]
    fn a_read_only_output_is_refused_and_no_staging_is_left() {
        let scratch = Scratch::new();
        scratch.write("out/old", "");
        set_mode(&scratch, "out", 0o555);
        for mode in ["overwrite", "append"] {
            let run = run_unprivileged(&scratch, save("select 1", mode));
            assert_untouched(&scratch, run.fails(1, &["is not writable"]), &["old"]);
        }
        set_mode(&scratch, "out", 0o755);
    }

    #[test]
    fn a_read_only_partition_stops_a_commit_before_its_first_rename() {
        let scratch = Scratch::new();
        scratch.write("out/k=1/old", "");
        scratch.write("out/k=2/old", "");
        set_mode(&scratch, "out/k=2", 0o555);
        let rows = || query("q", "select 'new' v, id k from range(3)");
        for mode in ["overwrite", "append"] {
            let dynamic = json!({ "partitionOverwriteMode": "dynamic" });
            let options = json!({ "saveMode": mode, "partitionBy": ["k"], "options": dynamic });
            let run = run_unprivileged(&scratch, [rows(), write("q", "out", options)]);
            assert_untouched(&scratch, run.fails(1, &["k=2 is not writable"]), &["k=1", "k=2"]);
            assert_eq!(scratch.list("out/k=1"), ["old"]);
        }
        run_unprivileged(&scratch, save("select 1", "overwrite")).succeeds();
        assert_eq!(scratch.list(""), ["application.json", "out"]);
    }

    #[test]
    fn an_overwrite_that_cannot_sync_keeps_the_old_files() {
        let scratch = Scratch::new();
        scratch.write("out/old", "");
        let run = run_without(&scratch, save("select 1", "overwrite"), libc::SYS_fsync, libc::EIO);
        assert_untouched(&scratch, run.fails(1, &["Input/output error"]), &["old"]);
    }

    /// Elsewhere a plain rename may be the same system call.
    #[cfg(target_arch = "x86_64")]
    #[test]
    fn an_overwrite_works_where_folders_cannot_be_swapped() {
        let scratch = Scratch::new();
        scratch.write("out/old", "");
        run_without(&scratch, save("select 1", "overwrite"), libc::SYS_renameat2, libc::EINVAL).succeeds();
        assert!(
            matches!(&scratch.list("out")[..], [marker, part] if marker == "_SUCCESS" && part.starts_with("part-"))
        );
        assert_eq!(scratch.list(""), ["application.json", "out"]);
    }
}
