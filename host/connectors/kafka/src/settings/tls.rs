//! Trust stores and key stores. They are read here, under the caller's grants, and go on as PEM text, so librdkafka
//! opens no file that an option names, and executors need no copy.

use std::fs::File;
use std::io::Read;
use std::sync::LazyLock;

use openssl::error::ErrorStack;
use openssl::pkcs12::Pkcs12;
use openssl::pkey::{PKey, Private};
use openssl::provider::Provider;
use openssl::x509::X509;
use stepwell_connector::{Access, Options};
use stepwell_error::{Context, Result, bail};

use super::NativeSettings;

/// Far more than any store holds. It stops a path such as `/dev/zero`.
const LARGEST_STORE: u64 = 16 << 20;
const JKS_MARKS: [[u8; 4]; 2] = [[0xfe, 0xed, 0xfe, 0xed], [0xce, 0xce, 0xce, 0xce]];

/// Java 8 encrypts PKCS12 files with RC2, which OpenSSL has only in this provider.
static OLD_CIPHERS: LazyLock<Option<Provider>> = LazyLock::new(|| Provider::try_load(None, "legacy", true).ok());

pub struct Tls {
    trust: Store,
    identity: Store,
    key_password: Option<String>,
    checks_host_name: bool,
}

struct Store {
    /// For messages.
    name: &'static str,
    location: Option<String>,
    password: Option<String>,
    /// What the options give in place of a file.
    pem: Option<String>,
}

struct Contents {
    key: Option<PKey<Private>>,
    /// The key's own comes first.
    certificates: Vec<X509>,
}

impl Tls {
    pub fn take(options: &mut Options) -> Result<Self> {
        // A file's first bytes tell its type. Java too reads PKCS12 where the type is given as JKS.
        options.only("kafka.ssl.truststore.type", &["PEM", "PKCS12", "JKS"])?;
        options.only("kafka.ssl.keystore.type", &["PEM", "PKCS12", "JKS"])?;
        options.only("kafka.ssl.protocol", &["TLS", "TLSv1.2", "TLSv1.3"])?;
        if options.text("kafka.ssl.enabled.protocols").is_some_and(|enabled| !enabled.contains("TLSv1.2")) {
            bail!(Unsupported: "kafka.ssl.enabled.protocols must include TLSv1.2, since TLS 1.2 and 1.3 are always on");
        }
        let checks_host_name = match options.text("kafka.ssl.endpoint.identification.algorithm").as_deref() {
            None => true,
            Some(name) if name.trim().eq_ignore_ascii_case("https") => true,
            Some(name) if name.trim().is_empty() => false,
            Some(name) => bail!("kafka.ssl.endpoint.identification.algorithm must be https or empty, not '{name}'"),
        };
        let trust = Store {
            name: "trust store",
            location: options.text("kafka.ssl.truststore.location"),
            password: options.text("kafka.ssl.truststore.password"),
            pem: options.text("kafka.ssl.truststore.certificates"),
        };
        let parts = [options.text("kafka.ssl.keystore.key"), options.text("kafka.ssl.keystore.certificate.chain")];
        let identity = Store {
            name: "key store",
            location: options.text("kafka.ssl.keystore.location"),
            password: options.text("kafka.ssl.keystore.password"),
            pem: parts.into_iter().flatten().reduce(|key, chain| format!("{key}\n{chain}")),
        };
        Ok(Self { trust, identity, key_password: options.text("kafka.ssl.key.password"), checks_host_name })
    }

    pub fn apply(self, settings: &mut NativeSettings, access: &Access) -> Result<()> {
        openssl::init();
        let mut set = |name: &str, value: String| settings.insert(name.into(), value);
        set("ssl.endpoint.identification.algorithm", if self.checks_host_name { "https" } else { "none" }.into());
        match self.trust.open(access, None)? {
            Some(trusted) => set("ssl.ca.pem", certificates_as_pem(&trusted.certificates)?),
            // The system's certificates, wherever this distribution keeps them.
            None => set("ssl.ca.location", "probe".into()),
        };
        if let Some(identity) = self.identity.open(access, self.key_password.as_deref())? {
            let Some(key) = identity.key else { bail!("the Kafka key store holds no private key") };
            set("ssl.key.pem", pem_text(key.private_key_to_pem_pkcs8())?);
            set("ssl.certificate.pem", certificates_as_pem(&identity.certificates)?);
        }
        Ok(())
    }
}

