//! Real databases, each of which ends with its test, and their own clients to look into them with.

use std::fs;
use std::os::unix::fs::{MetadataExt, PermissionsExt};
use std::path::{Path, PathBuf};
use std::process::Command;

use crate::{Finished, Process, Scratch, free_port, tool, wait_until};

const PASSWORD: &str = "s3cret-pw";
const NOBODY: &str = "65534";

/// Prints rows as the servers' clients do.
const SQLITE_CLIENT: &str = r#"
import sqlite3, sys
connection, statement = sqlite3.connect(sys.argv[1], isolation_level=None), ""
for piece in sys.argv[2].split(";"):
    statement += piece + ";"
    if sqlite3.complete_statement(statement):
        for row in connection.execute(statement):
            print(*("NULL" if value is None else value for value in row), sep="\t")
        statement = ""
"#;

pub struct Database {
    /// `postgresql`, `mysql` or `sqlite`.
    pub kind: &'static str,
    pub port: u16,
    server: Option<Process>,
    /// Where the server's packages are unpacked.
    root: PathBuf,
    /// A server's has `ca.pem`, the authority of its certificate for `localhost`.
    pub folder: Scratch,
}

impl Database {
    /// That of the user `etl`, who may do anything.
    pub const PASSWORD: &str = PASSWORD;

    pub fn sqlite() -> Self {
        Self { kind: "sqlite", port: 0, server: None, root: PathBuf::new(), folder: Scratch::new() }
    }

    pub fn postgres() -> Self {
        let (program, folder, port) = (tool("postgres"), Scratch::new(), free_port());
        let mut root = program.ancestors().nth(6).unwrap().to_owned();
        let programs = program.parent().unwrap().strip_prefix(&root).unwrap().to_owned();
        make_certificates(&folder);
        folder.write("password", PASSWORD);
        // PostgreSQL refuses to run as root, and no other user can enter root's cache.
        let is_root = fs::metadata(folder.path("")).unwrap().uid() == 0;
        if is_root && root != Path::new("/") {
            Finished::of(Command::new("cp").arg("-R").arg(&root).arg(folder.path("root"))).succeeds();
            root = folder.path("root");
        }
        if is_root {
            Finished::of(Command::new("chown").args(["-R", NOBODY]).arg(folder.path(""))).succeeds();
        }
        let command = |name: &str| {
            let mut command = with_libraries(if is_root { "setpriv" } else { "env" }, &root);
            if is_root {
                command.args(["--reuid", NOBODY, "--regid", NOBODY, "--clear-groups"]);
            }
            command.arg(root.join(&programs).join(name)).current_dir(folder.path("")).args(["-D", "data"]);
            command
        };
        let flags = "--username=etl --pwfile=password --auth=md5 --encoding=UTF8 --locale=C --no-sync";
        Finished::of(command("initdb").args(flags.split(' '))).succeeds();
        let mut server = command("postgres");
        server.args(["-h", "127.0.0.1", "-p", &port.to_string(), "-k", "", "-F"]);
        for setting in ["jit=off", "ssl=on", "ssl_cert_file=../server.pem", "ssl_key_file=../server.key"] {
            server.args(["-c", setting]);
        }
        let mut server = Process::start(&mut server);
        server.wait_for("PostgreSQL is ready", |it| it.stderr().contains("ready to accept connections"));
        Self { kind: "postgresql", port, server: Some(server), root: root.join(programs), folder }
    }

    pub fn mariadb() -> Self {
        let (program, folder, port) = (tool("mariadbd"), Scratch::new(), free_port());
        let root = program.ancestors().nth(3).unwrap().to_owned();
        let shared = root.join("usr/share/mysql");
        make_certificates(&folder);
        fs::create_dir(folder.path("data")).unwrap();
        let path_flag = |name: &str, path: PathBuf| format!("--{name}={}", path.display());
        let command = || {
            let mut command = with_libraries(&program, &root);
            command.args(["--no-defaults", "--user=root", "--innodb-log-file-size=8M", "--innodb-use-native-aio=0"]);
            command.args([path_flag("lc-messages-dir", shared.clone()), path_flag("datadir", folder.path("data"))]);
            command.arg(path_flag("tmpdir", folder.path("")));
            command
        };
        let tables = fs::read_to_string(shared.join("mysql_system_tables.sql")).unwrap();
        let bootstrap = folder.write("bootstrap.sql", format!("CREATE DATABASE mysql;\nUSE mysql;\n{tables}"));
        Finished::of(command().arg("--bootstrap").stdin(fs::File::open(bootstrap).unwrap())).succeeds();

        let first = format!("CREATE DATABASE shop;\nGRANT ALL ON *.* TO etl IDENTIFIED BY '{PASSWORD}';\n");
        let mut server = command();
        server.args(["--bind-address=127.0.0.1", &format!("--port={port}"), "--skip-name-resolve"]);
        server.args(["--character-set-server=utf8mb4", "--innodb-flush-log-at-trx-commit=0"]);
        server.args([
            path_flag("socket", folder.path("socket")),
            path_flag("init-file", folder.write("first.sql", first)),
        ]);
        server
            .args([path_flag("ssl-cert", folder.path("server.pem")), path_flag("ssl-key", folder.path("server.key"))]);
        let mut server = Process::start(&mut server);
        server.wait_for("MariaDB is ready", |it| it.stderr().contains("ready for connections"));
        Self { kind: "mysql", port, server: Some(server), root, folder }
    }

