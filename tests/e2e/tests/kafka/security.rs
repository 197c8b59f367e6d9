//! TLS, SASL, grants, and the settings that are refused.

use std::net::TcpListener;
use std::process::Command;

use stepwell_tests::{Finished, Scratch, Value, application, json, step};

use crate::support::{Kafka, merged};

const PASSWORD: &str = r#"s3"cr;et"#;

/// Makes `NAME.key`, a self-signed `NAME.crt` for `host`, and `NAME.pem` with both.
fn make_identity(scratch: &Scratch, name: &str, host: &str) -> String {
    let request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2";
    openssl(
        scratch,
        &format!("{request} -subj /CN={name} -addext subjectAltName={host} -keyout {name}.key -out {name}.crt"),
    );
    let both = scratch.read(&format!("{name}.key")) + &scratch.read(&format!("{name}.crt"));
    scratch.write(&format!("{name}.pem"), both).display().to_string()
}

fn openssl(scratch: &Scratch, arguments: &str) {
    Finished::of(Command::new("openssl").args(arguments.split(' ')).current_dir(scratch.path(""))).succeeds();
}

fn with_one_message() -> Kafka {
    let kafka = Kafka::mock();
    kafka.create("t", 2);
    kafka.produce_numbers("t", 1..2, 2);
    kafka
}

fn sasl(mechanism: &str, module: &str, password: &str) -> Value {
    let module = format!("org.apache.kafka.common.security.{module}");
    json!({
        "kafka.security.protocol": "SASL_PLAINTEXT",
        "kafka.sasl.mechanism": mechanism,
        "kafka.sasl.jaas.config": format!("{module} required\n  username='etl' password = {password:?};"),
        "subscribe": "t",
    })
}

#[test]
fn sasl_logs_in_and_shows_no_password() {
    let mut kafka = with_one_message();
    kafka.guard(json!({ "login": ["etl", PASSWORD] }));
    assert_eq!(kafka.read_numbers(sasl("PLAIN", "plain.PlainLoginModule", PASSWORD)), [1]);
    assert_eq!(kafka.read_numbers(sasl("SCRAM-SHA-256", "scram.ScramLoginModule", PASSWORD)), [1]);
    let writing = merged(sasl("SCRAM-SHA-512", "scram.ScramLoginModule", PASSWORD), json!({ "topic": "t" }));
    kafka.write("select '2' as value", writing).succeeds();

    let wrong = kafka.reading(sasl("PLAIN", "plain.PlainLoginModule", "hunter2"), &["offset"]);
    let refused = kafka.scratch.run_steps(wrong, &["--log-level", "trace", "--report", "report.json"]);
    refused.fails(1, &["cannot connect to Kafka", "Invalid username or password"]);
    assert!(!(refused.stderr + &kafka.scratch.read("report.json")).contains("hunter2"));
}

#[test]
fn tls_takes_pem_and_pkcs12_stores() {
    let mut kafka = with_one_message();
    let broker = make_identity(&kafka.scratch, "broker", "IP:127.0.0.1");
    let client = make_identity(&kafka.scratch, "client", "DNS:client");
    kafka.guard(json!({ "identity": broker, "client_ca": client }));
    let scratch = &kafka.scratch;
    openssl(scratch, "pkcs12 -export -nokeys -in broker.crt -out trust.p12 -passout pass:trusting");
    openssl(scratch, "pkcs12 -export -legacy -in client.pem -out client.p12 -passout pass:changeit");
    openssl(scratch, "pkcs8 -topk8 -in client.key -out locked.key -passout pass:unlocking");
    scratch.write("trust.jks", [0xfe, 0xed, 0xfe, 0xed, 0, 0, 0, 2]);

    let tls = |options| merged(json!({ "subscribe": "t", "kafka.security.protocol": "SSL" }), options);
    let pkcs12 = tls(json!({
        "kafka.ssl.truststore.location": "trust.p12",
        "kafka.ssl.truststore.password": "trusting",
        "kafka.ssl.keystore.location": "client.p12",
        "kafka.ssl.keystore.password": "changeit",
    }));
    let files =
        tls(json!({ "kafka.ssl.truststore.location": "broker.crt", "kafka.ssl.keystore.location": "client.pem" }));
    let inline = tls(json!({
        "kafka.ssl.truststore.certificates": scratch.read("broker.crt").replace('\n', " "),
        "kafka.ssl.keystore.certificate.chain": scratch.read("client.crt"),
        "kafka.ssl.keystore.key": scratch.read("locked.key"),
        "kafka.ssl.key.password": "unlocking",
    }));
    for options in [&pkcs12, &files, &inline] {
        assert_eq!(kafka.read_numbers(options.clone()), [1]);
    }
    for (change, message) in [
        (json!({ "kafka.ssl.truststore.location": "client.crt" }), "certificate verify failed"),
        (json!({ "kafka.ssl.truststore.location": "trust.jks" }), "keytool -importkeystore"),
        (json!({ "kafka.ssl.keystore.password": "mistaken" }), "key store client.p12: its password is wrong"),
    ] {
        kafka.read(merged(pkcs12.clone(), change), &["offset"]).fails(1, &[message]);
    }
}

