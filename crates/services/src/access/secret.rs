//! Generates secrets, and the hashes that the database stores in their place.

use base64::{Engine, prelude::BASE64_URL_SAFE_NO_PAD};
use entity::{StoreId, api_key::CredentialKind, value::Id};
use rand::{Rng, distr::Alphanumeric};
use sha2::{Digest, Sha256};

const RANDOM_CHARS: usize = 32;
const ADMIN_PREFIX: &str = "pb_admin_";
const TOKEN_PREFIX: &str = "pb_customer_";

/// The SHA-256 of a secret. A secret has 190 random bits, so a fast hash without a salt is enough.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct KeyHash {
    digest: [u8; 32],
    pub(super) admin: bool,
    pub(super) token: bool,
    /// The store that the secret names. A key of the first release names none.
    pub(super) store: Option<StoreId>,
}

impl KeyHash {
    pub fn of(secret: &str) -> Self {
        Self {
            digest: Sha256::digest(secret).into(),
            admin: secret.starts_with(ADMIN_PREFIX),
            token: secret.starts_with(TOKEN_PREFIX),
            store: store_in(secret),
        }
    }

    pub(super) fn text(&self) -> String {
        BASE64_URL_SAFE_NO_PAD.encode(self.digest)
    }
}

/// A new secret, with its hash and its hint: the last six characters, by which people recognize the key.
pub(super) struct Secret {
    pub text: String,
    pub hash: String,
    pub hint: String,
}

impl Secret {
    /// The secret names its store, so that on Citus the key check asks only that store's shard.
    pub fn new(kind: CredentialKind, store: Option<StoreId>) -> Self {
        let prefix = match kind {
            CredentialKind::Admin => ADMIN_PREFIX,
            CredentialKind::Secret => "pb_secret_",
            CredentialKind::Publishable => "pb_public_",
            CredentialKind::Customer => TOKEN_PREFIX,
        };
        let random: String = rand::rng().sample_iter(Alphanumeric).take(RANDOM_CHARS).map(char::from).collect();
        let store = store.map(|store| format!("{:x}", store.get())).unwrap_or_default();
        let text = format!("{prefix}{store}{random}");
        Self { hash: KeyHash::of(&text).text(), hint: hint_of(&text).to_owned(), text }
    }
}

/// Reads the store's id, which lies in hexadecimal between the prefix and the random characters.
fn store_in(secret: &str) -> Option<StoreId> {
    let (_, rest) = secret.rsplit_once('_')?;
    let id_length = rest.len().checked_sub(RANDOM_CHARS)?;
    let id = i64::from_str_radix(rest.get(..id_length)?, 16).ok()?;
    Some(Id::new(id))
}

fn hint_of(secret: &str) -> &str {
    &secret[secret.len() - 6..]
}

pub fn random_bytes() -> [u8; 32] {
    rand::random()
}
