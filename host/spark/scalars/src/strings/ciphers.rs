//! Digests and AES.

use aes_gcm::aead::consts::{U12, U16};
use aes_gcm::aead::{Aead, Payload};
use aes_gcm::aes::cipher::{BlockCipher, BlockDecrypt, BlockEncrypt, BlockSizeUser, KeyInit};
use aes_gcm::aes::{Aes128, Aes192, Aes256};
use aes_gcm::{AesGcm, Nonce};
use datafusion::common::ScalarValue;
use sha2::{Digest, Sha224, Sha256, Sha384, Sha512};

use crate::prelude::*;

const BLOCK: usize = 16;

pub(super) static FUNCTIONS: &[Function] = &[
    Function::simple("md5", &[Param::Binary], STRING, hex_digests::<md5::Md5>),
    Function::simple("sha1", &[Param::Binary], STRING, hex_digests::<sha1::Sha1>).also(&["sha"]),
    Function::simple("sha2", &[Param::Binary, Param::Int], STRING, |args| {
        args.write(|(bytes, bits): (&[u8], i32), out| {
            match bits {
                224 => write_digest::<Sha224>(bytes, out),
                0 | 256 => write_digest::<Sha256>(bytes, out),
                384 => write_digest::<Sha384>(bytes, out),
                512 => write_digest::<Sha512>(bytes, out),
                _ => return Ok(false),
            }
            Ok(true)
        })
    }),
    Function::simple("crc32", &[Param::Binary], LONG, |args| {
        args.map(|bytes: &[u8]| i64::from(crc32fast::hash(bytes)))
    }),
    Function::scalar("aes_encrypt", 2..=6, aes),
    Function::scalar("aes_decrypt", 2..=5, aes).also(&["try_aes_decrypt"]),
    // Volatile, since each row gets a random initial vector of its own.
    Function::routine("aes_encrypt", |args| {
        args.map(|(input, key, mode, padding, vector, extra): EncryptArgs| {
            Job { input, mode: Mode::new(mode, padding)?, encrypting: Some(vector), extra }.run(key)
        })
    })
    .volatile(),
    Function::routine("aes_decrypt", |args| args.map(decrypt)),
    Function::routine("try_aes_decrypt", |args| args.map(|row| decrypt(row).ok())),
];

type EncryptArgs<'a> = (&'a [u8], &'a [u8], &'a str, &'a str, &'a [u8], &'a [u8]);

fn hex_digests<D: Digest>(args: &Args) -> Result<ArrayRef> {
    args.write(|bytes: &[u8], out| {
        write_digest::<D>(bytes, out);
        Ok(true)
    })
}

/// `hex::encode` goes a character at a time, which takes longer than the digest.
fn write_digest<D: Digest>(bytes: &[u8], out: &mut String) {
    const LONGEST_DIGEST: usize = 64;
    let hex_digit = |nibble: u8| nibble + if nibble < 10 { b'0' } else { b'a' - 10 };
    let (digest, mut pairs) = (D::digest(bytes), [[0; 2]; LONGEST_DIGEST]);
    for (pair, byte) in pairs.iter_mut().zip(&digest) {
        *pair = [hex_digit(byte >> 4), hex_digit(byte & 15)];
    }
    out.push_str(str::from_utf8(pairs[..digest.len()].as_flattened()).unwrap_or_default());
}

fn aes(call: &Call) -> Result<Typed> {
    let none = Typed::literal(ScalarValue::Binary(Some(vec![]))).named("");
    let mut params = vec![Param::Binary, Param::Binary, Param::String, Param::String, Param::Binary];
    let mut defaults = vec![Typed::string("GCM"), Typed::string("DEFAULT"), none.clone()];
    if call.name == "aes_encrypt" {
        params.push(Param::Binary);
        defaults.push(none);
    }
    call.routine(call.name, call.args_or(&params, &defaults)?, BINARY)
}

fn decrypt((input, key, mode, padding, extra): (&[u8], &[u8], &str, &str, &[u8])) -> Result<Vec<u8>> {
    Job { input, mode: Mode::new(mode, padding)?, encrypting: None, extra }.run(key)
}

#[derive(Clone, Copy, PartialEq)]
enum Mode {
    Ecb,
    Cbc,
    Gcm,
}