impl Store {
    fn open(&self, access: &Access, key_password: Option<&str>) -> Result<Option<Contents>> {
        let (bytes, place) = match (&self.location, &self.pem) {
            (None, None) => return Ok(None),
            (Some(_), Some(_)) => bail!("the Kafka {} is given twice: as a file, and as PEM text", self.name),
            (None, Some(pem)) => (pem.clone().into_bytes(), "in the options"),
            (Some(location), None) => {
                let (path, mut bytes) = (access.check_local_read(location)?, Vec::new());
                let read = File::open(path).and_then(|file| file.take(LARGEST_STORE).read_to_end(&mut bytes));
                read.cannot("read", format!("the Kafka {} {location}", self.name))?;
                (bytes, location.as_str())
            }
        };
        let contents = parse(&bytes, self.password.as_deref(), key_password);
        contents.map(Some).cannot("use", format!("the Kafka {} {place}", self.name))
    }
}

fn parse(bytes: &[u8], password: Option<&str>, key_password: Option<&str>) -> Result<Contents> {
    if JKS_MARKS.iter().any(|mark| bytes.starts_with(mark)) {
        bail!(Unsupported:
            "JKS is not supported; convert it with: \
             keytool -importkeystore -srckeystore OLD.jks -destkeystore NEW.p12 -deststoretype PKCS12"
        );
    }
    if [password, key_password].iter().flatten().any(|password| password.contains('\0')) {
        bail!("its password holds a NUL character");
    }
    let text = String::from_utf8_lossy(bytes);
    let contents = match text.contains("-----BEGIN ") {
        true => parse_pem(&text, key_password.or(password).unwrap_or_default())?,
        false => parse_pkcs12(bytes, password.or(key_password).unwrap_or_default())?,
    };
    if contents.certificates.is_empty() {
        bail!("it holds no certificate");
    }
    Ok(contents)
}

fn parse_pem(text: &str, password: &str) -> Result<Contents> {
    let pem = with_line_breaks(text);
    let Ok(certificates) = X509::stack_from_pem(pem.as_bytes()) else { bail!("a certificate in it is damaged") };
    if !pem.contains("PRIVATE KEY-----") {
        return Ok(Contents { key: None, certificates });
    }
    // With no password at all, OpenSSL would ask for one on the terminal.
    match PKey::private_key_from_pem_passphrase(pem.as_bytes(), password.as_bytes()) {
        Ok(key) => Ok(Contents { key: Some(key), certificates }),
        Err(_) => bail!("its key is damaged, or kafka.ssl.key.password is wrong"),
    }
}

/// The Java client takes PEM on one line, as a properties file gives it. OpenSSL does not.
fn with_line_breaks(text: &str) -> String {
    let mut pem = String::new();
    for part in text.split("-----") {
        if part.starts_with("BEGIN ") || part.starts_with("END ") {
            pem += &format!("-----{part}-----\n");
        } else if part.contains("Proc-Type:") {
            // An encrypted key in OpenSSL's older form, whose headers need their spaces.
            pem += part.trim_start();
        } else {
            pem.extend(part.split_whitespace().flat_map(|line| [line, "\n"]));
        }
    }
    pem
}

fn parse_pkcs12(bytes: &[u8], password: &str) -> Result<Contents> {
    let Ok(store) = Pkcs12::from_der(bytes) else { bail!("it is neither PEM nor PKCS12") };
    LazyLock::force(&OLD_CIPHERS);
    let Ok(parsed) = store.parse2(password) else { bail!("its password is wrong or missing") };
    let certificates = parsed.cert.into_iter().chain(parsed.ca.into_iter().flatten()).collect();
    Ok(Contents { key: parsed.pkey, certificates })
}

fn certificates_as_pem(certificates: &[X509]) -> Result<String> {
    certificates.iter().map(|certificate| pem_text(certificate.to_pem())).collect()
}

fn pem_text(pem: Result<Vec<u8>, ErrorStack>) -> Result<String> {
    Ok(String::from_utf8_lossy(&pem.cannot("convert", "a Kafka certificate or key")?).into_owned())
}