    /// With the login.
    pub fn url(&self) -> String {
        match self.kind {
            "sqlite" => format!("jdbc:sqlite:{}", self.folder.path("shop.db").display()),
            _ => format!("{}?user=etl&password={PASSWORD}", self.url_at("127.0.0.1")),
        }
    }

    /// A server's, without the login.
    pub fn url_at(&self, host: &str) -> String {
        let database = if self.kind == "mysql" { "shop" } else { "postgres" };
        format!("jdbc:{}://{host}:{}/{database}", self.kind, self.port)
    }

    /// Runs statements in the database's own client. Gives a line for each row, with tabs between the values.
    #[track_caller]
    pub fn sql(&self, sql: &str) -> String {
        let port = self.port.to_string();
        let mut client;
        match self.kind {
            "postgresql" => {
                client = with_libraries(self.root.join("psql"), self.root.ancestors().nth(5).unwrap());
                client.args(["-h", "127.0.0.1", "-p", &port, "-U", "etl", "-d", "postgres", "-XAtq", "-F", "\t"]);
                client.args(["-P", "null=NULL", "-c"]).env("PGPASSWORD", PASSWORD).env("PGCLIENTENCODING", "UTF8");
                client.env("PGTZ", "UTC");
            }
            "mysql" => {
                client = with_libraries(self.root.join("usr/bin/mariadb"), &self.root);
                client.args(["--no-defaults", "--protocol=tcp", "-h", "127.0.0.1", "-P", &port, "-u", "etl", "-NBr"]);
                client.args([&format!("-p{PASSWORD}"), "--default-character-set=utf8mb4", "shop", "-e"]);
            }
            _ => {
                client = Command::new("python3");
                client.args(["-X", "utf8", "-c", SQLITE_CLIENT]).arg(self.folder.path("shop.db"));
            }
        }
        Finished::of(client.arg(sql)).succeeds().stdout.trim_end_matches('\n').to_owned()
    }

    /// Their names in order, with spaces between them.
    pub fn tables(&self) -> String {
        let names = self.sql(match self.kind {
            "postgresql" => "select tablename from pg_tables where schemaname = 'public' order by 1",
            "mysql" => "show tables",
            _ => "select name from sqlite_master where type = 'table' order by 1",
        });
        names.replace('\n', " ")
    }
}

impl Drop for Database {
    fn drop(&mut self) {
        // PostgreSQL would leave its shared memory and its other processes behind if it were killed.
        if let Some(server) = self.server.as_mut().filter(|_| self.kind == "postgresql")
            && !server.has_ended()
        {
            server.signal(libc::SIGQUIT);
            wait_until("PostgreSQL ends", || server.has_ended());
        }
    }
}

fn with_libraries(program: impl AsRef<std::ffi::OsStr>, root: &Path) -> Command {
    let libraries =
        ["usr/lib", "lib"].map(|folder| root.join(format!("{folder}/{}-linux-gnu", std::env::consts::ARCH)));
    let mut command = Command::new(program);
    command.env("LD_LIBRARY_PATH", std::env::join_paths(libraries).unwrap());
    command
}

fn make_certificates(folder: &Scratch) {
    let server = "-subj /CN=localhost -CA ca.pem -CAkey ca.key -addext subjectAltName=DNS:localhost \
                  -addext basicConstraints=CA:FALSE";
    for (name, flags) in [("ca", "-subj /CN=authority"), ("server", server)] {
        let common = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes";
        let arguments = format!("{common} -keyout {name}.key -out {name}.pem {flags}");
        Finished::of(Command::new("openssl").args(arguments.split_whitespace()).current_dir(folder.path("")))
            .succeeds();
    }
    fs::set_permissions(folder.path("server.key"), fs::Permissions::from_mode(0o600)).unwrap();
}