impl Mode {
    fn new(mode: &str, padding: &str) -> Result<Self> {
        match (mode.to_ascii_uppercase().as_str(), padding.to_ascii_uppercase().as_str()) {
            ("ECB", "PKCS" | "DEFAULT") => Ok(Self::Ecb),
            ("CBC", "PKCS" | "DEFAULT") => Ok(Self::Cbc),
            ("GCM", "NONE" | "DEFAULT") => Ok(Self::Gcm),
            _ => Err(invalid!("AES has no mode {mode} with padding {padding}")),
        }
    }

    fn vector_length(self) -> usize {
        match self {
            Self::Ecb => 0,
            Self::Cbc => BLOCK,
            Self::Gcm => 12,
        }
    }
}

/// One value to encrypt or decrypt. Its ciphertext starts with the initial vector.
struct Job<'a> {
    input: &'a [u8],
    mode: Mode,
    /// The initial vector to encrypt with, which is empty for a random one.
    encrypting: Option<&'a [u8]>,
    /// Authenticated along with the input, by GCM.
    extra: &'a [u8],
}

trait Aes: BlockCipher + BlockSizeUser<BlockSize = U16> + BlockEncrypt + BlockDecrypt + KeyInit {}
impl Aes for Aes128 {}
impl Aes for Aes192 {}
impl Aes for Aes256 {}

impl Job<'_> {
    fn run(&self, key: &[u8]) -> Result<Vec<u8>> {
        if self.mode != Mode::Gcm && !self.extra.is_empty() {
            return Err(invalid!("only AES in GCM mode takes additional authenticated data"));
        }
        match key.len() {
            16 => self.run_with::<Aes128>(key),
            24 => self.run_with::<Aes192>(key),
            _ => self.run_with::<Aes256>(key),
        }
    }

    fn run_with<C: Aes>(&self, key: &[u8]) -> Result<Vec<u8>> {
        let cipher =
            C::new_from_slice(key).map_err(|_| invalid!("an AES key has 16, 24 or 32 bytes, not {}", key.len()))?;
        let length = self.mode.vector_length();
        let vector = match self.encrypting {
            None => return self.decrypt(cipher).ok_or_else(|| invalid!("AES cannot decrypt a value with this key")),
            Some([]) => (0..length).map(|_| rand::random()).collect(),
            Some(given) if given.len() == length => given.to_vec(),
            Some(given) => {
                return Err(invalid!("this AES mode takes an initial vector of {length} bytes, not {}", given.len()));
            }
        };
        let sealed = self.encrypt(cipher, &vector).ok_or_else(|| invalid!("a value is too long for AES"))?;
        Ok([vector, sealed].concat())
    }

    fn encrypt<C: Aes>(&self, cipher: C, vector: &[u8]) -> Option<Vec<u8>> {
        if self.mode == Mode::Gcm {
            let payload = Payload { msg: self.input, aad: self.extra };
            return AesGcm::<C, U12>::from(cipher)
                .encrypt(&Nonce::from(<[u8; 12]>::try_from(vector).ok()?), payload)
                .ok();
        }
        let padding = BLOCK - self.input.len() % BLOCK;
        let mut data = [self.input, &vec![padding as u8; padding]].concat();
        let mut previous = vector;
        for block in data.as_chunks_mut::<BLOCK>().0 {
            mix(block, previous);
            cipher.encrypt_block(block.into());
            previous = if self.mode == Mode::Cbc { block } else { &[] };
        }
        Some(data)
    }

    fn decrypt<C: Aes>(&self, cipher: C) -> Option<Vec<u8>> {
        let (vector, sealed) = self.input.split_at_checked(self.mode.vector_length())?;
        if self.mode == Mode::Gcm {
            let payload = Payload { msg: sealed, aad: self.extra };
            return AesGcm::<C, U12>::from(cipher)
                .decrypt(&Nonce::from(<[u8; 12]>::try_from(vector).ok()?), payload)
                .ok();
        }
        let mut data = Some(sealed.to_vec()).filter(|data| data.len() % BLOCK == 0)?;
        // With the vector before them, the input's blocks lag one behind the ciphertext's.
        for (block, previous) in data.as_chunks_mut::<BLOCK>().0.iter_mut().zip(self.input.chunks(BLOCK)) {
            cipher.decrypt_block(block.into());
            mix(block, if self.mode == Mode::Cbc { previous } else { &[] });
        }
        let padding = *data.last().filter(|padding| (1..=BLOCK as u8).contains(padding))?;
        data.strip_suffix(vec![padding; padding.into()].as_slice()).map(<[u8]>::to_vec)
    }
}

fn mix(block: &mut [u8], with: &[u8]) {
    block.iter_mut().zip(with).for_each(|(byte, other)| *byte ^= other);
}