#[test]
fn tls_checks_the_host_name_unless_told_not_to() {
    let mut kafka = with_one_message();
    let broker = make_identity(&kafka.scratch, "broker", "DNS:elsewhere.invalid");
    kafka.guard(json!({ "identity": broker }));
    let tls =
        json!({ "subscribe": "t", "kafka.security.protocol": "SSL", "kafka.ssl.truststore.location": "broker.crt" });
    kafka.read(tls.clone(), &["offset"]).fails(1, &["certificate verify failed"]);
    assert_eq!(kafka.read_numbers(merged(tls, json!({ "kafka.ssl.endpoint.identification.algorithm": "" }))), [1]);
}

#[test]
fn settings_that_cannot_be_honoured_are_refused_before_the_run() {
    let broker = TcpListener::bind("127.0.0.1:0").unwrap();
    for (name, value, message) in [
        ("kafka.plugin.library.paths", "library", "`kafka.plugin.library.paths` is not supported"),
        ("kafka.sasl.kerberos.kinit.cmd", "true", "is not supported"),
        ("kafka.ssl.engine.location", "library", "is not supported"),
        ("kafka.ssl.ca.location", "file", "is not supported"),
        ("kafka.lingr.ms", "1", "did you mean kafka.linger.ms?"),
        ("kafka.sasl.mechanism", "GSSAPI", "the SASL mechanism GSSAPI is not supported"),
        ("kafka.sasl.jaas.config", "a.PlainLoginModule required password=\"hunter2", "a quote is not closed"),
        ("kafka.acks", "most", "cannot use the Kafka settings"),
        ("kafka.bootstrap.servers", "127.0.0.1", "HOST:PORT"),
    ] {
        let (scratch, options) = (Scratch::new(), json!({ name: value }));
        let parameters =
            json!({ "message": "m", "key": "k", "topic": "t", "kafkaNodes": "!nodes", "options": options });
        let mut posting = application([step("POST", "KafkaSteps.postMessage", parameters)]);
        posting["globals"] = json!({ "nodes": broker.local_addr().unwrap().to_string() });
        scratch.write("application.json", posting.to_string());
        let refused = scratch.stepwell(&["validate", "application.json"]);
        assert!(!refused.fails(2, &[message]).stderr.contains("hunter2"), "{}", refused.stderr);
    }
    assert_nobody_came(&broker);
}

#[track_caller]
fn assert_nobody_came(listener: &TcpListener) {
    listener.set_nonblocking(true).unwrap();
    assert!(listener.accept().is_err(), "something connected");
}

#[test]
fn a_plugin_needs_a_grant_for_each_broker_and_each_store() {
    let (kafka, scratch) = (with_one_message(), Scratch::new().with_plugin("misbehaving"));
    let (first, second) = kafka.servers.split_once(',').unwrap();
    let count = |more: &[(&str, &str)], flags: &[&str]| {
        let options = [&[("kafka.bootstrap.servers", first), ("subscribe", "t")], more].concat();
        let parameters = json!({ "way": "read-kafka", "target": json!(options).to_string() });
        scratch.run_steps([step("BAD", "BadSteps.inRun", parameters)], flags)
    };
    let [first_grant, second_grant] = [first, second].map(|broker| format!("--grant=misbehaving:host={broker}"));
    count(&[], &[]).fails(1, &[&format!("--grant misbehaving:host={first}")]);
    count(&[], &[&first_grant]).fails(1, &[&format!("--grant misbehaving:host={second}")]);
    assert_eq!(count(&[], &[&first_grant, &second_grant]).json(), 1);

    make_identity(&scratch, "broker", "IP:127.0.0.1");
    for store in ["kafka.ssl.truststore.location", "kafka.ssl.keystore.location"] {
        let tls = [("kafka.security.protocol", "SSL"), (store, "broker.pem")];
        count(&tls, &[&first_grant]).fails(1, &["--grant misbehaving:read=", "broker.pem"]);
    }

    let stranger = TcpListener::bind("127.0.0.1:0").unwrap();
    let port = stranger.local_addr().unwrap().port();
    kafka.call("advertise", json!({ "broker": 2, "port": port }));
    count(&[], &[&first_grant, &second_grant]).fails(1, &[&format!("--grant misbehaving:host=127.0.0.1:{port}")]);
    assert_nobody_came(&stranger);
}
